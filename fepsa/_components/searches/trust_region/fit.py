"""The first two steps: sample the history, and fit the surrogate."""

from typing import NamedTuple

import numpy as np

from ...._numerics.expansion import taylor_expansion
from ...._numerics.fitting import UNKNOWN, Fit, points_per_fit
from ...._numerics.quadratics import OVERFLOW, Quadratics
from ...._problems.goals.formulas import Formulas
from ...._values.arrays import Array, Indices, Mask, describe, real_array
from ...._values.cones import unit_rows
from ...._values.errors import ProblemError, broken_rule
from ...nearby import Samples, known_together, values_of
from ...rules import RULES
from ...surrogates import QuadraticModel, QuadraticSurrogate, Sample, Surrogate
from ...view import RunView
from . import tuning
from .curvature import Curvature
from .region import Region
from .through_formulas import along_known_equalities, composed

_OUT_OF_SIGHT = 1e40
"""In squared radii: a point further away would overflow the fit."""


_MOST_ENTRIES = 500_000
"""In the Hessians of the outputs. Beyond it, the formulas are expanded by Gauss-Newton's rule."""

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
    curvature: Curvature,
    *,
    noisy: bool,
    flat: Indices,
    multipliers: Array | None = None,
) -> Model:
    """Fit the samples nearest the centre: the outputs if there are formulas, or else (f, c, c_eq).

    The functions in `flat` say only yes or no, and get no slope.
    """
    fitter = _Fitter(view, surrogate, samples, region, noisy)
    formulas = view.formulas
    if formulas is None or region.centre.failure is not None:
        return fitter.directly(curvature, multipliers)
    if not formulas.size:
        # Formulas of the variables alone are exact, so they take the place of the usual quadratics.
        # But they leave nothing to model, and a surrogate that gives any other model is obeyed.
        model = fitter.directly(curvature, multipliers)
        usual = _Fitter(view, _BUILT_IN, samples, region, noisy).directly(curvature, multipliers)
        if not _are_equal(model, usual):
            return model
    return fitter.through(formulas, curvature, flat) or fitter.directly(curvature, multipliers)


def _are_equal(one: Model, other: Model) -> bool:
    ours = one.quadratics
    theirs = other.quadratics
    has_same_slopes = np.array_equal(ours.gradients, theirs.gradients)
    return has_same_slopes and np.array_equal(ours.hessians, theirs.hessians)


