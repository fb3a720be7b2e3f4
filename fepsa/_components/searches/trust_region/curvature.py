"""What the models have shown of the scales of the variables and of the outputs."""

import copy

import numpy as np

from ...._numerics.quadratics import Quadratics
from ...._values.arrays import Array
from ...._values.errors import ProblemError
from ...rules import RULES
from . import tuning
from .region import Region
from .valley import Valley

_MOST_VARIABLES = 200
_MOST_ENTRIES = 10_000_000


def check_size(n: int, outputs: int) -> None:
    """Refuse what dense Hessians cannot hold in reasonable time and memory."""
    if n > _MOST_VARIABLES or outputs * n * n > _MOST_ENTRIES:
        constraints = f" and {outputs - 1} constraints" if outputs > 1 else ""
        raise ProblemError(
            f"{n} free variables{constraints} are too many for the built-in searches, which take "
            f"n <= {_MOST_VARIABLES} and (constraints + 1) n^2 <= {_MOST_ENTRIES:,}; "
            "Solver(searches=()) takes up to 5000 variables"
        )


class Curvature:
    """It shapes the trust region, and gives the next fit its prior.

    Attributes:
        coupling: The relative size of each entry of the Hessians, with mean 1.
        valley: Shapes the region further, across the variables.
        slopes: How much each output has lately changed over a step of length 1.
    """

    def __init__(self, n: int, outputs: int) -> None:
        check_size(n, outputs)
        self.coupling: Array = np.ones((n, n))
        self.slopes: Array = np.zeros(outputs)
        self.valley = Valley(n)
        self._metric: Array = np.ones(n)
        self._hessians: Array = np.zeros((outputs, n, n))
        self._partials: Array = np.zeros((outputs, n))
        self._of_outputs: Curvature | None = None

    @property
    def shape(self) -> Array:
        """The half-widths, in radii, at which the outputs bend about alike along every variable."""
        return np.asarray(self._metric**-tuning.SHAPE_POWER)

    @property
    def hessian_of_f(self) -> Array:
        """That of the last model, in the coordinates."""
        return np.asarray(self._hessians[0])

    def inherit(self, parent: "Curvature") -> None:
        """Begin with the curvature learnt of the same outputs, or of ones much like them."""
        self._of_outputs = copy.copy(parent._of_outputs)
        if parent._hessians.shape == self._hessians.shape:
            self._hessians = parent._hessians

    def of_outputs(self, count: int) -> "Curvature":
        """The same for the outputs that formulas read, which are modelled in place of f and c."""
        self._of_outputs = self._of_outputs or Curvature(self._metric.size, count)
        return self._of_outputs

    def hessians_in(self, region: Region) -> Array:
        """The last model's Hessians, in the region's units."""
        plain = self._hessians * np.outer(region.unit, region.unit)
        return plain if region.shear is None else region.shear.T @ plain @ region.shear

    def learn_curvature(
        self, model: Quadratics, region: Region, *, follows_valleys: bool = False
    ) -> None:
        """Move each weight toward its share of the curvature of f and the active constraints."""
        plain = model.hessians
        if region.shear is not None:
            inverse = np.linalg.inv(region.shear)
            plain = inverse.T @ plain @ inverse
        self._hessians = plain / np.outer(region.unit, region.unit)
        sizes = model.sizes
        is_slack = model.values < -sizes
        is_slack[0] = is_slack[model.inequalities + 1 :] = False
        relative = (
            model.hessians * (np.where(is_slack, tuning.SLACK_WEIGHT, 1.0) / sizes)[:, None, None]
        )
        entries = np.einsum("kij,kij->ij", relative, relative)
        if entries.max() > np.finfo(float).eps / 2:
            metric = self._metric
            rate = min(2 / (region.z.size + 1), tuning.FASTEST_LEARNING)
            if RULES.learn_coupling:
                self.coupling = _toward(self.coupling, entries, tuning.LEAST_COUPLING, rate)
            if follows_valleys:
                unit = region.radius * self.shape
                hessian = self._hessians[0] * np.outer(unit, unit)
                self.valley.learn(hessian if is_slack[1:].all() else None)
            if region.shear is None and RULES.shape_region:
                curvatures = np.sqrt(metric * (entries @ metric))
                self._metric = _toward(metric, curvatures, tuning.LEAST_CURVATURE, rate)

    def learn_slopes(self, model: Quadratics, region: Region, s: Array) -> Array:
        """Return how much each output could change at first order over the step s."""
        partials = np.abs(model.gradients) + 0.5 * np.abs(model.hessians @ s)
        partials = model.largest(partials) / region.unit
        self._partials = np.maximum(partials, tuning.SLOPE_MEMORY * self._partials)
        self.slopes = np.maximum(model.sizes / region.radius, tuning.SLOPE_MEMORY * self.slopes)
        return self._partials @ np.abs(
            s * region.unit
        ) + tuning.SMALL_SHARE * self.slopes * region.length_of(s)


def _toward(weights: Array, evidence: Array, floor: float, rate: float) -> Array:
    """Weights of mean 1, moved toward the evidence and kept above about the floor."""
    shares = evidence / evidence.mean() + floor
    return np.asarray(weights + rate * (shares / shares.mean() - weights))
