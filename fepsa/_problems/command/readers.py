"""Reads one named output from what a program printed or wrote."""

import json
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, Literal, TypeAlias, get_args

import attrs
import numpy as np

from ..._values.arrays import describe
from ..._values.errors import ProblemError
from ..._values.numerals import parse_value
from .result_line import UnreadableError, excerpt
from .splitting import known_cause, may_be_one_number, split_fields

Which: TypeAlias = Literal["only", "first", "last", "all"]


def _read_file(file: str | Path | None) -> Path | None:
    if file is not None and (Path(file).anchor or ".." in Path(file).parts):
        raise ProblemError(
            f"the output file {str(file)!r} must lie in the evaluation's own folder; "
            "elsewhere one evaluation could read the result of another"
        )
    return None if file is None else Path(file)


def _compiled(pattern: str | re.Pattern[str]) -> re.Pattern[str]:
    try:
        text, flags = (pattern, 0) if isinstance(pattern, str) else (pattern.pattern, pattern.flags)
        compiled = re.compile(str(text), flags | re.MULTILINE)
    except (re.error, AttributeError) as flaw:
        raise ProblemError(f"{describe(pattern)} is not a regular expression: {flaw}") from None
    if compiled.groups != 1:
        raise ProblemError(
            f"expected one group (...) around the number in {compiled.pattern!r}, "
            f"got {compiled.groups}; write any other as (?:...)"
        )
    return compiled


class Reader(ABC):
    file: Path | None

    @abstractmethod
    def _read(self, texts: Iterator[str], parse: Callable[[str], Any]) -> Any:
        """The output, or else raise `UnreadableError`.

        `texts` is the file in each encoding that it may have, the likeliest first. `parse` reads
        JSON, once for all the outputs.
        """


@attrs.frozen
class Match(Reader):
    """An output of a `Program` that a regular expression finds.

    Attributes:
        pattern: Its one group holds a number, `true` or `false`, or several of them for an array.
            `^` and `$` match at each line.
        file: The file to search, in the evaluation's folder; standard output by default.
        which: Which match counts. With "only", all must give the same value. "all" makes an array.
    """

    pattern: re.Pattern[str] = attrs.field(converter=_compiled)
    file: Path | None = attrs.field(default=None, converter=_read_file, kw_only=True)
    which: Which = attrs.field(
        default="only", validator=attrs.validators.in_(get_args(Which)), kw_only=True
    )

    def _read(self, texts: Iterator[str], parse: Callable[[str], Any]) -> Any:
        found = next(filter(None, map(self.pattern.findall, texts)), None)
        if not found:
            raise UnreadableError(f"nothing matches {self.pattern.pattern!r}")
        if self.which == "all":
            return np.array([value for match in found for value in _numbers(match)])
        chosen = {"only": dict.fromkeys(found), "first": found[:1], "last": found[-1:]}[self.which]
        first, *_ = chosen
        values = _numbers(first)
        for other in chosen:
            if not np.array_equal(_numbers(other), values, equal_nan=True):
                raise UnreadableError(
                    f"{self.pattern.pattern!r} matches different values, {excerpt(first)} and "
                    f'{excerpt(other)}; choose one with fepsa.Match(..., which="last")'
                )
        return values[0] if len(values) == 1 else np.array(values)


@attrs.frozen
class JsonField(Reader):
    """An output of a `Program` that it writes as JSON.

    Attributes:
        key: The way to the value, such as "gain", or ["results", 0, "gain"].
        file: The JSON file, in the evaluation's folder; standard output by default.
    """

    key: str | list[str | int] | tuple[str | int, ...]
    file: Path | None = attrs.field(default=None, converter=_read_file, kw_only=True)

    def _read(self, texts: Iterator[str], parse: Callable[[str], Any]) -> Any:
        value = parse(next(texts))
        for step in [self.key] if isinstance(self.key, str) else self.key:
            try:
                if isinstance(value, str):
                    raise TypeError
                value = value[step]
            except (KeyError, IndexError, TypeError):
                raise UnreadableError(f"there is no {step!r} in {describe(value)}") from None
        if isinstance(value, str):
            number = parse_value(value.strip())
            return value if number is None else number
        try:
            array = np.array(value)
            if array.dtype != bool:
                array = np.array(value, dtype=float)  # null becomes NaN
        except (TypeError, ValueError, OverflowError):
            raise UnreadableError(f"{describe(value)} is not a number or an array") from None
        return array if array.ndim else array.item()


def parse_json(text: str) -> Any:
    try:
        return json.loads(text, object_pairs_hook=_without_contradictions)
    except (ValueError, RecursionError) as flaw:
        raise UnreadableError(f"it is not JSON: {flaw}") from None


def _without_contradictions(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found = dict(pairs)
    for key, value in pairs if len(found) < len(pairs) else ():
        if value != found[key]:
            raise ValueError(f"the key {key!r} comes twice, with different values")
    return found


def _numbers(match: str) -> list[complex]:
    if may_be_one_number(match):
        raise UnreadableError(
            f"{excerpt(match)} may be one number or several; print no blank between thousands, "
            "and two blanks or a semicolon between values"
        )
    fields = split_fields(match)
    if "" in fields:
        raise UnreadableError(f"a value is left out in {excerpt(match)}")
    values = [value for value in map(parse_value, fields) if value is not None]
    if not values or len(values) < len(fields):
        raise UnreadableError(f"{excerpt(match)} is not a number{known_cause(fields)}")
    return values
