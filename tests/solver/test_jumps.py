"""Simulations that mark a failure with a made-up number."""

import sys

import numpy as np
import pytest
from scipy.optimize import rosen

import fepsa

UNITS = np.array([1e-9, 1.0, 1e4])
LEAST = 0.215
"""Of `bowl`, at (1.75, 0.75, 0.3): on the edge, and on the ordinary constraint."""


def bowl(x):
    return (x[0] - 2) ** 2 + (x[1] - 1) ** 2 + x[2] ** 2, 0.3 - x[2]


def solve_with_edge(beyond):
    def simulation(x):
        x = x / UNITS
        return beyond(x, *bowl(x)) if x[0] + x[1] > 2.5 else bowl(x)

    problem = fepsa.FunctionProblem(simulation, bounds=np.outer(UNITS, [-5, 5]))
    return fepsa.Solver().solve(problem, [-1, 0.5, 2] * UNITS, seed=0)


MARKS = {
    "a large constraint": lambda x, f, c: (f, 1e10),
    "the largest float as a constraint": lambda x, f, c: (f, sys.float_info.max),
    "the largest float as f": lambda x, f, c: (sys.float_info.max, c),
    "a small constraint, and a tempting f": lambda x, f, c: (0.0, 1.0),
    "a modest f": lambda x, f, c: (99.0, c),
    "a fixed penalty": lambda x, f, c: (f + 1000, c),
    "a penalty and the violation": lambda x, f, c: (1e6 + x[0] + x[1] - 2.5, c),
}


@pytest.mark.parametrize("beyond", MARKS.values(), ids=MARKS)
def test_the_edge_of_made_up_values_is_followed_to_the_optimum(beyond):
    result = solve_with_edge(beyond)
    assert result.success
    assert result.fun == pytest.approx(LEAST, abs=1e-4)
    assert "on an edge" in result.message


def test_the_history_keeps_the_made_up_values():
    history = solve_with_edge(MARKS["a modest f"]).history
    assert np.count_nonzero(history.f == 99) > 10
    assert not history.failures


@pytest.mark.parametrize(
    "function",
    [lambda x: x @ x if x.sum() >= 1 else np.nan, lambda x: (x @ x, float(x.sum() < 1))],
    ids=["failures", "a yes-or-no constraint"],
)
def test_a_result_says_that_it_is_on_an_edge(function):
    result = fepsa.Solver().solve(fepsa.FunctionProblem(function), [3, 1], seed=0)
    assert result.fun == pytest.approx(0.5, abs=1e-4)
    assert "on an edge" in result.message


def test_an_optimum_away_from_the_failures_is_on_no_edge():
    result = fepsa.minimize(lambda x: x @ x if x.min() > -0.5 else 1e6, [3, -0.4], seed=0)
    assert result.fun == pytest.approx(0, abs=1e-8)
    assert "edge" not in result.message


@pytest.mark.parametrize(
    "function",
    [
        rosen,
        lambda x: (3 * x[0]) ** 20 - x[0] + 1e6 * (x[1] - x[2]) ** 2,
        lambda x: np.abs(x - 1).max(),
        lambda x: round(1 + x @ x, 3),
        bowl,
    ],
    ids=["a valley", "steep", "kinked", "rounded", "constrained"],
)
def test_no_jump_is_seen_where_there_is_none(function):
    counts = []

    class Watcher(fepsa.Search):
        def propose(self, view):
            highest = np.full(1 + view.history.tolerances.size, np.inf)
            counts.append(view.is_made_up(highest).sum())
            return ()

    solver = fepsa.Solver(searches=(*fepsa.Solver().searches, Watcher()))
    assert solver.solve(fepsa.FunctionProblem(function), [-1, 0.5, 2], seed=0).success
    assert set(counts) == {0}
