"""Quadratic models of a problem's outputs."""

from functools import cached_property
from typing import NamedTuple

import attrs
import numpy as np

from .._values.arrays import Array, Indices
from .._values.point import violations

OVERFLOW = 1e140
"""A model this large would overflow when squared, and is dropped."""

_BEND_SHARE = 0.2
"""The share of a Hessian's Frobenius norm that a unit step in a typical direction feels."""


class SideConstraint(NamedTuple):
    """A limit on the step that is no output: value + gradient.s + s.hessian.s / 2 <= 0."""

    value: float
    gradient: Array
    hessian: Array

    def about(self, s: Array) -> "SideConstraint":
        """The same limit, on the move from s."""
        bend = self.hessian @ s
        value = self.value + float((self.gradient + 0.5 * bend) @ s)
        return SideConstraint(value, self.gradient + bend, self.hessian)


@attrs.frozen(eq=False)
class Quadratics:
    """Rows v + g.s + s.H.s / 2. Each output is the largest of its rows; a smooth one has one.

    Attributes:
        owners: The output of each row, ascending: 0 for f, then inequalities, then equalities.
        inequalities: How many outputs are inequalities.
    """

    values: Array
    gradients: Array
    hessians: Array
    owners: Indices
    inequalities: int
    firsts: Indices = attrs.field(init=False)

    @firsts.default
    def _first_rows(self) -> Indices:
        return self.owners.searchsorted(np.arange(self.owners[-1] + 1))

    def rows_at(self, s: Array) -> Array:
        return self.values + (self.gradients + 0.5 * (self.hessians @ s)) @ s

    def largest(self, rows: Array) -> Array:
        """For each output, the largest of its entries."""
        return rows if rows.size == self.firsts.size else np.maximum.reduceat(rows, self.firsts)

    def at(self, s: Array) -> Array:
        return self.largest(self.rows_at(s))

    def violation(self, rows: Array) -> float:
        return violation(self.largest(rows), self.inequalities)

    @cached_property
    def sizes(self) -> Array:
        """About how much each output changes over a unit step, by its rows that are on top."""
        sizes = changes_per_step(self.gradients, self.hessians) + np.spacing(np.abs(self.values))
        sizes = self.largest(sizes * (self.values >= self.largest(self.values)[self.owners]))
        return np.where(sizes > 1 / OVERFLOW, np.minimum(sizes, OVERFLOW), 1.0)

    def shifted(self, by: Array) -> "Quadratics":
        """With a constant added to each output."""
        return attrs.evolve(self, values=self.values + by[self.owners])

    def with_objective(self, gradient: Array, hessian: Array) -> "Quadratics":
        """With gradient.s + s.hessian.s / 2 in place of f."""
        gradients = self.gradients.copy()
        hessians = self.hessians.copy()
        gradients[self.owners == 0] = gradient
        hessians[self.owners == 0] = hessian
        return attrs.evolve(self, gradients=gradients, hessians=hessians)

    def divided(self, sizes: Array, rows: Indices) -> "Quadratics":
        """Those rows alone, each divided by its output's size."""
        owners = self.owners[rows]
        by = sizes[owners]
        is_first = np.concatenate([[False], owners[1:] != owners[:-1]])
        return Quadratics(
            self.values[rows] / by,
            self.gradients[rows] / by[:, None],
            self.hessians[rows] / by[:, None, None],
            np.cumsum(is_first),
            int(np.count_nonzero(owners[is_first] <= self.inequalities)),
        )

    def constrained(self, side: SideConstraint) -> "Quadratics":
        """With the side constraint as the last inequality."""
        output = self.inequalities + 1
        row = int(self.owners.searchsorted(output))
        return Quadratics(
            inserted(self.values, row, side.value),
            inserted(self.gradients, row, side.gradient),
            inserted(self.hessians, row, side.hessian),
            np.concatenate([self.owners[:row], [output], self.owners[row:] + 1]),
            output,
        )


def inserted(rows: Array, before: int, row: Array | float) -> Array:
    """As `np.insert`, whose checks cost more than a small model's whole evaluation."""
    return np.concatenate([rows[:before], np.asarray(row)[None], rows[before:]])


def changes_per_step(gradients: Array, hessians: Array) -> Array:
    """About how much each quadratic changes over a unit step."""
    slope = np.sqrt(np.einsum("ki,ki->k", gradients, gradients))
    bend = np.sqrt(np.einsum("kij,kij->k", hessians, hessians))
    return np.asarray(slope + _BEND_SHARE * bend)


def violation(outputs: Array, inequalities: int) -> float:
    """The Euclidean violation of (f, c, c_eq)."""
    excess = violations(outputs[1 : inequalities + 1], outputs[inequalities + 1 :])
    return float(np.sqrt(excess @ excess))
