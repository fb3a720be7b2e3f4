"""A two-variable problem, its feasible set, and the path of a run."""

from typing import TYPE_CHECKING, TypeAlias, overload

import numpy as np

from .._analysis.subject import read_subject
from .._evaluation.evaluator import Job, read_catch
from .._evaluation.history import History, table_of
from .._evaluation.table import Table
from .._problems.problem import Problem
from .._solver.results.result import Result
from .._values.arrays import Array
from .._values.bounds import BoundsLike, read_bounds
from .._values.errors import ProblemError
from .._values.names import Names
from .._values.validators import check_instance, check_integer
from . import canvas

if TYPE_CHECKING:
    from matplotlib.axes import Axes

CatchLike: TypeAlias = type[Exception] | tuple[type[Exception], ...]

_CONTOURS = 12
"""So many level lines of f are drawn, at its quantiles."""

_MARGIN = 0.2
"""The default window has a margin of this share of its contents on each side."""


@overload
def path(
    problem: Result,
    *,
    ax: "Axes | None" = ...,
    window: "BoundsLike | None" = ...,
    resolution: int = ...,
    catch: CatchLike = ...,
) -> "Axes": ...


@overload
def path(
    problem: Problem,
    result: Result,
    *,
    ax: "Axes | None" = ...,
    window: "BoundsLike | None" = ...,
    resolution: int = ...,
    catch: CatchLike = ...,
) -> "Axes": ...


def path(
    problem: Problem | Result,
    result: Result | None = None,
    *,
    ax: "Axes | None" = None,
    window: "BoundsLike | None" = None,
    resolution: int = 60,
    catch: CatchLike = (),
) -> "Axes":
    """Draw a problem with two free variables, a run's evaluations, and the path of its best point.

    The contours of f and the feasible set cost up to `resolution ** 2` evaluations of the
    problem, 3600 by default. They are made in this process, and are no part of the run.

    Args:
        problem: The problem that was solved, or the run's result alone, which knows it.
        result: The run, after a problem.
        ax: Where to draw; a new figure by default.
        window: A (lower, upper) pair for each axis. By default it surrounds the path and most
            of the evaluations.
        resolution: Grid points along each axis. With 0 nothing is evaluated, and the run alone
            is drawn.
        catch: Exception classes that count as a failed evaluation, as in a run.
    """
    problem, result = read_subject(problem, result, "plots.path")
    check_instance("result", result, Result)
    check_integer("resolution", resolution, 0)
    if resolution == 1:
        raise ValueError("resolution must be 0, or at least 2, got 1")
    job = Job(problem, read_catch(catch))
    history = result.history
    free = result.space.free
    if free.size != 2:
        raise ProblemError(f"expected a problem with 2 free variables to draw, got {free.size}")
    xy = history.x[:, free]
    usable = canvas.succeeded(history)
    trail = xy[np.unique(canvas.best_rows(history))]
    low, high = _surround(result, xy, trail) if window is None else read_bounds(window, 2)
    if window is not None and not all(np.isfinite(high - low) & (low < high)):
        raise ValueError(f"window must be two finite ranges, got {window!r}")
    ax = canvas.axes_or_new(ax)
    if resolution:
        _draw_problem(ax, job, result, np.linspace(low, high, resolution))
    canvas.evaluations(ax, history, *xy.T)
    canvas.dots(ax, xy[~usable, 0], xy[~usable, 1], canvas.FAILED, "failed")
    if len(trail) > 1:
        ax.plot(*trail.T, color=canvas.INK, linewidth=1.3, label="best point")
    if len(trail):
        ax.plot(*trail[0], "s", color="white", markeredgecolor=canvas.INK, zorder=4, label="start")
    if usable.any():
        colour = canvas.FEASIBLE if result.feasible else canvas.INFEASIBLE
        canvas.star(ax, trail[-1, 0], trail[-1, 1], colour, "result")
    xlabel, ylabel = map(canvas.as_text, map(table_of(history).names.variables.title, free))
    ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), xlabel=xlabel, ylabel=ylabel)
    canvas.legend(ax)
    return ax


