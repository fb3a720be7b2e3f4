"""Descents that are held up: by many limits, a wasteful search, cliffs, or no slope."""

from collections import Counter

import numpy as np
import pytest

import fepsa

from ..benchmarks import held_up
from ..benchmarks.small import panels
from ..common import holds_in


def test_many_variables_under_many_limits_stay_near_a_feasible_point():
    function, x0 = panels(n=36, m=20, seed=3)
    problem = fepsa.FunctionProblem(function, bounds=[(0, 1)] * x0.size)
    result = fepsa.Solver().solve(problem, x0, max_evals=5 * 37, seed=0)
    assert result.feasible
    assert result.fun < 101.5


def test_a_search_that_creeps_loses_its_turn():
    class Creeps(fepsa.Search):
        def propose(self, view):
            return view.best.x * (1 - 1e-7)

    solver = fepsa.Solver(searches=(Creeps(), *fepsa.Solver().searches))
    problem = fepsa.FunctionProblem(lambda x: 5 + (x - 1) @ (x - 1))
    result = solver.solve(problem, [30, 40, 50], max_evals=400, seed=0)
    assert result.fun == pytest.approx(5)
    assert Counter(result.history.origin)["Creeps"] < 100


def test_a_smooth_stall_is_mostly_not_left_to_the_search_for_kinks():
    assert holds_in(3, (held_up.is_solved("a smooth stall", number) for number in range(8)))


@pytest.mark.parametrize("seed", range(3))
def test_a_start_that_fails_a_yes_or_no_check_is_left_behind(seed):
    def checked(x):
        passes = np.linalg.norm(x[:2] - 75) <= 30
        return (np.sum((x - 70) ** 2), [0.0]) if passes else fepsa.Failure("no flow", c=[1.0])

    problem = fepsa.FunctionProblem(checked, bounds=[(0, 100)] * 6)
    assert fepsa.Solver().solve(problem, np.full(6, 15.0), max_evals=150, seed=seed).feasible


def terraces(x):
    return np.nan if np.cos(0.3 * x[:3].sum()) < 0 else 1e4 + np.sum((x - 63) ** 2)


def test_probes_that_fail_do_not_shrink_the_scales_of_a_box():
    problem = fepsa.FunctionProblem(terraces, bounds=[(0, 100)] * 4)
    result = fepsa.Solver().solve(problem, np.full(4, 7.0), max_evals=60, seed=0)
    assert result.space.scale.min() >= 8
    assert result.fun == pytest.approx(1e4, abs=1)
    assert "LongSteps" not in result.history.origin


def test_a_point_for_the_geometry_that_fails_is_not_tried_again_and_again():
    def plant(x):
        if x[0] < 30:
            return np.nan
        f = (
            np.array([4, 1, 0.05, 0.05, 1, 0.3, 0.05, 1])
            @ (x - [80, 60, 70, 20, 10, 45, 40, 50]) ** 2
        )
        return (
            fepsa.Failure("jam", c=[1.0]) if x[0] > 65 else (float(f"{3e3 * f - 3e7:.6g}"), [0.0])
        )

    problem = fepsa.FunctionProblem(plant, bounds=[(0, 100)] * 8)
    x0 = [54, 66, 86, 8, 29, 51, 32, 15]
    history = fepsa.Solver().solve(problem, x0, max_evals=100, seed=0).history
    runs = "".join(" " if np.isfinite(f) else "x" for f in history.f).split()
    assert max(map(len, runs)) < 10


def test_a_wild_value_far_away_does_not_wreck_the_models():
    class Strays(fepsa.Search):
        def goes_first(self, view):
            return len(view.history) > 14

        def propose(self, view):
            return [[5, 5, 0.01, 4, 0.01], [3, 3, 1, 0.01, 0.01]]

    def beam(x):
        return 0.0624 * x.sum(), [np.array([61, 37, 19, 7, 1]) @ x**-3.0 - 1]

    solver = fepsa.Solver(searches=[*fepsa.Solver().searches, Strays()])
    problem = fepsa.FunctionProblem(beam, bounds=[(0.01, 100)] * 5)
    result = solver.solve(problem, [30, 60, 20, 50, 70], max_evals=90, seed=0)
    assert result.feasible
    assert result.fun == pytest.approx(1.33996, rel=1e-3)


def test_ripples_are_not_left_to_the_search_for_kinks():
    def share_of_kink_search(seed):
        aim = np.random.default_rng(seed).uniform(-2, 2, 5)

        def rippled(x):
            d = (x - aim) * (1 + 0.06 * np.sin(9 * np.log(np.abs(x - aim) + 1e-300)))
            return np.arange(1, 6) @ d**2, [0.5 - d.sum()]

        result = fepsa.Solver().solve(
            fepsa.FunctionProblem(rippled), [3] * 5, max_evals=100, seed=0
        )
        return result.history.origin.count("KinkSearch") / result.nfev

    assert np.mean([share_of_kink_search(seed) for seed in range(8)]) < 0.1


@pytest.mark.parametrize("seed", range(3))
def test_a_violation_that_only_creeps_is_left_behind(seed):
    class Creeps(fepsa.Search):
        def propose(self, view):
            return 0.999 * view.best.x

    def plant(x):
        return x.sum(), [min(1 + 1e-3 * x.sum(), 40 * (0.45 - x[0]))]

    solver = fepsa.Solver(searches=(Creeps(), fepsa.LongSteps()))
    problem = fepsa.FunctionProblem(plant, bounds=[(0, 1)] * 4)
    assert solver.solve(problem, [0.1] * 4, max_evals=80, seed=seed).feasible


def test_a_leap_from_a_converged_point_is_followed_by_steps():
    class Late(fepsa.Search):
        def propose(self, view):
            return [[6.3, 4.5, 5.6]] if view.step < 1e-5 else ()

    def wells(x):
        return min(x @ x, np.sum(np.cosh(x - 5)) - 9)

    solver = fepsa.Solver(searches=[*fepsa.Solver().searches, Late()])
    result = solver.solve(fepsa.FunctionProblem(wells), [1, 1, 1], seed=0)
    assert result.fun == pytest.approx(-6)
    assert result.success
    assert "ModelSearch" in result.history.origin[result.history.origin.index("Late") :]


def test_no_success_is_claimed_on_a_ridge_that_no_search_has_seen():
    class DownFromTheStart(fepsa.Search):
        def patience(self, view):
            return 10

        def propose(self, view):
            return view.start - view.start.min()

    def ridge(x):
        return 10 * abs(x[0] - x[1]) + x.sum() + 100 * (x[0] - x[1] > 1) * (x[1] < 1)

    solver = fepsa.Solver(searches=[DownFromTheStart()], pattern=fepsa.FixedPattern.coordinate(2))
    result = solver.solve(fepsa.FunctionProblem(ridge, bounds=[(0, 8)] * 2), [6, 4], seed=0)
    assert result.fun < 1e-3


@pytest.mark.parametrize(("n", "waves"), [(12, 1), (12, 2), (16, 1)])
def test_a_run_cut_short_under_curved_equalities_holds_a_feasible_point(n, waves):
    weights = np.linspace(1, 3, n)

    def simulate(x):
        f = np.sum(10 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2)
        return f, [], [np.sum(np.sin(waves * weights * x)) - 2, weights @ x**2 - n]

    problem = fepsa.FunctionProblem(simulate, bounds=[(-2, 2)] * n)
    assert fepsa.Solver().solve(problem, np.full(n, -0.5), max_evals=12 * (n + 1), seed=0).feasible
