"""Fills placeholders such as {{width}} or {{width:10.3E}} into text, and changes nothing else."""

import codecs
import numbers
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import attrs

from ..._values.errors import ProblemError
from ..._values.variables import label_of

LARGEST_TEMPLATE = 50_000_000

# Blanks are not allowed in a name, so that {{1, 2}} or {{a + b}} in a deck is no placeholder.
_PLACEHOLDER = re.compile(
    r"\{\{(?!\{)[ \t]{0,9}([^\W\d][\w.-]{0,200})(?::([^{}\r\n]{1,30}?))?[ \t]{0,9}\}\}"
)
_WIDTH = re.compile(r"(?:.?[<>=^])?[-+ ]?z?#?0?(\d*)")
# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_WIDE = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)


class UnwritableError(Exception):
    """A value does not fit its field."""


class Placeholder(NamedTuple):
    name: str
    spec: str

    def text(self, value: Any) -> str:
        """Without a format, the shortest digits that give the same number back."""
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
        encoding = _encoding_of(content)
        try:
            return cls.of(content.decode(encoding, _errors(encoding)), encoding)
        except UnicodeError as flaw:
            raise ProblemError(f"the template {str(path)!r} is damaged: {flaw}") from None

    def filled(self, values: Mapping[str, Any]) -> str:
        written = [*(one.text(values[one.name]) for one in self.placeholders), ""]
        return "".join(text + value for text, value in zip(self.texts, written, strict=True))

    def write(self, path: Path, values: Mapping[str, Any]) -> None:
        path.write_bytes(self.filled(values).encode(self.encoding, _errors(self.encoding)))


def _encoding_of(content: bytes) -> str:
    """Any code page passes as UTF-8, whose escapes keep the bytes that are not valid in it."""
    for mark, encoding in _WIDE:
        if content.startswith(mark):
            return encoding
    if len(content) % 2 == 0 and b"{{" not in content and b"{\0{" in content:
        return "utf-16-be" if content.index(b"{\0{") % 2 else "utf-16-le"
    return "utf-8"


def _errors(encoding: str) -> str:
    return "surrogateescape" if encoding == "utf-8" else "surrogatepass"
