"""The interface of a pattern set, and the patterns that do not learn."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable

import attrs
import numpy as np
from numpy.typing import ArrayLike

from ..._evaluation.generations import Generation
from ..._values.arrays import Array, read_only, real_array
from ..._values.cones import read_directions, unreachable_direction
from ..._values.errors import ComponentError, ProblemError
from ..._values.kind import MOST_VARIABLES
from ..._values.validators import check_integer, integer
from ..view import RunView


class PatternSet(ABC):
    """Chooses the mutation directions D_t."""

    @abstractmethod
    def select(self, view: RunView) -> ArrayLike:
        """Return D_t: directions of length `view.n`, one a row, that span positively.

        They need not span in a solver with `strict=False`.

        It is called when mutations are needed after an improvement or a contraction. The default
        solver tries them in order, so put the most promising first. Above 200 variables, if the
        directions are the same as last time, it goes on from where it left off.
        """

    def check(self, view: RunView) -> None:  # noqa: B027
        """Raise if this pattern cannot serve the problem. It is called before any evaluation."""

    def observe(self, view: RunView, generation: Generation) -> None:  # noqa: B027
        """It is called after each generation, and does nothing by default."""


def check_variables(n: int) -> None:
    if n > MOST_VARIABLES:
        raise ProblemError(
            f"{n} variables are too many for a pattern search, which takes n <= {MOST_VARIABLES}: "
            f"its 2n directions alone would need {16 * n * n / 1e9:.1f} GB"
        )


def frozen(array: Array) -> Array:
    """The array, for good. The solver neither copies such a pattern nor tests it twice."""
    array = array if array.base is None else array.copy()
    array.flags.writeable = False
    return read_only(array)


def read_spanning(directions: ArrayLike) -> Array:
    array = read_directions(directions)
    check_variables(array.shape[1])
    missed = unreachable_direction(array)
    if missed is not None:
        raise ValueError(
            f"the directions do not span positively: none makes headway along {missed.round(6)}. "
            "A PatternSet of your own may return such directions in Solver(strict=False)"
        )
    return frozen(array)


def over_free_variables(owner: PatternSet, directions: Array, view: RunView) -> Array:
    """Directions that were given for every variable, or for the free ones alone."""
    if directions.shape[1] == view.n:
        return directions
    if directions.shape[1] != view.space.lower.size:
        raise ComponentError(
            f"{type(owner).__name__} has directions of length {directions.shape[1]}, "
            f"but the problem has {view.space.lower.size} variables",
        )
    return directions[:, view.space.free]


def plus_and_minus(basis: Array) -> Array:
    """Each row followed by its opposite."""
    return np.stack([basis, 0.0 - basis], axis=1).reshape(-1, basis.shape[1])


def axes_after(leads: Array) -> Array:
    """These directions, and then each axis followed by its opposite."""
    k, n = leads.shape
    directions = np.zeros((k + 2 * n, n))
    axes = np.arange(n)
    directions[:k] = leads
    directions[k + 2 * axes, axes] = 1.0
    directions[k + 2 * axes + 1, axes] = -1.0
    return frozen(directions)


def _coordinate(n: int) -> Array:
    return axes_after(np.empty((0, n)))


def _diagonal(n: int) -> Array:
    return plus_and_minus(2 * np.tri(n)[::-1] - 1)


def _minimal(n: int) -> Array:
    return np.vstack([np.eye(n), -np.ones(n)])


@attrs.frozen(eq=False, repr=False)
class FixedPattern(PatternSet):
    """The same directions in every generation, as in the paper's examples.

    Attributes:
        directions: Any real directions that span positively, one a row. A ready-made pattern
            without n has none of its own, and serves any number of variables.
    """

    directions: Array = attrs.field(converter=read_spanning)
    _for_any_n: Callable[[int], Array] | None = attrs.field(default=None, init=False)

    @classmethod
    def coordinate(cls, n: int | None = None) -> "FixedPattern":
        """The 2n directions along the axes."""
        return _ready_made(cls, _coordinate, n)

    @classmethod
    def diagonal(cls, n: int | None = None) -> "FixedPattern":
        """2n directions with every entry 1 or -1; for n = 2, +-(1, 1) and +-(1, -1)."""
        return _ready_made(cls, _diagonal, n)

    @classmethod
    def minimal(cls, n: int | None = None) -> "FixedPattern":
        """n + 1 directions, the fewest that span: the axes and minus their sum."""
        return _ready_made(cls, _minimal, n)

    def check(self, view: RunView) -> None:
        if self._for_any_n is None:
            over_free_variables(self, self.directions, view)
        check_variables(view.n)

    def select(self, view: RunView) -> Array:
        make = self._for_any_n
        if make is not None:
            return view.memory(self, lambda: frozen(make(view.n)))
        if self.directions.shape[1] == view.n:
            return self.directions
        return view.memory(self, lambda: frozen(over_free_variables(self, self.directions, view)))

    def __repr__(self) -> str:
        if self._for_any_n is None:
            return f"{type(self).__name__}(directions={self.directions!r})"
        return f"{type(self).__name__}.{self._for_any_n.__name__.lstrip('_')}()"


def _ready_made(
    kind: type[FixedPattern], make: Callable[[int], Array], n: int | None
) -> FixedPattern:
    if n is not None:
        check_integer("n", n, 1)
        check_variables(n)
        return kind(make(n))
    pattern = kind(make(1))
    object.__setattr__(pattern, "directions", frozen(np.empty((0, 0))))
    object.__setattr__(pattern, "_for_any_n", make)
    return pattern


def _read_if_given(directions: ArrayLike | None) -> Array:
    return frozen(np.empty((0, 0))) if directions is None else read_spanning(directions)


def _read_rotation(rotation: ArrayLike | None) -> Array | None:
    if rotation is None:
        return None
    matrix = real_array(rotation, "rotation")
    if matrix.ndim == 0 and np.isfinite(matrix):
        cos = math.cos(matrix)
        sin = math.sin(matrix)
        matrix = np.array([[cos, -sin], [sin, cos]])
    is_square = matrix.ndim == 2 and matrix.shape[0] == matrix.shape[1]
    if not is_square or not np.allclose(matrix @ matrix.T, np.eye(len(matrix)), atol=1e-6):
        raise ValueError(f"expected an angle or an orthogonal matrix as rotation, got {rotation!r}")
    return read_only(matrix)


@attrs.define
class _Turn:
    step: float = math.nan
    member: int = 0
    directions: Array | None = None


@attrs.frozen(eq=False)
class RotatedPattern(PatternSet):
    """A fixed pattern, turned.

    Attributes:
        directions: The directions before the turn, which span positively. With None, it turns
            the axes of any number of variables.
        rotation: An orthogonal matrix or, for two variables, an angle in radians. Without one,
            the run draws another member of a finite family whenever the step changes.
        family_size: How many random rotations that family has.
        family_seed: The seed that fixes the family.
    """

    directions: Array = attrs.field(converter=_read_if_given)
    rotation: Array | None = attrs.field(default=None, converter=_read_rotation, kw_only=True)
    family_size: int = attrs.field(default=1024, validator=integer(2), kw_only=True)
    family_seed: int = attrs.field(default=0, validator=integer(0), kw_only=True)

    def __attrs_post_init__(self) -> None:
        n = self.directions.shape[1]
        if n and self.rotation is not None and len(self.rotation) != n:
            raise ValueError(f"expected a {n} by {n} rotation, got shape {self.rotation.shape}")

    def check(self, view: RunView) -> None:
        check_variables(view.n)
        over_free_variables(self, self._before_turn(view), view)

    def select(self, view: RunView) -> Array:
        turn = view.memory(self, _Turn)
        if turn.directions is None or (self.rotation is None and turn.step != view.step):
            rotation = self._draw(view, turn) if self.rotation is None else self.rotation
            turned = self._before_turn(view) @ rotation.T
            turn.directions = frozen(over_free_variables(self, turned, view))
        return turn.directions

    def _before_turn(self, view: RunView) -> Array:
        if self.directions.size:
            return self.directions
        return _coordinate(view.n if self.rotation is None else len(self.rotation))

    def _draw(self, view: RunView, turn: _Turn) -> Array:
        turn.step = view.step
        turn.member += int(view.rng.integers(1, self.family_size))
        turn.member %= self.family_size
        n = self.directions.shape[1] or view.n
        rng = np.random.default_rng([self.family_seed, turn.member])
        q, r = np.linalg.qr(rng.standard_normal((n, n)))
        return np.asarray(q * np.sign(np.diag(r)))  # the signs make it uniform