class _Fitter:
    def __init__(
        self, view: RunView, surrogate: Surrogate, samples: Samples, region: Region, noisy: bool
    ) -> None:
        self._view = view
        self._surrogate = surrogate
        self._noisy = noisy
        self._samples = samples
        self._region = region
        self._offsets = offsets = region.offsets_at(samples.z)
        self._squares = squares = np.einsum("ij,ij->i", offsets, offsets)
        # Nearest first but, inside the region, newest first: an old cluster must not fill the fit.
        order = np.lexsort((-np.arange(squares.size), np.maximum(squares, 1.0)))
        is_near = np.abs(samples.z - region.z).max(axis=1) < tuning.FURTHEST_SAMPLE * max(
            region.radius, 1
        )
        is_near |= not (is_near.all() or RULES.ignore_far_points)
        self._order = order[(is_near & (squares > 0) & (squares < _OUT_OF_SIGHT))[order]]

    def directly(self, curvature: Curvature, multipliers: Array | None) -> Model:
        """A function that is not known at the centre gets a flat model."""
        region = self._region
        samples = self._samples
        formulas = self._view.formulas
        values = values_of(region.centre)
        last = curvature.hessians_in(region)
        k, n = last.shape[:2]
        at_centre = np.where(np.isnan(values), 0.0, values)
        gradients = np.zeros((k, n))
        hessians = np.zeros((k, n, n))
        covariances = []
        for columns, known in known_together(samples.values - values):
            rows = self._nearest(known)
            if not rows.size:
                covariances.append(UNKNOWN * np.eye(n))
                continue
            is_whole = columns.size == k  # a hard constraint may be known alone
            fit = self._fit(
                self._surrogate if is_whole and not (formulas and formulas.size) else _BUILT_IN,
                rows,
                np.vstack([values, samples.values[rows]])[:, columns],
                last[columns],
                curvature.coupling,
                multipliers if is_whole else None,
            )
            gradients[columns] = fit.gradients
            hessians[columns] = fit.hessians
            if self._noisy:
                at_centre[columns] = np.where(np.isfinite(fit.values), fit.values, values[columns])
            covariances.append(fit.covariance)
        is_wild = ~(np.abs(hessians).max(axis=(1, 2)) + np.abs(gradients).max(axis=1) < OVERFLOW)
        gradients[is_wild] = 0.0
        hessians[is_wild] = 0.0
        quadratics = Quadratics(at_centre, gradients, hessians, np.arange(k), region.centre.c.size)
        return Model(quadratics, covariances[0] if covariances else UNKNOWN * np.eye(n))

    def through(self, formulas: Formulas, curvature: Curvature, flat: Indices) -> Model | None:
        region = self._region
        n = self._view.n
        k = formulas.size
        rows = self._nearest(np.isfinite(self._samples.values[:, 0]))
        outputs = self._view.history.outputs
        y = formulas.gather(
            outputs[row] for row in (region.centre.index, *self._samples.rows[rows])
        )
        # An infinite margin is no failure, but has no model.
        is_finite = np.asarray(np.isfinite(y).all(axis=1))
        if not is_finite[0]:
            return None
        rows = rows[is_finite[1:]]
        y = y[is_finite]
        fit = Fit(np.zeros(k), np.zeros((k, n)), np.zeros((0, n, n)), np.zeros((n, n)))
        basis = None
        if k and not rows.size:
            return None
        if k * n * n > _MOST_ENTRIES and k > len(y):
            # The changes span no more dimensions than there are points, so those are modelled.
            basis = np.linalg.qr((y[1:] - y[0]).T)[0].T
            last = np.zeros((len(basis), n, n))
            fit = self._fit(_BUILT_IN, rows, (y - y[0]) @ basis.T, last, np.ones((n, n)), None)
        elif k:
            own = curvature.of_outputs(k)
            fit = self._fit(self._surrogate, rows, y, own.hessians_in(region), own.coupling, None)
            each = Quadratics(fit.values, fit.gradients, fit.hessians, np.arange(k), 0)
            own.learn_curvature(each, region)
            fit = fit._replace(values=fit.values - y[0])
        fit = fit._replace(values=fit.values * self._noisy)
        model = composed(formulas, region, y[0], fit, basis, flat)
        if model is None:
            return None
        return Model(model, along_known_equalities(fit.covariance, model, formulas))

    def _nearest(self, known: Mask) -> Indices:
        rows = self._order[known[self._order]][: points_per_fit(self._view.n)]
        return np.asarray(rows[np.argsort(self._squares[rows], kind="stable")])

    def _fit(
        self,
        surrogate: Surrogate,
        rows: Indices,
        values: Array,
        last: Array,
        coupling: Array,
        multipliers: Array | None,
    ) -> Fit:
        region = self._region
        sample = Sample(
            offsets=np.vstack([np.zeros(region.z.size), self._offsets[rows]]),
            values=values,
            noisy=self._noisy,
            hessians=last,
            coupling=coupling,
            multipliers=np.zeros(len(last) - 1) if multipliers is None else multipliers,
            to_points=lambda s: region.coordinates.exact_point_at(region.z_at(s)),
        )
        return _quadratic_fit(self._view, surrogate, sample, region)


def _quadratic_fit(view: RunView, surrogate: Surrogate, sample: Sample, region: Region) -> Fit:
    k, n = sample.hessians.shape[:2]
    if np.linalg.matrix_rank(unit_rows(sample.offsets), 1e-6) < n:
        surrogate = _BUILT_IN  # `Sample` promises a user's surrogate every direction
    model = surrogate.fit(view, sample)
    if not callable(model):
        raise broken_rule(surrogate, f"must return a function from fit, got {describe(model)}")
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
        array = real_array(returned, "a model")
        if array.shape == shape:
            return array
    except ProblemError:
        pass
    raise broken_rule(
        surrogate, f"must give a model with numbers of shape {shape}, got {describe(returned)}"
    )
