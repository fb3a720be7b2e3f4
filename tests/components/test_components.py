"""The built-in problems and components."""

import itertools

import attrs
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fepsa

from ..common import DISC, Spy, algorithm_a, sphere

AXES = fepsa.FixedPattern.coordinate(2).directions
SLANTED = fepsa.FunctionProblem(lambda x: (sphere(x), [5 - x[0] - 2 * x[1]]))


def first_point(returned, **components):
    problem = fepsa.FunctionProblem(lambda x: returned)
    return fepsa.Solver(**components).solve(problem, [0], max_evals=1).history[0]


def patterns_of(result):
    return [one.directions for one in result.history.generations]


@pytest.mark.parametrize(
    ("returned", "c", "c_eq"),
    [
        (1, [], []),
        ((1, 2), [2], []),
        ((1, [2, 3]), [2, 3], []),
        ((1, np.array([[2], [3]])), [2, 3], []),
        ((1, None, 4), [], [4]),
        ((1, [], [4, 5]), [], [4, 5]),
        ((1, [2], [4]), [2], [4]),
    ],
)
def test_any_output_but_the_objective_may_be_absent(returned, c, c_eq):
    point = first_point(returned)
    assert (point.f, point.c.tolist(), point.c_eq.tolist()) == (1, c, c_eq)


@pytest.mark.parametrize(
    ("returned", "message"),
    [
        ((1, [], [], []), r"expected f, \(f, c\) or \(f, c, c_eq\)"),
        ((1, np.eye(2)), r"a vector for the inequalities c, got shape \(2, 2\)"),
        ((1, [2, None]), r"real numbers for the inequalities c, got \[2, None\]"),
    ],
)
def test_malformed_outputs_are_refused(returned, message):
    with pytest.raises(fepsa.ProblemError, match=message):
        first_point(returned)


def test_a_vectorised_problem_gives_the_same_run_in_fewer_calls():
    spy = Spy(lambda x: (-x.sum(axis=1), (x * x).sum(axis=1) - 1))
    problem = fepsa.FunctionProblem(spy, bounds=DISC.bounds, vectorized=True)
    together, singly = (algorithm_a().solve(one, [0, 0], max_evals=50) for one in (problem, DISC))
    assert_array_equal(together.history.x, singly.history.x)
    assert len(spy.calls) < 25
    assert sum(map(len, spy.calls)) == 50


@pytest.mark.parametrize(
    ("returned", "failed"), [([1, np.nan, 3], {1}), (fepsa.Failure("no licence"), {0, 1, 2})]
)
def test_a_vectorised_problem_fails_some_rows_or_all(returned, failed):
    problem = fepsa.FunctionProblem(lambda x: returned, vectorized=True)
    result = attrs.evolve(algorithm_a(1), initial_population=3).solve(
        problem, [[0], [1], [2]], max_evals=3
    )
    assert set(result.history.failures) == failed


def test_a_vectorised_problem_must_return_a_row_for_each_point():
    problem = fepsa.FunctionProblem(lambda x: (x[:, 0], x.T), vectorized=True)
    with pytest.raises(fepsa.ProblemError, match=r"expected shape \(3, m\) .* got \(2, 3\)"):
        algorithm_a().solve(problem, np.arange(6).reshape(3, 2))


@pytest.mark.parametrize(
    ("aggregator", "h"),
    [
        (fepsa.SquaredL2(), 13),
        (fepsa.L1(), 5),
        (fepsa.SquaredL2(weights=[10, 7, 100]), 940),
        (fepsa.L1(weights=[10, 7, 100]), 320),
    ],
)
def test_aggregators_sum_the_violations_alone(aggregator, h):
    point = first_point((0, [2, -5], [-3]), aggregator=aggregator)
    assert (point.h, point.maxcv) == (h, 3)


def test_weights_must_match_the_constraints():
    with pytest.raises(ValueError, match="L1 has 2 weights, but the problem has 1"):
        first_point((0, [2]), aggregator=fepsa.L1(weights=[1, 1]))


@pytest.mark.parametrize(("violation", "feasible"), [(0.01, True), (0.011, False)])
def test_the_tolerance_decides_feasibility(violation, feasible):
    point = first_point((0, [], [-violation]), feasibility_tol=0.01)
    assert point.feasible == (point.h == 0) == feasible


@pytest.mark.parametrize("n", [1, 2, 3, 10])
def test_ready_made_patterns_span(n):
    ready = fepsa.FixedPattern
    for pattern, count in (
        (ready.coordinate(n), 2 * n),
        (ready.diagonal(n), 2 * n),
        (ready.minimal(n), n + 1),
    ):
        assert pattern.directions.shape == (count, n)
        assert fepsa.unreachable_direction(pattern.directions) is None
    assert np.all(np.abs(ready.diagonal(n).directions) == 1)


def test_a_pattern_keeps_its_own_copy_of_the_directions():
    given = AXES.copy()
    pattern = fepsa.FixedPattern(given)
    given[:] = 0
    assert_array_equal(pattern.directions, AXES)


