"""Quadratic models of a problem's outputs."""

from typing import NamedTuple

import numpy as np

from ..._values.arrays import Array, Indices


class Quadratics(NamedTuple):
    """Rows v + g.s + s.H.s / 2: first f, then `inequalities` inequalities, then equalities."""

    values: Array
    gradients: Array
    hessians: Array
    inequalities: int

    def at(self, s: Array) -> Array:
        return self.values + (self.gradients + 0.5 * (self.hessians @ s)) @ s

    def sizes(self) -> Array:
        """About how much each row changes over a unit step."""
        slope = np.sqrt(np.einsum("ki,ki->k", self.gradients, self.gradients))
        bend = np.sqrt(np.einsum("kij,kij->k", self.hessians, self.hessians))
        sizes = slope + 0.1 * bend + 1e-12 * np.abs(self.values)
        return np.where(sizes > 1e-150, sizes, 1.0)

    def divided(self, sizes: Array, rows: Indices) -> "Quadratics":
        """Those rows, the first among them, each divided by its size."""
        by = sizes[rows]
        return Quadratics(
            self.values[rows] / by,
            self.gradients[rows] / by[:, None],
            self.hessians[rows] / by[:, None, None],
            int(np.count_nonzero(rows <= self.inequalities)) - 1,
        )

    def with_plane(self, value: float, normal: Array) -> "Quadratics":
        """With value + normal.s <= 0 as the last inequality."""
        at = self.inequalities + 1
        return Quadratics(
            np.insert(self.values, at, value),
            np.insert(self.gradients, at, normal, axis=0),
            np.insert(self.hessians, at, 0.0, axis=0),
            at,
        )


class Model(NamedTuple):
    """Each output as the largest of its pieces, which are the rows from its entry in `firsts`."""

    pieces: Quadratics
    firsts: Indices

    def at(self, s: Array) -> Array:
        return np.maximum.reduceat(self.pieces.at(s), self.firsts)

    @property
    def counts(self) -> Indices:
        """How many pieces each output has."""
        return np.diff(self.firsts, append=self.pieces.values.size)


def violation(values: Array, inequalities: int) -> float:
    """The Euclidean violation of a row (f, c, c_eq)."""
    excess = values[1:].copy()
    np.maximum(excess[:inequalities], 0.0, out=excess[:inequalities])
    return float(np.sqrt(excess @ excess))
