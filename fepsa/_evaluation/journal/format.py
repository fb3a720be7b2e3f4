"""The journal's lines, as docs/journal.md states them. Every release must read version 1."""

import codecs
import json
import math
from collections.abc import Iterator
from typing import Any, NamedTuple, TextIO

import attrs
import numpy as np

from ..._values.arrays import Array, describe
from ..._values.errors import JournalError
from ..._values.outputs import Outputs
from .fingerprint import Fingerprint
from .lines import OverlongError, read_lines

_FORMAT = "fepsa-journal"
_VERSION = 1
_OPENING = b'{"format": "fepsa-journal"'
_WIDE_MARKS = (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE, codecs.BOM_UTF32_BE)
_NOT_FINITE = {"NaN": math.nan, "Infinity": math.inf, "-Infinity": -math.inf}


@attrs.frozen
class Header:
    problem: Fingerprint
    seed: int
    feasibility_tol: float


class Entry(NamedTuple):
    """One evaluation. `key` is the bytes of its point, and `tolerances` hold from it on."""

    key: bytes
    outputs: Outputs
    origin: str
    tolerances: Array | None = None


class Contents(NamedTuple):
    """What a file holds. Its first `length` bytes are sound, and the rest is a torn line."""

    header: Header | None
    entries: list[Entry]
    length: int

    def tolerances(self) -> Array:
        """Those by which the journal's run judged feasibility: one number, or one for each."""
        given = (entry.tolerances for entry in reversed(self.entries))
        first = np.array(self.header.feasibility_tol if self.header else 0.0)
        return next((one for one in given if one is not None), first)


def header_line(header: Header) -> bytes:
    problem = header.problem
    return _line(
        format=_FORMAT,
        version=_VERSION,
        problem={
            "name": problem.name,
            "n": len(problem.lower),
            "lower": list(map(_encoded, problem.lower)),
            "upper": list(map(_encoded, problem.upper)),
            "granularity": problem.granularity,
            "constraints": problem.constraints,
        },
        seed=header.seed,
        feasibility_tol=header.feasibility_tol,
    )


def entry_line(entry: Entry) -> bytes:
    outputs = entry.outputs
    return _line(
        x=np.frombuffer(entry.key).tolist(),
        f=_encoded(outputs.f),
        c=list(map(_encoded, outputs.c.tolist())),
        c_eq=list(map(_encoded, outputs.c_eq.tolist())),
        failure=outputs.failure,
        origin=entry.origin,
        **({} if entry.tolerances is None else {"tolerances": entry.tolerances.tolist()}),
    )


def parse(file: TextIO, path: object) -> Contents:
    """Read a file from `open_raw`. One that is empty, or torn within its header, has no header."""
    header, entries, widths = None, [], None
    lines, length = _numbered_lines(file, path), 0
    for number, line, end in lines:
        if line.strip():
            try:
                record = json.loads(line.decode())
            except (ValueError, RecursionError) as error:
                is_torn = _is_torn(line, is_header=header is None)
                if is_torn and not any(later.strip() for _, later, _ in lines):
                    break
                if header is None and not line.startswith(_OPENING):
                    raise _not_a_journal(path) from None
                flaw = "not UTF-8" if isinstance(error, UnicodeError) else "not JSON"
                raise _damaged(path, number, f"it is {flaw}") from None
            try:
                if header is None:
                    header = _read_header(record, path)
                else:
                    entries.append(_read_entry(record, len(header.problem.lower)))
                    widths = _same_widths(entries[-1].outputs, widths)
            except KeyError as error:
                raise _damaged(path, number, f"{error} is missing") from None
            except (ValueError, OverflowError) as error:
                raise _damaged(path, number, error) from None
        length = end
    return Contents(header, entries, length if header else 0)


def _numbered_lines(file: TextIO, path: object) -> Iterator[tuple[int, bytes, int]]:
    """Each line's number, its bytes without a byte-order mark, and where in the file it ends."""
    number = end = 0
    try:
        for number, line in enumerate(read_lines(file, _FORMAT.encode()), 1):
            end += len(line)
            yield number, _without_mark(line, path) if number == 1 else line, end
    except OverlongError as error:
        if not number and not _without_mark(error.start, path).startswith(_OPENING):
            raise _not_a_journal(path) from None
        raise _damaged(path, number + 1, error) from None


