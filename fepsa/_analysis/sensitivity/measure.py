"""`sensitivity`: reads the slopes and the multipliers of a check in the user's own terms."""

import os
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from typing import Any

import numpy as np

from ..._problems.posed import StartLike
from ..._problems.problem import Problem
from ..._solver.results.result import Result
from ..._solver.session.sampler import BudgetError, SamplerOptions
from ..._values.arrays import Array, Indices, Mask
from ..._values.space import ScaleLike
from ..base_point import BasePoint
from ..criticality import CriticalityTest
from ..derivatives import ROUNDING, Derivatives, Effort
from ..stationarity import CheckArguments, incumbent_of
from ..tangent import TangentSpace
from .covariance import Squares, spread_of, squares_of
from .effects import Sensitivity

_QUIET = 1e-7
"""An output has no noise to speak of if that is below this share of its spread over the points."""

_DEPENDENT = 1e-6
"""A limit whose unit normal is this near to the span of the others has no price of its own."""

_MOST_NAMED = 10


def sensitivity(
    problem: Problem | Result,
    x: Result | StartLike | Sequence[Any] | None = None,
    *,
    tol: float = 1e-3,
    active_tol: float = 1e-4,
    difference_step: float = 1e-5,
    scale: ScaleLike | None = None,
    catch: type[Exception] | tuple[type[Exception], ...] = (),
    max_evals: int | None = None,
    workers: int | Executor | None = None,
    timeout: float | None = None,
    journal: str | os.PathLike[str] | None = None,
) -> Sensitivity:
    """Find the slope of every output, the price of every limit, and the standard errors of a fit.

    It takes the arguments of `check_stationarity`, and uses the same points. So after a check of
    the same result, or with the same journal, it seldom needs another evaluation.

    Returns:
        The figures, which print as a short table.

    Raises:
        ValueError: If the problem has several objectives.
    """
    check = CheckArguments(problem, x, "sensitivity", tol, active_tol, difference_step, scale)
    posed = check.posed
    if posed.objectives > 1:
        raise ValueError(
            "sensitivity is for one objective; state the others as limits, whose prices are then "
            "the rates of exchange"
        )
    point = None if check.run is None else incumbent_of(check.run, None)
    options = SamplerOptions(
        max_evals=max_evals, workers=workers, timeout=timeout, journal=journal, catch=catch
    )
    with check.sampler(options) as sampler:
        base = check.base_point(posed, point, sampler)
        test = check.test(base, point)
        squares = squares_of(posed)
        if (
            base.symbolic and posed.goal.identity
        ):  # its formulas say nothing of the simulation's outputs
            base = check.base_point(posed, point, sampler, formulas=False)
        return _Reader(test, base, squares, difference_step).effects()


