"""`sensitivity`: reads the slopes and the multipliers of a check in the user's own terms."""

import os
from collections import Counter
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from ..._problems.posed import StartLike
from ..._problems.problem import Problem
from ..._solver.results.result import Result
from ..._solver.session.sampler import BudgetError, SamplerOptions
from ..._values.arrays import Array, Mask
from ..._values.space import ScaleLike
from ..active_set import with_bounds
from ..base_point import BasePoint
from ..criticality import CriticalityTest
from ..derivatives import ROUNDING, Derivatives, Effort
from ..stationarity import CheckArguments
from .covariance import Squares, spread_of, squares_of
from .effects import Sensitivity, SlopeLayout
from .limit_prices import limit_prices

_QUIET = 1e-7
"""An output has no noise to speak of if that is below this share of its spread over the points."""

_FINE = 0.01
"""A slope's error is small below this share of the output's variation, as it is not at a kink."""

_MOST_NAMED = 10
"""A warning names so many variables or limits."""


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
    options = SamplerOptions(
        max_evals=max_evals, workers=workers, timeout=timeout, journal=journal, catch=catch
    )
    with check.sampler(options) as sampler:
        base = check.base_point(posed, sampler)
        test = check.test(base)
        squares = squares_of(posed)
        # The same point with the residuals too. A stand-in says nothing of a simulation's outputs.
        extra = squares.residuals if squares else None
        base = check.base_point(posed, sampler, not base.has_stand_in, extra)
        return _Reader(test, base, squares, difference_step).effects()


class _NamedPrices(NamedTuple):
    each: dict[str, float]
    totals: dict[str, float]
    bounds: dict[str, float]
    errors: dict[str, float]
    binding: list[int]  # the constraints that bind, those without a price last