@pytest.mark.parametrize("rotation", [np.pi / 6, [[0.75**0.5, -0.5], [0.5, 0.75**0.5]]])
def test_a_given_rotation_turns_anticlockwise(rotation):
    solver = fepsa.Solver.algorithm_a(fepsa.RotatedPattern(AXES, rotation=rotation))
    used = patterns_of(solver.solve(DISC, [0, 0], max_evals=20))
    assert_allclose([used[0][0], used[-1][0]], [[0.75**0.5, 0.5]] * 2)


def test_a_rotation_is_drawn_from_a_finite_family_whenever_the_step_changes():
    solver = fepsa.Solver.algorithm_a(fepsa.RotatedPattern(AXES, family_size=3))
    results = [solver.solve(DISC, [0, 0], seed=seed) for seed in (0, 1)]
    assert len({one.tobytes() for result in results for one in patterns_of(result)}) == 3
    for one, following in itertools.pairwise(results[0].history.generations):
        assert np.array_equal(one.directions, following.directions) == (one.step == following.step)
        assert_allclose(one.directions @ one.directions.T, AXES @ AXES.T, atol=1e-12)


def test_the_adaptive_pattern_slides_along_a_boundary_where_the_axes_stall():
    stalled = fepsa.Solver(pattern=fepsa.FixedPattern(AXES), searches=()).solve(SLANTED, [5, 0])
    assert np.linalg.norm(stalled.x - [1, 2]) > 0.1
    assert_allclose(fepsa.Solver(searches=()).solve(SLANTED, [5, 0], seed=0).x, [1, 2], atol=1e-2)


def test_the_adaptive_pattern_stays_on_its_lattice():
    result = fepsa.Solver(searches=()).solve(DISC, [1, 0], max_evals=60, seed=0)
    used = np.vstack(patterns_of(result))
    assert np.all(used * 2**20 % 1 == 0)
    assert np.abs(used).max() <= 2**32 / 2**20


def test_the_adaptive_pattern_chooses_few_of_the_listed_directions():
    listed = set(itertools.product(range(-3, 4), repeat=2)) - {(0, 0)}
    solver = fepsa.Solver(pattern=fepsa.AdaptivePattern(sorted(listed)), searches=())
    result = solver.solve(SLANTED, [5, 0], seed=0)
    for directions in patterns_of(result):
        assert set(map(tuple, directions.tolist())) <= listed
        assert len(directions) <= 6
    assert_allclose(result.x, [1, 2], atol=1e-2)


def test_contractions_are_powers_of_tau_down_to_nu_min_and_end_below_the_smallest_step():
    solver = algorithm_a(tau=3, nu_min=-4, min_step=1e-8)
    result = solver.solve(fepsa.FunctionProblem(sphere), [0, 0])
    steps = [one.step for one in result.history.generations]
    exponents = np.diff(np.log(steps)) / np.log(3)
    assert_allclose(exponents, np.round(exponents))
    assert set(np.round(exponents)) <= {-1, -2, -3, -4}
    assert round(exponents.min()) == -4
    assert result.step < 1e-8 <= steps[-1] < 3e-8


def test_a_scale_stretches_each_variables_step():
    solver = attrs.evolve(algorithm_a(), scale=[100, 0.5])
    history = solver.solve(fepsa.FunctionProblem(sphere), [0, 0], max_evals=5).history
    assert_array_equal(history.x[1:], AXES * [100, 0.5])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: fepsa.FixedPattern([[1, 0], [0, 1], [-1, 0]]), r"headway along \[.*-1\. *\]"),
        (lambda: fepsa.FixedPattern([1, -1]), r"shape \(k, n\)"),
        (lambda: fepsa.FixedPattern([[np.nan], [1]]), "finite directions"),
        (lambda: fepsa.FixedPattern.minimal(0), "n must be at least 1"),
        (lambda: fepsa.AdaptivePattern(np.eye(2)), "do not span positively"),
        (lambda: fepsa.RotatedPattern(AXES, rotation=[[1, 1], [0, 1]]), "orthogonal matrix"),
        (lambda: fepsa.RotatedPattern(AXES, rotation=np.eye(3)), "a 2 by 2 rotation"),
        (lambda: fepsa.GeometricStep(tau=1), "tau must be above 1"),
        (lambda: fepsa.GeometricStep(nu_min=0), "nu_min must be at most -1"),
        (lambda: fepsa.GeometricStep(nu_max=-1), "nu_max must be at least 0"),
        (lambda: fepsa.GeometricStep(initial_step=1e-9), "must not exceed initial_step"),
        (lambda: fepsa.ParetoFilter(mu_infeasible=0), "mu_infeasible must be at least 1"),
        (lambda: fepsa.L1(weights=[1, 0]), "one positive weight"),
        (lambda: fepsa.Solver(offspring=0), "offspring must be at least 1"),
        (lambda: fepsa.Solver(feasibility_tol=-1), "feasibility_tol must be at least 0"),
    ],
)
def test_a_bad_setting_is_refused_at_once(make, message):
    with pytest.raises(ValueError, match=message):
        make()


@pytest.mark.parametrize("slot", ["aggregator", "pattern", "step_policy", "filter", "searches"])
def test_a_solver_takes_components_of_the_right_kind_only(slot):
    with pytest.raises(TypeError, match=f"{slot} must be a"):
        fepsa.Solver(**{slot: sphere})
