"""The runs that a caller drives by ask and tell."""

from collections.abc import Mapping
from typing import Any, Self

from numpy.typing import ArrayLike

from ..._problems.posed import Posed, StartLike
from ..._values.arrays import Array
from ..._values.errors import ProblemError
from ..._values.outputs import Failure, Returned
from ..._values.validators import check_integer
from ..composition import Composition
from ..results.front import Front
from ..results.result import Result
from ..session.run_options import StartOptions
from ..session.session import Session
from .towards_front import FrontTask
from .towards_optimum import OptimumTask


class ManualRun:
    """The public face of a session. Its subclasses differ in the types of points and results."""

    def __init__(
        self, parts: Composition, posed: Posed, x0: StartLike | None, options: StartOptions
    ) -> None:
        if posed.seed_argument is not None and not posed.has_names:
            raise ProblemError(
                "ask and tell with a seed_argument needs a SimulationProblem, whose points have a "
                "place for the seed"
            )
        task = OptimumTask if posed.objectives == 1 else FrontTask
        self._session = Session(parts, posed, x0, options, task)
        self._session.open()

    @property
    def done(self) -> bool:
        """Whether there is nothing more to ask. Pending points may still be told."""
        return self._session.done

    def close(self) -> None:
        """Release the journal, if there is one, so that another run may resume from it."""
        self._session.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _pending(self) -> Any:
        return self._as_asked(self._session.pending)

    def _ask(self, count: int) -> Any:
        check_integer("count", count, 1)
        return self._as_asked(self._session.take(count, batch_size=int(count)))

    def _as_asked(self, rows: Array) -> Any:
        posed = self._session.posed
        if posed.seed_argument is None:
            return posed.as_asked(rows)
        pairs = zip(posed.as_asked(rows[:, :-1]), rows[:, -1], strict=True)
        return [variables | {posed.seed_argument: int(seed)} for variables, seed in pairs]

    def _tell(self, x: object, returned: object, *, replace: bool, planned: object) -> None:
        if replace and planned is not None:
            raise ValueError("planned settles a pending point, so it cannot go with replace=True")
        if replace:
            self._session.receiver.correct(x, returned)
        else:
            self._session.receiver.tell(x, returned, planned)
        self._session.finish_if_done()


class OptimumRun(ManualRun):
    def result(self) -> Result:
        """The result so far. It can be taken at any time."""
        result: Result = self._session.result()
        return result


class Run(OptimumRun):
    """One run of a solver, from `Solver.start`, whose points the caller evaluates.

    One with a journal holds that file until it is done and nothing is pending, or until `close`
    or the end of a `with` block.
    """

    @property
    def pending(self) -> Array:
        """The points that were asked for and not told, one a row."""
        pending: Array = self._pending()
        return pending

    def ask(self, count: int = 1) -> Array:
        """Return up to `count` points to evaluate, one a row, and none once the run is done.

        Fewer come when a run without noise would rather see these results first. Asking again
        before telling is allowed, and gives other points. If none come though the run is not done,
        it can do nothing until a pending point is told; asked once more, it repeats pending points.
        A reopened run first hands out its pending points again, unless it was told something new.
        """
        points: Array = self._ask(count)
        return points

    def tell(
        self,
        x: ArrayLike,
        outputs: Returned,
        *,
        replace: bool = False,
        planned: ArrayLike | None = None,
    ) -> None:
        """Report one evaluation: what `Problem.evaluate` would return at x.

        Points may come in any order, or never. One that was not asked for, such as earlier
        data, joins the run and is not counted against `max_evals`. One that comes back with fewer
        digits is kept as it was told, and settles the pending point that it came from. In a noisy
        run, so does one whose values differ a little from those of just one pending point.
        Otherwise give that pending point as `planned`.

        With `replace`, the outputs correct the last result at x, in the journal too.
        """
        self._tell(x, outputs, replace=replace, planned=planned)


class NamedRun(OptimumRun):
    """A `Run` on a `SimulationProblem`, whose points and outputs are dicts by name."""

    @property
    def pending(self) -> list[dict[str, Any]]:
        """The points that were asked for and not told."""
        return list(self._pending())

    def ask(self, count: int = 1) -> list[dict[str, Any]]:
        """Return up to `count` points to simulate, as `Run.ask` does."""
        return list(self._ask(count))

    def tell(
        self,
        variables: Mapping[str, Any],
        outputs: Mapping[str, object] | Failure,
        *,
        replace: bool = False,
        planned: Mapping[str, Any] | None = None,
    ) -> None:
        """Report what the simulation returned for these variables, as `Run.tell` does."""
        self._tell(variables, outputs, replace=replace, planned=planned)


class FrontRun(ManualRun):
    """One run from `Solver.start_front`. It works as a `Run` does, and its result is a `Front`.

    Points and outputs are dicts by name for a `SimulationProblem`, and vectors for any other.
    """

    @property
    def pending(self) -> Any:
        """The points that were asked for and not told."""
        return self._pending()

    def ask(self, count: int = 1) -> Any:
        """Return up to `count` points to evaluate, as `Run.ask` does."""
        return self._ask(count)

    def tell(self, x: Any, outputs: Any, *, replace: bool = False, planned: Any = None) -> None:
        """Report one evaluation, as `Run.tell` does."""
        self._tell(x, outputs, replace=replace, planned=planned)

    def result(self) -> Front:
        """The front so far. It can be taken at any time."""
        front: Front = self._session.result()
        return front