class _Reader:
    def __init__(
        self, test: CriticalityTest, base: BasePoint, squares: Squares | None, step: float
    ) -> None:
        self._test = test
        self._base = base
        self._squares = squares
        self._warnings = list[str]()
        n = base.x.size
        variables = base.posed.variables(n)
        # Each variable's value, and its rate of change with the coordinate, such as a logarithm.
        self._values, self._rates, _ = variables.numbers(base.x)
        self._names = list(variables.kinds) if base.posed.has_names else [*map(base.axis, range(n))]
        self._moving_names = [self._names[i] for i in base.moving]
        # The places of the limits that bind, among the constraints and bounds, and their gradients.
        self._places = np.flatnonzero(test.binding.limit_is_active)
        self._normals = with_bounds(test.derivatives.gradients[1:])[self._places]
        self._is_confined = np.zeros(base.moving.size, bool)
        self._slopes, self._errors, self._noise = self._measured(step)

    def effects(self) -> Sensitivity:
        base = self._base
        is_kkt = self._test.verdict.is_kkt
        if is_kkt is False:
            self._warn("The point is not a KKT point, so only its slopes can be relied on.")
        elif is_kkt is None:
            self._warn("The point could not be confirmed as a KKT point.", *self._test.reasons())
        names, rows, signs = map(list, zip(*self._outputs(), strict=True))
        slopes = self._for_user(self._shown_slopes())
        jacobian = slopes[rows] * np.array(signs)[:, None] + 0.0
        prices = self._prices()
        covariance = self._covariance()
        # The objective and the outputs that the goal reads are shown first.
        is_spare = [row > 0 and name not in base.posed.goal.needs for row, name in enumerate(names)]
        order = np.argsort(is_spare, kind="stable")
        binding = {f"{base.name(1 + k)} (binds)": 1 + k for k in prices.binding}
        pictured = {names[0]: jacobian[0]} | {name: slopes[row] for name, row in binding.items()}
        pictured |= {names[i]: jacobian[i] for i in order if rows[i] not in binding.values()}
        scales = base.spread(base.scale) * self._rates
        return Sensitivity(
            variables=tuple(self._names),
            outputs=tuple(names),
            jacobian=jacobian,
            errors=self._for_user(self._errors[rows]),
            prices=prices.each,
            total_prices=prices.totals,
            bound_prices=prices.bounds,
            covariance=covariance,
            standard_errors=None if covariance is None else np.sqrt(np.diag(covariance)),
            evaluations=base.sampler.evaluations,
            warnings=tuple(self._warnings),
            values=self._values,
            layout=SlopeLayout(order, base.moving, scales, pictured),
            price_errors=prices.errors,
        )

    def _shown_slopes(self) -> Array:
        """A slope within its error is 0 if the output is quiet and the error fine, or else NaN."""
        base = self._base
        slopes = self._slopes
        errors = self._errors
        table = base.table(np.vstack([base.of_check(), base.of_run()[-10:]]))
        spread = np.fmax.reduce(table) - np.fmin.reduce(table)
        noise = self._noise + ROUNDING * np.abs(base.readings)
        is_quiet = (noise <= _QUIET * spread) | (spread == 0)
        is_fine = self._are_fine(slopes, errors, np.where(spread == 0, np.inf, spread))
        hidden = np.where(is_quiet[:, None] & is_fine, 0.0, np.nan)
        slopes = np.where(np.abs(slopes) > errors, slopes, hidden)
        slopes[:, self._is_confined] = np.nan
        return slopes

    def _are_fine(self, slopes: Array, errors: Array, least: Array | float = 0.0) -> Mask:
        scale = self._base.scale
        variation = np.maximum(np.nansum(np.abs(slopes) * scale, axis=1), least)
        return np.asarray(np.isfinite(slopes) & (errors * scale <= _FINE * variation[:, None]))

    def _warn(self, *texts: str) -> None:
        self._warnings += texts

    def _measured(self, step: float) -> tuple[Array, Array, Array]:
        """Every reading's slopes, their errors and its noise, from the check's own points."""
        base = self._base
        known = self._test.derivatives
        slopes, errors = np.full((2, base.readings.size, base.moving.size), np.nan)
        noise = np.zeros(base.readings.size)
        rows = base.values.size
        if base.moving.size and (known.estimated or base.readings.size > rows):
            effort = known.effort if known.estimated else Effort.AXES
            try:
                found = Derivatives(base, step, known.may_shorten, effort)
            except BudgetError as lack:
                self._warn(f"The slopes are rough; max_evals={lack} would improve them.")
                found = Derivatives(base, step, known.may_shorten, Effort.HISTORY)
            slopes, errors, noise = found.readings
            self._is_confined = found.confined
            if found.effort is Effort.SEARCH and np.isnan(slopes[rows:]).any():
                # The search for steps serves f and the constraints, and may fail another output.
                with suppress(BudgetError):
                    plain = Derivatives(base, step, known.may_shorten, Effort.AXES).readings[:2]
                    is_missed = np.isnan(slopes) & self._are_fine(*plain)
                    is_missed[:rows] = False
                    slopes, errors = np.where(is_missed, plain, (slopes, errors))
        if not known.estimated:
            slopes[:rows] = np.where(known.smooth[:, None], known.gradients, np.nan)
            errors[:rows] = known.errors
        return slopes, errors, noise

    def _outputs(self) -> Iterator[tuple[str, int, float]]:
        """Each output's name, its row among the readings, and the sign that the user gives it."""
        base = self._base
        row = base.values.size
        goal = base.posed.goal
        if goal.identity is None:
            yield from ((base.name(k), k, 1.0) for k in range(row))
            return
        objective = goal.objectives[0]
        yield objective, 0, goal.signs[0]
        named = enumerate(base.layout.names, row)
        yield from ((name, k, 1.0) for k, name in named if name != objective)

    def _for_user(self, rows: Array) -> Array:
        base = self._base
        full = np.full((len(rows), base.x.size), np.nan)
        full[:, base.moving] = rows / self._rates[base.moving]
        return full

    def _prices(self) -> _NamedPrices:
        base = self._base
        places = self._places
        moving = self._moving_names
        m = base.values.size - 1
        labels = [base.name(1 + i) for i in range(m)]
        counts = Counter(labels)
        labels = [f"{one} #{i}" if counts[one] > 1 else one for i, one in enumerate(labels)]
        wholes = base.posed.goal.names(base.n).wholes if base.posed.has_names else labels
        numbers = {whole: i for i, whole in enumerate(dict.fromkeys(wholes))}
        groups = np.r_[[numbers[one] for one in wholes], len(numbers) + np.arange(2 * len(moving))]
        values, errors, shared = limit_prices(self._test, groups.astype(int))
        rates = np.ones(values.size)
        rates[m : groups.size] = np.tile(self._rates[base.moving], 2)
        values = (values / rates).tolist()
        errors = (errors / rates).tolist()
        names = [*labels, *[f"the bound of {name}" for name in moving] * 2]
        if shared.size:
            which = _few(names, shared)
            self._warn(f"These bind together, so none has a price of its own: {which}.")
        is_confined = self._test.derivatives.confined
        if is_confined.any():
            self._warn(
                "Nothing is simulated off an equality on the variables, so its price is unknown, "
                f"and so are the slopes in {_few(moving, np.flatnonzero(is_confined))}."
            )
        totals = dict(zip(numbers, values[groups.size :], strict=False))
        given = {name: totals[name] for name in base.posed.goal.limit_names if name in totals}
        return _NamedPrices(
            each=given | dict(zip(labels, values, strict=False)),
            totals=totals,
            bounds={moving[(k - m) % len(moving)]: values[k] for k in places[places >= m]},
            errors={names[k]: errors[k] for k in places}
            | dict(zip(numbers, errors[groups.size :], strict=False)),
            binding=sorted(places[places < m], key=lambda k: values[k] == 0),
        )

    def _covariance(self) -> Array | None:
        base = self._base
        derivatives = self._test.derivatives
        places = self._places
        names = self._moving_names
        if self._squares is None:
            return None
        residuals = self._squares.residuals(base.x, base.raw)
        if not np.isfinite(residuals).all():
            return None
        covariance = np.full((base.x.size, base.x.size), np.nan)
        slopes = self._slopes[-residuals.size :]
        errors = self._errors[-residuals.size :]
        # A bar is the most that a slope may be off. A central one is off by about its square.
        share = np.hypot.reduce(errors) / np.hypot.reduce(slopes)
        noise = self._noise[-residuals.size :, None] + ROUNDING * np.abs(residuals)[:, None]
        if derivatives.effort is not Effort.HISTORY and not derivatives.is_noisy:
            errors = np.minimum(errors, errors * np.fmin(10 * share, 1) + noise / derivatives.steps)
        if not names or np.isnan(slopes).any():
            self._warn("Some slopes of the residuals are unknown, and so is the covariance.")
            return covariance
        spread = spread_of(residuals, slopes, errors, self._normals, self._squares.loss)
        rates = self._rates[base.moving]
        covariance[np.ix_(base.moving, base.moving)] = spread.covariance * rates * rates[:, None]
        m = base.values.size - 1
        if spread.confounded.any():
            which = _few(names, np.flatnonzero(spread.confounded))
            self._warn(f"The data cannot tell apart, or do not determine: {which}.")
        bounded = (places[places >= m] - m) % len(names)
        if bounded.size:
            which = _few(names, bounded)
            self._warn(f"On a bound, and so without a standard error: {which}.")
        if places.size or base.stepped.size:
            self._warn("The standard errors take what binds or is discrete as given.")
        if not spread.freedom:
            self._warn("With so few residuals, nothing shows the errors of the data.")
        return covariance


def _few(names: list[str], places: Any) -> str:
    more = f" and {len(places) - _MOST_NAMED} more" if len(places) > _MOST_NAMED else ""
    return ", ".join(names[k] for k in places[:_MOST_NAMED]) + more
