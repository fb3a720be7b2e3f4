"""Step policies: how the step length changes, and when a descent has converged."""

import math
from abc import ABC, abstractmethod

import attrs
import numpy as np
from numpy.typing import ArrayLike

from .._evaluation.generations import Generation
from .._values.cones import MANY_VARIABLES
from .._values.point import Point, rank
from .._values.validators import integer, real
from .view import RunView

_INITIAL_STEP = 0.25
_MIN_STEP = 1e-6


class StepPolicy(ABC):
    """Chooses the new step in each branch of the paper's update. The solver chooses the branch."""

    @abstractmethod
    def expand(self, view: RunView) -> float:
        """Return the step after x* or y* improved: `view.step` or more."""

    @abstractmethod
    def contract(self, view: RunView) -> float:
        """Return the step after a positive spanning set failed: between 0 and `view.step`."""

    def initial(self, view: RunView) -> float:
        """Return the first step of a descent; 0.25 by default."""
        return _INITIAL_STEP

    def smallest(self, view: RunView) -> float:
        """Return the step below which the descent has converged; 1e-6 by default."""
        return _MIN_STEP

    def may_contract(self, view: RunView) -> bool:
        """Whether `view.locally_optimal`, which holds one of x* and y*, is enough to contract.

        By default it is, as in the paper. Once it holds both, the step contracts regardless.
        """
        return True

    def step_for(self, view: RunView, parent: Point) -> float:
        """Return the step of this parent's mutations; `view.step` by default.

        It is asked once for each parent in a generation. A descent still ends by `view.step`.
        """
        return view.step

    def variable_factors(self, view: RunView) -> ArrayLike:
        """Return a positive factor on the step for each free variable; 1 for all by default.

        It is called whenever the pattern is chosen, and multiplies the entries of its directions.
        """
        return 1.0

    def observe(self, view: RunView, generation: Generation) -> None:  # noqa: B027
        """It is called after each generation, and does nothing by default."""


@attrs.frozen(kw_only=True)
class GeometricStep(StepPolicy):
    """The paper's rule: the step is multiplied by tau ** nu.

    When a mutation has improved the best point nu is `nu_max`; after other successes it is 0. A
    contraction aims at the length of the last successful move, and at least doubles its exponent
    with each failure in a row. At a point that a search has found, it is the strongest at once. It
    never skips the last step above `min_step`.

    Attributes:
        initial_step: The first step.
        min_step: The step below which a descent has converged.
        tau: The ratio, above 1.
        nu_min: The exponent of the strongest contraction, below 0.
        nu_max: The exponent of an expansion; 0 for none.
        wait_for_feasible: Contract only once x* is locally optimal, if it exists. With random
            mutation, y* alone can otherwise drive the step to zero while x* still improves.
        abandon_inferior: With `explore`, end a descent at its first contraction if it is no
            better than an earlier one.
    """

    initial_step: float = attrs.field(default=_INITIAL_STEP, validator=real(0))
    min_step: float = attrs.field(default=_MIN_STEP, validator=real(0))
    tau: float = attrs.field(default=2.0, validator=real(1))
    nu_min: int = attrs.field(default=-20, validator=integer(-math.inf, -1))
    nu_max: int = attrs.field(default=1, validator=integer(0))
    wait_for_feasible: bool = True
    abandon_inferior: bool = True

    def __attrs_post_init__(self) -> None:
        if self.min_step > self.initial_step:
            raise ValueError(
                f"min_step ({self.min_step}) must not exceed initial_step ({self.initial_step})"
            )

    def initial(self, view: RunView) -> float:
        return self.initial_step

    def smallest(self, view: RunView) -> float:
        may_abandon = self.abandon_inferior and view.contractions and view.basins.members
        if may_abandon and rank(view.best) >= rank(view.basins.members[0]):
            return 2 * view.step
        return self.min_step

    def may_contract(self, view: RunView) -> bool:
        return not self.wait_for_feasible or view.population.incumbents[0] in view.locally_optimal

    def expand(self, view: RunView) -> float:
        expands = view.improved_by_mutation and not _is_within_a_sweep(view)
        return view.step * self.tau ** (self.nu_max if expands else 0)

    def contract(self, view: RunView) -> float:
        nu = -(1 << min(view.contractions, 16))
        if view.is_interrupting:  # the search has not finished, so the step must last
            nu = max(-2, self.nu_min)
        elif view.found_by_search:  # it has covered the lengths in between
            nu = self.nu_min
        elif view.last_move is not None:
            nu = min(nu, self._exponent_to(float(np.max(np.abs(view.last_move))), view))
        nu = max(nu, self.nu_min, self._exponent_to(view.min_step, view))
        return view.step * self.tau ** min(nu, -1)

    def _exponent_to(self, length: float, view: RunView) -> int:
        return math.ceil(math.log(max(length, view.min_step) / view.step, self.tau))


def _is_within_a_sweep(view: RunView) -> bool:
    """Among many variables, moves along single axes expand the step once in 2n evaluations.

    One axis says little of the others, and a step that is too long costs a whole poll to undo.
    """
    if view.n <= MANY_VARIABLES or view.last_move is None or np.count_nonzero(view.last_move) > 1:
        return False
    generations = view.history.generations
    sweep = 2 * view.n
    return not generations or generations[-1].evaluations // sweep == len(view.history) // sweep
