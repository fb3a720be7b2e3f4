"""A run, driven by ask and tell."""

import logging
import math
import time
from collections.abc import Iterable
from functools import partial
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from .._components.view import RunState, RunView
from .._evaluation.history import History
from .._evaluation.journal.format import Entry
from .._problems.problem import Problem, check_is_problem
from .._values.arrays import Array, real_array
from .._values.errors import ProblemError
from .._values.grid import ON_GRID
from .._values.options import check_integer
from .._values.outputs import Outputs, Returned, read_outputs
from .._values.point import Point
from .basins import share_a_basin
from .checked import CheckedComponents
from .composition import Composition
from .ledger import Ledger, Request, points_of
from .loop import Loop
from .progress import Standing
from .replay import Replay
from .result import Result
from .run_options import StartOptions, check_start_options
from .start import prepare, warn_user
from .status import Status
from .tolerances import Tolerances
from .unbounded import Runaway

_log = logging.getLogger("fepsa")

_EVALS_PER_VARIABLE = 1000

_FRUITLESS_TURNS = 50
"""After so many turns of the loop that want only pending points, it needs their results."""


class Run:
    """One run of a solver, from `Solver.start`, whose points the caller evaluates.

    One with a journal holds that file until it is done and nothing is pending, or until `close`
    or the end of a `with` block.
    """

    def __init__(
        self, parts: Composition, problem: Problem, x0: ArrayLike | None, options: StartOptions
    ) -> None:
        check_is_problem(problem)
        check_start_options(options)
        tolerances = Tolerances(parts.feasibility_tol)
        seed, path = options.get("seed"), options.get("journal")
        self._replay = replay = None if path is None else Replay(path, seed)
        try:
            rng = np.random.default_rng(seed if replay is None else replay.seed)
            space, starts = prepare(problem, x0, parts, rng)
            if replay is not None:
                replay.claim(problem, space, tolerances)
        except BaseException:
            self.close()
            raise
        self._n = space.lower.size
        self._parts, self._problem, self._options = parts, problem, options
        self._state = state = RunState(
            space=space,
            history=History(self._n),
            rng=rng,
            feasibility_tol=tolerances.largest,
            start=starts[0],
        )
        state.components = components = CheckedComponents(parts, RunView(state))
        self._ledger = Ledger(state.history, components.aggregate, tolerances)
        loop = Loop(parts, components, state, self._ledger, self._after_generation)
        self._calibration, self._runaway = loop.calibration, Runaway(state.history, space)
        self._evolve = partial(loop.evolve, starts, explore=options.get("explore", False))
        self._requests = self._evolve()
        self._queue: list[Request] = []
        self._awaited: list[Request] = []
        self._came_up_empty = False
        self._status = Status.RUNNING
        self._max_evals = options.get("max_evals") or _EVALS_PER_VARIABLE * (self._n + 1)
        self._deadline = time.monotonic() + (options.get("max_time") or math.inf)

    @property
    def done(self) -> bool:
        """Whether there is nothing more to ask. Pending points may still be told."""
        return self._status is not Status.RUNNING or self._ledger.asked >= self._max_evals

    @property
    def pending(self) -> Array:
        """The points that were asked for and not told, one a row."""
        return points_of(self._ledger.untold(), self._n)

    def ask(self, count: int = 1) -> Array:
        """Return up to `count` points to evaluate, one a row, and none once the run is done.

        Fewer come when the run would rather see these results first. Asking again before telling
        is allowed, and gives other points. If none come though the run is not done, it can do
        nothing until a pending point is told; asked once more, it repeats pending points.
        """
        check_integer("count", count, 1)
        return self._take(count, batch_size=int(count))

    def tell(self, x: ArrayLike, outputs: Returned) -> None:
        """Report one evaluation: what `Problem.evaluate` would return at x.

        Points may come in any order, or never. One that was not asked for, such as earlier
        data, joins the run and is not counted against `max_evals`.
        """
        point = self._read_point(x)
        if not self._receive(point[None], [read_outputs(outputs)]):
            warn_user(f"{point} was told before; its first values are kept")
        self._proceed()

    def result(self) -> Result:
        """The result so far. It can be taken at any time."""
        if self.done or not self._ledger.is_waiting:
            self._commit()
        ledger = self._ledger.preview()
        state, history, best, status = self._state, ledger.history, ledger.best, self._status
        if status is Status.RUNNING and self.done:
            status = Status.MAX_EVALS
        feasible = best is not None and best.feasible
        y_star, has_converged = state.population.best_infeasible, self._has_converged(best)
        return Result(
            x=(state.start if best is None else best.x).copy(),
            fun=math.nan if best is None else float(history.f[best.index]),
            maxcv=math.inf if best is None else best.maxcv,
            feasible=feasible,
            success=feasible and (status is Status.TARGET or has_converged),
            status=status,
            nfev=ledger.answered,
            nit=len(history.generations),
            step=state.step,
            best_feasible=best if feasible else None,
            best_infeasible=y_star if feasible or y_star is None else best,
            history=history._snapshot(),
            space=state.space,
            aggregator=self._parts.aggregator,
            feasibility_tol=state.feasibility_tol,
            problem=self._problem,
            flat_variables=state.findings.flat_variables if has_converged else (),
            reason=state.findings.reason,
            is_noisy=state.findings.is_noisy,
        )

    def close(self) -> None:
        """Release the journal, if there is one, so that another run may resume from it."""
        if self._replay is not None:
            self._replay.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _take(self, count: int | None, *, batch_size: int) -> Array:
        """Hand out up to `count` points or, with None, all that the loop wants next."""
        self._state.batch_size = batch_size
        keys = self._dequeue(count)
        while keys and self._replay is not None:
            self._recall(self._replay.read_until(keys))
            if keys := [key for key in keys if not self._ledger.knows(key)]:
                break
            self._proceed()
            keys = self._dequeue(count)
        if not keys:
            self._finish_if_done()
        return points_of(keys, self._n)

    def _dequeue(self, count: int | None) -> list[bytes]:
        if self._is_late():
            self._stop(Status.MAX_TIME)
        if not self._queue and not self.done:
            self._advance()
        if not self._queue and self._came_up_empty:
            self._queue = self._awaited[:count]  # nothing was told since, so they seem lost
        room = 0 if self.done else self._max_evals - self._ledger.asked
        taken = self._queue[: room if count is None else min(count, room)]
        del self._queue[: len(taken)]
        self._came_up_empty = not taken
        self._ledger.note_asked(taken)
        return [request.key for request in taken]

    def _receive(self, xs: Array, outputs: list[Outputs]) -> bool:
        """Note and store finished evaluations, and say whether any was new."""
        replay, new = self._replay, []
        for row, one in enumerate(outputs):
            key = xs[row].tobytes()
            if self._note(key, one if replay is None else replay.vetted(key, one)):
                new.append((key, one))
        if replay is not None:
            origins = self._ledger.pending
            replay.store(Entry(key, one, origins.get(key, "told")) for key, one in new)
        return bool(new)

    def _recall(self, entries: Iterable[Entry]) -> None:
        for entry in entries:
            self._note(entry.key, entry.outputs)

    def _note(self, key: bytes, outputs: Outputs) -> bool:
        if self._ledger.knows(key):
            return False
        self._ledger.note_told(key, outputs)
        self._came_up_empty = False
        if self._queue:
            self._queue = [request for request in self._queue if request.key != key]
        return True

    def _proceed(self) -> None:
        """Once all that was asked for is told, go on, so that `done` is up to date."""
        if self._ledger.asked and not self._ledger.is_waiting:
            if self._queue:
                self._commit()
            else:
                self._advance()
        self._finish_if_done()

    def _finish_if_done(self) -> None:
        if self._replay is not None and self.done:
            self._recall(self._replay.read_rest())
            self._replay.store_tolerances()
            if not self._ledger.is_waiting:
                self.close()

    def _advance(self) -> None:
        """Turn the loop until it wants new points, needs pending ones, or ends."""
        self._commit()
        for _ in range(_FRUITLESS_TURNS):
            if self._queue or self._status is not Status.RUNNING:
                return
            wanted = self._turn()
            pending = self._ledger.pending
            self._queue = [request for request in wanted if request.key not in pending]
            self._awaited = [request for request in wanted if request.key in pending]

    def _turn(self) -> list[Request]:
        try:
            return next(self._requests)
        except StopIteration as end:
            if end.value is Status.ALL_FAILED and self._ledger.is_waiting:
                self._requests = self._evolve()  # untold is not failed, so it begins again
                return list(map(Request._make, self._ledger.pending.items()))
            self._stop(end.value)
            return []
        except BaseException:
            self._stop(Status.INTERRUPTED)
            raise

    def _standing(self) -> Standing:
        ledger = self._ledger
        return Standing(ledger.answered, ledger.failures, ledger.best, self._state.step)

    def _commit(self) -> None:
        if not (points := self._ledger.commit()):
            return
        best, target = self._ledger.best, self._options.get("target")
        if best is None or not best.feasible:
            return
        if target is not None and best.f <= target:
            if not self._ledger.tolerances.may_yet_refuse(best):
                self._stop(Status.TARGET)
        elif verdict := self._runaway.verdict(points, best, self._calibration.first_scale):
            self._stop(*verdict)

    def _has_converged(self, best: Point | None) -> bool:
        """Whether the best point is where a descent converged."""
        state = self._state
        return (
            best is not None
            and self._status not in (Status.UNBOUNDED, Status.INTERRUPTED)
            # Only the best basin is sure to have been followed to the smallest step.
            and any(share_a_basin(state.space, best, end) for end in state.basins.feasible[:1])
        )

    def _after_generation(self) -> Status | None:
        _log.debug("step %.3g, best %s", self._state.step, self._ledger.best)
        if (callback := self._options.get("callback")) is not None:
            try:
                answer = callback(self.result())
            except StopIteration:
                answer = True
            if answer is True or answer is np.True_:
                return Status.CALLBACK
        return None

    def _is_late(self) -> bool:
        return self._ledger.asked > 0 and time.monotonic() >= self._deadline

    def _stop(self, status: Status, reason: str | None = None) -> None:
        if self._status is Status.RUNNING:
            self._state.findings.reason = reason or self._state.findings.reason
            self._status = status
            _log.info("stopped (%s) after %d evaluations", status, self._ledger.answered)

    def _read_point(self, x: ArrayLike) -> Array:
        point, space = np.atleast_1d(real_array(x, "x")), self._state.space
        if point.shape not in ((self._n,), (1, self._n)):
            raise ProblemError(f"expected one point of shape ({self._n},), got {point.shape}")
        point = point.ravel()
        allowed = space.project(point)
        with np.errstate(invalid="ignore"):
            stray = ~(np.abs(allowed - point) <= ON_GRID * space.granularity)
        for i in np.flatnonzero(stray):
            raise ProblemError(
                f"x[{i}] = {point[i]} is not a value that the run may take: it must be finite, "
                f"in ({space.lower[i]}, {space.upper[i]}), and on the variable's grid if it has one"
            )
        return allowed
