"""Fills placeholders such as {{width}} or {{width:10.3E}} into text, and changes nothing else."""

import numbers
import re
from collections.abc import Mapping
from decimal import Decimal
from pathlib import Path
from typing import Any, NamedTuple

import attrs
import numpy as np

from ..._values.code_pages import encoding_of, marked_encoding
from ..._values.errors import ProblemError
from ..._values.variables import label_of

LARGEST_TEMPLATE = 50_000_000

# Blanks are not allowed in a name, so that {{1, 2}} or {{a + b}} in a deck is no placeholder.
_PLACEHOLDER = re.compile(
    r"\{\{(?!\{)[ \t]{0,9}([^\W\d][\w.-]{0,200}(?:\[\d{1,9}(?:,\d{1,9})*\])?)"
    r"(?::([^{}\r\n]{1,30}?))?[ \t]{0,9}\}\}"
)
_WIDTH = re.compile(r"(?:.?[<>=^])?[-+ ]?z?#?0?(\d*)")
_DIGITS = re.compile(r"(?:\.(\d+))?([defgnEFG%]?)$")
# Double braces, or what is left of them. {{a, b}, {c, d}} is a matrix.
_NEAR_MISS = re.compile(r"\{ ?\{(?!\{)[^{}\r\n]{0,80}+(?:\} ?\}|\}(?!\s*,)|(?=[\r\n])|$)")

_DEFAULT_DIGITS = 6
_ALL_DIGITS = 17


class UnwritableError(Exception):
    """A value does not fit its field."""


class Placeholder(NamedTuple):
    name: str
    spec: str

    @property
    def variable(self) -> str:
        """The name without the index of an entry."""
        return self.name.partition("[")[0]

    def value_in(self, values: Mapping[str, Any]) -> Any:
        value = values[self.variable]
        index = self.name.partition("[")[2]
        if not index or value is None:
            return value
        try:
            return np.asarray(value)[tuple(map(int, index[:-1].split(",")))]
        except IndexError:
            raise ProblemError(f"{self} is no entry of the shape {np.shape(value)}") from None

    def text(self, value: Any) -> str:
        """Without a format, the shortest digits that give the same number back."""
        if isinstance(value, np.ndarray):
            return " ".join(map(self.text, value.flat))
        if value is None and self._digits[1]:  # what does not apply counts as 0, as in a formula
            value = 0
        if not self.spec:
            return str(label_of(value))
        is_whole = isinstance(value, numbers.Real) and value == int(float(value))
        try:
            text = format(
                int(value) if self.spec[-1] == "d" and is_whole else label_of(value), self.spec
            )
        except (TypeError, ValueError) as flaw:
            raise ProblemError(f"{self} cannot write the value {value!r}: {flaw}") from None
        match = _WIDTH.match(self.spec)
        if match and match[1] and len(text) > int(match[1]):  # it would shift a deck's columns
            raise UnwritableError(f"{text} is too wide for {self}")
        return text

    @property
    def may_round(self) -> bool:
        digits, form = self._digits
        return bool(form) and not (form in "eg" and digits >= _ALL_DIGITS)

    def unit(self, value: float) -> Decimal:
        """What the last digit that it writes of this value is worth."""
        digits, form = self._digits
        first = Decimal(repr(float(value))).adjusted() + 1 if form in "eg" else 0
        return Decimal(1).scaleb(first - digits if value or form == "f" else -999)

    def rounded(self, value: float) -> float:
        """The number that the program reads."""
        digits, form = self._digits
        return float(f"{value:.{digits}{'f' if form == 'f' else 'g'}}") + 0.0

    @property
    def _digits(self) -> tuple[int, str]:
        """So many decimals with the form "f", and so many digits in all with "e" or "g"."""
        given, form = _DIGITS.search(self.spec).groups()  # type: ignore[union-attr]
        digits = int(given or _DEFAULT_DIGITS)
        form = form.lower()
        if form in ("d", "f", "%"):
            return {"d": 0, "f": digits, "%": digits + 2}[form], "f"
        if form == "e":
            return digits + 1, form
        return max(digits, 1), "g" if form or given else ""

    def __str__(self) -> str:
        return "{{" + self.name + f":{self.spec}" * bool(self.spec) + "}}"


@attrs.frozen
class Template:
    """The text before each placeholder and after the last, and how to turn it back into bytes."""

    texts: tuple[str, ...]
    placeholders: tuple[Placeholder, ...]
    encoding: str = "utf-8"

    @classmethod
    def of(cls, text: str, encoding: str = "utf-8") -> "Template":
        parts = _PLACEHOLDER.split(text)
        pairs = zip(parts[1::3], parts[2::3], strict=True)
        return cls(tuple(parts[::3]), tuple(Placeholder(n, s or "") for n, s in pairs), encoding)

    def as_utf8(self) -> "Template":
        """Without the guess of a code page, which may differ between machines."""
        if self.encoding.startswith("utf"):
            return self
        raw = (text.encode(self.encoding, "surrogateescape") for text in self.texts)
        return Template(
            tuple(one.decode(errors="surrogateescape") for one in raw), self.placeholders
        )

    def near_misses(self) -> list[str]:
        """What stands in double braces, and yet is no placeholder."""
        return [found for text in self.texts for found in _NEAR_MISS.findall(text)]

    @classmethod
    def read(cls, path: Path) -> "Template":
        if not path.is_file():
            raise ProblemError(f"the template {str(path)!r} is not a file")
        if path.stat().st_size > LARGEST_TEMPLATE:
            raise ProblemError(
                f"the template {str(path)!r} is over {LARGEST_TEMPLATE:,} bytes; "
                "move what never changes to another file, and list that in files"
            )
        content = path.read_bytes()
        encoding = encoding_of(content)
        if (
            len(content) % 2 == 0
            and not marked_encoding(content)
            and b"{{" not in content
            and b"{\0{" in content
        ):
            encoding = "utf-16-be" if content.index(b"{\0{") % 2 else "utf-16-le"
        try:
            return cls.of(content.decode(encoding, _errors(encoding)), encoding)
        except UnicodeError as flaw:
            raise ProblemError(f"the template {str(path)!r} is damaged: {flaw}") from None

    def filled(self, values: Mapping[str, Any]) -> str:
        written = [*(one.text(one.value_in(values)) for one in self.placeholders), ""]
        return "".join(text + value for text, value in zip(self.texts, written, strict=True))

    def write(self, path: Path, values: Mapping[str, Any]) -> None:
        try:
            path.write_bytes(self.filled(values).encode(self.encoding, _errors(self.encoding)))
        except UnicodeEncodeError as flaw:
            raise ProblemError(
                f"{flaw.object[flaw.start : flaw.end]!r} cannot be written into {path.name}, which "
                f"is taken to be in the code page {self.encoding}; save the template as UTF-8"
            ) from None


def _errors(encoding: str) -> str:
    """Bytes that are not valid in the encoding are kept, so a wrong guess of it changes none."""
    return "surrogatepass" if encoding.startswith(("utf-16", "utf-32")) else "surrogateescape"
