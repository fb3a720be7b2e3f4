"""Numbers as text, in what programs print and in the cells of a table."""

import math
import re
from contextlib import suppress

_DECIMAL = re.compile(r"([+-]?(?:\d++\.?\d*+|\.\d++))(?:[edq]([+-]?\d++))?", re.I | re.A)
# Fortran drops the letter of an exponent that has three digits.
_BARE_EXPONENT = re.compile(r"([+-]?\d*+\.\d++)([+-]\d{3})", re.A)
_INFINITE = re.compile(r"([+-]?)(?:inf|infinity|∞|1\.#inf\d*)", re.I)
_NAN = re.compile(r"[+-]?(?:[qs]?nan(?:\(\w*\))?|1\.#(?:[qs]nan|ind)\d*)", re.I)
# Python ends it with j, and a spreadsheet writes both parts and i.
_COMPLEX = re.compile(r"\(?[+-]?[\d.][\d.eE+-]*j\)?|[+-]?[\d.][\d.eE]*[+-][\d.eE+-]+i", re.A)
_TRUTHS = {"true": True, "false": False, ".true.": True, ".false.": False}


def thousands(separators: str, *, first: str = "1-9", most: int | str = "") -> str:
    """The pattern of a whole number whose digits are grouped in threes, as 12,345,678.

    Args:
        separators: What may stand between the groups, as the inside of a character class.
        first: The same for the first digit.
        most: How many separators there may be; any number by default.
    """
    return rf"[{first}]\d{{0,2}}(?:[{separators}]\d{{3}}){{1,{most}}}"


def parse_number(text: str) -> float | None:
    """One with a decimal point and no groups, as C, Fortran or Python prints it."""
    match = _DECIMAL.fullmatch(text) or _BARE_EXPONENT.fullmatch(text)
    if match:
        return float(f"{match[1]}e{match[2] or 0}")
    match = _INFINITE.fullmatch(text)
    if match:
        return float(f"{match[1]}inf")
    return math.nan if _NAN.fullmatch(text) else None


def parse_value(text: str) -> float | complex | bool | None:
    """A number as above, a complex one or a truth value. Each keeps its kind."""
    if _COMPLEX.fullmatch(text):
        with suppress(ValueError):
            return complex(text.replace("i", "j"))
    return _TRUTHS.get(text.lower(), parse_number(text))
