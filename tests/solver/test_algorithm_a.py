"""The paper's loop: populations, offspring, the step update, and the history."""

import itertools
from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fepsa
from fepsa import Outcome

from ..common import DISC, Spy, algorithm_a, disc, sphere
from ..nudge import as_evaluated

SPHERE = fepsa.FunctionProblem(sphere, bounds=[(-9, 9)] * 2)


def test_a_run_worked_by_hand():
    problem = fepsa.FunctionProblem(lambda x: abs(x[0] - 1.5))
    result = algorithm_a(1, min_step=0.5).solve(problem, [0])
    assert_array_equal(result.history.x.ravel(), [0, 1, -1, 2, 1.5, 0.5])
    assert [
        (one.step, one.outcome, one.best_feasible, one.evaluations)
        for one in result.history.generations
    ] == [
        (1, Outcome.IMPROVED, 1, 3),
        (1, Outcome.CONTRACTED, 1, 4),  # 2 ties with 1, and a tie keeps the incumbent
        (0.5, Outcome.IMPROVED, 4, 6),
        (0.5, Outcome.CONTRACTED, 4, 6),  # both mutations are known already
    ]
    assert result.history.origin == ["start"] + ["mutation"] * 5
    assert (result.status, result.step, result.nit) == (fepsa.Status.CONVERGED, 0.25, 4)


def test_a_given_population_is_evaluated_first():
    starts = [[0.5, 0], [2, 2], [0.1, 0.2], [1, 1]]
    result = algorithm_a().solve(DISC, starts, max_evals=4)
    assert_array_equal(result.history.x, starts)
    assert_array_equal(result.best_feasible.x, [0.5, 0])
    assert_array_equal(result.best_infeasible.x, [1, 1])


@pytest.mark.parametrize("x0", [None, [0.5, 0.5]])
def test_the_rest_of_a_population_is_drawn_inside_the_bounds(x0):
    history = algorithm_a(initial_population=40).solve(DISC, x0, max_evals=41, seed=0).history
    assert history.origin == ["start"] * 40 + ["mutation"]
    assert np.all(np.abs(history.x) <= 2)
    assert np.all(np.ptp(history.x, axis=0) > 3)
    assert x0 is None or history.x[0].tolist() == x0


@pytest.mark.parametrize(("mu", "expected"), [(1, 4), (3, 12)])
def test_every_mutation_of_every_parent_is_generated(mu, expected):
    result = algorithm_a(mu_feasible=mu).solve(SPHERE, [[1, 1], [4, 4], [-4, 4]], max_evals=30)
    assert result.history.generations[0].evaluations == 3 + expected


def test_random_offspring_take_all_three_branches_of_the_update():
    solver = algorithm_a(offspring=2, tau=3, nu_min=-1, nu_max=1, min_step=1e-5)
    result = solver.solve(SPHERE, [4.3, -2.9], seed=0)
    generations = result.history.generations
    ratios = {Outcome.IMPROVED: 3, Outcome.CONTRACTED: 1 / 3, Outcome.UNDECIDED: 1}
    assert {one.outcome for one in generations} == set(ratios)
    for one, following in itertools.pairwise(generations):
        assert following.step == pytest.approx(one.step * ratios[one.outcome])
        assert following.evaluations - one.evaluations <= 2
    assert_allclose(result.x, 0, atol=1e-4)


def test_an_undecided_generation_keeps_its_pattern():
    turning = fepsa.Solver(offspring=1, searches=())
    generations = turning.solve(SPHERE, [4.3, -2.9], max_evals=60, seed=0).history.generations
    pairs = [pair for pair in itertools.pairwise(generations) if pair[0].outcome == "undecided"]
    assert pairs
    for one, following in pairs:
        assert_array_equal(following.directions, one.directions)


def test_a_run_with_no_infeasible_point():
    result = algorithm_a().solve(SPHERE, [2, 1])
    assert result.success
    assert result.best_infeasible is None
    assert {one.best_infeasible for one in result.history.generations} == {None}


def test_y_star_leads_until_a_point_is_feasible():
    result = algorithm_a(initial_step=0.25).solve(DISC, [-2, 2])
    generations = result.history.generations
    before = [one.best_infeasible for one in generations if one.best_feasible is None]
    assert len(before) > 1
    assert np.all(np.diff(result.history.h[before]) < 0)
    assert result.success


def test_equal_violations_are_decided_by_the_objective():
    problem = fepsa.FunctionProblem(lambda x: (sphere(x), [1.0]))
    result = algorithm_a().solve(problem, [3, -2])
    assert result.best_feasible is None
    assert_array_equal(result.best_infeasible.x, [0, 0])


@pytest.mark.parametrize("bad", [(np.inf, [0]), (-np.inf, [0]), (0, [np.inf]), (0, [np.nan])])
@pytest.mark.parametrize("x0", [[3], [0.5]], ids=["good start", "bad start"])
def test_values_that_are_not_finite_never_win(bad, x0):
    problem = fepsa.FunctionProblem(lambda x: (x[0], [0]) if x[0] >= 1 else bad)
    result = algorithm_a(1).solve(problem, x0, seed=0)
    assert result.success
    assert_allclose(result.x, 1, atol=1e-8)
    assert set(result.history.failures) == set(np.flatnonzero(result.history.x < 1))


@pytest.mark.parametrize("violation", [1e-200, 1e200])
def test_a_violation_whose_square_is_out_of_range_is_still_one(violation):
    problem = fepsa.FunctionProblem(lambda x: (0, [violation]))
    result = algorithm_a(1).solve(problem, [0], max_evals=1)
    assert not result.feasible
    assert 0 < result.best_infeasible.h < np.inf


def test_the_history_keeps_every_evaluation_and_cannot_be_changed():
    spy = Spy(disc)
    history = algorithm_a().solve(fepsa.FunctionProblem(spy), [0.3, 0]).history
    assert_array_equal(history.x, spy.points)
    assert_array_equal(history.f, as_evaluated(-spy.points.sum(axis=1)))
    assert_array_equal(history.c, as_evaluated(np.array([disc(x)[1] for x in spy.calls])))
    assert_array_equal(history.h, np.maximum(history.c[:, 0], 0) ** 2)
    assert history.find(spy.calls[17]).index == 17
    assert history.find([7, 7]) is None
    assert_array_equal(history.generations[-1].directions, [[1, 0], [-1, 0], [0, 1], [0, -1]])
    with pytest.raises(ValueError, match="read-only"):
        history.x[0] = 0


@pytest.mark.parametrize(
    "solver",
    [fepsa.Solver(), fepsa.Solver.algorithm_a(fepsa.RotatedPattern([[1, 0], [0, 1], [-1, -1]]))],
    ids=["default", "rotated"],
)
def test_one_solver_serves_several_threads(solver):
    def trials(function, seed):
        problem = fepsa.FunctionProblem(function, bounds=DISC.bounds)
        return solver.solve(problem, max_evals=20, seed=seed).history.x

    together = Barrier(3, timeout=60)

    def in_lockstep(x):
        together.wait()
        return disc(x)

    with ThreadPoolExecutor(3) as pool:
        threaded = list(pool.map(trials, [in_lockstep] * 3, range(3)))
    for seed, points in enumerate(threaded):
        assert_array_equal(points, trials(disc, seed))
