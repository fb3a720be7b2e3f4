"""Evaluates the points that a check chooses, with a run's evaluators and journal."""

import math
import os
from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from functools import partial
from typing import Any, Self, TypedDict, TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from ..._evaluation.evaluator import Catch, Deadline, read_catch
from ..._evaluation.history import table_of
from ..._evaluation.journal.records import Entry
from ..._evaluation.parallel.transport import Raised
from ..._evaluation.tolerances import AUTOMATIC
from ..._problems.posed import Posed
from ..._problems.problem import Problem
from ..._values.arrays import Array
from ..._values.errors import FepsaError
from ..._values.keys import points_of
from ..._values.outputs import Outputs
from ..._values.space import Space
from ..._values.validators import check_integer
from ..results.result import Result
from .evaluators import choose_evaluator
from .journal import CHECK, Journal
from .run_options import check_start_options

_Item = TypeVar("_Item")
_Done = TypeVar("_Done")

_PAID: WeakKeyDictionary[Result, list[tuple[Problem, dict[bytes, Outputs]]]] = WeakKeyDictionary()
"""What earlier checks of a result evaluated, for each problem that it was checked against."""


_RAISED = "raised by the simulation"
"""The one output of an evaluation that raised."""


class SamplerOptions(TypedDict, total=False):
    max_evals: int | None
    workers: int | Executor | None
    timeout: float | None
    journal: str | os.PathLike[str] | None
    catch: type[Exception] | tuple[type[Exception], ...]


class BudgetError(Exception):
    """The next points do not fit into `max_evals`. Its argument is the budget that they need."""


class _Wanted(BaseException):
    """Suspends a job until its points are evaluated, together with those of the other jobs."""


class _Guarded(Problem):
    """Returns what one point raises, since a pool would not say which, and would drop the rest."""

    def __init__(self, problem: Problem, catch: Catch) -> None:
        self._problem = problem
        self._passed: Catch = (FepsaError, OSError, *catch)
        self.vectorized = problem.vectorized

    def evaluate(self, x: Array) -> Any:
        try:
            return self._problem.evaluate(x)
        except self._passed:
            raise
        except Exception as error:
            raised = Outputs(math.nan, raw={_RAISED: Raised(error)})
            return [raised] * len(x) if self.vectorized else raised


class Sampler:
    """No point is paid for twice: the run, its earlier checks and the journal answer first.

    Attributes:
        run: The result that is checked, if there is one.
        width: How many points its evaluator takes at once.
        asked: The points that this check has needed and the run did not have, paid for or not.
        evaluations: How many this check has paid for.
    """

    def __init__(self, posed: Posed, run: Result | None, options: SamplerOptions) -> None:
        self._posed = posed
        self.run = run
        self._path = options.get("journal")
        most = options.get("max_evals")
        if most is not None:
            check_integer("max_evals", most, 0)
        check_start_options({"journal": self._path})
        self._most = math.inf if most is None else most
        chosen: Any = options
        self._evaluator, self.width = choose_evaluator(
            _Guarded(posed.simulation, read_catch(options.get("catch", ()))), chosen
        )
        earlier = [] if run is None else _PAID.setdefault(run, [])
        if not any(problem is posed.given for problem, _ in earlier):
            earlier.append((posed.given, {}))
        self._paid = next(paid for problem, paid in earlier if problem is posed.given)
        self._raised: dict[bytes, Exception] = {}
        self._journal: Journal | None = None
        self._is_gathering = False
        self.asked: dict[bytes, None] = {}
        self.evaluations = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _kind: object, error: object, _trace: object) -> None:
        self._evaluator.close()
        if self._journal is not None:
            self._journal.close()
        if isinstance(error, BudgetError):
            raise ValueError(f"max_evals must be at least {error} to begin here") from None

    def open_journal(self, space: Space) -> None:
        """Read it, and add what earlier checks of the result paid for without it."""
        if self._journal is not None:
            return
        self._journal = journal = Journal(self._path, None)
        journal.claim(self._posed, space, self.run.feasibility_tol if self.run else AUTOMATIC, None)
        stored = {entry.key: entry.outputs for entry in (*journal.checked, *journal.entries)}
        journal.add(
            [Entry(key, one, CHECK) for key, one in self._paid.items() if key not in stored]
        )
        self._paid.update(stored)

    def outputs(self, x: Array) -> Outputs | Exception:
        """What the simulation gives at x, or what it raises outside `catch`."""
        self.need([x])
        return self._of_run(x) or self._raised.get(key := x.tobytes()) or self._paid[key]

    def all_outputs(self, xs: Iterable[Array]) -> list[Outputs]:
        """The same for several points, but what the simulation raises goes through."""
        listed = list(xs)
        self.need(listed)
        found = []
        for one in map(self.outputs, listed):
            if isinstance(one, Exception):
                raise one
            found.append(one)
        return found

    def need(self, xs: Iterable[Array]) -> None:
        """Evaluate those that are new, all at once."""
        keys = dict.fromkeys(x.tobytes() for x in xs if self._of_run(x) is None)
        new = [key for key in keys if key not in self._paid and key not in self._raised]
        if new:
            if self._is_gathering:
                raise _Wanted(*new)
            self._evaluate(new)
        self.asked.update(keys)

    def each(self, job: Callable[[_Item], _Done], items: Iterable[_Item]) -> list[_Done]:
        """Do the jobs side by side, so that workers get the next points of all of them at once.

        A job that needs a new point is begun again when that is known.
        """
        listed = list(items)
        done = {}
        while True:
            wanted: dict[bytes, None] = {}
            self._is_gathering = True
            try:
                for i in (i for i in range(len(listed)) if i not in done):
                    try:
                        done[i] = job(listed[i])
                    except _Wanted as suspended:
                        wanted.update(dict.fromkeys(suspended.args))
            finally:
                self._is_gathering = False
            if not wanted:
                return [done[i] for i in range(len(listed))]
            self._evaluate(list(wanted))

    def _of_run(self, x: Array) -> Outputs | None:
        if self.run is None or (point := self.run.history.find(x)) is None:
            return None
        raw = table_of(self.run.history).outputs_at(point.index) if point.failure is None else None
        return Outputs(point.f, point.c, point.c_eq, point.failure, raw or None)

    def _evaluate(self, keys: list[bytes]) -> None:
        """An exception is kept for the caller to judge, since a trial step may be absurdly long."""
        if self.evaluations + len(keys) > self._most:
            raise BudgetError(self.evaluations + len(keys))
        self._call(points_of(keys, len(keys[0]) // 8))

    def _call(self, xs: Array) -> None:
        unsure: list[Array] = []
        self._evaluator.evaluate(xs, partial(self._receive, unsure), Deadline(math.inf))
        for x in unsure:
            self._call(x[None])

    def _receive(self, unsure: list[Array], xs: Array, outputs: list[Outputs]) -> None:
        goal = self._posed.goal
        for x, one in zip(np.asarray(xs), outputs, strict=True):
            raised = (one.raw or {}).get(_RAISED)
            if raised and len(xs) > 1:
                unsure.append(x)  # a vectorised call does not say which of its points raised
                continue
            if raised:
                self._raised[x.tobytes()] = raised.error
                self.evaluations += 1
                continue
            judged = goal(x, goal.completed(one))
            self.evaluations += 1
            if self._journal is not None:
                self._journal.check_widths(judged)
                self._journal.add([Entry(x.tobytes(), judged, CHECK)])
            self._paid[x.tobytes()] = judged
