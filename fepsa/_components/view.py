"""The read-only view of a run that every hook takes."""

import math
from collections.abc import Callable
from typing import Any, Protocol, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .._evaluation.history import History
from .._evaluation.ledger import Ledger
from .._evaluation.table import Table
from .._problems.goals.formulas import Formulas
from .._problems.goals.known_limits import KnownLimits
from .._values.arrays import Array, Indices, Mask
from .._values.point import Point
from .._values.population import Population
from .._values.space import Space
from .._values.twins import written_steps

_Memory = TypeVar("_Memory")

_MESH_BITS = 44
"""The lattice of D is this many halvings finer than the step."""


Memory: TypeAlias = dict[tuple[int, object], tuple[object, Any]]


# A view holds no state. These are the parts of the solver that own what it shows.


class _Context(Protocol):
    @property
    def rng(self) -> np.random.Generator: ...
    @property
    def limits(self) -> KnownLimits | None: ...
    @property
    def explore(self) -> bool: ...
    @property
    def ledger(self) -> Ledger: ...
    @property
    def batch_size(self) -> Callable[[], int]: ...


class _Components(Protocol):
    def aggregate(self, violations: Array) -> Array: ...
    def directions(self) -> Array: ...
    def rank(self, point: Point) -> Any: ...


class _Survival(Protocol):
    population: Population
    best: Point | None
    candidates: tuple[Point, ...]

    def rows(self) -> Indices: ...


class _MadeUp(Protocol):
    def marks(self, rows: Array) -> Mask: ...


class _Polling(Protocol):
    locally_optimal: tuple[Point, ...]


class _Descent(Protocol):
    space: Space
    history: History
    table: Table
    formulas: Callable[[], Formulas | None]
    start: Array
    step: float
    min_step: float
    previous: Population
    basins: Population
    last_move: Array | None
    improved_by_mutation: bool
    found_by_search: bool
    is_interrupting: bool
    contractions: int
    is_brief: bool
    memory: Memory
    inherited: Memory

    @property
    def context(self) -> _Context: ...
    @property
    def components(self) -> _Components: ...
    @property
    def survival(self) -> _Survival: ...
    @property
    def poll(self) -> _Polling: ...
    @property
    def made_up(self) -> _MadeUp: ...


