"""Splits a printed line into fields, and tells which were meant as numbers."""

import re
from itertools import chain

from ..._values.numerals import parse_number, thousands

_OVERFLOW = re.compile(r"(?=.*\*\*)[*\d.ed+-]++", re.I)
# One number in some locale: 2,5 or 1.234,5 or 1,234.5. Any other comma separates values, as those
# of a row with more groups than a double has digits for. A field may be padded with zeros.
_BY_POINTS, _BY_COMMAS = (thousands(mark, first=r"\d", most=6) for mark in ".,")
_WITH_COMMA = re.compile(
    rf"[+-]?(?:(?:\d*+|(?!0\.){_BY_POINTS}),\d++|{_BY_COMMAS}(?:\.\d*+)?)(?:[edq][+-]?\d++)?", re.I
)
# No-break and thin spaces group thousands, and never separate values that look so.
_GROUPED = re.compile(r"(?<![\d.])" + thousands("\xa0\u2007\u2009\u202f", first=r"\d") + r"(?!\d)")
_SPACED = re.compile(rf"[+-]?{thousands(' ')}(?:[.,]\d*)?")
_GAP = re.compile(r"^\s*+;|[;,]\s*+(?=[;,])")


def may_be_one_number(text: str) -> bool:
    """Whether its blanks may stand between thousands, as in 1 234.5."""
    return bool(_SPACED.fullmatch(text.strip()))


def split_fields(line: str) -> list[str]:
    """Blanks, semicolons and commas separate fields, except those that may be in a number.

    A value that is left out between two separators is an empty field.
    """
    if not line.isascii():
        line = _GROUPED.sub(lambda number: "".join(number[0].split()), line)
    if ";" in line or "," in line:
        first, *others = _GAP.split(line.rstrip(";, \t"))
        fields = _split_words(first)
        for other in others:
            fields += ["", *_split_words(other)]
        return fields
    return line.split()


def _split_words(line: str) -> list[str]:
    words = line.replace(";", " ").split()
    parts = {word: _split_commas(word.rstrip(",")) for word in set(words)}
    return list(chain.from_iterable(map(parts.__getitem__, words)))


def _split_commas(word: str) -> list[str]:
    if _WITH_COMMA.fullmatch(word):
        return [word]
    return word.split(",") if word else []


def is_value(field: str) -> bool:
    """Whether the program meant a number here, even if it cannot be read."""
    return parse_number(field) is not None or bool(known_cause([field]))


def known_cause(fields: list[str]) -> str:
    """Why these fields cannot be read, as a remark to append, if that is plain."""
    distinct = set(fields)
    if any(map(_OVERFLOW.fullmatch, distinct)):
        return " (asterisks are a number too wide for its Fortran format)"
    if any(map(_WITH_COMMA.fullmatch, distinct)):
        # Not read: 1,234 is ambiguous, and such a program may misread the point's file too.
        return (
            " (a decimal comma? Print decimal points with spaces between the numbers, "
            "for example by setting LC_ALL=C)"
        )
    return ""
