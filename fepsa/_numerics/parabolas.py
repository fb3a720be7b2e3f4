"""Quadratic models from few probes, with error bars, and the best move that such a model allows."""

import itertools
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from .._values.arrays import Array

_BETWEEN = 0.4
"""A model is tested at about this share of its probes' length, where a kink misleads it most."""

_CLEAR = 40
"""Probes aim to bend the function by this many times its noise."""

_ONE_SIDED = 6.0
"""Two probes on one side magnify an error this many times as much as one on each side."""


class Parabolas(NamedTuple):
    """The slopes of some functions, and the Hessian of a weighted sum of them.

    The first row of the slopes is that sum's.
    """

    slopes: Array
    slope_errors: Array
    hessian: Array
    hessian_errors: Array

    @property
    def is_known(self) -> bool:
        """Whether every probe had a value."""
        return bool(np.isfinite(self.hessian_errors).all())

    def is_short(self, basis: Array, noise: float) -> bool:
        """Whether some probe shows little curvature and could be longer, or a probe failed."""
        is_faint = np.abs(np.diag(self.hessian)) < _CLEAR / 8 * noise
        return not self.is_known or bool(np.any(is_faint & (np.abs(basis).max(axis=1) < 0.3)))

    def better_basis(self, basis: Array, noise: float, most: float) -> Array | None:
        """Along the Hessian's axes, long enough to show their curvature and to span the minimum.

        No row grows beyond 1, or by more than the factor `most`.
        It is None if little would change.
        """
        if not self.is_known:
            return np.asarray(-0.7 * np.roll(basis, 1, axis=0))
        bends, turn = np.linalg.eigh(self.hessian)
        sizes = np.abs(bends)
        is_bent = self.hessian_errors.max() > _CLEAR / 2 * noise
        is_bent &= not self.is_short(basis, noise)  # else mixed terms may be what it missed
        stretch = np.sqrt(_CLEAR / (1 + 2 * is_bent) * noise / sizes)
        stretch = np.fmax(stretch, 2 * np.abs(self.slopes[0] @ turn) / sizes)
        stretch = np.where(sizes > noise, np.clip(stretch, 0.4 if is_bent else 1, most), most)
        turned = turn.T @ basis
        stretch = np.minimum(stretch, 1 / np.abs(turned).max(axis=1))
        is_same = np.all(np.abs(np.log(stretch)) < 0.3)
        return None if is_same and not self.is_short(basis, noise) else turned * stretch[:, None]

    def along(self, turn: Array, bends: Array) -> tuple[Array, Array, Array]:
        """The slopes along the Hessian's axes, their errors, and those of these curvatures."""
        size = self.hessian_errors.max(initial=1e-300)
        mixed = size * np.sqrt(turn.T**2 @ (self.hessian_errors / size) ** 2 @ turn**2)
        # A mixed term that is unsure can take this much from a curvature.
        taken = mixed * (mixed / np.maximum(bends, mixed + 1e-300)) * (1 - np.eye(len(turn)))
        errors = np.hypot.reduce(self.slope_errors[:, None] * turn.T, axis=-1, initial=0.0)
        return self.slopes @ turn, errors, np.diag(mixed) + taken.max(axis=1, initial=0.0)


def further_points(k: int, *, crosses: bool) -> Array:
    """One for each mixed term, if those are wanted, and then one that tests the model."""
    pairs = itertools.combinations(np.eye(k), 2) if crosses else ()
    test = np.random.default_rng(k).uniform(0.75, 1.25, k) * _BETWEEN
    return np.array([*map(sum, pairs), test])


def parabolas_through(
    nodes: Array, changes: Array, points: Array, further: Array, noise: Array
) -> Parabolas:
    """From the changes at 1 and at a node along each axis, and those at `further_points`."""
    k = nodes.size
    u = points[-1]
    bends = (changes[:, 1].T / nodes - changes[:, 0].T) / (nodes - 1)
    slopes = changes[:, 0].T - bends
    gains = np.where(nodes < 0, 1.0, _ONE_SIDED)
    hessian = np.diag(2 * bends[0])
    errors = np.diag(3 * gains)
    left = further - points @ slopes.T - points**2 @ bends.T
    for point, rest in zip(points[:-1], left[:-1, 0], strict=True):
        i, j = np.flatnonzero(point)
        hessian[i, j] = hessian[j, i] = rest / point[i] / point[j]
        errors[i, j] = errors[j, i] = 2 / point[i] / point[j]
    left[-1, 0] -= u @ np.triu(hessian, 1) @ u
    misfit = np.abs(left[-1]) / min(u.max() / _BETWEEN, 1) ** 2
    doubt = noise + max(3 / k**0.5, 1.5) * np.maximum(misfit - 1.5 * noise, 0)
    errors = errors * doubt[0]
    if len(points) == 1:  # one point cannot bound the mixed terms, unless it shows none at all
        errors += (1 - np.eye(k)) * (2 * doubt[0] + 30 * misfit[0])
    return Parabolas(slopes, np.outer(doubt, gains), hessian, errors)


def best_move(slope: Array, bends: Array, walls: Array, room: Array, reach: Array) -> Array:
    """The u that minimises slope @ u + bends @ u^2 / 2 with walls @ u <= room.

    That is a least-distance problem, whose dual is NNLS. A little curvature keeps u within reach.
    """
    root = np.sqrt(np.maximum(bends, np.abs(slope) / reach))
    root = np.where(root > 0, root, 1e-6 * np.max(root * reach, initial=1e-100) / reach)
    u: Array = -slope / root**2
    if np.any(walls @ u > room):
        size = np.hypot.reduce(u * root)
        rows = np.column_stack([-walls / root, (walls @ u - room) / size])
        rows = np.nan_to_num(rows / np.hypot.reduce(rows, axis=1)[:, None])
        weights, distance = nnls(rows.T, np.eye(u.size + 1)[-1], maxiter=100 * len(rows))
        u = u + size * (weights @ rows)[:-1] / max(distance**2, 1e-30) / root
    return u
