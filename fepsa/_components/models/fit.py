"""The first two steps: sample the history, and fit the surrogate."""

from typing import NamedTuple

import numpy as np

from ..._numerics.expansion import taylor_expansion
from ..._numerics.fitting import UNKNOWN, Fit, points_per_fit
from ..._numerics.quadratics import OVERFLOW, Quadratics
from ..._values.arrays import Array, describe, real_array
from ..._values.cones import unit_rows
from ..._values.errors import ComponentError, ProblemError
from ..nearby import Samples, known_together, values_of
from ..surrogates import QuadraticModel, QuadraticSurrogate, Sample, Surrogate
from ..view import RunView
from .region import Region
from .scales import Scales

_OUT_OF_SIGHT = 1e40
"""In squared radii: a point further away would overflow the fit."""

_FURTHEST = 8.0
"""In scales, or in radii if that is more: a point beyond, such as a far probe, is no guide."""

_BUILT_IN = QuadraticSurrogate()


class Model(NamedTuple):
    """A quadratic for each output, and the covariance of the least certain gradient."""

    quadratics: Quadratics
    covariance: Array


def fit_model(
    view: RunView,
    surrogate: Surrogate,
    samples: Samples,
    region: Region,
    scales: Scales,
    *,
    noisy: bool,
    multipliers: Array | None = None,
) -> Model:
    """Fit the samples nearest the centre. An output that is not known there gets a flat model."""
    values, last = values_of(region.centre), scales.hessians_in(region)
    k, n = last.shape[:2]
    offsets = (samples.z - region.z) / region.unit
    squares = np.einsum("ij,ij->i", offsets, offsets)
    # Nearest first but, inside the region, newest first: an old cluster must not fill the fit.
    order = np.lexsort((-np.arange(squares.size), np.maximum(squares, 1.0)))
    order = order[(squares[order] > 0) & (squares[order] < _OUT_OF_SIGHT)]
    order = order[
        np.abs(samples.z[order] - region.z).max(axis=1) < _FURTHEST * max(region.radius, 1)
    ]

    at_centre = np.where(np.isnan(values), 0.0, values)
    gradients, hessians, covariances = np.zeros((k, n)), np.zeros((k, n, n)), []
    for columns, known in known_together(samples.values - values):
        if not (rows := order[known[order]][: points_per_fit(n)]).size:
            covariances.append(UNKNOWN * np.eye(n))
            continue
        rows = rows[np.argsort(squares[rows], kind="stable")]
        sample = Sample(
            offsets=np.vstack([np.zeros(n), offsets[rows]]),
            values=np.vstack([values, samples.values[rows]])[:, columns],
            noisy=noisy,
            hessians=last[columns],
            coupling=scales.coupling,
            multipliers=multipliers
            if multipliers is not None and columns.size == k
            else np.zeros(columns.size - 1),
            to_points=lambda s: region.coordinates.exact_point_at(region.z + region.unit * s),
        )
        chosen = surrogate if columns.size == k else _BUILT_IN  # a hard constraint is known alone
        fit = _quadratic_fit(view, chosen, sample, region)
        gradients[columns], hessians[columns] = fit.gradients, fit.hessians
        if noisy:
            at_centre[columns] = np.where(np.isfinite(fit.values), fit.values, values[columns])
        covariances.append(fit.covariance)
    is_wild = ~(np.abs(hessians).max(axis=(1, 2)) + np.abs(gradients).max(axis=1) < OVERFLOW)
    gradients[is_wild], hessians[is_wild] = 0.0, 0.0
    quadratics = Quadratics(at_centre, gradients, hessians, np.arange(k), region.centre.c.size)
    return Model(quadratics, covariances[0] if covariances else UNKNOWN * np.eye(n))


def _quadratic_fit(view: RunView, surrogate: Surrogate, sample: Sample, region: Region) -> Fit:
    k, n = sample.hessians.shape[:2]
    if surrogate != _BUILT_IN and np.linalg.matrix_rank(unit_rows(sample.offsets), 1e-6) < n:
        surrogate = _BUILT_IN  # it alone can do without some directions
    model = surrogate.fit(view, sample)
    if not callable(model):
        raise _refusal(surrogate, f"must return a function from fit, got {describe(model)}")
    if isinstance(model, QuadraticModel):
        parts = _checked(surrogate, model.values, (k,)), model.gradients, model.hessians
        covariance = model.covariance
    else:
        parts = taylor_expansion(
            lambda s: _checked(surrogate, model(s), (len(s), k)), *region.bounds()
        )
        covariance = None
    if covariance is None:
        covariance = _BUILT_IN.fit(view, sample).covariance
    return Fit(
        parts[0],
        _checked(surrogate, parts[1], (k, n)),
        _checked(surrogate, parts[2], (k, n, n)),
        _checked(surrogate, covariance, (n, n)),
    )


def _checked(surrogate: Surrogate, returned: object, shape: tuple[int, ...]) -> Array:
    try:
        if (array := real_array(returned, "a model")).shape == shape:
            return array
    except ProblemError:
        pass
    raise _refusal(
        surrogate, f"must give a model with numbers of shape {shape}, got {describe(returned)}"
    )


def _refusal(surrogate: Surrogate, complaint: str) -> ComponentError:
    return ComponentError(f"{type(surrogate).__name__} {complaint}")