def _surround(result: Result, xy: Array, trail: Array) -> tuple[Array, Array]:
    space = result.space
    free = space.free
    lower = space.lower[free]
    upper = space.upper[free]
    bulk = np.quantile(xy, [0.02, 0.98], axis=0, method="nearest") if len(xy) else xy
    shown = np.vstack([result.x[free], trail, bulk])
    low = shown.min(axis=0)
    high = shown.max(axis=0)
    margin = np.maximum(_MARGIN * (high - low), space.scale[free] / 2)
    # A little past the bounds, so that a point on one is not cut in half.
    slack = 0.03 * np.minimum(high - low + 2 * margin, upper - lower)
    return np.maximum(low - margin, lower - slack), np.minimum(high + margin, upper + slack)


def _draw_problem(ax: "Axes", job: Job, result: Result, ticks: Array) -> None:
    space = result.space
    ticks = np.clip(ticks, space.lower[space.free], space.upper[space.free])
    a, b = np.meshgrid(ticks[:, 0], ticks[:, 1])
    grid = np.tile(result.x, (a.size, 1))
    grid[:, space.free] = np.column_stack([a.ravel(), b.ravel()])
    distinct, where = np.unique(space.project(grid), axis=0, return_inverse=True)
    rows = where.reshape(a.shape)
    table = Table(Names.plain(result.x.size))
    table.extend(
        [x.tobytes() for x in distinct],
        job(distinct),
        ["survey"] * len(distinct),
        lambda violations: violations.max(axis=1),
        0.0,  # the survey's own feasibility is not used
    )
    survey = History(table)

    failed = ~canvas.succeeded(survey)[rows]
    if failed.any():
        _shade(ax, a, b, np.where(failed, -1.0, 1.0), canvas.FAILED, "evaluation fails")
    if failed.all():
        return
    worst = _worst_inequality(survey.c, result.history.tolerances)
    f, excess, *equalities = (
        np.ma.masked_array(column[rows], failed) for column in (survey.f, worst, *survey.c_eq.T)
    )
    # Levels at quantiles spread evenly over the picture, however steep f is.
    levels = np.unique(np.quantile(f.compressed(), np.linspace(0, 1, _CONTOURS + 2)))[1:-1]
    if levels.size:
        ax.contour(a, b, f, levels, colors="0.7", linewidths=0.6, linestyles="solid", zorder=1)
    if survey.c.size or not equalities:
        label = "inequalities hold" if equalities else "feasible set"
        _shade(ax, a, b, excess, canvas.FEASIBLE, label)
    crossing = [values for values in equalities if values.min() < 0 < values.max()]
    for values in crossing:
        ax.contour(a, b, values, [0], colors=canvas.FEASIBLE, linewidths=1.5, zorder=1)
    if crossing:
        ax.plot([], [], color=canvas.FEASIBLE, label="equality holds")


def _worst_inequality(c: Array, tolerances: Array) -> Array:
    """For each row, a number that is 0 or less where every inequality is within its tolerance."""
    m = c.shape[1]
    excess = c - np.pad(tolerances, (0, m))[:m]  # a run of failures may know too few constraints
    # At a common size, so that no constraint's unit bends another's edge between grid points.
    sizes = np.nanmax(np.abs(excess), axis=0)
    return np.asarray((excess / np.where(sizes > 0, sizes, 1.0)).max(axis=1, initial=-1))


def _shade(ax: "Axes", a: Array, b: Array, values: Array, colour: str, label: str) -> None:
    """Fill the region where values <= 0, if there is one."""
    if values.min() <= 0:
        ax.contourf(a, b, values, [2 * values.min() - 1, 0], colors=colour, alpha=0.15, zorder=0)
        ax.fill([], [], color=colour, alpha=0.15, linewidth=0, label=label)
