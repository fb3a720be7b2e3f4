"""The interface of a problem."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from numpy.typing import ArrayLike

from .._values.arrays import Array
from .._values.bounds import BoundsLike
from .._values.conversion import Variables
from .._values.outputs import Outputs, Returned, read_batch, read_outputs
from .._values.validators import check_instance
from .goals.goal import Goal
from .goals.known_limits import KnownLimits


class Posing(NamedTuple):
    """What a problem says of itself to `Posed`."""

    problem: "Problem"
    simulation: "Problem"
    goal: Goal
    read_told: Callable[[object], Outputs] = read_outputs
    variables: Variables | None = None
    limits: KnownLimits | None = None


class Problem(ABC):
    """Minimise f(x) subject to c(x) <= 0, c_eq(x) = 0 and bounds, any of which may be absent.

    A subclass writes `evaluate`, and sets the attributes that it needs on the class or in
    `__init__`.

    Attributes:
        bounds: A (lower, upper) pair for each variable, with None or infinity for no bound, or
            a `scipy.optimize.Bounds`. Equal bounds fix a variable.
        integrality: True for each variable that takes whole numbers only.
        granularity: For each variable, the step of which its values are multiples, or 0.
        vectorized: Whether `evaluate` takes many points at once.
    """

    bounds: "BoundsLike | None" = None
    integrality: ArrayLike | None = None
    granularity: ArrayLike | None = None
    vectorized: bool = False

    @abstractmethod
    def evaluate(self, x: Array) -> Returned:
        """Return f, the tuple (f, c), the tuple (f, c, c_eq), or a `Failure`.

        x has shape (n,), is inside the bounds, and is the problem's own copy. NaN or infinity in
        any output makes the evaluation a failed one. A vectorised problem gets x of shape (k, n),
        and returns f of shape (k,) and constraints of shape (k, m); its `Failure` fails all k.
        """

    def _seed_name(self) -> str | None:
        """The keyword by which its function takes a seed, if it does."""
        return None

    def _evaluate_on(self, x: Array, seed: int) -> Any:
        """As `evaluate`, on the random numbers of this seed."""
        return self.evaluate(x)

    def _as_posed(self, x0: Any) -> Posing:
        """The start may be all that tells how many variables there are."""
        return Posing(self, self, Goal())

    def _journal_name(self) -> tuple[str, int | None]:
        """Its name, and how many constraints it was given, where that can be seen."""
        return type(self).__name__, None

    def _gradient_rows(self, x: Array, m: int, m_eq: int) -> Array | None:
        """The gradients of f, of m inequalities and of m_eq equalities, if it knows them."""
        return None

    def _residuals(self) -> Callable[[Array, Mapping[str, Any]], Array] | None:
        """If its formula for f is a sum of squares: their roots, from x and the named outputs."""
        return None

    def _as_symbolic(self, x: Array) -> Any:
        """A `SymbolicProblem` that is the same as this one around x, or None."""
        return None


def pose(problem: Problem, x0: Any) -> Posing:
    check_is_problem(problem)
    return problem._as_posed(x0)


def outputs_at(problem: Problem, x: Array) -> Outputs:
    if problem.vectorized:
        return read_batch(problem.evaluate(x[None].copy()), 1)[0]
    return read_outputs(problem.evaluate(x.copy()))


def check_is_problem(problem: object) -> None:
    if callable(problem) and not isinstance(problem, Problem | type):
        raise TypeError(
            f"problem must be a Problem, got {problem!r}; "
            "make one with fepsa.FunctionProblem(function, bounds=...)"
        )
    check_instance("problem", problem, Problem)
