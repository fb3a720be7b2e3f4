"""Reads a problem's bounds and start into the space and the initial population of a run."""

import inspect
import warnings
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from .._problems.problem import Problem
from .._values.arrays import Array, real_array
from .._values.bounds import read_bounds
from .._values.errors import ProblemError
from .._values.grid import ON_GRID, Grid
from .._values.space import Space
from .composition import Composition

_PACKAGE = Path(__file__).parent.parent


def read_x0(x0: ArrayLike) -> Array:
    """One start a row."""
    starts = np.atleast_2d(real_array(x0, "x0"))
    if starts.ndim != 2 or not starts.size:
        raise ProblemError(f"expected x0 of shape (n,) or (k, n), got shape {np.shape(x0)}")
    for row, column in np.argwhere(~np.isfinite(starts)):
        raise ProblemError(f"expected a finite x0, got {starts[row, column]} at x0[{column}]")
    return starts


def prepare(
    problem: Problem, x0: ArrayLike | None, parts: Composition, rng: np.random.Generator
) -> tuple[Space, Array]:
    given = None if x0 is None else read_x0(x0)
    lower, upper = read_bounds(problem.bounds, None if given is None else given.shape[1])
    if not lower.size:
        raise ProblemError("expected bounds for at least one variable, got none")
    grid = Grid.read(problem.integrality, problem.granularity, lower.size)
    lower, upper = grid.tighten(lower, upper)
    if given is None:
        given = np.empty((0, lower.size))
    drawn = parts.initial_population - len(given)
    if drawn > 0:
        for i in np.flatnonzero(~np.isfinite(lower) | ~np.isfinite(upper)):
            raise ProblemError(
                f"a random start needs finite bounds, but x[{i}] has ({lower[i]}, {upper[i]}); "
                "give x0 or bound it"
            )
    typical = np.clip(given[0], lower, upper) if len(given) else lower / 2 + upper / 2
    space = Space._around(typical, lower, upper, grid, parts.scale)
    starts = space.project(given)
    _warn_if_moved(given, starts, space)
    if drawn > 0:
        share = rng.random((drawn, lower.size))
        starts = np.vstack([starts, space.project(lower * (1 - share) + upper * share)])
    return space, starts


def _warn_if_moved(given: Array, starts: Array, space: Space) -> None:
    moved = np.abs(starts - given) > ON_GRID * space.granularity + 4 * np.spacing(np.abs(given)) * (
        space.granularity > 0
    )
    for row, i in np.argwhere(moved)[:1]:
        inside = space.lower[i] <= given[row, i] <= space.upper[i]
        flaw = "off its grid and was rounded" if inside else "outside its bounds and was clipped"
        others = f", as were {moved.sum() - 1} more values" if moved.sum() > 1 else ""
        warn_user(f"x0[{i}] = {given[row, i]} is {flaw} to {starts[row, i]}{others}")


def warn_user(message: str) -> None:
    """Warn at the caller's own line, whichever front door it came through."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and Path(frame.f_code.co_filename).is_relative_to(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)
