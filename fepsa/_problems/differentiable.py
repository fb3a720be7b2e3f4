"""The interface of a problem that knows its gradients."""

from abc import abstractmethod
from typing import Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._values.arrays import Array, describe, real_array
from .._values.errors import ProblemError, broken_rule
from .._values.point import violations
from .problem import Problem, outputs_at

Gradients: TypeAlias = (
    ArrayLike
    | tuple[ArrayLike, ArrayLike | None]
    | tuple[ArrayLike, ArrayLike | None, ArrayLike | None]
)


class Aggregator(Protocol):
    """What this layer needs of a `ConstraintAggregator`."""

    def derivative(self, violations: Array) -> ArrayLike | None: ...


class DifferentiableProblem(Problem):
    """A problem that also gives gradients. `check_stationarity` uses them; no solver does."""

    @abstractmethod
    def gradients(self, x: Array) -> Gradients:
        """Return grad f, the tuple (grad f, grad c), or the tuple (grad f, grad c, grad c_eq).

        x is one point, of shape (n,), also for a vectorised problem. grad f has shape (n,), and
        the others have a row for each constraint. NaN marks a function that is not
        differentiable at x.
        """

    def violation_gradient(self, x: ArrayLike, aggregator: Aggregator) -> Array:
        """The gradient of the aggregate violation h at one point.

        Args:
            x: The point.
            aggregator: A `ConstraintAggregator` that has a `derivative`, as the built-in ones do.

        Returns:
            grad h. It is NaN where the chain rule does not give one, as for `L1` on the boundary.
        """
        point = real_array(x, "x")
        outputs = outputs_at(self, point)
        if outputs.failure is not None:
            raise ProblemError(f"h has no gradient where the evaluation fails: {outputs.failure}")
        c = outputs.c
        c_eq = outputs.c_eq
        slopes = violation_slopes(aggregator, violations(c, c_eq))
        if slopes is None:
            raise broken_rule(aggregator, "has no derivative, so h has no known gradient")
        rows = self._gradient_rows(point, c.size, c_eq.size)[1:]
        values = np.concatenate([c, c_eq])
        # grad h sums dh/dv * sign(c) * grad c over the violations v. Where c is exactly 0, v has a
        # kink, which gives NaN unless dh/dv or grad c is 0 there.
        counts = (slopes != 0) & np.concatenate([c >= 0, np.full(c_eq.size, True)])
        signs = np.where((values == 0) & rows.any(axis=1), np.nan, np.sign(values))
        return np.asarray((slopes * signs)[counts] @ rows[counts])

    def _gradient_rows(self, x: Array, m: int, m_eq: int) -> Array:
        returned = self.gradients(x.copy())
        parts = returned if isinstance(returned, tuple) else (returned,)
        if not 1 <= len(parts) <= 3:
            raise ProblemError(
                "expected grad f, (grad f, grad c) or (grad f, grad c, grad c_eq) from gradients, "
                f"got {describe(returned)}"
            )
        rows = []
        wanted = {"grad f": 1, "grad c": m, "grad c_eq": m_eq}
        for (name, count), part in zip(wanted.items(), (*parts, None, None), strict=False):
            array = real_array([] if part is None else part, name)
            shape = (count, x.size)
            if np.atleast_2d(array).shape != shape and (count or array.size):
                expected = x.shape if name == "grad f" else shape
                came = "none" if part is None else f"shape {array.shape}"
                raise ProblemError(f"expected shape {expected} for {name}, got {came}")
            rows.append(array.reshape(shape))
        return np.vstack(rows)


def violation_slopes(aggregator: Aggregator, excess: Array) -> Array | None:
    """The derivative of h by each of one point's violations, if the aggregator gives it."""
    returned = aggregator.derivative(excess[None])
    if returned is None:
        return None
    slopes = real_array(returned, f"{type(aggregator).__name__}.derivative")
    if slopes.shape != (1, excess.size):
        raise broken_rule(
            aggregator, f"must return shape (1, {excess.size}) from derivative, got {slopes.shape}"
        )
    return np.asarray(slopes[0])