def _without_mark(first_line: bytes, path: object) -> bytes:
    if first_line.startswith((*_WIDE_MARKS, b'{\0"\0', b'\0{\0"')):
        raise JournalError(f"{path} is in UTF-16 or UTF-32; if it is a journal, save it as UTF-8")
    return first_line.removeprefix(codecs.BOM_UTF8)


def _is_torn(line: bytes, *, is_header: bool) -> bool:
    """Whether a crash can have left this: the start of a line, then zeros after a power cut."""
    written = line.strip().rstrip(b"\0")
    is_ended = line.endswith((b"\n", b"\r"))  # only by an editor, if it was torn
    if is_header:
        return bool(written) and not is_ended and _OPENING.startswith(written[: len(_OPENING)])
    if not written or b"\0" in written:
        return True
    return written.startswith(b"{") and not (is_ended and b"}" in written)


def _not_a_journal(path: object) -> JournalError:
    return JournalError(f"{path} is not a fepsa journal: its first line is not a journal's header")


def _damaged(path: object, number: int, flaw: object) -> JournalError:
    return JournalError(f"line {number} of the journal {path} is damaged: {flaw}")


def _read_header(record: Any, path: object) -> Header:
    if not isinstance(record, dict) or record.get("format") != _FORMAT:
        raise _not_a_journal(path)
    if (version := _field(record, "version", int)) > _VERSION:
        raise JournalError(
            f"{path} is a journal of version {version}, and this fepsa reads up to version "
            f"{_VERSION}; upgrade fepsa"
        )
    problem = _field(record, "problem", dict)
    n, seed = _field(problem, "n", int), _field(record, "seed", int)
    if min(version, n) < 1 or seed < 0:
        raise ValueError(f"version {version}, n {n} and seed {seed} are not all in range")
    lower, upper, granularity = (
        tuple(_vector(problem, key, n).tolist()) for key in ("lower", "upper", "granularity")
    )
    constraints = _field(problem, "constraints", int, type(None))
    return Header(
        Fingerprint(lower, upper, granularity, constraints, _field(problem, "name", str)),
        seed,
        _decoded(record["feasibility_tol"], "feasibility_tol"),
    )


def _read_entry(record: Any, n: int) -> Entry:
    if not isinstance(record, dict):
        raise ValueError(f"expected an object, got {describe(record)}")
    x = _vector(record, "x", n) + 0.0
    if not np.isfinite(x).all():
        raise ValueError(f"expected a finite x, got {x.tolist()}")
    values = _decoded(record["f"], "f"), _vector(record, "c"), _vector(record, "c_eq")
    failure = _field(record, "failure", str, type(None))
    outputs = Outputs.checked(*values) if failure is None else Outputs(*values, failure)
    tolerances = _vector(record, "tolerances") if "tolerances" in record else None
    return Entry(x.tobytes(), outputs, _field(record, "origin", str), tolerances)


def _same_widths(outputs: Outputs, before: tuple[int, int] | None) -> tuple[int, int] | None:
    if outputs.failure is not None:
        return before
    widths = outputs.c.size, outputs.c_eq.size
    if before not in (None, widths):
        raise ValueError(f"expected c and c_eq of lengths {before} as before, got {widths}")
    return widths


def _field(record: dict[str, Any], key: str, *kinds: type) -> Any:
    if type(value := record[key]) not in kinds:
        raise ValueError(f"expected {kinds[0].__name__} for {key!r}, got {describe(value)}")
    return value


def _vector(record: dict[str, Any], key: str, size: int | None = None) -> Array:
    values = _field(record, key, list)
    if size not in (None, len(values)):
        raise ValueError(f"expected {size} numbers for {key!r}, got {len(values)}")
    return np.array([_decoded(value, key) for value in values], dtype=float)


def _decoded(value: Any, key: str) -> float:
    if type(value) in (float, int):
        return float(value)
    if isinstance(value, str) and value in _NOT_FINITE:
        return _NOT_FINITE[value]
    raise ValueError(f"expected a number for {key!r}, got {describe(value)}")


def _encoded(value: float) -> float | str:
    return value if math.isfinite(value) else json.dumps(value)


def _line(**record: object) -> bytes:
    return json.dumps(record, allow_nan=False).encode() + b"\n"
