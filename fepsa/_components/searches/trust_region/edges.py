"""What a search knows of cliffs: where evaluations fail, or a yes-or-no constraint says no.

Such a point shows only which side of an edge it is on. So each edge is a random quadratic, fitted
to those sides, and a step aims where it is about as likely to pass as not, which teaches the most.
"""

import numpy as np
from scipy.special import ndtr, ndtri

from ...._numerics.boundaries import Basis, Posterior, fit_boundaries
from ...._numerics.quadratics import SideConstraint
from ...._values.arrays import TINY, Array, Indices
from ...diagnostics.values import unmeasured_failures
from ...nearby import Samples
from ...rules import RULES
from ...view import RunView
from . import tuning
from .region import Region


class Edges:
    """One edge for each yes-or-no output, and one for the failures.

    Attributes:
        constraints: What the next step must respect, in the offsets of the region last located.
        has_failing_region: Whether failures count. Until then they are taken to be scattered.
    """

    def __init__(self, view: RunView) -> None:
        self.constraints: list[SideConstraint] = []
        self.has_failing_region = False
        self._view = view
        self._caution = 0.0
        self._sites: dict[int, tuple[Indices, Array]] = {}
        self._fit: tuple[Basis, Posterior] | None = None
        self._drawn = np.empty((0, 0))

    def locate(self, samples: Samples, switches: Indices, region: Region) -> None:
        """Fit the edges about the region, and draw the constraints."""
        self.constraints = []
        self._fit = None
        if not self.has_failing_region and not switches.size:
            return
        s = (samples.z - region.z) / region.unit
        rows = samples.rows
        lengths = np.abs(s).max(axis=1)
        s, rows, values, lengths = (
            a[lengths < tuning.FURTHEST_AT_EDGE] for a in (s, rows, samples.values, lengths)
        )
        sides = np.where(
            np.isnan(values[:, switches].T), 0, np.where(values[:, switches].T > 0, 1, -1)
        )
        is_near = (sides[:, lengths < tuning.EDGE_IN_SIGHT] > 0).any(axis=1)
        labels = dict(zip(switches[is_near].tolist(), sides[is_near], strict=True))
        failed = unmeasured_failures(values) & (lengths < tuning.FURTHEST_FAILURE)
        has_failures = self.has_failing_region and failed[lengths < tuning.EDGE_IN_SIGHT].any()
        if not ((labels or has_failures) and RULES.fit_edges):
            return
        basis = Basis(region.unit)
        terms = basis.terms(s)
        variances = basis.variances(s)
        if has_failures:
            labels[0] = np.where(np.isnan(values[:, 0]), failed, -1)  # in the place of f
        posterior = self._fitted(basis, terms, variances, rows, labels)
        self._fit = (basis, posterior)
        rng = self._view.rng
        spread, axes = np.linalg.eigh(posterior.covariances)
        draws = np.sqrt(np.maximum(spread, 0.0)) * rng.standard_normal(spread.shape)
        self._drawn = posterior.means + tuning.EDGE_TEMPERATURE * np.einsum(
            "kde,ke->kd", axes, draws
        )
        self._set_constraints(np.zeros(len(labels)))

    def aim(self, s: Array) -> bool:
        """Shift the constraints so that a step near s may well pass; say whether it is in doubt."""
        if self._fit is None:
            return False
        terms = self._fit[0].terms(s[None])
        mean, deviation = self._at(s)
        drawn = self._drawn @ terms[0]
        is_close = (drawn > -deviation) | (ndtr(-mean / deviation) < tuning.SAFE_CHANCE)
        if not is_close.any():
            return False
        caution = (
            ndtri(tuning.CHANCE_OF_PASSING ** (1 / np.count_nonzero(is_close))) + self._caution
        )
        self._set_constraints(mean + caution * deviation - drawn)
        return True

    def note_outcome(self, *, has_passed: bool) -> None:
        """Aim further inside while more steps fail than should, as they do at an unknown corner."""
        if not RULES.adapt_caution_at_edges:
            return
        self._caution = float(
            np.clip(
                self._caution + tuning.CAUTION_RATE * (tuning.CHANCE_OF_PASSING - has_passed),
                *tuning.CAUTION_RANGE,
            )
        )

    def chance_of_passing(self, s: Array) -> float:
        if self._fit is None:
            return 1.0
        mean, deviation = self._at(s)
        return float(np.prod(ndtr(-mean / deviation)))

    def _at(self, s: Array) -> tuple[Array, Array]:
        assert self._fit is not None
        basis, posterior = self._fit
        mean, variance = posterior.at(basis.terms(s[None]))
        return mean[:, 0], np.sqrt(np.maximum(variance[:, 0], 0.0) + basis.variances(s[None]))

    def _set_constraints(self, shifts: Array) -> None:
        assert self._fit is not None
        self.constraints = []
        for coefficients, shift in zip(self._drawn, shifts, strict=True):
            value, gradient, hessian = self._fit[0].side(coefficients)
            size = float(np.linalg.norm(gradient)) + TINY
            self.constraints.append(
                SideConstraint((value + shift) / size, gradient / size, hessian / size)
            )

    def _fitted(
        self, basis: Basis, terms: Array, variances: Array, rows: Indices, labels: dict[int, Array]
    ) -> Posterior:
        """Each edge starts from its last fit, whose factors are kept in the units of the scales."""
        units = np.array([basis.radius**2, basis.radius])[:, None]
        sites = np.zeros((2, len(labels), len(rows)))
        sweeps = tuning.SWEEPS
        for k, key in enumerate(labels):
            if key in self._sites:
                known, kept = self._sites[key]
                _, here, there = np.intersect1d(rows, known, True, True)
                sites[:, k, here] = kept[:, there] * units
            else:
                sweeps = tuning.FIRST_SWEEPS
        posterior = fit_boundaries(terms, variances, np.array(list(labels.values())), sites, sweeps)
        for k, key in enumerate(labels):
            self._sites[key] = rows, posterior.sites[:, k] / units
        return posterior