class _Reader:
    def __init__(
        self, test: CriticalityTest, base: BasePoint, squares: Squares | None, step: float
    ) -> None:
        self._test = test
        self._squares = squares
        self._warnings = list[str]()
        self._base = base = base.with_readings(squares.residuals) if squares else base
        n = base.x.size
        variables = base.posed.variables(n)
        numbers = variables.numbers(base.x)
        self._values = numbers[0]
        self._rates = numbers[1]
        self._names = list(variables.kinds) if base.posed.has_names else [*map(base.axis, range(n))]
        self._is_confined = np.zeros(base.moving.size, bool)
        self._slopes, self._errors, self._noise = self._measured(step)

    def effects(self) -> Sensitivity:
        base = self._base
        verdict = self._test.verdict
        if verdict.is_kkt is False:
            self._warnings.append(
                "The point is not a KKT point, so only its slopes can be relied on."
            )
        elif verdict.is_kkt is None:
            self._warnings += [
                "The point could not be confirmed as a KKT point.",
                *self._test.reasons(),
            ]
        names, rows, signs = zip(*self._outputs(), strict=True)
        slopes = self._slopes[list(rows)]
        errors = self._errors[list(rows)]
        table = base.table(np.vstack([base.of_check(), base.of_run()[-10:]]))[:, list(rows)]
        spread = np.fmax.reduce(table) - np.fmin.reduce(table)
        noise = self._noise[list(rows)] + ROUNDING * np.abs(base.readings[list(rows)])
        is_quiet = ((noise <= _QUIET * spread) | (spread == 0))[:, None] & self._is_fine(
            slopes, errors, spread
        )
        slopes = np.where(np.abs(slopes) > errors, slopes, np.where(is_quiet, 0.0, np.nan))
        slopes[:, self._is_confined] = np.nan
        prices, bound_prices, price_errors = self._prices()
        covariance = self._covariance()
        needed = [row for row, name in enumerate(names) if not row or name in self._needs()]
        return Sensitivity(
            variables=tuple(self._names),
            outputs=names,
            jacobian=self._for_user(slopes * np.array(signs)[:, None]) + 0.0,
            errors=self._for_user(errors),
            prices=prices,
            bound_prices=bound_prices,
            covariance=covariance,
            standard_errors=None if covariance is None else np.sqrt(np.diag(covariance)),
            evaluations=base.sampler.evaluations,
            warnings=tuple(self._warnings),
            values=self._values,
            scales=base.spread(base.scale) * self._rates,
            moving=base.moving,
            shown=np.array(list(dict.fromkeys([*needed, *range(len(names))]))),
            price_errors=price_errors,
        )

    def _needs(self) -> list[str]:
        return list(self._base.posed.goal.needs)

    def _is_fine(self, slopes: Array, errors: Array, spread: Array) -> Mask:
        """Whether an error is small beside the output's variation, as it is not at a kink."""
        sizes = np.maximum(np.nansum(np.abs(slopes) * self._base.scale, axis=1), spread)
        sizes[spread == 0] = np.inf
        return np.asarray(
            np.isfinite(slopes) & (errors * self._base.scale <= 0.01 * sizes[:, None])
        )

    def _measured(self, step: float) -> tuple[Array, Array, Array]:
        """Every reading's slopes, their errors and its noise, from the check's own points."""
        base = self._base
        known = self._test.derivatives
        effort = self._test.derivatives.effort
        slopes, errors = np.full((2, base.readings.size, base.moving.size), np.nan)
        noise = np.zeros(base.readings.size)
        rows = base.values.size
        if base.moving.size and (known.estimated or base.readings.size > rows):
            try:
                found = Derivatives(
                    base, step, known.may_shorten, effort if known.estimated else Effort.AXES
                )
            except BudgetError as lack:
                self._warnings.append(f"The slopes are rough; max_evals={lack} would improve them.")
                found = Derivatives(base, step, known.may_shorten, Effort.HISTORY)
            slopes, errors, noise = found.readings
            self._is_confined = found.confined
        if not known.estimated:
            slopes[:rows] = np.where(known.smooth[:, None], known.gradients, np.nan)
            errors[:rows] = known.errors
        return slopes, errors, noise

    def _outputs(self) -> Iterator[tuple[str, int, float]]:
        """Each output's name, its row among the readings, and the sign that the user gives it."""
        base = self._base
        row = self._base.values.size
        goal = base.posed.goal
        if goal.identity is None:
            yield from ((base.name(k), k, 1.0) for k in range(row))
            return
        yield (objective := goal.objectives[0]), 0, goal.signs[0]
        named = enumerate(base.layout.names, row)
        yield from ((name, k, 1.0) for k, name in named if name != objective)

    def _for_user(self, rows: Array) -> Array:
        full = np.full((len(rows), self._base.x.size), np.nan)
        full[:, self._base.moving] = rows / self._rates[self._base.moving]
        return full

    def _normals(self) -> tuple[Array, Indices]:
        """The gradients of the limits and bounds that bind, and their places among all of them."""
        binding = self._test.binding
        axes = np.eye(self._base.moving.size)
        places = np.flatnonzero(np.r_[binding.active, binding.at_lower, binding.at_upper])
        return np.vstack([self._test.derivatives.gradients[1:], -axes, axes])[places], places

    def _prices(self) -> tuple[dict[str, float], dict[str, float], dict[str, float]]:
        base = self._base
        test = self._test
        normals, places = self._normals()
        m = base.values.size - 1
        n = base.moving.size
        tangent = TangentSpace(test.derivatives, test.binding)
        sizes = (
            np.append(np.ones(m), np.tile(tangent.unit, 2)) * tangent.sizes[1:] / tangent.sizes[0]
        )
        prices = tangent.weights[1:] / sizes
        errors = tangent.weight_errors[1:] / sizes
        if (
            test.binding.violated.any()
            or not test.derivatives.smooth[np.append(True, test.binding.active)].all()
        ):
            prices[:] = np.nan
        labels = [base.name(row) for row in range(1, m + 1)]
        labels = [f"{one} #{i}" if labels.count(one) > 1 else one for i, one in enumerate(labels)]
        moving = [self._names[i] for i in base.moving]
        names = [*labels, *[f"the bound of {name}" for name in moving] * 2]
        units = normals * test.binding.units
        units /= np.maximum(np.hypot.reduce(units, axis=1, initial=0.0), 1e-300)[:, None]
        turn, values, _ = np.linalg.svd(units)
        is_shared = (
            np.hypot.reduce(turn[:, int(np.sum(values > _DEPENDENT)) :], axis=1, initial=0.0) > 1e-3
        )
        shared = places[is_shared & units.any(axis=1)]
        if np.any(prices[shared] != 0):
            self._warnings.append(
                f"These bind together, so none has a price of its own: {_few(names, shared)}."
            )
            prices[shared] = np.nan
        is_noisy = test.derivatives.is_noisy or not test.verdict.is_kkt
        prices[(errors > np.abs(prices)) & (is_noisy | (prices != 0))] = np.nan
        if is_noisy:  # a limit that binds, and yet was not seen to hold, may have any small price
            prices[np.setdiff1d(places, np.flatnonzero(prices))] = np.nan
        is_confined = test.derivatives.confined
        if is_confined.any():
            is_known = np.isin(places + 1, [row for row, _ in base.known_gradients()])
            prices[places[is_known & normals[:, is_confined].any(axis=1)]] = np.nan
            self._warnings.append(
                "Nothing is simulated off an equality on the variables, so its price is unknown, "
                f"and so are the slopes in {_few(moving, np.flatnonzero(is_confined))}."
            )
        unmoved = np.flatnonzero(~test.derivatives.gradients[1:].any(axis=1))
        prices[unmoved[~test.binding.violated[unmoved]]] = 0.0
        rates = np.append(np.ones(m), np.tile(self._rates[base.moving], 2))
        prices = prices / rates + 0.0
        errors = errors / rates
        return (
            dict(zip(labels, prices[:m].tolist(), strict=True)),
            {moving[(k - m) % n]: float(prices[k]) for k in places[places >= m].tolist()},
            {names[k]: float(errors[k]) for k in places.tolist()},
        )

    def _covariance(self) -> Array | None:
        base = self._base
        normals, places = self._normals()
        if (
            self._squares is None
            or not np.isfinite(residuals := self._squares.residuals(base.x, base.raw)).all()
        ):
            return None
        covariance = np.full((base.x.size, base.x.size), np.nan)
        slopes = self._slopes[-residuals.size :]
        errors = self._errors[-residuals.size :]
        # A bar is the most that a slope may be off. A central one is off by about its square.
        share = np.hypot.reduce(errors) / np.hypot.reduce(slopes)
        noise = self._noise[-residuals.size :, None] + ROUNDING * np.abs(residuals)[:, None]
        if (
            self._test.derivatives.effort is not Effort.HISTORY
            and not self._test.derivatives.is_noisy
        ):
            errors = np.minimum(
                errors, errors * np.fmin(10 * share, 1) + noise / self._test.derivatives.steps
            )
        is_blind = np.isnan(slopes).any(axis=0)
        if not base.moving.size or is_blind.any():
            self._warnings.append(
                "Some slopes of the residuals are unknown, and so is the covariance."
            )
            return covariance
        spread = spread_of(residuals, slopes, errors, normals, self._squares.loss)
        rates = self._rates[base.moving]
        covariance[np.ix_(base.moving, base.moving)] = spread.covariance * rates * rates[:, None]
        names = [self._names[i] for i in base.moving]
        m = base.values.size - 1
        if spread.confounded.any():
            which = _few(names, np.flatnonzero(spread.confounded))
            self._warnings.append(f"The data cannot tell apart, or do not determine: {which}.")
        bounded = (places[places >= m] - m) % len(names)
        if bounded.size:
            which = _few(names, bounded)
            self._warnings.append(f"On a bound, and so without a standard error: {which}.")
        if places.size or base.stepped.size:
            self._warnings.append("The standard errors take what binds or is discrete as given.")
        if not spread.freedom:
            self._warnings.append("With so few residuals, nothing shows the errors of the data.")
        return covariance


def _few(names: list[str], places: Any) -> str:
    more = f" and {len(places) - _MOST_NAMED} more" if len(places) > _MOST_NAMED else ""
    return ", ".join(names[k] for k in places[:_MOST_NAMED]) + more