class RunView:
    """A run as a component sees it. The solver makes it; its values follow the run."""

    __slots__ = ("_descent",)

    def __init__(self, descent: _Descent) -> None:
        self._descent = descent

    @property
    def space(self) -> Space:
        """The bounds, the scales, and conversion to and from scaled coordinates.

        Automatic scales may be revised between generations. The step and `memory` then begin anew.
        A `Choice` is fixed at the option in hand, and is not among the free variables.
        """
        return self._descent.space

    @property
    def spacing(self) -> Array:
        """Each variable's least move from the best point: its grid step, or 0 if it has none.

        A real variable has one too where a `Program`'s placeholder rounds it.
        """
        descent = self._descent
        if not descent.table.has_twins:
            return descent.space.granularity
        best = descent.survival.best
        x = best.x if best else descent.start
        return np.maximum(
            descent.space.granularity, written_steps(descent.table.names.variables, x)
        )

    @property
    def n(self) -> int:
        """The number of free variables, which is the length of a direction."""
        return self._descent.space.free.size

    @property
    def history(self) -> History:
        """Every evaluation and generation so far, with the values that this descent minimises.

        On a front, f is that of the aim in hand, and `objectives` has the problem's own. In the
        later descents of a noisy run, f and c near the start are smoothed.
        """
        return self._descent.history

    @property
    def rows(self) -> Indices:
        """The rows of the history to learn from, in order: distinct points within `space`.

        Of the evaluations before this descent began, it has a few hundred nearest to `start`.
        Those from `known` may lie beyond the run's bounds, and are then never feasible.
        """
        return self._descent.survival.rows()

    @property
    def formulas(self) -> Formulas | None:
        """How (f, c, c_eq) follow from `history.outputs`, once an evaluation has succeeded.

        A `SimulationProblem`, `least_squares`, a `SymbolicProblem` with kinks and the aims of a
        front have formulas. The smoothed values of a noisy run have none.
        """
        return self._descent.formulas()

    @property
    def rng(self) -> np.random.Generator:
        """The run's generator. Draw from nothing else, so that a seed fixes the run."""
        return self._descent.context.rng

    @property
    def feasibility_tol(self) -> float:
        """The largest violation that counts as feasible. `history.tolerances` has each one's."""
        return self._descent.context.ledger.tolerances.largest

    @property
    def batch_size(self) -> int:
        """How many points can be evaluated at once."""
        return self._descent.context.batch_size()

    @property
    def start(self) -> Array:
        """Where this descent began. A plain run without `explore` is one descent."""
        return self._descent.start

    @property
    def step(self) -> float:
        """The step length, in scaled coordinates."""
        return self._descent.step

    @property
    def min_step(self) -> float:
        """The step below which this descent has converged."""
        return self._descent.min_step

    @property
    def population(self) -> Population:
        """X and Y in this descent."""
        return self._descent.survival.population

    @property
    def previous(self) -> Population:
        """X and Y as they were when this generation began."""
        return self._descent.previous

    @property
    def best(self) -> Point:
        """x*, or y* while no point is feasible. A filter may rank y* first by its `rank_key`.

        Every hook has it but those that run before a descent's first evaluation (`check`,
        `opening`, `initial`, `smallest`), and `Filter.survivors`.
        """
        best = self._descent.survival.best
        if not best:
            raise LookupError("view.best does not exist until the population has a point")
        return best

    @property
    def candidates(self) -> tuple[Point, ...]:
        """What the filter chooses from: the population, then the new points."""
        return self._descent.survival.candidates

    @property
    def locally_optimal(self) -> tuple[Point, ...]:
        """Those of x* and y* whose every mutation, at this step and pattern, has failed."""
        return self._descent.poll.locally_optimal

    @property
    def last_move(self) -> Array | None:
        """How `best` moved, in scaled coordinates, when it last improved."""
        return self._descent.last_move

    @property
    def improved_by_mutation(self) -> bool:
        """Whether the last improvement was of `best`, and by a mutation and not a search."""
        return self._descent.improved_by_mutation

    @property
    def found_by_search(self) -> bool:
        """Whether `best` was last improved by a search."""
        return self._descent.found_by_search

    @property
    def is_interrupting(self) -> bool:
        """Whether this generation's mutations have taken the turn from a search still at work."""
        return self._descent.is_interrupting

    @property
    def contractions(self) -> int:
        """How often the step has contracted since `best` last improved, interruptions aside."""
        return self._descent.contractions

    @property
    def is_brief(self) -> bool:
        """Whether this descent ends as soon as it stops gaining, and proves nothing of its end.

        Those for another option of a `Choice`, an aim of a front or a round under noise do.
        """
        return self._descent.is_brief

    @property
    def is_exploring(self) -> bool:
        """Whether the run has `explore=True`, and so a budget to spend on other basins."""
        return self._descent.context.explore

    @property
    def basins(self) -> Population:
        """The distinct points at which earlier descents ended."""
        return self._descent.basins

    def aggregate(self, violations: ArrayLike) -> Array:
        """The h that the solver's aggregator gives each row of violations."""
        return self._descent.components.aggregate(np.array(violations, dtype=float, ndmin=2))

    def rank(self, point: Point) -> Any:
        """The key by which the solver's filter ranks a point; a lesser key is better."""
        return self._descent.components.rank(point)

    def is_made_up(self, values: ArrayLike) -> Mask:
        """For a row (f, c, c_eq), or each of some rows, whether it only marks a failure.

        The solver has found that an output jumps to such values, so a model should not fit them.
        """
        return self._descent.made_up.marks(np.asarray(values, dtype=float))

    def directions(self) -> Array:
        """The directions that the solver's pattern selects now, one a row. It needs `best`."""
        return self._descent.components.directions()

    def memory(self, owner: object, kind: Callable[[], _Memory]) -> _Memory:
        """A component's own state for this descent: `view.memory(self, MyState)`.

        The first call makes it as `kind()`, and later calls return that object. It is made anew
        when the solver revises the scales or the tolerances, or finds made-up values.
        """
        key = (id(owner), getattr(kind, "__code__", kind))  # a lambda is new at each call
        if key not in self._descent.memory:
            self._descent.memory[key] = (owner, kind())  # holding the owner keeps its id its own
        kept: _Memory = self._descent.memory[key][1]
        return kept

    def inherited(self, owner: object, kind: Callable[[], _Memory]) -> _Memory | None:
        """What `memory` gave in the descent from which this one branches off, if there is one.

        One branches off for another option of a `Choice`, aim of a front, or round under noise.
        """
        kept = self._descent.inherited.get((id(owner), getattr(kind, "__code__", kind)))
        return None if kept is None else kept[1]

    def allows(self, x: ArrayLike) -> bool:
        """Whether x keeps the limits on the variables alone. No other point is evaluated."""
        limits = self._descent.context.limits
        return limits is None or limits.broken(np.asarray(x, dtype=float)) is None

    def snap(self, x: ArrayLike) -> Array:
        """The point that is evaluated in place of x, or of each row of x.

        It is inside the bounds, on the variables' grid, and on the lattice of D. If x violates a
        limit on the variables alone, it is a point nearby that does not, where one can be found.
        """
        points = self._rounded(np.asarray(x, dtype=float))
        limits = self._descent.context.limits
        if limits is not None:
            best = self._descent.survival.best
            for point in np.atleast_2d(points):
                point[:] = limits.restored(
                    point, self.space, self._rounded, best.x if best else self.start
                )
        return points

    def _rounded(self, point: Array) -> Array:
        space = self._descent.space
        mesh = space.scale * 2.0 ** (math.frexp(min(self._descent.step, 1.0))[1] - _MESH_BITS)
        exact = (point <= space.lower) | (point >= space.upper) | (point == self._descent.start)
        exact |= np.abs(point) >= mesh * 2.0**50
        rounded = np.round(np.where(exact, 0.0, point) / mesh) * mesh
        return space.project(np.where(exact, point, rounded))
