"""What changes in a run, and the read-only view of it that every hook takes."""

import math
from collections.abc import Callable
from typing import Any, Protocol, TypeVar

import attrs
import numpy as np
from numpy.typing import ArrayLike

from .._evaluation.history import History
from .._problems.goals.formulas import Formulas
from .._problems.goals.known import KnownLimits
from .._values.arrays import Array, Indices
from .._values.point import Point
from .._values.population import Population
from .._values.space import Space

_Memory = TypeVar("_Memory")

_MESH_BITS = 44
"""The lattice of D is this many halvings finer than the step."""


class _Components(Protocol):
    """The solver's components, with what they return checked."""

    def aggregate(self, violations: Array) -> Array: ...
    def directions(self) -> Array: ...


@attrs.define
class Findings:
    """What the result should tell beyond the best point."""

    reason: str | None = None
    flat_variables: tuple[int, ...] = ()
    is_noisy: bool = False
    is_at_edge: bool = False


@attrs.define(kw_only=True)
class RunState:
    space: Space
    history: History
    rng: np.random.Generator
    feasibility_tol: float
    start: Array
    formulas: Callable[[], Formulas | None] = lambda: None
    limits: KnownLimits | None = None
    choices: Indices = attrs.Factory(lambda: np.empty(0, np.intp))
    batch_size: int = 1
    step: float = math.nan
    min_step: float = math.nan
    population: Population = attrs.Factory(Population)
    previous: Population = attrs.Factory(Population)
    basins: Population = attrs.Factory(Population)
    candidates: tuple[Point, ...] = ()
    locally_optimal: tuple[Point, ...] = ()
    last_move: Array | None = None
    improved_by_mutation: bool = False
    found_by_search: bool = False
    contractions: int = 0
    memory: dict[tuple[int, object], tuple[object, Any]] = attrs.Factory(dict)
    inherited: dict[tuple[int, object], tuple[object, Any]] = attrs.Factory(dict)
    components: _Components = attrs.field(init=False, repr=False)
    findings: Findings = attrs.Factory(Findings)


