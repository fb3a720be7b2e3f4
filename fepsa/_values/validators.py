"""Checks of single options, as functions and as attrs validators."""

import math
import numbers
from collections.abc import Callable
from typing import Any, TypeAlias

import attrs

Validator: TypeAlias = "Callable[[Any, attrs.Attribute[Any], Any], None]"


def check_integer(name: str, value: object, low: float, high: float = math.inf) -> None:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be an integer, got {value!r}")
    if not low <= int(value) <= high:
        limit = f"at least {low}" if int(value) < low else f"at most {high}"
        raise ValueError(f"{name} must be {limit}, got {value!r}")


def check_real(name: str, value: object, low: float = -math.inf, *, strict: bool = True) -> None:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, got {value!r}")
    number = float(value)
    if not math.isfinite(number):
        raise ValueError(f"{name} must be finite, got {value!r}")
    if number < low or (strict and number == low):
        raise ValueError(f"{name} must be {'above' if strict else 'at least'} {low}, got {value!r}")


def check_instance(name: str, value: object, kind: type) -> None:
    if not isinstance(value, kind):
        is_class = isinstance(value, type) and issubclass(value, kind)
        hint = "; that is a class, so call it to make an instance" if is_class else ""
        got = f"a {type(value).__name__}" if "\n" in repr(value) else repr(value)
        raise TypeError(f"{name} must be a {kind.__name__}, got {got}{hint}")


def integer(low: float, high: float = math.inf) -> Validator:
    return lambda _, field, value: check_integer(field.name, value, low, high)


def real(low: float = -math.inf, *, strict: bool = True) -> Validator:
    return lambda _, field, value: check_real(field.name, value, low, strict=strict)


def instance(kind: type) -> Validator:
    return lambda _, field, value: check_instance(field.name, value, kind)
