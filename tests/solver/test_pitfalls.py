"""What has bitten the users of other solvers."""

from fractions import Fraction

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fepsa

from ..common import DISC, DISC_OPTIMUM, Spy, algorithm_a, never_called, sphere

SOLVERS = {
    "default": fepsa.Solver(),
    "algorithm A": algorithm_a(min_step=1e-6),
    "random offspring": algorithm_a(min_step=1e-6, offspring=3, initial_population=9),
}
each_solver = pytest.mark.parametrize("solver", SOLVERS.values(), ids=SOLVERS)


@each_solver
@pytest.mark.parametrize("max_evals", [1, 7, 20, 200])
def test_no_call_is_outside_the_bounds_repeated_or_over_budget(solver, max_evals):
    objective, constraint = Spy(lambda x: x[1] - x[0]), Spy(lambda x: 0.45 - x @ x)
    lower, upper = [0.1, 0.3], [0.7, 0.9]
    result = fepsa.minimize(
        objective,
        [0.2, 0.4],
        bounds=np.transpose([lower, upper]),
        constraints={"type": "ineq", "fun": constraint},
        solver=solver,
        max_evals=max_evals,
        seed=0,
    )
    points = objective.points
    assert len(points) == result.nfev <= max_evals
    assert np.all((points >= lower) & (points <= upper))
    assert len(np.unique(points, axis=0)) == len(points)
    assert_array_equal(constraint.points, points)
    assert_array_equal(result.history.x, points)


@each_solver
def test_a_spent_budget_is_no_success(solver):
    result = solver.solve(DISC, [0, 0], max_evals=3, seed=0)
    assert (result.status, result.nfev) == (fepsa.Status.MAX_EVALS, 3)
    assert result.feasible
    assert not result.success


def test_negative_zero_is_not_another_point():
    spy = Spy(sphere)
    fepsa.minimize(spy, [-0.0], solver=algorithm_a(1, min_step=0.1))
    assert np.count_nonzero(spy.points == 0) == 1


@each_solver
def test_equal_bounds_fix_a_variable(solver):
    spy = Spy(sphere)
    result = fepsa.minimize(spy, [0.3, 1], bounds=[(0.3, 0.3), (-2, 2)], solver=solver, seed=0)
    assert np.all(spy.points[:, 0] == 0.3)
    assert_allclose(result.x, [0.3, 0], atol=1e-4)


@each_solver
@pytest.mark.parametrize("explore", [False, True])
def test_all_fixed_takes_one_evaluation(solver, explore):
    spy = Spy(sphere)
    result = fepsa.minimize(spy, bounds=[(1, 1), (2, 2)], solver=solver, explore=explore)
    assert_array_equal(spy.points, [[1, 2]])
    assert (result.success, result.fun) == (True, 5)


@pytest.mark.filterwarnings("error")
def test_a_start_on_a_bound_is_used_as_given():
    x0 = np.array([0.1, 1 / 3])
    result = fepsa.minimize(sphere, x0, bounds=[(0.1, 1), (0, 1 / 3)], max_evals=9)
    assert_array_equal(result.history.x[0], [0.1, 1 / 3])
    assert_array_equal(x0, [0.1, 1 / 3])


def test_a_start_outside_is_clipped_with_a_warning_at_the_callers_line():
    with pytest.warns(UserWarning, match=r"x0\[1\] = 5.0 is outside its bounds") as caught:
        result = fepsa.minimize(sphere, [0.5, 5], bounds=[(0, 1)] * 2, max_evals=1)
    assert_array_equal(result.x, [0.5, 1])
    assert caught[0].filename == __file__


@pytest.mark.parametrize("half_width", [1e-9, 1.0, 1e20])
def test_a_drawn_start_is_scaled_to_its_box(half_width):
    result = fepsa.minimize(
        lambda x: sphere(x / half_width - 0.3), bounds=[(-half_width, half_width)] * 2, seed=0
    )
    assert_allclose(result.x / half_width, 0.3, atol=1e-4)


@pytest.mark.parametrize(
    "value", [2, np.float32(2), np.array(2.0), np.array([2.0]), np.array([[2]]), [2], Fraction(2)]
)
def test_one_number_in_any_shape_is_a_number(value):
    result = fepsa.minimize(lambda x: value, [0], max_evals=1)
    assert (type(result.fun), result.fun) == (float, 2)


