"""Models an output with kinks as the largest of several smooth pieces, found from stencils."""

from typing import NamedTuple

import attrs
import numpy as np

from .._values.arrays import TINY, Array, Indices
from .fitting import fit_quadratics, points_per_fit
from .quadratics import OVERFLOW, Quadratics


class Cut(NamedTuple):
    """A stencil's points and their outputs, the base first, and each output's gradient there."""

    points: Array
    values: Array
    gradients: Array

    @property
    def z(self) -> Array:
        return np.asarray(self.points[0])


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
        return np.asarray(self.value + np.sum((self.gradient + d @ self.hessian / 2) * d, axis=-1))

    def slope_at(self, z: Array) -> Array:
        return self.gradient + self.hessian @ (z - self.anchor)

    def cut_nearest(self, z: Array) -> Cut:
        return min(self.cuts, key=lambda cut: np.abs(cut.z - z).max())

    def refit(self, z: Array, values: Array, centre: Array, unit: Array) -> None:
        n = centre.size
        offsets = (z - centre) / unit
        nearest = np.argmin(np.einsum("ij,ij->i", offsets, offsets))
        unit = unit * max(1.0, np.abs(offsets[nearest]).max())
        offsets = (z - z[nearest]) / unit
        area = np.outer(unit, unit)
        rows = np.argsort(np.einsum("ij,ij->i", offsets, offsets), kind="stable")
        rows = rows[1 : 3 * points_per_fit(n) // 2]
        if rows.size <= n:
            return
        changes = (values[rows] - values[nearest])[:, None]
        fit = fit_quadratics(offsets[rows], changes, self.hessian[None] * area, np.ones((n, n)))
        if np.abs(fit.hessians).max() + np.abs(fit.gradients).max() < OVERFLOW:
            self.anchor = z[nearest]
            self.value = values[nearest]
            self.gradient = fit.gradients[0] / unit
            self.hessian = fit.hessians[0] / area


class PiecewiseModel:
    """The pieces of one output, the last used last."""

    def __init__(self, output: int) -> None:
        self._output = output
        self._pieces: list[_Piece] = []

    def __len__(self) -> int:
        return len(self._pieces)

    def values_at(self, z: Array) -> Array:
        return np.array([piece.at(z) for piece in self._pieces])

    def slopes_at(self, z: Array) -> Array:
        return np.array([piece.slope_at(z) for piece in self._pieces])

    def distance_to_cut(self, number: int, z: Array) -> float:
        return float(np.abs(self._pieces[number].cut_nearest(z).z - z).max())

    def doubtful_partner(self, cut: Cut) -> Cut | None:
        """The cut that this one would be joined to, if its piece did not foresee the gradient."""
        piece = self._continued_by(cut)
        gradient = cut.gradients[self._output]
        if piece is None:
            return None
        surprise = np.linalg.norm(gradient - piece.slope_at(cut.z))
        return piece.cut_nearest(cut.z) if surprise > 0.1 * np.linalg.norm(gradient) else None

    def is_smooth_between(self, one: Cut, other: Cut, middle: Array) -> bool:
        """Halfway, a quadratic sags by 1/8 of the bend, and a kink there by 1/4."""
        k = self._output
        bend = (one.gradients[k] - other.gradients[k]) @ (one.z - other.z)
        sag = (one.values[0, k] + other.values[0, k]) / 2 - middle[k]
        return bool(abs(sag - bend / 8) < 0.03 * abs(bend))

    def add(self, cut: Cut, *, is_apart: bool = False) -> bool:
        """Give the cut to the piece that it continues, or to a new one; say whether it is new."""
        n = cut.z.size
        k = self._output
        old = None if is_apart else self._continued_by(cut)
        cuts = [cut]
        hessian = np.zeros((n, n))
        if old is not None:
            cuts = [*old.cuts[-2 * n - 2 :], cut]
            hessian = old.hessian
            self._pieces.remove(old)
        self._pieces.append(_Piece(cuts, cut.z, cut.values[0, k], cut.gradients[k], hessian))
        del self._pieces[: -(3 * n + 5)]
        return old is None

    def refit(self, z: Array, outputs: Array, centre: Array, unit: Array) -> None:
        """Fit each piece to its stencils, and to those of the points z that are clearly its own."""
        k = self._output
        known = np.isfinite(outputs[:, k])
        z = z[known]
        values = outputs[known, k]
        owners = self._owners(z, values)
        for number, piece in enumerate(self._pieces):
            own = owners == number
            piece.refit(
                np.vstack([*(cut.points for cut in piece.cuts), z[own]]),
                np.concatenate([*(cut.values[:, k] for cut in piece.cuts), values[own]]),
                centre,
                unit,
            )

    def about(self, centre: Array, value: float, unit: Array) -> tuple[Array, Array, Array]:
        """Each piece's value, gradient and Hessian per `unit`, such that the largest is `value`."""
        # A piece above the function here is wrong by at least that much.
        values = value - np.abs(self.values_at(centre) - value)
        values[np.argmax(values)] = value
        hessians = np.array([piece.hessian for piece in self._pieces])
        return values, self.slopes_at(centre) * unit, hessians * np.outer(unit, unit)

    def _continued_by(self, cut: Cut) -> _Piece | None:
        best = min(self._pieces, key=lambda piece: self._mismatch(piece, cut), default=None)
        return best if best is not None and self._mismatch(best, cut) <= 1 else None

    def _mismatch(self, piece: _Piece, cut: Cut) -> float:
        """Below 1 if one smooth function plausibly gives both the piece and this cut."""
        k = self._output
        near = piece.cut_nearest(cut.z)
        d = cut.z - near.z
        new = cut.gradients[k]
        old = near.gradients[k]
        size = np.linalg.norm(new) + np.linalg.norm(old) + TINY
        distance = np.linalg.norm(d)
        turn = np.linalg.norm(new - piece.slope_at(cut.z)) / size
        # The trapezoid rule is exact on a quadratic, and errs at first order across a kink.
        error = abs(cut.values[0, k] - near.values[0, k] - (new + old) @ d / 2)
        bend = abs((new - old) @ d) + 1e-5 * size * distance + TINY
        # It passes if that error is small and the gradient has turned no faster than a smooth
        # function's would, or if the gradient has hardly turned at all.
        return float(min(max(error / (0.1 * bend), turn / (5 * distance + TINY)), turn / 0.02))

    def _owners(self, z: Array, values: Array) -> Indices:
        """For each point that is in no stencil, the piece that clearly explains it, or -1."""
        predicted = self.values_at(z)
        each = np.arange(len(z))
        owners = np.argmax(predicted, axis=0)
        miss = np.abs(predicted[owners, each] - values)
        predicted[owners, each] = -np.inf
        taken = {row.tobytes() for one in self._pieces for cut in one.cuts for row in cut.points}
        is_alone = np.array([row.tobytes() not in taken for row in z], bool)
        slopes = np.array([np.linalg.norm(piece.gradient) for piece in self._pieces])[owners]
        anchors = np.array([piece.anchor for piece in self._pieces])[owners]
        distance = np.linalg.norm(z - anchors, axis=1)
        # The highest piece must predict the value, and far better than the next one does.
        is_plausible = miss <= slopes * distance * np.minimum(0.05, 2 * distance)
        is_clear = values - predicted.max(axis=0) > 3 * miss
        return np.where(is_alone & is_plausible & is_clear, owners, -1)


def with_pieces(
    smooth: Quadratics, kinked: dict[int, PiecewiseModel], centre: Array, unit: Array
) -> Quadratics:
    """The smooth models, with those of the kinked outputs replaced by their pieces."""
    parts = [
        kinked[k].about(centre, smooth.values[k], unit)
        if k in kinked
        else (smooth.values[[k]], smooth.gradients[[k]], smooth.hessians[[k]])
        for k in range(smooth.values.size)
    ]
    owners = np.repeat(smooth.owners, [len(part[0]) for part in parts])
    values, gradients, hessians = (np.concatenate(column) for column in zip(*parts, strict=True))
    return Quadratics(values, gradients, hessians, owners, smooth.inequalities)
