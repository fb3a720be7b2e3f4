"""The names by which a journal knows functions, programs and formulas."""

from collections.abc import Iterable
from functools import partial
from numbers import Real
from types import CodeType
from zlib import crc32


def digest(label: str, *parts: object) -> str:
    return f"<{label} {crc32(ascii(parts).encode()):08x}>"


def journal_name_of(function: object) -> tuple[str, int | None]:
    """As `Problem._journal_name`. A function that fepsa made, such as a `Program`, says its own."""
    own = getattr(type(function), "_journal_name", None)
    return own(function) if own else (_name_of(function), None)


def _name_of(function: object) -> str:
    if isinstance(function, partial):
        numbers = _numbers([*function.args, *function.keywords.values()])
        return _name_of(function.func) + (f"({numbers})" if numbers else "")
    name = str(getattr(function, "__name__", type(function).__name__))
    code = getattr(function, "__code__", None)
    if name == "<lambda>" and isinstance(code, CodeType):
        # Every lambda has this name, so its code stands in for one.
        return digest("lambda", code.co_code, code.co_names, _numbers(code.co_consts))
    return name


def _numbers(values: Iterable[object]) -> str:
    """The numbers among these values. Anything else may be a log, a folder or a handle."""
    return ", ".join(str(v) for v in values if isinstance(v, Real) and not isinstance(v, bool))
