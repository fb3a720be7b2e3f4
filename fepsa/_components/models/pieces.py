"""Models an output with kinks as the largest of several smooth pieces, found from stencils."""

from typing import NamedTuple

import attrs
import numpy as np

from ..._values.arrays import Array
from ..nearby import Samples
from .fitting import fit_quadratics
from .quadratics import Model, Quadratics
from .surrogate import points_per_fit


class Cut(NamedTuple):
    """A short stencil, its base first, and the gradients of every output that it gives."""

    stencil: Samples
    gradients: Array


@attrs.define(eq=False)
class _Piece:
    """A quadratic about `anchor`, fitted to the stencils on one side of the kinks."""

    cuts: list[Cut]
    anchor: Array
    value: float
    gradient: Array
    hessian: Array

    def at(self, z: Array) -> Array:
        d = z - self.anchor
        return np.asarray(
            self.value + np.sum((self.gradient + 0.5 * d @ self.hessian) * d, axis=-1)
        )

    def slope_at(self, z: Array) -> Array:
        return self.gradient + self.hessian @ (z - self.anchor)


class Pieces:
    """The pieces of one output."""

    def __init__(self, output: int) -> None:
        self._output = output
        self.pieces: list[_Piece] = []

    def add(self, cut: Cut) -> bool:
        """Give the cut to the piece that it continues, or to a new one; say whether it is new."""
        z, value = cut.stencil.z[0], cut.stencil.values[0, self._output]
        gradient = cut.gradients[self._output]
        scores = [self._mismatch(piece, z, value, gradient) for piece in self.pieces]
        is_new = min(scores, default=np.inf) > 1
        if is_new:
            self.pieces.append(_Piece([cut], z, value, gradient, np.zeros((z.size, z.size))))
        else:
            piece = self.pieces.pop(int(np.argmin(scores)))
            piece.cuts = [*piece.cuts[-2 * z.size - 2 :], cut]
            piece.anchor, piece.value, piece.gradient = z, value, gradient
            self.pieces.append(piece)
        del self.pieces[: -(3 * z.size + 5)]
        return is_new

    def _mismatch(self, piece: _Piece, z: Array, value: float, gradient: Array) -> float:
        """Below 1 if one smooth function plausibly gives both the piece and this cut."""
        cut = min(piece.cuts, key=lambda cut: np.abs(cut.stencil.z[0] - z).max())
        d, old = z - cut.stencil.z[0], cut.gradients[self._output]
        size = np.linalg.norm(gradient) + np.linalg.norm(old) + 1e-300
        turn = np.linalg.norm(gradient - piece.slope_at(z)) / size
        distance = np.linalg.norm(d)
        # The trapezoid rule is exact on a quadratic, and errs at first order across a kink.
        error = abs(value - cut.stencil.values[0, self._output] - 0.5 * (gradient + old) @ d)
        bend = abs((gradient - old) @ d) + 1e-5 * size * distance + 1e-300
        trapezoid = max(error / bend / 0.1, turn / (5.0 * distance + 1e-300))
        return float(min(trapezoid, turn / 0.02))

    def refit(self, samples: Samples, centre: Array, radius: float, metric: Array) -> None:
        n, k = centre.size, self._output
        known = np.isfinite(samples.values[:, k])
        z, values = samples.z[known], samples.values[known, k]
        owner = self._owners(z, values)
        for number, piece in enumerate(self.pieces):
            mine = owner == number
            points = np.vstack([*(cut.stencil.z for cut in piece.cuts), z[mine]])
            found = np.concatenate(
                [*(cut.stencil.values[:, k] for cut in piece.cuts), values[mine]]
            )
            nearest = np.argmin(((points - centre) ** 2) @ metric)
            unit = max(radius, np.abs(points[nearest] - centre).max())
            offsets = (points - points[nearest]) / unit
            squares = (offsets * offsets) @ metric
            rows = np.argsort(squares, kind="stable")[1 : int(2 * points_per_fit(n))]
            if rows.size <= n:
                continue
            fit = fit_quadratics(
                offsets[rows],
                (found[rows] - found[nearest])[:, None],
                piece.hessian[None] * unit**2,
                metric,
                np.ones(1),
            )
            if np.abs(fit.hessians).max() < 1e140:
                piece.anchor, piece.value = points[nearest], found[nearest]
                piece.gradient, piece.hessian = fit.gradients[0] / unit, fit.hessians[0] / unit**2

    def _owners(self, z: Array, values: Array) -> Array:
        """For each lone point, the piece that clearly explains it, or -1."""
        if not 1:
            return np.full(len(z), -1)
        predicted = np.array([piece.at(z) for piece in self.pieces])
        misses = np.abs(predicted - values)
        owner, each = np.argmax(predicted, axis=0), np.arange(len(z))
        miss = misses[owner, each]
        predicted[owner, each] = -np.inf
        bases = np.array([cut.stencil.z[0] for piece in self.pieces for cut in piece.cuts])
        alone = np.abs(z[:, None] - bases).max(axis=2).min(axis=1) > 1e-6 * np.maximum(
            np.abs(z).max(axis=1), 1
        )
        anchors = np.array([piece.anchor for piece in self.pieces])[owner]
        slopes = np.array([np.linalg.norm(piece.gradient) for piece in self.pieces])[owner]
        distance = np.linalg.norm(z - anchors, axis=1)
        clear = (values - predicted.max(axis=0) > 3.0 * miss) & (
            miss <= slopes * distance * np.minimum(0.05, 2.0 * distance)
        )
        return np.where(clear & alone, owner, -1)

    def about(self, centre: Array, value: float, radius: float) -> tuple[Array, Array, Array]:
        """Each piece's value, gradient and Hessian in radii, such that the largest is `value`."""
        values = np.array([piece.at(centre) for piece in self.pieces])
        gradients = np.array([piece.slope_at(centre) for piece in self.pieces]) * radius
        # A piece above the function here is wrong by at least that much.
        excess = values - value
        values = value - np.abs(excess)
        values[np.argmax(values)] = value
        return values, gradients, np.array([piece.hessian for piece in self.pieces]) * radius**2


def with_pieces(
    smooth: Quadratics, kinked: dict[int, Pieces], centre: Array, radius: float
) -> Model:
    """The smooth models, with those of the kinked outputs replaced by their pieces."""
    parts = [
        kinked[k].about(centre, smooth.values[k], radius)
        if k in kinked
        else (smooth.values[[k]], smooth.gradients[[k]], smooth.hessians[[k]])
        for k in range(smooth.values.size)
    ]
    ends = np.cumsum([len(part[0]) for part in parts])
    values, gradients, hessians = (np.concatenate(column) for column in zip(*parts, strict=True))
    rows = Quadratics(values, gradients, hessians, int(ends[smooth.inequalities]) - 1)
    return Model(rows, np.concatenate([[0], ends[:-1]]))
