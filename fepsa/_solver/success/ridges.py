"""At a kink, f may rise along every line that was probed, and still fall along the ridge.

Gradient sampling (Burke, Lewis and Overton, 2005) tells. The shortest vector in the convex hull of
the gradients near the point is 0 at a minimum, and otherwise its opposite leads down on all sides.
"""

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import nnls

from ..._values.arrays import Array
from . import tuning
from .limits import Limits
from .lines import LineTest, probe_lines
from .slopes import slopes_through, step_along
from .surroundings import Probing, Readings, Surroundings


def probe_ridge(
    near: Surroundings, limits: Limits, line: LineTest, rng: np.random.Generator
) -> Probing[bool]:
    """Begin on the side of the line that promised a fall. Say whether the question was settled."""
    hull = _Hull(near, limits)
    offset = -np.sign(limits.residual @ line.offset) * line.offset
    radius = float(np.linalg.norm(offset))
    for _ in range(tuning.CUTS * (offset.size + 1)):
        scatter = hull.along_equalities(rng.standard_normal(offset.size))
        offset = offset + tuning.SCATTER * radius * scatter / np.linalg.norm(scatter)
        if not (yield from hull.sample_at(offset)):
            return True
        shortest = hull.shortest()
        size = float(np.linalg.norm(shortest))
        if size <= tuning.FAINT**2:
            return True
        offset = -radius * shortest / size
        if size <= tuning.FAINT or not hull.was_cut:
            yield from probe_lines(near, limits, [offset])
        if size <= tuning.FAINT or near.better is not None:
            return True
    return False


class _Hull:
    """The sampled gradients of f and of the near inequalities, each of length 1.

    Without multipliers, a direction must lead down in all of them, as in Fritz John's condition.

    Attributes:
        was_cut: Whether the last sample found a new piece in the way of the last direction.
    """

    def __init__(self, near: Surroundings, limits: Limits) -> None:
        self._near = near
        self._limits = limits
        count = near.values.size - 1
        is_inequality = limits.is_near & ~limits.is_equality
        self._rows = np.flatnonzero(np.concatenate([[True], is_inequality[:count]]))
        equalities = limits.normals[limits.is_equality]
        self._tangents = null_space(_of_length_one(equalities), tuning.FAINT**2)
        self._walls = limits.normals[count:][is_inequality[count:]] @ self._tangents
        self._gradients = np.empty((0, self._tangents.shape[1]))
        self._shortest = np.zeros(self._tangents.shape[1])
        self.was_cut = True

    def along_equalities(self, offset: Array) -> Array:
        return np.asarray(self._tangents @ (offset @ self._tangents))

    def sample_at(self, offset: Array) -> Probing[bool]:
        """Add the gradients there. Return False if an edge, a jump or a fold is in the way."""
        near = self._near
        limits = self._limits
        columns, lengths, *_ = limits.slopes
        lengths = lengths * min(1.0, np.abs(offset).max() / tuning.PROBE)
        (base,), (values,) = yield from near.evaluate([limits.move(offset)])
        if np.isnan(values).any():
            return False
        steps = (step_along(near, base, *pair)[0] for pair in zip(columns, lengths, strict=True))
        found = yield from near.evaluate(base + step for step in steps)
        if np.isnan(found.values).any():
            return False
        stencil = Readings(found.x - base, found.values - values)
        gradients = slopes_through(columns, lengths, stencil).gradients
        if self._has_bent_equality(gradients * limits.slopes.lengths / lengths):
            return False
        gradients = gradients[self._rows]
        # A convex output lies above its tangent plane, so what it lacks is a jump.
        explained = gradients @ (base[columns] / lengths)
        rises = (values - near.values)[self._rows]
        noise = tuning.PROBE * near.noise[self._rows]
        spans = np.abs(gradients) @ np.abs(base[columns] / lengths)
        if np.any(rises - explained > tuning.MISMATCH * spans + noise):
            return False
        gradients = _of_length_one((gradients * limits.slopes.lengths / lengths) @ self._tangents)
        self.was_cut = bool(
            np.any(gradients @ self._shortest < self._shortest @ self._shortest / 2)
        )
        self._gradients = np.vstack([self._gradients, gradients])
        return bool(stencil.values[:, 0].any())  # where f is level, 0 is among the gradients

    def _has_bent_equality(self, gradients: Array) -> bool:
        """Beyond a kink in an equality, the tangents at the point no longer follow it."""
        first = 1 + self._near.subject.inequalities
        here = self._limits.slopes.gradients[first:]
        turns = np.linalg.norm(gradients[first:] - here, axis=1)
        return bool(np.any(turns > tuning.MISMATCH * np.linalg.norm(here, axis=1)))

    def shortest(self) -> Array:
        """In the hull, plus any multiples of the normals of the near bounds."""
        vectors = np.vstack([self._gradients, self._walls])
        is_gradient = np.arange(len(vectors)) < len(self._gradients)
        # The least of |w @ vectors|^2 + (sum of the gradients' w - 1)^2 has the same direction.
        system = np.vstack([vectors.T, is_gradient])
        weights = nnls(
            system, np.eye(len(system))[-1], maxiter=tuning.MOST_ITERATIONS * sum(system.shape)
        )[0]
        self._shortest = weights @ vectors / (weights @ is_gradient or 1.0)
        return np.asarray(self._tangents @ self._shortest)


def _of_length_one(rows: Array) -> Array:
    """A row of zeros has no direction, and is left out."""
    sizes = np.linalg.norm(rows, axis=1)
    return np.asarray(rows[sizes > 0] / sizes[sizes > 0, None])
