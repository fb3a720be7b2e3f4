"""Quadratic models from few probes, with error bars, and the best move that such a model allows.

Coordinates u count in probes: the first probe along each axis is at u = 1.
"""

import itertools
from typing import NamedTuple

import numpy as np

from .._values.arrays import TINY, Array
from .least_distance import least_distance

_BETWEEN = 0.4
"""A model is tested at about this share of its probes' length, where a kink misleads it most."""

_CLEAR = 40
"""Probes aim to bend the function by this many times its noise."""

_FAINT = 5
"""A bend of less than this many times the noise calls for a longer probe."""

_LONG = 0.3
"""From this length on, a probe is not lengthened for a faint bend."""

_SHORTEST = 0.4
"""Where the function is no quadratic, a probe may shrink to this share of its length."""

_RETREAT = -0.7
"""After a failure the probes are turned round and shortened by this factor."""

_SAME = 0.3
"""New probes are not worth their cost if the logarithm of each length changes by less."""

_ONE_SIDED = 6.0
"""Two probes on one side magnify an error this many times as much as one on each side."""

_EXPLAINED = 1.5
"""Noise explains a misfit at the test point of up to this many times its size."""

_UNSEEN_MIXED = 30
"""Mixed terms may cancel at the test point, so each may be this many times the misfit there."""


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
        is_faint = np.abs(np.diag(self.hessian)) < _FAINT * noise
        return not self.is_known or any(is_faint & (np.abs(basis).max(axis=1) < _LONG))

    def better_basis(self, basis: Array, noise: float, most: float) -> Array | None:
        """Along the Hessian's axes, long enough to show their curvature and to span the minimum.

        No row grows beyond 1, or by more than the factor `most`.
        It is None if little would change.
        """
        if not self.is_known:
            return _RETREAT * np.roll(basis, 1, axis=0)
        bends, turn = np.linalg.eigh(self.hessian)
        sizes = np.abs(bends)
        is_short = self.is_short(basis, noise)
        # A large misfit shows higher terms. With short probes, mixed terms may be what it shows.
        is_bent = self.hessian_errors.max() > _CLEAR / 2 * noise and not is_short
        # A bend grows as the square of the length. Beside higher terms, aim for a third as much.
        stretch = np.sqrt(_CLEAR / (3 if is_bent else 1) * noise / sizes)
        # The minimum along an axis is slope / bend away. Reach twice as far.
        stretch = np.fmax(stretch, 2 * np.abs(self.slopes[0] @ turn) / sizes)
        stretch = np.clip(stretch, _SHORTEST if is_bent else 1, most)
        # A bend within the noise says nothing of the right length.
        stretch = np.where(sizes > noise, stretch, most)
        turned = turn.T @ basis
        stretch = np.minimum(stretch, 1 / np.abs(turned).max(axis=1))
        is_same = all(np.abs(np.log(stretch)) < _SAME)
        return None if is_same and not is_short else turned * stretch[:, None]

    def along(self, turn: Array, bends: Array) -> tuple[Array, Array, Array]:
        """The slopes along the Hessian's axes, their errors, and those of these curvatures."""
        # Independent errors add in squares. Dividing by the largest keeps those from overflowing.
        size = self.hessian_errors.max(initial=TINY)
        mixed = size * np.sqrt(turn.T**2 @ (self.hessian_errors / size) ** 2 @ turn**2)
        errors = np.hypot.reduce(self.slope_errors[:, None] * turn.T, axis=-1, initial=0.0)
        # A mixed term e beside a curvature b can take e^2 / b from the other, and at most e.
        taken = mixed * (mixed / np.maximum(bends, mixed + TINY))
        np.fill_diagonal(taken, 0)
        return self.slopes @ turn, errors, np.diag(mixed) + taken.max(axis=1, initial=0.0)


def further_points(k: int, *, crosses: bool) -> Array:
    """One for each mixed term, if those are wanted, and then one that tests the model."""
    pairs = itertools.combinations(np.eye(k), 2) if crosses else ()
    # It is off the diagonal, where the terms of a symmetric function would cancel.
    test = np.random.default_rng(k).uniform(0.75, 1.25, k) * _BETWEEN
    return np.array([*map(sum, pairs), test])


def parabolas_through(
    nodes: Array, changes: Array, points: Array, further: Array, noise: Array
) -> Parabolas:
    """From the changes at 1 and at a node along each axis, and those at `further_points`."""
    k = nodes.size
    test = points[-1]
    # Along each axis, change(u) = slope * u + bend * u^2 through u = 1 and u = node.
    at_one, at_node = changes.transpose(1, 2, 0)
    bends = (at_node / nodes - at_one) / (nodes - 1)
    slopes = at_one - bends
    hessian = np.diag(2 * bends[0])
    # Until the end, errors are in units of the error of one value.
    gains = np.where(nodes < 0, 1.0, _ONE_SIDED)
    errors = np.diag(3 * gains)
    # What those parabolas leave at a point between axes i and j is H_ij * u_i * u_j.
    left = further - points @ slopes.T - points**2 @ bends.T
    for point, rest in zip(points[:-1], left[:-1, 0], strict=True):
        i, j = np.flatnonzero(point)
        hessian[i, j] = hessian[j, i] = rest / point[i] / point[j]
        errors[i, j] = errors[j, i] = 2 / point[i] / point[j]
    # What the whole model leaves at the test point, scaled up if that point had to move inward.
    left[-1, 0] -= test @ np.triu(hessian, 1) @ test
    misfit = np.abs(left[-1]) / min(test.max() / _BETWEEN, 1) ** 2
    # A value may be off by its noise, and by the rest of that misfit, which the k axes share.
    doubt = noise + max(3 / k**0.5, 1.5) * np.maximum(misfit - _EXPLAINED * noise, 0)
    errors *= doubt[0]
    if len(points) == 1:  # one point cannot bound the mixed terms, unless it shows none at all
        errors += (1 - np.eye(k)) * (2 * doubt[0] + _UNSEEN_MIXED * misfit[0])
    return Parabolas(slopes, np.outer(doubt, gains), hessian, errors)


def best_move(slope: Array, bends: Array, walls: Array, room: Array, reach: Array) -> Array:
    """The u that minimises slope @ u + bends @ u^2 / 2 with walls @ u <= room."""
    # A curvature of at least |slope| / reach keeps u within reach, and a flat axis gets a trace.
    root = np.sqrt(np.maximum(bends, np.abs(slope) / reach))
    root = np.where(root > 0, root, 1e-6 * np.max(root * reach, initial=1e-100) / reach)
    u: Array = -slope / root**2
    excess = walls @ u - room
    if any(excess > 0):
        # With y = root * (the shift from that free minimum), the cost is |y|^2 / 2.
        size = np.hypot.reduce(u * root)
        rows = np.column_stack([-walls / root, excess / size])
        rows = np.nan_to_num(rows / np.hypot.reduce(rows, axis=1)[:, None])
        u += least_distance(rows, size)[0] / root
    return u
