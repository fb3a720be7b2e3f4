"""Reads a problem's bounds and start into the space and the initial population of a run."""

import inspect
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..._problems.goals.known_limits import KnownLimits
from ..._problems.problem import Problem
from ..._values.arrays import Array
from ..._values.bounds import read_bounds, read_x0
from ..._values.errors import ProblemError
from ..._values.grid import ON_GRID, Grid
from ..._values.nominal import meant_bounds, plain_start
from ..._values.space import Space, space_around
from ..composition import Composition

_PACKAGE = Path(__file__).parents[2]

_MENDING_TRIES = 50
"""How many starts, ever further away, Newton's method gets to meet the limits on the variables."""


class Start(NamedTuple):
    """Where a run begins, and with what.

    Attributes:
        x0: What the user gave, in the solver's coordinates.
        points: The initial population.
    """

    x0: Array | None
    space: Space
    points: Array
    rng: np.random.Generator
    max_evals: int


def prepare(
    problem: Problem, x0: ArrayLike | None, parts: Composition, rng: np.random.Generator
) -> tuple[Space, Array]:
    given = None if x0 is None else read_x0(x0, problem.bounds)
    if given is not None and given.shape[1] == 1 and len(given) > parts.initial_population:
        warn_user(
            f"x0 has the shape {given.shape}, and is read as {len(given)} starts of one variable. "
            f"For one start of {len(given)} variables pass np.ravel(x0); if it is meant as it was "
            f"read, Solver(initial_population={len(given)}) says so"
        )
    stated = read_bounds(problem.bounds, None if given is None else given.shape[1])
    grid = Grid.read(problem.integrality, problem.granularity, stated[0].size)
    lower, upper = grid.tighten(*stated)
    if given is None:
        given = np.empty((0, lower.size))
    drawn = parts.initial_population - len(given)
    if drawn > 0:
        for i in np.flatnonzero(~np.isfinite(lower) | ~np.isfinite(upper)):
            raise ProblemError(
                f"a random start needs finite bounds, but x[{i}] has ({lower[i]}, {upper[i]}); "
                "give x0 or bound it"
            )
    low, high = _range_of_draws(lower, upper)
    typical = np.clip(given[0], lower, upper) if len(given) else _typical_draw(low, high)
    space = space_around(typical, lower, upper, grid, parts.scale)
    starts = space.project(given)
    _warn_if_moved(given, starts, space.granularity, *stated)
    if drawn > 0:
        share = rng.random((drawn, lower.size))
        starts = np.vstack([starts, space.project(low * (1 - share) + high * share)])
    return space, starts


def _range_of_draws(lower: Array, upper: Array) -> tuple[Array, Array]:
    """The bounds or, where one only stands for no bound, a range about an ordinary value."""
    is_open = np.isinf(meant_bounds(lower, upper)).any(axis=0)
    plain = plain_start(lower, upper)
    reach = np.where(is_open, np.maximum(np.abs(plain), 1) / 2, np.inf)
    return np.maximum(lower, plain - reach), np.minimum(upper, plain + reach)


def _typical_draw(lower: Array, upper: Array) -> Array:
    """The size of a random start. The midpoint alone would be 0 in a wide, symmetric box."""
    return np.maximum(np.abs(lower / 2 + upper / 2), upper / 3 - lower / 3)


def _warn_if_moved(given: Array, starts: Array, steps: Array, lower: Array, upper: Array) -> None:
    rounding = np.where(steps > 0, ON_GRID * steps + 4 * np.spacing(np.abs(given)), 0.0)
    moved = np.abs(starts - given) > rounding
    for row, i in np.argwhere(moved)[:1]:
        inside = lower[i] <= given[row, i] <= upper[i]
        flaw = "off its grid and was rounded" if inside else "outside its bounds and was clipped"
        others = f", as were {moved.sum() - 1} more values" if moved.sum() > 1 else ""
        warn_user(f"x0[{i}] = {given[row, i]} is {flaw} to {starts[row, i]}{others}")


def warn_user(message: str) -> None:
    """Warn at the caller's own line, whichever front door it came through."""
    frame = inspect.currentframe()
    level = 1
    while frame is not None and Path(frame.f_code.co_filename).is_relative_to(_PACKAGE):
        frame = frame.f_back
        level = level + 1
    warnings.warn(message, stacklevel=level)


def within_limits(
    x: Array, space: Space, limits: KnownLimits, rng: np.random.Generator, *, was_given: bool
) -> Array:
    """The start or, if that violates a limit on the variables alone, a point near it."""
    broken = limits.broken(x)
    if broken is None:
        return limits.variables.canonical(x)
    for attempt in range(_MENDING_TRIES):
        move = space.scale * rng.standard_normal(x.size) * attempt / 10
        found = limits.restored(
            space.project(x + move), space, space.project, is_patient=not attempt
        )
        if limits.broken(found) is None:
            if was_given:
                warn_user(
                    f"x0 violates {broken}, so the run starts at a point nearby that does not"
                )
            return found
    raise ProblemError(
        f"the start violates {broken}, and no point was found that keeps all the limits on the "
        "variables; check that they can hold together, and give an x0 that keeps them"
    )
