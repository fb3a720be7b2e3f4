"""The constraints and bounds that bind at a point, and their linearised tangent cone."""

import itertools
import math

import attrs
import numpy as np
from scipy.linalg import null_space

from .._values.arrays import Array, Mask
from .._values.cones import polar_part, unit_rows
from .derivatives import NOISE_BAND, Derivatives, lengths
from .length_scales import CheckTolerances, balanced, reach

_PARALLEL = 1e-8
"""Unit normals are taken as dependent below this singular value, where a null space is needed."""

_ON_FACE = 1e-6
"""An edge that is found from some faces may leave another by this cosine, through rounding."""

_MOST_FACES = 5000
"""The edges of a degenerate cone are not sought among more sets of normals than this."""

_NARROWER = np.geomspace(1e-6, 0.1, 6)
"""Shares of the reach, within which the constraints are sought that truly hold a point."""

_BALANCED = 1e-4
"""They do if they balance as much of f's slope as all that are active, to within this share."""


@attrs.frozen(eq=False, kw_only=True)
class ActiveSet:
    """Masks over the constraints (c, then c_eq) and over the moving variables.

    Gradients and directions are in *local* coordinates, where each variable is divided by its
    entry of `units`. `reach` is the size of a constraint's value that counts as 0. The *limits* are
    the constraints, the lower bounds and the upper bounds, in that order.
    """

    active: Mask
    violated: Mask
    is_equality: Mask
    at_lower: Mask
    at_upper: Mask
    reach: Array
    units: Array
    objective: Array
    gradients: Array

    @classmethod
    def within(
        cls,
        derivatives: Derivatives,
        scales: Array,
        tolerances: CheckTolerances,
        is_equality: Mask | None = None,
    ) -> "ActiveSet":
        """Judged by whether a short move reaches the linearised boundary."""
        base = derivatives.base
        # |c| / |grad c| is the distance to the boundary, so no constraint's unit matters.
        zero = reach(derivatives, scales, tolerances)
        values = base.values[1:]
        active = np.abs(values) <= zero
        if is_equality is None:
            is_equality = np.arange(values.size) >= base.m
        violated = ~active & (is_equality | (values > 0))
        near = tolerances.active_tol * scales + base.rounding
        # Angles depend on the variables' units, so choose those by the functions that matter.
        units = balanced(derivatives, np.append(True, active | violated))
        return cls(
            active=active,
            violated=violated,
            is_equality=is_equality,
            at_lower=base.position - base.lower <= near,
            at_upper=base.upper - base.position <= near,
            reach=zero,
            units=units,
            objective=derivatives.gradients[0] * units,
            gradients=derivatives.gradients[1:] * units,
        )

    @property
    def is_feasible(self) -> bool:
        return not self.violated.any()

    @property
    def limit_is_active(self) -> Mask:
        return np.concatenate([self.active, self.at_lower, self.at_upper])

    @property
    def limit_is_equality(self) -> Mask:
        return np.pad(self.is_equality, (0, 2 * self.units.size))

    @property
    def one_sided(self) -> Mask:
        """The constraints that a direction may leave inward."""
        return self.active & ~self.is_equality

    @property
    def two_sided(self) -> Mask:
        """The constraints whose violation changes whichever way their value moves."""
        return (self.active & self.is_equality) | self.violated

    @property
    def bound_normals(self) -> Array:
        axes = np.eye(self.at_lower.size)
        return np.vstack([-axes[self.at_lower], axes[self.at_upper]])

    @property
    def normals(self) -> Array:
        """Unit rows whose polar is the tangent cone: one-sided, two-sided, opposite, bounds."""
        units = unit_rows(self.gradients)
        both = units[self.two_sided]
        return np.vstack([units[self.one_sided], both, -both, self.bound_normals])

    def narrowed(self, derivatives: Derivatives, margin: float = 1) -> "ActiveSet":
        """Without the inequalities over `margin` times looser than those that balance f.

        Along a fine mesh many entries are within reach, and the multipliers could fall on any.
        """
        slack = np.where(self.is_equality, 0.0, -derivatives.base.values[1:])
        slack -= NOISE_BAND * derivatives.noise[1:]

        def within(share: float) -> "ActiveSet":
            return attrs.evolve(self, active=self.active & (slack <= share * self.reach))

        def balanced_part(binding: ActiveSet) -> Array:
            down = -unit_rows(self.objective)
            return down - polar_part(binding.normals, down)

        whole = balanced_part(self)
        misses = (lengths(balanced_part(within(share)) - whole) for share in _NARROWER)
        enough = (miss <= _BALANCED * lengths(whole) for miss in misses)
        share = next(itertools.compress(_NARROWER, enough), 1.0)
        return within(margin * share)

    def admits(self, directions: Array, tol: float) -> Mask:
        """Which directions leave the violation unchanged, to first order."""
        return np.asarray((unit_rows(directions) @ self.normals.T <= tol).all(axis=1))

    def is_dependent(self, tol: float) -> bool:
        """Whether the constraint qualification of linear independence (LICQ) fails."""
        rows = np.vstack([unit_rows(self.gradients[self.active]), self.bound_normals])
        if not rows.size:
            return False
        return bool(np.linalg.matrix_rank(rows, tol=tol) < len(rows))

    def is_generated_by(self, directions: Array, tol: float) -> bool | None:
        """Whether the directions inside the tangent cone generate all of it."""
        if not directions.shape[1]:
            return True
        generators = self._generators()
        if generators is None:
            return None
        # A generator is in their cone if its projection onto that cone leaves nothing.
        inside = unit_rows(directions[self.admits(directions, tol)])
        return all(lengths(polar_part(inside, generator)) <= tol for generator in generators)

    def _generators(self) -> Array | None:
        """The tangent cone is a subspace plus a pointed cone, whose edges are where faces meet."""
        units = unit_rows(self.gradients)
        faces = np.vstack([units[self.one_sided], self.bound_normals])
        # The lineality space changes no limit, and lies in the cone both ways.
        subspace = _orthogonal_to(self.normals)
        # The pointed part is orthogonal to that space, and to the equalities.
        walls = np.vstack([units[self.two_sided], subspace])
        found = [subspace, -subspace]
        dimension = len(_orthogonal_to(walls))
        if dimension:
            # In d dimensions an edge lies on d - 1 independent faces, and inside all the others.
            if math.comb(len(faces), dimension - 1) > _MOST_FACES:
                return None
            for chosen in itertools.combinations(faces, dimension - 1):
                line = _orthogonal_to(np.vstack([walls, *chosen]))
                if len(line) == 1:
                    edges = np.vstack([line, -line])
                    found.append(edges[self.admits(edges, _ON_FACE)])
        return np.vstack(found)


def with_bounds(rows: Array, slope: Array | float = 1) -> Array:
    """These gradients, and then those of the lower bounds and of the upper bounds."""
    axes = slope * np.eye(rows.shape[1])
    return np.vstack([rows, -axes, axes])


def _orthogonal_to(rows: Array) -> Array:
    return np.asarray(null_space(rows, rcond=_PARALLEL).T, dtype=float)