class RunView:
    """A run as a component sees it. The solver makes it; its values follow the run."""

    __slots__ = ("_state",)

    def __init__(self, state: RunState) -> None:
        self._state = state

    @property
    def space(self) -> Space:
        """The bounds, the scales, and conversion to and from scaled coordinates.

        Automatic scales may be revised between generations. The step and `memory` then begin anew.
        A `Choice` is fixed at the option in hand, and is not among the free variables.
        """
        return self._state.space

    @property
    def n(self) -> int:
        """The number of free variables, which is the length of a direction."""
        return self._state.space.free.size

    @property
    def history(self) -> History:
        """Every evaluation and generation so far."""
        return self._state.history

    @property
    def formulas(self) -> Formulas | None:
        """How (f, c, c_eq) follow from `history.outputs`, once an evaluation has succeeded.

        Only a `SimulationProblem`, `least_squares` and the descents of a front have formulas.
        """
        return self._state.formulas()

    @property
    def rng(self) -> np.random.Generator:
        """The run's generator. Draw from nothing else, so that a seed fixes the run."""
        return self._state.rng

    @property
    def feasibility_tol(self) -> float:
        """The largest violation that counts as feasible. `history.tolerances` has each one's."""
        return self._state.feasibility_tol

    @property
    def batch_size(self) -> int:
        """How many points can be evaluated at once."""
        return self._state.batch_size

    @property
    def start(self) -> Array:
        """Where this descent began. Without `explore`, a run is one descent."""
        return self._state.start

    @property
    def step(self) -> float:
        """The step length, in scaled coordinates."""
        return self._state.step

    @property
    def min_step(self) -> float:
        """The step below which this descent has converged."""
        return self._state.min_step

    @property
    def population(self) -> Population:
        """X and Y in this descent."""
        return self._state.population

    @property
    def previous(self) -> Population:
        """X and Y as they were when this generation began."""
        return self._state.previous

    @property
    def best(self) -> Point:
        """x*, or y* while no point is feasible.

        Every hook has it but those that run before a descent's first evaluation (`check`,
        `opening`, `initial`, `smallest`), and `Filter.survivors`.
        """
        if not (incumbents := self._state.population.incumbents):
            raise LookupError("view.best does not exist until the population has a point")
        return incumbents[0]

    @property
    def candidates(self) -> tuple[Point, ...]:
        """What the filter chooses from: the population, then the new points."""
        return self._state.candidates

    @property
    def locally_optimal(self) -> tuple[Point, ...]:
        """Those of x* and y* whose every mutation, at this step and pattern, has failed."""
        return self._state.locally_optimal

    @property
    def last_move(self) -> Array | None:
        """How `best` moved, in scaled coordinates, when it last improved."""
        return self._state.last_move

    @property
    def improved_by_mutation(self) -> bool:
        """Whether the last improvement was of `best`, and by a mutation and not a search."""
        return self._state.improved_by_mutation

    @property
    def found_by_search(self) -> bool:
        """Whether `best` was last improved by a search."""
        return self._state.found_by_search

    @property
    def contractions(self) -> int:
        """How often the step has contracted since `best` last improved."""
        return self._state.contractions

    @property
    def basins(self) -> Population:
        """The distinct points at which earlier descents ended."""
        return self._state.basins

    def aggregate(self, violations: ArrayLike) -> Array:
        """The h that the solver's aggregator gives each row of violations."""
        return self._state.components.aggregate(np.array(violations, dtype=float, ndmin=2))

    def directions(self) -> Array:
        """The directions that the solver's pattern selects now, one a row. It needs `best`."""
        return self._state.components.directions()

    def memory(self, owner: object, kind: Callable[[], _Memory]) -> _Memory:
        """A component's own state for this descent: `view.memory(self, MyState)`.

        The first call makes it as `kind()`, and later calls return that object.
        """
        key = (id(owner), getattr(kind, "__code__", kind))  # a lambda is new at each call
        if key not in self._state.memory:
            self._state.memory[key] = (owner, kind())  # holding the owner keeps its id its own
        kept: _Memory = self._state.memory[key][1]
        return kept

    def inherited(self, owner: object, kind: Callable[[], _Memory]) -> _Memory | None:
        """What `memory` gave in the descent from which this one branches off, if there is one.

        A short descent branches off to try another option of a `Choice`, or another aim on a front.
        """
        kept = self._state.inherited.get((id(owner), getattr(kind, "__code__", kind)))
        return None if kept is None else kept[1]

    def allows(self, x: ArrayLike) -> bool:
        """Whether x keeps the limits on the variables alone. No other point is evaluated."""
        limits = self._state.limits
        return limits is None or limits.broken(np.asarray(x, dtype=float)) is None

    def snap(self, x: ArrayLike) -> Array:
        """The point that is evaluated when a search proposes x, or each row of x.

        It is inside the bounds, on the variables' grid, and on the lattice of D. If x violates a
        limit on the variables alone, it is a point nearby that does not, where one can be found.
        """
        points, state = self._rounded(np.asarray(x, dtype=float)), self._state
        if state.limits is not None:
            for point in np.atleast_2d(points):
                point[:] = state.limits.restored(point, state.space, self._rounded)
        return points

    def _rounded(self, point: Array) -> Array:
        space = self._state.space
        mesh = space.scale * 2.0 ** (math.frexp(min(self._state.step, 1.0))[1] - _MESH_BITS)
        exact = (point <= space.lower) | (point >= space.upper) | (point == self._state.start)
        exact |= np.abs(point) >= mesh * 2.0**50
        rounded = np.round(np.where(exact, 0.0, point) / mesh) * mesh
        return space.project(np.where(exact, point, rounded))
