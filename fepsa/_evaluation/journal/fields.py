"""The numbers and other fields of a journal's lines, in strict JSON. A flaw is a ValueError."""

import json
import math
from typing import Any

import numpy as np

from ..._values.arrays import Array, describe, read_only
from ..._values.outputs import has_truths

_NOT_FINITE = {"NaN": math.nan, "Infinity": math.inf, "-Infinity": -math.inf}


def field(record: dict[str, Any], key: str, *kinds: type) -> Any:
    value = record[key]
    if type(value) not in kinds:
        raise ValueError(f"expected {kinds[0].__name__} for {key!r}, got {describe(value)}")
    return value


def vector(record: dict[str, Any], key: str, size: int | None = None) -> Array:
    values = field(record, key, list)
    if size not in (None, len(values)):
        raise ValueError(f"expected {size} numbers for {key!r}, got {len(values)}")
    return np.array([number(value, key) for value in values], dtype=float)


def number(value: Any, key: str) -> float:
    if type(value) in (float, int):
        return float(value)
    if isinstance(value, str) and value in _NOT_FINITE:
        return _NOT_FINITE[value]
    raise ValueError(f"expected a number for {key!r}, got {describe(value)}")


def output(value: Any, name: str) -> Any:
    """A named output, as `encoded` wrote it."""
    if isinstance(value, dict) and isinstance(value.get("text"), str):
        return value["text"]
    try:
        if not isinstance(value, dict):
            array = np.array(_numbers(value, name), dtype=float)
        elif "truth" in value:
            array = np.array(_numbers(value["truth"], name)) != 0
        else:
            array = np.array(_numbers(value["real"], name), dtype=complex)
            array.imag = _numbers(value["imag"], name)
    except (KeyError, ValueError, RecursionError):
        raise ValueError(
            f"expected a number, an array or text for the output {name!r}, got {describe(value)}"
        ) from None
    return read_only(array) if array.ndim else array.item()


def _numbers(value: Any, name: str) -> Any:
    if not isinstance(value, list):
        return number(value, name)
    return value if set(map(type, value)) <= {float} else [_numbers(one, name) for one in value]


def encoded(value: Any) -> object:
    if isinstance(value, str):
        return {"text": value}  # bare text could be taken for "NaN"
    if has_truths(value):
        return {"truth": encoded(value * 1.0)}
    if not isinstance(value, float) and np.iscomplexobj(value):
        return {"real": encoded(value.real), "imag": encoded(value.imag)}
    if isinstance(value, np.ndarray):
        return value.tolist() if np.isfinite(value).all() else list(map(encoded, value))
    return float(value) if math.isfinite(value) else json.dumps(float(value))


def line(**record: object) -> bytes:
    return json.dumps(record, allow_nan=False).encode() + b"\n"