@pytest.mark.parametrize(
    ("value", "message"),
    [
        (np.zeros(2), r"expected one number for the objective, got shape \(2,\)"),
        ((1.0, 2.0), r"expected one number for the objective, got shape \(2,\)"),
        (None, "expected real numbers for the objective, got None"),
        (1 + 2j, r"expected real numbers for the objective, got \(1\+2j\)"),
        (np.array([1j]), "expected real numbers for the objective, got .*complex"),
        ("1.5", "expected real numbers for the objective, got '1.5'"),
    ],
)
def test_any_other_return_is_an_error_that_says_what_came(value, message):
    with pytest.raises(fepsa.ProblemError, match=message):
        fepsa.minimize(lambda x: value, [0])


def test_a_changing_number_of_constraints_is_an_error():
    growing = {"type": "ineq", "fun": lambda x: [1.0] * (2 if x[0] == 0 else 3)}
    with pytest.raises(fepsa.ProblemError, match=r"expected 2 inequalities .* got 3"):
        fepsa.minimize(sphere, [0], constraints=growing)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"bounds": [(0, 1), (2, 1)]}, ValueError, r"x\[1\] are crossed.*got \(2.0, 1.0\)"),
        ({"bounds": [(np.nan, 1), (0, 1)]}, ValueError, r"x\[0\] admit no number"),
        ({"bounds": [(0, 1)] * 3}, ValueError, "expected bounds for 2 variables, got 3"),
        ({"bounds": (0, 1)}, ValueError, r"a \(lower, upper\) pair for each variable"),
        ({"bounds": [("0", "1")] * 2}, ValueError, "for a lower bound, got '0'"),
        ({"bounds": []}, ValueError, "at least one variable"),
        ({"x0": [0, np.nan]}, ValueError, r"expected a finite x0, got nan at x0\[1\]"),
        ({"x0": [np.inf, 0]}, ValueError, "expected a finite x0, got inf"),
        ({"x0": []}, ValueError, r"expected x0 of shape .* got shape \(0,\)"),
        ({"x0": None}, ValueError, "give x0, or finite bounds"),
        ({"x0": None, "bounds": [(0, 1), (0, None)]}, ValueError, r"finite bounds, but x\[1\]"),
        ({"max_eval": 9}, TypeError, "unknown option 'max_eval'; did you mean 'max_evals'"),
        ({"maxiter": 9}, TypeError, "unknown option 'maxiter'; did you mean 'max_evals'"),
        ({"rng": 0}, TypeError, "unknown option 'rng'; did you mean 'seed'"),
        ({"tol": 1e-3}, TypeError, r"unknown option 'tol'; .*GeometricStep\(min_step="),
        ({"options": {}}, TypeError, "unknown option 'options'; give each as a keyword"),
        ({"fun": fepsa.FunctionProblem(never_called)}, TypeError, r"to fepsa.Solver\(\).solve"),
        ({"max_evals": 0}, ValueError, "max_evals must be at least 1, got 0"),
        ({"max_evals": 2.5}, TypeError, "max_evals must be an integer, got 2.5"),
        ({"max_time": -1}, ValueError, "max_time must be above 0"),
        ({"target": np.nan}, ValueError, "target must be finite"),
        ({"seed": "0"}, TypeError, "seed must be an integer"),
        ({"callback": 3}, TypeError, "callback must be a function"),
        ({"solver": fepsa.Solver}, TypeError, "that is a class, so call it"),
        ({"solver": fepsa.Solver(scale=[1, 0])}, ValueError, "positive scales"),
        ({"solver": algorithm_a(3)}, ValueError, "FixedPattern has directions of length 3"),
        ({"fun": 3}, TypeError, "fun must be a function, got 3"),
    ],
)
def test_bad_input_is_refused_before_any_evaluation(options, error, message):
    with pytest.raises(error, match=message):
        fepsa.minimize(**{"fun": never_called, "x0": [0, 1], **options})


@pytest.mark.parametrize("door", [fepsa.Solver().solve, fepsa.Solver().start])
def test_a_solver_that_is_called_as_minimize_is_says_what_to_write(door):
    with pytest.raises(TypeError, match=r"make one with fepsa.FunctionProblem\(function"):
        door(never_called, [0, 1])
    with pytest.raises(TypeError, match="'bounds'; give them to the problem"):
        door(fepsa.FunctionProblem(never_called), [0, 1], bounds=[(0, 1)] * 2)
    with pytest.raises(TypeError, match="'constraints'; the problem returns them"):
        door(fepsa.FunctionProblem(never_called), [0, 1], constraints=[])


