"""`with_tolerances`: gives each limit a margin, solves again, and tests the margins at corners."""

import copy
import math
import time
import warnings
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple, Unpack

import attrs
import numpy as np
from numpy.typing import ArrayLike

from ..._components.steps import GeometricStep
from ..._evaluation.evaluator import failed_by
from ..._evaluation.history import History, table_of
from ..._problems.goals.known_limits import RULE
from ..._problems.posed import Posed
from ..._solver.descent.checked import checked_aggregate
from ..._solver.results.result import Result
from ..._solver.results.status import Status
from ..._solver.session.journal import CHECK
from ..._solver.session.run_options import RunOptions, check_start_options, refuse_unknown
from ..._solver.session.sampler import BudgetError, Sampler
from ..._solver.solver import Solver
from ..._values.arrays import TINY, Array
from ..._values.errors import ProblemError
from ..._values.keys import points_of
from ..._values.validators import check_instance
from ..base_point import placed
from .box import ToleranceBox
from .corners import Planes, slopes_at
from .outcome import TolerancedResult
from .tightened import Tightened

_FEW = 5
"""With up to so many tolerances, every corner is simulated."""

_MOST_RULED = 12
"""A rule has no slope, so it is asked at every corner, of up to so many tolerances."""

_SPARE = (0.02, 0.2)
"""A margin may exceed what is needed by this share: if every corner is simulated, and if not."""

_FINEST = (0.01, 1e-4)
"""The default solver stops at this share of the least tolerance, and of the scale at the most.
The margins are not known any better."""

_GIVE = 1e-6
"""The solver may miss this share of a margin, since the last digits of a large output are noise."""

_ROUNDS = 8
"""The margins are corrected at most so often."""

_REFUSED = {
    "noisy": "one evaluation of a corner cannot show that it holds",
    "explore": "it looks only near the design; explore in the run before",
    "known": "it starts from the result's history; give known to the run before",
    "retry_failures": "give it to the run before",
    "asynchronous": "it waits for each batch of corners",
}


def with_tolerances(
    result: Result,
    tolerances: Mapping[str, ArrayLike] | ArrayLike,
    *,
    solver: Solver | None = None,
    **options: Unpack[RunOptions],
) -> TolerancedResult:
    """Find the best design nearby whose limits hold wherever each variable is within its tolerance.

    It gives each limit the margin that its slopes call for, and solves again from what is known.
    Then it simulates corners of the tolerances, and corrects the margins until those hold. With up
    to five tolerances these are all the corners, and with more the worst for each limit that is
    near. The variables' bounds count as limits, so nothing is simulated outside them.

    Args:
        result: A feasible result of a run without noise.
        tolerances: By name, how far each real variable may be off either way, in its own units. An
            array takes one number, or one for each entry. For a problem without names they are one
            number, or one for each variable.
        solver: What solves again. By default it is `Solver()`, with a smallest step that suits the
            tolerances.
        **options: See `RunOptions`. `max_evals` and `max_time` hold for the whole call, and
            `journal` may be the run's own. `noisy`, `explore`, `known`, `retry_failures` and
            `asynchronous` are refused.

    Returns:
        The design. It is a success only if the corners hold, and its message says what it costs.

    Raises:
        ProblemError: If no design nearby can hold some limit so, as none can an equality.
    """
    check_instance("result", result, Result)
    refuse_unknown(options, RunOptions.__annotations__)
    check_start_options(options)
    for name, why in _REFUSED.items():
        if not any(options.get(name) is off for off in (None, False)):
            raise ValueError(f"with_tolerances cannot take {name}: {why}")
    if result.problem is None:
        raise ValueError(
            "this result has no problem, since a pickle leaves it out; "
            "solve again with known=result.history"
        )
    if result.standard_error is not None:
        raise ValueError(f"with_tolerances cannot take a noisy run: {_REFUSED['noisy']}")
    if not result.feasible:
        raise ValueError("with_tolerances needs a feasible result, and this one is not")
    posed = Posed(result.problem, result.x)
    box = ToleranceBox(tolerances, posed, result.x.size)
    if solver is None:
        shares = box.half_widths(result.x) / result.space.scale
        finest = np.min(_FINEST[0] * shares, initial=_FINEST[1], where=shares > 0)
        solver = Solver(step_policy=GeometricStep(min_step=finest))
    check_instance("solver", solver, Solver)
    with Sampler(posed, result, options) as sampler:
        return _Tightening(result, posed, box, sampler, solver, options).finished()


class _Round(NamedTuple):
    """A design that was solved for under some margins, and what its corners show."""

    run: Result
    table: Array  # (f, c, |c_eq|) at the design and at each corner, with NaN where one failed
    needed: Array  # the margin that each constraint needs there
    costs: Array  # of each variable's tolerance
    flaw: str | None  # why its limits do not hold within the tolerances
    is_final: bool  # whether other margins could do no better


