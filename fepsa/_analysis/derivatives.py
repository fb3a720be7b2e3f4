"""The derivatives at a site, from the problem or from differences, and whether they exist."""

import functools
import itertools
import math
from typing import NamedTuple

import numpy as np

from .._problems.differentiable import DifferentiableProblem, gradient_rows
from .._values.arrays import Array, Mask
from .site import Site

_ROUNDING = 4 * np.finfo(float).eps
_WIDER = 128
_NODES = ((1, -1), (1, 2), (-1, -2), (0.5, -0.5), (0.5, 1), (-0.5, -1), (-0.5, 1), (0.5, -1))
"""Pairs of offsets in steps, best first. The later ones get round bounds and failures."""


class _Stencil(NamedTuple):
    """A parabola through three points on each axis: a column an axis, NaN where none was found.

    The curvatures have one more column, for an oblique direction.
    """

    slopes: Array
    curvatures: Array
    nodes: Array

    @property
    def steepness(self) -> Array:
        return lengths(np.nan_to_num(self.slopes))

    @property
    def bend(self) -> Array:
        return np.asarray(np.abs(np.nan_to_num(self.curvatures)).max(axis=1, initial=0.0))


def lengths(rows: Array) -> Array:
    """Euclidean lengths along the last axis, without overflow or underflow."""
    return np.asarray(np.hypot.reduce(rows, axis=-1, initial=0.0))


class Derivatives:
    """In local coordinates, with a row for f and for each constraint.

    Attributes:
        estimated: Whether they come from finite differences.
        smooth: Which functions have a gradient.
        gradients: The gradients, and 0 for a function that has none.
        steepness: How fast each function changes, with a gradient or without.
        bend: Each function's largest measured second derivative.
        blind_axes: The axes along which no difference could be taken.
    """

    def __init__(self, site: Site, step: float, tol: float) -> None:
        self._site = site
        self._step = step = 2.0 ** round(math.log2(step))  # so it may meet the run's own points
        self._near = near = _stencil(site, step)
        given = self._given(site.x)
        self.estimated = given is None
        gradients = near.slopes if given is None else given
        self.smooth: Mask = np.isfinite(gradients).all(axis=1) & ~self._is_rough(tol)
        self.gradients: Array = np.where(self.smooth[:, None], gradients, 0.0)
        self.steepness: Array = np.where(
            self.smooth, lengths(self.gradients), np.maximum(near.steepness, near.bend * step)
        )
        self.bend = near.bend
        self.blind_axes = np.flatnonzero(np.isnan(near.nodes) & self.estimated)

    @functools.cached_property
    def hessian(self) -> Array:
        """The Hessian of f, with 0 for an entry that cannot be measured."""
        site, nodes = self._site, self._near.nodes
        offsets, axes = np.diag(np.nan_to_num(nodes)), np.flatnonzero(np.isfinite(nodes))
        hessian = np.zeros_like(offsets)
        if self.estimated:
            hessian[axes, axes] = self._near.curvatures[0, axes]
            for i, j in itertools.combinations(axes, 2):
                corners = map(site.values_at, (offsets[i] + offsets[j], offsets[i], offsets[j]))
                both, first, second = (np.nan if row is None else row[0] for row in corners)
                change = (both - first) - (second - site.values[0])
                hessian[i, j] = hessian[j, i] = change / (nodes[i] * nodes[j])
            hessian[np.abs(hessian) <= _ROUNDING * abs(site.values[0]) / self._step**2] = 0.0
        else:
            for i in axes:
                if (there := self._given(site.moved(offsets[i]))) is not None:
                    hessian[i] = (there[0] - self.gradients[0]) / nodes[i]
        hessian[~np.isfinite(hessian)] = 0.0
        return (hessian + hessian.T) / 2

    def _given(self, x: Array) -> Array | None:
        site = self._site
        if not isinstance(site.problem, DifferentiableProblem):
            return None
        return gradient_rows(site.problem, x, site.m, site.m_eq)[:, site.moving] * site.scale

    def _is_rough(self, tol: float) -> Mask:
        """Which functions have a kink, a jump, noise or too few digits within the step.

        A run ends near a kink and not on it, so this is asked of exact gradients too.
        """
        near, step = self._near, self._step
        noise = _ROUNDING * np.abs(self._site.values) / step
        suspect: Mask = near.bend * step + noise >= tol * near.steepness
        if not suspect.any():
            return suspect
        wide = min(_WIDER * step, 0.25)
        far = _stencil(self._site, wide)
        # A second difference is the same at any step if smooth, grows as step^-0.5 for the
        # differentiable x^1.5, and as 1 / step at a kink.
        measured = np.where(np.isnan(far.curvatures), near.curvatures, far.curvatures)
        expected = 1.4 * math.sqrt(wide / step) * far._replace(curvatures=measured).bend
        rough = (near.bend > expected) & (near.bend * step > 8 * noise)
        if self.estimated:
            is_flat = (near.steepness == 0) & (near.bend == 0)
            signal = np.maximum(far.steepness, far.bend)
            rough |= is_flat & (far.steepness + far.bend * step > noise)
            rough |= (signal > 0) & (noise > tol * signal)
        return np.asarray(suspect & rough)


def _stencil(site: Site, step: float) -> _Stencil:
    n = site.moving.size
    slopes, curvatures = np.full((2, site.values.size, n), np.nan)
    nodes = np.full(n, np.nan)
    for i, axis in enumerate(np.eye(n)):
        for pair in _NODES:
            # The offsets that floating point really gives.
            a, b = (site.localise(site.moved(k * step * axis) - site.x)[i] for k in pair)
            if len({0, a, b}) < 3 or (at_a := site.values_at(a * axis)) is None:
                continue
            if (at_b := site.values_at(b * axis)) is None:
                continue
            to_a, to_b = (at_a - site.values) / a, (at_b - site.values) / b
            slopes[:, i] = (b * to_a - a * to_b) / (b - a)
            curvatures[:, i] = 2 * (to_b - to_a) / (b - a)
            nodes[i] = a
            break
    # A jump can put three points on a line, and then shows only at a fourth.
    oblique = site.localise(site.moved(np.nan_to_num(nodes) * np.linspace(0.4, 0.9, n)) - site.x)
    across = np.full(site.values.size, np.nan)
    if oblique.any() and (there := site.values_at(oblique)) is not None:
        across = 2 * (there - site.values - np.nan_to_num(slopes) @ oblique) / (oblique @ oblique)
    return _Stencil(slopes, np.column_stack([curvatures, across]), nodes)
