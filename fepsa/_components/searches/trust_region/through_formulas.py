"""Puts models of a simulation's outputs through the problem's formulas."""

import numpy as np

from ...._numerics.composite import Composite, Pieces
from ...._numerics.fitting import Fit
from ...._numerics.quadratics import OVERFLOW, Quadratics
from ...._problems.goals.formulas import Formulas
from ...._values.arrays import Array, Indices
from .region import Region


def composed(
    formulas: Formulas, region: Region, centre: Array, fit: Fit, basis: Array | None, flat: Indices
) -> Composite | None:
    """The outputs are `centre` plus the fit or, with a `basis`, plus the fit times that.

    The functions in `flat` keep their value at the centre. None if the formulas have no slope.
    """
    coordinates = region.coordinates
    m = formulas.inequalities
    at_centre = np.concatenate([[region.centre.f], region.centre.c, region.centre.c_eq])

    def inputs(s: Array) -> tuple[Array, Array]:
        change = fit.values + (fit.gradients + 0.5 * fit.hessians @ s) @ s
        x = coordinates.exact_point_at(region.z + region.unit * s)
        return x, centre + (change if basis is None else change @ basis)

    def exact(s: Array) -> Array:
        values = formulas.values(*inputs(s))
        values[flat] = at_centre[flat]
        return values

    def expand(s: Array) -> tuple[Quadratics, Pieces] | None:
        dx = coordinates.slopes_at(region.z + region.unit * s) * region.unit
        dy = fit.gradients + fit.hessians @ s
        if basis is None:
            found = formulas.expand(*inputs(s), dx, dy, fit.hessians)
        else:
            found = formulas.expand(*inputs(s), dx, basis.T @ dy)
        values = found.values
        gradients = found.gradients
        hessians = found.hessians
        values[flat] = at_centre[flat]
        gradients[flat] = 0.0
        hessians[flat] = 0.0
        if not all(np.abs(part).max() < OVERFLOW for part in (values, gradients, hessians)):
            return None
        return Quadratics(values, gradients, hessians, np.arange(values.size), m), found.pieces

    expansion = expand(np.zeros(region.z.size))
    if expansion is None:
        return None
    first, kinks = expansion
    return Composite(
        first.values, first.gradients, first.hessians, first.owners, m, kinks, exact, expand
    )


def along_known_equalities(covariance: Array, model: Quadratics, formulas: Formulas) -> Array:
    """No point leaves an equality on the variables alone, so no slope across it is needed."""
    first = model.inequalities + 1
    normals = model.gradients[first:][formulas.known[first:]]
    if not normals.size:
        return covariance
    along = np.eye(len(covariance)) - np.linalg.pinv(normals) @ normals
    return np.asarray(along @ covariance @ along)