class _Tightening:
    def __init__(
        self,
        result: Result,
        posed: Posed,
        box: ToleranceBox,
        sampler: Sampler,
        solver: Solver,
        options: RunOptions,
    ) -> None:
        self._result = result
        self._posed = posed
        self._box = box
        self._sampler = sampler
        self._options = options
        self._deadline = time.monotonic() + (options.get("max_time") or math.inf)
        self._allowed = result.history.tolerances
        self._m = result.history.c.shape[1]
        self._solver = solver
        self._has_few = len(box.keys) <= _FEW
        self._spare = _SPARE[not self._has_few]
        self._ruled: list[Array] = []
        if posed.limits and posed.limits.has_rule and len(box.keys) > _MOST_RULED:
            raise ProblemError(
                f"{RULE} can be held within {_MOST_RULED} tolerances at most; state it as a limit"
            )
        sampler.open_journal(placed(posed.problem, result.x, result.space.scale)[1])
        self._derivatives = slopes_at(result.x, posed, sampler, box, result.space)
        # A limit that is never below 0 can keep no margin: a truth value, or an equality's miss.
        history = self._history()
        self._is_blind = np.fmin.reduce(np.hstack([history.c, np.abs(history.c_eq)])) >= 0

    def finished(self) -> TolerancedResult:
        x = self._result.x
        planes = self._planes(x)
        self._refuse_equalities(planes.rises[1:])
        # A limit that bends gets some more, in the hope that one round will do.
        base = self._derivatives.base
        bends = base.spread(np.sqrt(np.abs(self._derivatives.higher[0]))) @ self._box.half_widths(x)
        margins = (planes.rises + np.minimum((2 * bends) ** 2, self._spare / 2 * planes.rises))[1:]
        reserve = len(self._corners(planes)) + x.size * (not self._has_few)
        rounds = [self._tested(self._solved(x, margins, reserve), margins)]
        with suppress(BudgetError):
            while not rounds[-1].is_final and len(rounds) < _ROUNDS:
                margins = rounds[-1].needed * (1 + self._spare / 2)
                run = self._solved(rounds[-1].run.x, margins, reserve)
                if not self._has_few:
                    self._derivatives = slopes_at(
                        run.x, self._posed, self._sampler, self._box, run.space
                    )
                rounds.append(self._tested(run, margins))
        held = [one for one in rounds if one.flaw is None] or rounds[-1:]
        return self._as_result(min(held, key=lambda one: (not one.run.success, one.table[0, 0])))

    def _planes(self, x: Array) -> Planes:
        (outputs,) = self._sampler.all_outputs([x])
        return Planes(x, outputs, self._derivatives, self._box)

    def _corners(self, planes: Planes) -> Array:
        return self._box.every_corner() if self._has_few else planes.worst_corners()

    def _refuse_equalities(self, rises: Array) -> None:
        for i in np.flatnonzero(rises > self._allowed).tolist():
            if i >= self._m:
                raise ProblemError(
                    f"the equality {self._name(i)} cannot hold within the tolerances; state how "
                    "far it may be missed, as two inequalities"
                )

    def _name(self, constraint: int) -> str:
        return self._derivatives.base.name(1 + constraint)

    def _history(self, margins: Array | None = None) -> History:
        """The result's, and then what has been evaluated since."""
        aggregate = partial(checked_aggregate, self._result.aggregator)
        table = copy.deepcopy(table_of(self._result.history))
        table.initial_state = None
        keys = list(self._sampler.asked)
        if keys:
            found = map(self._sampler.outputs, points_of(keys, table.n))
            outputs = [failed_by(one) if isinstance(one, Exception) else one for one in found]
            table.extend(keys, outputs, [CHECK] * len(keys), aggregate, table.tolerance)
        if margins is not None:
            table.revalue(0, table.values() + np.append(0.0, margins), aggregate)
        return History(table)

    def _solved(self, x: Array, margins: Array, reserve: int) -> Result:
        """It leaves so many evaluations of the budget for the corners."""
        posed = self._posed
        sampler = self._sampler
        options: dict[str, Any] = {"seed": 0, "batch_size": sampler.width}
        for name in "seed", "target", "callback", "progress":
            if self._options.get(name) is not None:
                options[name] = self._options.get(name)
        most = self._options.get("max_evals")
        if most is not None:
            options["max_evals"] = most - len(sampler.asked) - reserve
            if options["max_evals"] < 1:
                raise BudgetError(most - options["max_evals"] + 1)
        if self._deadline < math.inf:
            options["max_time"] = max(self._deadline - time.monotonic(), TINY)
        margins[self._is_blind] = 0.0
        # What the solver may leave of a violation must not fail the corner too.
        give = np.maximum(_GIVE * margins, self._allowed / 2)
        margins += give - self._allowed / 2
        solver = attrs.evolve(self._solver, feasibility_tol=give)
        problem = Tightened(posed, sampler, self._box, margins[: self._m], self._ruled)
        with warnings.catch_warnings():
            # The margins put the start, and some known rows, outside.
            warnings.filterwarnings("ignore", "known: |x0")
            start = posed.as_asked(x[None])[0]
            return solver.solve(problem, start, known=self._history(margins), **options)

    def _tested(self, run: Result, margins: Array) -> _Round:
        x = run.x
        inequalities = slice(1, 1 + self._m)
        planes = self._planes(x)
        points = self._box.at(x, self._corners(planes))
        table, failure = self._simulated(np.vstack([x, points]))
        worst = np.fmax.reduce(table)
        self._refuse_equalities(worst[1:])
        if not self._has_few:
            # At the other corners, the planes may be off by as much as at these.
            errors = np.fmax.reduce(table[1:] - planes.rises_at(points))
            worst[inequalities] = np.fmax(worst, planes.rises + errors)[inequalities]
        needed = (worst - table[0])[1:]
        violated = np.flatnonzero(worst[1:] > self._allowed)
        is_ruled_out = self._is_ruled_out(x)
        blind = violated[self._is_blind[violated]]
        edge = (
            f"{self._name(blind[0])} is violated, and has no slope inside"
            if blind.size
            else failure
        )
        flaw = None
        if edge and not is_ruled_out:
            flaw = f"at a corner {edge}; state that edge as a limit that says how far away it is"
        elif is_ruled_out or violated.size:
            names = [RULE] if is_ruled_out else map(self._name, violated[:3])
            flaw = f"{', '.join(names)} may be violated"
        prices, costs = planes.prices(margins, run.space)
        matters = (prices > 0) | (table[0, 1:] + margins > self._allowed)
        is_loose = (margins > (1 + self._spare) * needed + self._allowed)[matters].any()
        has_ended = run.status not in (Status.CONVERGED, Status.TARGET)
        if flaw and not (run.feasible or is_loose or has_ended):
            raise ProblemError(f"no design nearby holds its limits within the tolerances: {flaw}")
        is_final = has_ended or (bool(edge) and not is_ruled_out) or not (flaw or is_loose)
        return _Round(run, table, needed, costs, flaw, is_final)

    def _simulated(self, points: Array) -> tuple[Array, str | None]:
        """A row (f, c, |c_eq|) for each, and the first failure that no constraint explains."""
        limits = self._posed.limits
        refusals = [limits.refusal(x) if limits and limits.broken(x) else None for x in points]
        simulated = iter(self._sampler.all_outputs(points[[one is None for one in refusals]]))
        table = np.full((len(points), 1 + self._allowed.size), np.nan)
        failure = None
        for row, refusal in zip(table, refusals, strict=True):
            one = refusal or next(simulated)
            values = np.concatenate([[one.f], one.c, np.abs(one.c_eq)])
            row[: values.size] = values
            if one.failure and (one.c > 0).any():
                row[1:][row[1:] > 0] += self._allowed[row[1:] > 0]  # a hard limit has no tolerance
            elif one.failure:
                failure = failure or f"the evaluation fails ({one.failure})"
        return table, failure

    def _is_ruled_out(self, x: Array) -> bool:
        """Whether the rule forbids a corner. Later designs must then keep it at the worst one."""
        limits = self._posed.limits
        if limits is None or not limits.has_rule:
            return False
        corners = self._box.every_corner()
        barred = corners[[not limits.keeps_rule(one) for one in self._box.at(x, corners)]]
        if len(barred):
            self._ruled.append(barred[np.argmax(barred @ barred.sum(axis=0))])
        return bool(len(barred))

    def _as_result(self, chosen: _Round) -> TolerancedResult:
        run = chosen.run
        goal = self._posed.goal
        cost = goal.signs[0] * (run.fun - self._result.fun) + getattr(self._result, "cost", 0.0)
        parts = Counter[str]()
        for column, key in self._box.keys.items():
            parts[key] += chosen.costs[column]
        costs = {
            key: float(cost * part / (parts.total() or 1)) for key, part in parts.most_common()
        }
        objective = goal.signs[0] * chosen.table[:, 0]
        low = float(np.nanmin(objective))
        high = float(np.nanmax(objective))
        count = len(objective) - 1
        corners = f"all {count}" if self._has_few else f"the {count} worst"
        costliest = f", and that of {next(iter(costs))} costs most" if parts.total() else ""
        account = (
            f"Its limits hold at {corners} corners. The tolerances cost {cost:.3g}{costliest}. "
            f"Within them the objective ranges from {low:.6g} to {high:.6g}."
        )
        history = self._history()
        point = history.find(run.x)
        fields: dict[Any, Any] = {one.alias: getattr(run, one.name) for one in attrs.fields(Result)}
        if chosen.flaw:
            account = f"Its limits do not hold within the tolerances: {chosen.flaw}."
        fields |= {
            "maxcv": float(np.nanmax(chosen.table[:, 1:], initial=0.0)),
            "feasible": not chosen.flaw,
            "success": run.success and not chosen.flaw,
            "nfev": len(self._sampler.asked),
            "best_feasible": None if chosen.flaw else point,
            "best_infeasible": point if chosen.flaw else None,
            "history": history,
            "feasibility_tol": self._result.feasibility_tol,
            "problem": self._result.problem,
            "doubt": f"{fields['doubt'] or ''} {account}".lstrip(),
        }
        return TolerancedResult(**fields, cost=cost, costs=costs, objective_range=(low, high))
