"""Names an option that is any object, alike in every process: never by its address."""

import re
import weakref
from collections.abc import Iterable, Mapping
from typing import Any
from zlib import crc32

_ADDRESS = re.compile(r" at 0x[0-9a-f]+", re.I)

_DEPTH = 3
"""How far a name looks into an object, which may hold itself."""

_LONGEST = 80
"""A longer name is cut, and ends in a checksum of the whole, so that it still tells it apart."""

_fixed: dict[int, tuple[str, object]] = {}
"""By id: an option's name, and the option itself if nothing would tell of its end."""


def object_name(value: object) -> str:
    """Its `__name__` or its text or, if that has an address, its class and attributes."""
    if id(value) in _fixed:
        return _fixed[id(value)][0]
    text = str(getattr(value, "__name__", value))
    if not _ADDRESS.search(text):
        return text
    name = _described(value, _DEPTH)
    return name if len(name) <= _LONGEST else f"{name[:_LONGEST]}... {crc32(name.encode()):08x}"


def fix_names(options: Iterable[object]) -> None:
    """Keep these names though a simulation changes the objects, and number those that are alike."""
    taken: list[str] = []
    for option in options:
        if _ADDRESS.search(str(getattr(option, "__name__", option))):
            name = object_name(option)
            taken.append(name)
            try:
                weakref.finalize(option, _fixed.pop, id(option), None)
                held = None
            except TypeError:
                held = option
            count = taken.count(name)
            _fixed[id(option)] = f"{name} #{count}" if count > 1 else name, held


def _described(value: Any, depth: int) -> str:
    if isinstance(value, set | frozenset):  # their order changes between processes
        return str(sorted(_described(one, depth) for one in value))
    text = repr(value)
    if not _ADDRESS.search(text) or not depth:
        return _ADDRESS.sub("", text)
    if isinstance(value, list | tuple):
        return f"({', '.join(_described(one, depth - 1) for one in value)})"
    slots = {name: getattr(value, name, None) for name in getattr(value, "__slots__", ())}
    parts = value if isinstance(value, Mapping) else getattr(value, "__dict__", slots)
    if not parts:
        return _ADDRESS.sub("", text)
    inside = (f"{key}={_described(one, depth - 1)}" for key, one in parts.items())
    return f"{type(value).__name__}({_ADDRESS.sub('', ', '.join(inside))})"
