"""Tells of each printed line whether it is a result, a damaged one or part of the log."""

import re
from collections import Counter
from collections.abc import Sequence
from enum import StrEnum
from functools import cache

from .splitting import is_value, split_fields


class Kind(StrEnum):
    """One letter, so that the kinds of millions of lines are a string that is quick to search."""

    BLANK = " "
    LOG = "l"
    BOXED = "b"
    """Text between asterisks."""
    RESULT = "R"
    """As many values as were declared."""
    TAGGED = "T"
    """A result in which a later, ignored output is a word, as `4.5 -1 ok`."""
    LABELLED = "L"
    """The same with the word first, as `ok 4.5 -1`. Logs have these too."""
    PHRASE = "P"
    """It fits only because words may be ignored outputs, as `step 3` does."""
    MISCOUNTED = "M"
    """Values alone, but too few or too many."""
    DAMAGED = "D"
    """Numbers that are cut short, run together, overflowed or mixed with something else."""
    VOID = "V"
    """Nothing but stand-ins for numbers, such as `None`."""
    STARS = "S"
    """A run of asterisks for each output: a banner, or a result that overflowed."""
    RULE = "r"
    """Other asterisks: a banner, or overflowed fields that touch."""
    BANNER = "n"


_WIDEST_FIELD = 30
"""A longer run of asterisks is not one number that overflowed its field."""

_STAND_IN = re.compile(r"[+-]?\.?|\*|\?+|none|null|nil|n/?a|undef(?:ined)?|missing|#\S+[!?a]", re.I)
_DEBRIS = re.compile(r"(?=\D*+\d)[(\d.*\ufffd+-][\d.*\ufffdedq+-]*+(?:[ij]\)?)?", re.I)
_REAL = re.compile(r"[+-]?(?:\d*+\.\d|\d++\.?e[+-]\d)", re.I)
# Lines of a log that begin with digits: a date, or an amount of time, progress or memory.
_REMARK = re.compile(
    r"""(?: \d{4}-\d\d(?:-\d\d)? | \d\d?\.\d\d?\.\d{4} ) (?![\d.])
      | [\d.]++ (?:e[+-]?\d++)? \s*+
        (?: % | (?:[mµun]?s|sec(?:ond)?s?|min(?:ute)?s?|h|hours?|[kmg]i?b|user|real|cpu)\b )""",
    re.I | re.X,
)
_TO_ONES = bytes.maketrans(b"\x000123456789", b"01111111111")


def classify(text: str, is_used: Sequence[bool], *, is_one_of_many: bool) -> str:
    """The `Kind` of each of `text.splitlines()`.

    Args:
        text: What the program printed.
        is_used: For each declared output, whether it must be a number.
        is_one_of_many: Whether the log is known to have lines that look like the result.
    """
    shapes = _shape(text).splitlines()
    counts = Counter(shapes)
    classifier = _Classifier(is_used)
    kind_of = {shape: classifier.kind(shape) for shape in counts}
    kinds = "".join(map(kind_of.__getitem__, shapes))
    banners = _banner_kinds(kinds, is_one_of_many)
    if banners:
        for shape, kind in kind_of.items():
            if kind in banners and counts[shape] > 1:
                kind_of[shape] = Kind.BANNER
        kinds = "".join(map(kind_of.__getitem__, shapes))
    return kinds


def _shape(text: str) -> str:
    """The text with ones for its digits, which leaves few distinct lines to judge in a long log.

    A zero before a point stays, since it shows that the point does not group thousands.
    """
    return text.encode().replace(b"0.", b"\0.").translate(_TO_ONES).decode()


def _banner_kinds(kinds: str, is_one_of_many: bool) -> list[Kind]:
    """The kinds of asterisks that are a banner where they repeat, since they frame something."""
    banners = []
    for kind in (Kind.STARS, Kind.RULE):
        framed = kinds[kinds.find(kind) + 1 : max(kinds.rfind(kind), 0)]
        framed = framed.strip(Kind.BLANK + Kind.STARS + Kind.RULE)
        if kind is Kind.STARS and is_one_of_many:  # several of the many may have overflowed
            framed = framed if framed[:1] == framed[-1:] == Kind.BOXED else ""
        if framed:
            banners.append(kind)
    return banners


class _Classifier:
    def __init__(self, is_used: Sequence[bool]) -> None:
        self._is_used = is_used
        self._count = len(is_used)
        self._used = sum(is_used)
        self._is_value = cache(is_value)
        self._is_numeric = cache(self._is_meant_as_a_number)

    def kind(self, line: str) -> Kind:
        line = line.strip()
        fields = split_fields(line)
        if not fields:
            return Kind.LOG if line else Kind.BLANK
        if "**" in line and not line.strip("* \t"):
            return self._of_asterisks(fields)
        fits = len(fields) == self._count
        if all(map(self._is_value, fields)):
            if fits:
                return Kind.RESULT
            is_readable = not any("*" in field or "," in field for field in set(fields))
            return Kind.MISCOUNTED if is_readable else Kind.DAMAGED
        needed = fields
        if fits and self._used < self._count:
            needed = [field for field, used in zip(fields, self._is_used, strict=True) if used]
            if all(map(self._is_value, needed)):
                return self._of_worded(line, fields, needed)
        if _REMARK.match(line):
            return Kind.LOG
        if all(map(self._is_numeric, needed)):
            if not all(map(_STAND_IN.fullmatch, needed)):
                return Kind.DAMAGED
            return Kind.VOID if len(fields) <= self._count else Kind.LOG  # or a dashed line
        if self._begins_as_a_result(fields):
            return Kind.DAMAGED
        return Kind.BOXED if line[0] == line[-1] == "*" else Kind.LOG

    def _of_asterisks(self, fields: list[str]) -> Kind:
        if len(fields) == self._count and max(map(len, fields)) <= _WIDEST_FIELD:
            return Kind.STARS
        return Kind.RULE if len(" ".join(fields)) <= _WIDEST_FIELD else Kind.BANNER

    def _of_worded(self, line: str, fields: list[str], needed: list[str]) -> Kind:
        """NOMAD lets an ignored output be any word."""
        if self._is_value(fields[0]):
            is_plain = len(needed) > 1 or (_REAL.match(line) and not _REMARK.match(line))
            return Kind.TAGGED if is_plain else Kind.PHRASE
        is_caption = fields[0].endswith((":", "=")) or "=" in fields
        return Kind.LABELLED if len(needed) > 1 and not is_caption else Kind.PHRASE

    def _is_meant_as_a_number(self, field: str) -> bool:
        return self._is_value(field) or bool(_STAND_IN.fullmatch(field) or _DEBRIS.fullmatch(field))

    def _begins_as_a_result(self, fields: list[str]) -> bool:
        """Whether a message seems to have run into a result, or to stand for a value of it."""
        if self._used > 1 and all(map(self._is_value, fields[: self._used])):
            return True
        # A sentence may begin with a count, as "3 warnings" does, but seldom with a fraction.
        return bool(_REAL.match(fields[0]))
