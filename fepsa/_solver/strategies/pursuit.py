"""A brief descent, which goes on only while it gains. It need not prove where it ends."""

import math
from collections.abc import Callable

from ..._components.diagnostics.patience import Patience
from ..._values.point import Point
from ..descent.context import Asking
from ..descent.descent import Descent

_CUT = 0.7
"""Cutting the violation h by this share is a gain that matters."""


def paused(asker: Asking[object], is_over: Callable[[], bool]) -> Asking[None]:
    """Pass on what it asks for, but drop it rather than pay for more once that is over."""
    for requests in asker:
        if requests and is_over():
            return
        yield requests


def pursue(
    descent: Descent,
    patience: int,
    least_gain: float,
    is_enough: Callable[[Point], bool] = lambda _: False,
    *,
    most: float = math.inf,
) -> Asking[None]:
    """Advance until `patience` evaluations bring no gain that matters, or `most` are spent.

    Args:
        least_gain: The fall in f that matters.
        is_enough: Whether the best point ends the descent.
    """
    ledger = descent.context.ledger
    view = descent.view
    end = ledger.asked + most
    deadline = ledger.asked + patience

    def generations() -> Asking[None]:
        nonlocal deadline
        stall = Patience(view.best, ledger.asked)
        while not is_enough(view.best) and (yield from descent.advance()):
            waited = stall.waited(view.best, ledger.asked, least_gain=least_gain, least_cut=_CUT)
            deadline = ledger.asked - waited + patience

    if descent.is_alive:
        yield from paused(generations(), lambda: ledger.asked >= min(deadline, end))
    if not descent.generations:
        yield from descent.report()
