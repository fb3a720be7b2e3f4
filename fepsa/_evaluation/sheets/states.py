"""Reads what a table says of each row's fate, in a column of states or of reasons."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from .cells import is_blank, value_in
from .sheet import bare, spelling

_STATE = re.compile(r"(?:trial|run|job|exit|solver)?(?:state|status)|outcome|success|converged")
_SOUND = re.compile(r"ok|done|true|yes|valid|pass(?:ed)?|(?:complete|finished|succe|converged).*")
_FAILED = re.compile(r"false|no|(?:fail|error|crash|abort|timed?out|diverged|notconverged).*")
_UNFINISHED = re.compile(r"pruned|running|waiting|pending|abandoned|cancell?ed|killed|.*stopped")


class Mishap(NamedTuple):
    """What a row says of itself. If it has not failed, it is unfinished and cannot be used."""

    reason: str
    has_failed: bool = True


def mishaps(label: str, cells: list[Any]) -> Iterator[tuple[int, Mishap]]:
    """Those that this column reports, each with its row."""
    heading = spelling(bare(label))
    if heading == "failure":
        values = list(map(value_in, cells))
        # A column of loads at failure, say, gives no reasons.
        if {one for one in values if isinstance(one, int | float)} <= {0, 1}:
            for row, cell in enumerate(cells):
                if not is_blank(cell) and str(values[row]).lower() not in (
                    "false",
                    "0",
                    "0.0",
                    "ok",
                ):
                    yield row, Mishap(str(cell))
    elif _STATE.fullmatch(heading):
        # The last word, as of "TrialState.FAIL". A code says nothing.
        words = [spelling(str(cell)).rstrip(".").rpartition(".")[2] for cell in cells]
        has_sound_ones = any(map(_SOUND.fullmatch, words))
        for row, word in enumerate(words):
            has_failed = bool(_FAILED.fullmatch(word))
            is_word = cells[row] is not None and word[:1].isalpha()
            is_odd = has_sound_ones and is_word and not _SOUND.fullmatch(word)
            if has_failed or is_odd or _UNFINISHED.fullmatch(word):
                yield row, Mishap(f"{label} is {cells[row]!r}", has_failed)
