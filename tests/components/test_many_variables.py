"""The solver without searches, on more variables than the searches take."""

import tracemalloc

import numpy as np
import pytest

import fepsa

from ..common import never_called

N = 210
TARGET = np.linspace(-1, 2, N)


def distance(x):
    return (x - TARGET) @ (x - TARGET)


def solve(fun, x0, solver=None, max_evals=None, **problem):
    solver = solver or fepsa.Solver(searches=())
    return solver.solve(fepsa.FunctionProblem(fun, **problem), x0, seed=0, max_evals=max_evals)


def test_it_follows_a_curved_boundary_that_no_axis_can():
    result = solve(lambda x: (TARGET @ x, x @ x - 4), np.zeros(N))
    assert result.success
    assert result.fun == pytest.approx(-2 * np.linalg.norm(TARGET), rel=1e-4)


def test_it_reaches_an_equality_and_follows_it():
    result = solve(lambda x: (distance(x), None, x.sum() - 7), np.ones(N), max_evals=12_000)
    assert result.feasible
    assert result.fun == pytest.approx((TARGET.sum() - 7) ** 2 / N, rel=1e-3)


def test_bounds_grids_and_fixed_variables_hold():
    bounds = [(0, 0)] * 3 + [(0, 1)] * (N - 3)
    result = solve(distance, np.zeros(N), bounds=bounds, integrality=[True] * N)
    assert result.success
    assert result.fun == pytest.approx(distance(np.clip(TARGET.round(), 0, 1)))
    assert set(np.unique(result.history.x)) == {0, 1}


def test_generations_share_a_pattern_and_go_on_through_it():
    result = solve(lambda x: np.sum((x - 1) ** 2), np.zeros(1500), max_evals=300)
    generations = result.history.generations
    assert len(generations) > 250
    assert len({id(generation.directions) for generation in generations}) == 1
    assert np.count_nonzero(result.x) > 250


@pytest.mark.parametrize("kind", ["coordinate", "minimal", "diagonal"])
def test_algorithm_a_polls_every_direction(kind):
    pattern = getattr(fepsa.FixedPattern, kind)(N)
    count = 1 + len(pattern.directions)
    result = solve(distance, np.zeros(N), fepsa.Solver.algorithm_a(pattern), max_evals=count)
    np.testing.assert_array_equal(result.history.x[1:], pattern.directions)


def test_a_large_set_that_only_looks_as_if_it_spans_is_refused():
    axes, dependent = np.eye(N), np.tri(N)
    dependent[-1] = dependent[-2]
    for directions in (
        np.vstack([axes, -axes[1:]]),
        np.vstack([axes, np.r_[0, -np.ones(N - 1)]]),
        np.stack([dependent, -dependent], axis=1).reshape(-1, N),
    ):
        assert fepsa.unreachable_direction(directions) is not None


def test_a_large_pattern_that_its_owner_overwrites_is_tested_again():
    directions = np.vstack([np.eye(N), -np.eye(N)])
    window = np.broadcast_to(directions, directions.shape)  # read-only, but not for its owner

    class Overwriting(fepsa.PatternSet):
        def select(self, view):
            directions[0, 0] = 0 if view.history.generations else 1
            return window

    with pytest.raises(fepsa.ComponentError, match="do not span"):
        solve(distance, np.zeros(N), fepsa.Solver(searches=(), pattern=Overwriting()))


@pytest.mark.parametrize(
    "attempt",
    [lambda n: solve(never_called, np.zeros(n)), fepsa.FixedPattern.coordinate],
    ids=["solve", "coordinate"],
)
def test_too_many_variables_are_refused_before_a_large_allocation(attempt):
    tracemalloc.start()
    try:
        with pytest.raises(fepsa.ProblemError, match=r"5001 variables .* n <= 5000"):
            attempt(5001)
        assert tracemalloc.get_traced_memory()[1] < 20e6
    finally:
        tracemalloc.stop()
