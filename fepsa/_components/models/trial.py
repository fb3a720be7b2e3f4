"""A step that a model proposed, and how far its outputs missed the prediction."""

from typing import NamedTuple

import numpy as np

from ..._values.arrays import Array
from .quadratics import Quadratics

_FADING = 0.9
"""Slopes are remembered for a while, since that of f vanishes at its minimum."""


class Trial(NamedTuple):
    x: Array
    length: float
    """In the region's norm."""
    now: Array
    """The outputs as modelled at the centre."""
    predicted: Array
    change: Array
    """How much each output could change at first order over this step."""

    def shortened(self, x: Array, share: float) -> "Trial":
        predicted = self.now + share * (self.predicted - self.now)
        return Trial(x, share * self.length, self.now, predicted, share * self.change)


class Misses:
    """Watches the errors of the predictions, for a sign that an output is not smooth.

    Attributes:
        slopes: How steep each output has lately been.
        suspicion: How persistently steps have missed each output by more than a smooth one would.
        surprise: The two ends of the last step, if it missed so and fell short.
    """

    def __init__(self, n: int, outputs: int, inequalities: int) -> None:
        self.slopes, self.suspicion = np.zeros(outputs), np.zeros(outputs)
        self.surprise: tuple[Array, Array] | None = None
        self._partials = np.zeros((outputs, n))
        self._inequalities = slice(1, inequalities + 1)

    def first_order_change(
        self, model: Quadratics, sizes: Array, s: Array, radius: float, length: float
    ) -> Array:
        """Learn the slopes of a model, and return `Trial.change` for its step s."""
        partials = np.abs(model.gradients) + 0.5 * np.abs(model.hessians @ s)
        partials = np.maximum.reduceat(partials, model.firsts) / radius
        self._partials = np.maximum(partials, _FADING * self._partials)
        self.slopes = np.maximum(sizes / radius, _FADING * self.slopes)
        return self._partials @ np.abs(s) * radius + 0.01 * self.slopes * length

    def shares(self, trial: Trial, predicted: Array, found: Array) -> Array:
        """Each error as a share of the first-order change; 0 for a slack inequality."""
        shares = np.abs(found - predicted) / trial.change
        is_slack = np.maximum(found, predicted) < -trial.change
        shares[self._inequalities] *= ~is_slack[self._inequalities]
        return shares

    def note(self, origin: Array, trial: Trial, found: Array, *, fell_short: bool) -> float:
        """Update the suspicion, and return the worst error as a share of slope times length."""
        shares = self.shares(trial, trial.predicted, found)
        # A smooth output's share shrinks with the step. That of f does so less, near its minimum.
        allowed = np.full(shares.size, max(0.05, 2 * trial.length))
        allowed[0] *= 6
        surprising = (shares > allowed) & (trial.length < 0.6)
        self.suspicion = np.where(surprising, self.suspicion + 1, 0.7 * self.suspicion)
        self.surprise = (origin, trial.x) if fell_short and surprising.any() else None
        return float(np.max(shares * trial.change / (self.slopes * trial.length)))