def test_constraints_returned_in_the_wrong_form_get_the_right_one():
    with pytest.raises(fepsa.ProblemError, match=r"if that is \(f, c\), give fepsa.Function"):
        fepsa.minimize(lambda x: (sphere(x), [x[0]]), [0, 1])
    with pytest.raises(fepsa.ProblemError, match="return constraints in a tuple"):
        fepsa.Solver().solve(fepsa.FunctionProblem(lambda x: [sphere(x), [x[0]]]), [0, 1])


@each_solver
def test_always_nan_ends_and_is_no_success(solver):
    result = fepsa.minimize(lambda x: np.nan, [0, 0], bounds=[(-1, 1)] * 2, solver=solver, seed=0)
    assert result.status is fepsa.Status.ALL_FAILED
    assert not result.success
    assert not result.feasible
    assert "f is nan" in result.message


def test_contradictory_constraints_give_the_least_violating_point():
    at_least_2 = {"type": "ineq", "fun": lambda x: x[0] - 2}
    at_most_1 = {"type": "ineq", "fun": lambda x: 1 - x[0]}
    result = fepsa.minimize(sphere, [0.1], constraints=[at_least_2, at_most_1], seed=0)
    assert not result.feasible
    assert not result.success
    assert_allclose([result.x[0], result.maxcv], [1.5, 0.5], atol=1e-4)
    assert "No feasible point" in result.message


@pytest.mark.parametrize("constraints", [(), {"type": "eq", "fun": lambda x: x[0] - x[1]}])
def test_an_unbounded_problem_ends_and_says_so(constraints):
    result = fepsa.minimize(np.sum, [0, 0], constraints=constraints, seed=0)
    assert result.status is fepsa.Status.UNBOUNDED
    assert not result.success
    assert "unbounded" in result.message


def test_a_sphere_with_an_equality():
    line = {"type": "eq", "fun": lambda x: x[0] + x[1] - 1}
    result = fepsa.minimize(sphere, [3, -1], constraints=line, seed=0)
    assert result.success
    assert abs(result.x.sum() - 1) <= result.feasibility_tol == 1e-6
    assert_allclose(result.x, [0.5, 0.5], atol=1e-4)


@pytest.mark.parametrize("x0", [3, [3], np.array([3.0])])
def test_one_variable(x0):
    result = fepsa.minimize(lambda x: (x - 0.7) ** 2, x0, seed=0)
    assert result.success
    assert result.x.shape == (1,)
    assert_allclose(result.x, 0.7, atol=1e-4)


def test_the_default_follows_a_curved_boundary():
    result = fepsa.Solver().solve(DISC, [1, 0], seed=0)
    assert result.success
    assert_allclose(result.x, DISC_OPTIMUM, atol=1e-3)


@each_solver
@pytest.mark.parametrize("make_seed", [int, np.random.default_rng])
def test_a_seed_fixes_the_run(solver, make_seed):
    first, again, other = (
        solver.solve(DISC, max_evals=30, seed=make_seed(seed)).history.x for seed in (0, 0, 1)
    )
    assert_array_equal(first, again)
    assert not np.array_equal(first, other)


@pytest.mark.parametrize("seed", [None, 0])
def test_numpys_global_state_is_untouched(seed):
    before = np.random.get_state(legacy=False), np.geterr()  # noqa: NPY002
    fepsa.Solver().solve(DISC, max_evals=150, explore=True, seed=seed)
    np.testing.assert_equal((np.random.get_state(legacy=False), np.geterr()), before)  # noqa: NPY002


def test_a_target_stops_the_run_at_a_feasible_point_only():
    result = fepsa.Solver().solve(DISC, [2, 2], target=-1.2, seed=0)
    assert (result.status, result.success) == (fepsa.Status.TARGET, True)
    assert result.fun <= -1.2
    assert sphere(result.x) <= 1 + 1e-6


def test_a_callback_sees_each_generation_and_can_stop_the_run():
    seen = []

    def stop_at_three(result):
        seen.append(result)
        return result.nit == 3

    result = algorithm_a().solve(DISC, [0, 0], callback=stop_at_three)
    assert (result.status, result.success) == (fepsa.Status.CALLBACK, False)
    assert [len(one.history.generations) for one in seen] == [1, 2, 3]


def test_explore_finds_the_deeper_basin():
    def two_wells(x):
        return min((x[0] + 3) ** 2, (x[0] - 3) ** 2 - 1)

    result = fepsa.minimize(two_wells, [-3], bounds=[(-5, 5)], explore=True, max_evals=300, seed=0)
    assert result.success
    assert result.fun == pytest.approx(-1, abs=1e-6)
