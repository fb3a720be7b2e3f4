"""Reads a program's result by the declared output types."""

import math
import re
from collections.abc import Iterable

from ..._values.code_pages import marked_encoding
from ..._values.errors import ProblemError
from ..._values.numerals import parse_number
from ..._values.outputs import Failure, Returned
from .result_line import ResultLine, UnreadableError, excerpt, find_fields
from .splitting import known_cause

# The types of NOMAD 3 and 4. Its ways to treat an inequality that may be violated are one here.
_IGNORED = ("NOTHING", "EXTRA_O", "-", "BBO_UNDEFINED", "CNT_EVAL", "STAT_AVG", "STAT_SUM")
_INEQUALITIES = ("PB", "CSTR", "PEB", "F", "RPB", "EB")
_EQUALITIES = ("EQ", "EQPB")
_TYPES = ("OBJ", *_INEQUALITIES, *_EQUALITIES, *_IGNORED)

_REVEALING = "-R"
"""It marks an output for NOMAD's search for discontinuities, and does not change its meaning."""

_INVISIBLE = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]|[\ufeff\u200b\x1a]")


def read_types(outputs: str | Iterable[str]) -> tuple[str, ...]:
    """The declared output types, from "OBJ PB PB" or from a list."""
    if not isinstance(outputs, Iterable):
        raise TypeError(f"outputs must be a string such as 'OBJ PB', got {outputs!r}")
    words = outputs.replace(",", " ").split() if isinstance(outputs, str) else outputs
    types = tuple(str(word).upper().removesuffix(_REVEALING) for word in words)
    for kind in types:
        if kind not in _TYPES:
            raise ProblemError(f"expected output types among {', '.join(_TYPES)}, got {kind!r}")
    if "OBJ" not in types:
        raise ProblemError(f"expected at least one OBJ in outputs, got {' '.join(types)!r}")
    return types


def decode(printed: bytes, encoding: str = "utf-8") -> str:
    """The text of a program's output. Numbers are ASCII, so only a pattern needs its code page."""
    encoding = marked_encoding(printed) or encoding
    text = printed.decode(encoding, errors="replace").replace("\0", "")
    return _INVISIBLE.sub("", text).replace("\N{MINUS SIGN}", "-")


def read_result(text: str, types: tuple[str, ...], which: ResultLine) -> Returned:
    """(f, c, c_eq), or a `Failure` where an EB output is violated."""
    fields = find_fields(text, [kind not in _IGNORED for kind in types], which)
    values = [parse_number(field) for field in fields]
    typed = list(zip(types, values, strict=True))
    for i, (kind, value) in enumerate(typed):
        if kind == "EB" and value is not None and value > 0:
            # Past a barrier, programs print placeholders such as 1e20 for the other outputs.
            known = [
                v if k == "EB" and v is not None else math.nan
                for k, v in typed
                if k in _INEQUALITIES
            ]
            return Failure(f"output {i + 1} (EB) is violated: {value!r} > 0", c=known)
    used = []
    for i, (kind, value) in enumerate(typed):
        if kind not in _IGNORED:
            if value is None or not math.isfinite(value):
                printed = excerpt(fields[i]) + known_cause(fields)
                raise UnreadableError(f"output {i + 1} ({kind}) is {printed}")
            used.append((kind, value))
    objectives = [value for kind, value in used if kind == "OBJ"]
    return (
        objectives if objectives[1:] else objectives[0],
        [value for kind, value in used if kind in _INEQUALITIES],
        [value for kind, value in used if kind in _EQUALITIES],
    )
