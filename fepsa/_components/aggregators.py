"""Constraint aggregators: one number h for all the violations of a point."""

from abc import ABC, abstractmethod

import attrs
import numpy as np
from numpy.typing import ArrayLike

from .._evaluation.generations import Generation
from .._values.arrays import Array, read_only, real_array
from .view import RunView


class ConstraintAggregator(ABC):
    """Turns the violations of a point into h."""

    @abstractmethod
    def aggregate(self, violations: Array) -> ArrayLike:
        """Return h, of shape (k,), for the violations of k points, of shape (k, m).

        A row holds max(0, c) for each inequality, then |c_eq| for each equality. h is never
        negative or NaN, is 0 for a row of zeros, and depends on its own row alone.
        """

    def derivative(self, violations: Array) -> ArrayLike | None:
        """Return the derivative of h by each violation, of shape (k, m); from above at 0.

        The solver never calls this. With the default, None, a stationarity report says nothing
        of grad h at an infeasible point.
        """
        return None

    def observe(self, view: RunView, generation: Generation) -> None:  # noqa: B027
        """It is called after each generation, and does nothing by default."""


def _read_weights(weights: ArrayLike | None) -> Array | None:
    if weights is None:
        return None
    array = real_array(weights, "weights")
    if array.ndim != 1 or not np.all(np.isfinite(array) & (array > 0)):
        raise ValueError(f"expected one positive weight for each constraint, got {weights!r}")
    return read_only(array)


@attrs.frozen(eq=False, kw_only=True)
class _WeightedSum(ConstraintAggregator):
    weights: Array | None = attrs.field(default=None, converter=_read_weights)

    def _weigh(self, terms: Array) -> Array:
        if self.weights is None:
            return terms
        if self.weights.size != terms.shape[1]:
            raise ValueError(
                f"{type(self).__name__} has {self.weights.size} weights, "
                f"but the problem has {terms.shape[1]} constraints"
            )
        return terms * self.weights


@attrs.frozen(eq=False, kw_only=True)
class SquaredL2(_WeightedSum):
    """The paper's h: the sum of the squared violations, each times its weight.

    Attributes:
        weights: A positive weight for each inequality, then for each equality; 1 by default.
    """

    def aggregate(self, violations: Array) -> Array:
        with np.errstate(over="ignore"):
            return np.asarray(self._weigh(violations * violations).sum(axis=1))

    def derivative(self, violations: Array) -> Array:
        return self._weigh(2 * violations)


@attrs.frozen(eq=False, kw_only=True)
class L1(_WeightedSum):
    """The paper's Phi: the sum of the violations, each times its weight.

    Attributes:
        weights: A positive weight for each inequality, then for each equality; 1 by default.
    """

    def aggregate(self, violations: Array) -> Array:
        with np.errstate(over="ignore"):
            return np.asarray(self._weigh(violations).sum(axis=1))

    def derivative(self, violations: Array) -> Array:
        return self._weigh(np.ones_like(violations))
