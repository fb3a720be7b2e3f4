"""The key of an evaluation: the bytes of its point and, if it repeats that point, a count."""

from collections.abc import Callable, Iterable

import numpy as np

from .arrays import Array

_COUNT_BYTES = 4
"""Half a double, so that a key's length shows whether it has a count."""


def repeat_of(key: bytes) -> int:
    """How many evaluations of the same point come before it."""
    return int.from_bytes(key[-_COUNT_BYTES:]) if len(key) % 8 else 0


def key_of(x: Array, repeat: int = 0) -> bytes:
    return x.tobytes() + repeat.to_bytes(_COUNT_BYTES) if repeat else x.tobytes()


def unused_key(x: Array, is_used: Callable[[bytes], bool], repeat: int = 0) -> bytes:
    """The key of the next evaluation at x, with at least this count."""
    while is_used(key_of(x, repeat)):
        repeat += 1
    return key_of(x, repeat)


def point_of(key: bytes) -> Array:
    return np.frombuffer(key, count=len(key) // 8)


def points_of(keys: Iterable[bytes], n: int) -> Array:
    return np.frombuffer(bytearray().join(key[: 8 * n] for key in keys)).reshape(-1, n)
