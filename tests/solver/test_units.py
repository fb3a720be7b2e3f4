"""The answer depends on no unit or origin, and success is earned."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fepsa

from ..common import sphere


def bowl_outside_ball(z):
    return np.sum((z - [0.3, 0.2, 0.1]) ** 2) + 1, 1 - z @ z


BOWL_OPTIMUM = (1 - 0.14**0.5) ** 2 + 1


@settings(max_examples=25)
@given(
    st.lists(st.integers(-12, 9), min_size=5, max_size=5),
    st.lists(st.sampled_from([0, 0, 1e5, -3e6]), min_size=4, max_size=4),
)
def test_units_and_origins_of_variables_and_outputs_do_not_matter(exponents, origins):
    unit, (f_unit, c_unit) = np.split(10.0 ** np.array(exponents), [3])
    origin = unit * origins[:3]

    def simulate(x):
        f, c = bowl_outside_ball((x - origin) / unit)
        return f_unit * (f + origins[3]), [c_unit * c]

    problem = fepsa.FunctionProblem(simulate)
    result = fepsa.Solver().solve(problem, origin + unit * [2, 0, -1], seed=0, max_evals=400)
    f, c = bowl_outside_ball((result.x - origin) / unit)
    # An offset in f can make the scales coarse, and the constraint's measured size large with them.
    assert c <= (1e-3 if origins[3] else 1e-4)
    assert -max(c, 1e-4) <= f - BOWL_OPTIMUM <= 1e-4
    assert result.success or c_unit > 1e6  # there the tolerance of 1e-6 is all but rounding


def test_a_given_scale_stands_and_algorithm_a_has_none():
    problem = fepsa.FunctionProblem(lambda x: sphere(x * [1e9, 1]))
    given_one = fepsa.Solver(scale=[2, 4]).solve(problem, [1e-9, 1], max_evals=50)
    assert given_one.space.scale.tolist() == [2, 4]
    paper = fepsa.Solver.algorithm_a(fepsa.FixedPattern.coordinate(2))
    assert paper.solve(problem, [1e-9, 1], max_evals=50).space.scale.tolist() == [1, 1]
    assert fepsa.Solver().solve(problem, [1e-9, 1], max_evals=50).space.scale[0] < 1e-7


def leaky(x):
    return -x[0] - x[1], [2e-9 * (x[0] - 3), x[1] - 1]


def test_a_tiny_constraint_is_kept_and_the_journal_judges_as_the_run_did(tmp_path):
    problem = fepsa.FunctionProblem(leaky, bounds=[(0, 10)] * 2)
    result = fepsa.Solver().solve(problem, [5, 0], seed=0, journal=tmp_path / "j")
    assert result.x == pytest.approx([3, 1], abs=1e-4)
    assert result.history.tolerances.max() <= 1e-6
    assert (fepsa.load_history(tmp_path / "j").feasible == result.history.feasible).all()


def test_a_given_tolerance_is_absolute_and_may_be_one_for_each_constraint():
    problem = fepsa.FunctionProblem(leaky, bounds=[(0, 10)] * 2)
    assert fepsa.Solver(feasibility_tol=1e-6).solve(problem, [9, 0], seed=0).x[0] > 8.9
    each = fepsa.Solver(feasibility_tol=[0, 0.5]).solve(problem, [5, 0], seed=0)
    assert each.x[0] <= 3
    assert 1 - 1e-6 <= each.x[1] <= 1.5
    with pytest.raises(fepsa.ProblemError, match=r"3 values.*2 constraints"):
        fepsa.Solver(feasibility_tol=[0, 0, 0]).solve(problem, [5, 0])


@pytest.mark.parametrize(
    ("function", "x0", "bounds", "least"),
    [
        (lambda x: -np.prod(x), [0, 0, 0, 0], [(0, 2)] * 4, -16),
        (lambda x: min(4.0, sphere(x - [7, 0])), [0, 0], None, 0),
        (lambda x: ((x[0] - 1.7e9 - 40) / 10) ** 2 + x[1] ** 2, [1.7e9, 1], None, 0),
        (lambda x: sphere(x - 2), [1e-25, 1e-14], None, 0),
        (lambda x: 1e8 * (x[0] - x[1]) ** 2 + (x[0] + x[1] - 6) ** 2, [0, 1], None, 0),
    ],
    ids=["flat corner", "plateau", "date", "tiny start", "narrow valley"],
)
def test_it_looks_further_before_it_claims_success(function, x0, bounds, least):
    result = fepsa.minimize(function, x0, bounds=bounds, seed=0)
    assert result.success
    assert result.fun == pytest.approx(least, abs=1e-4)


def test_a_variable_without_effect_is_named():
    result = fepsa.minimize(lambda x: (x[0] - 1) ** 2 + x[2] ** 2, [0, 5, 1], seed=0)
    assert result.flat_variables == (1,)
    assert "x[1] had no effect" in result.message


def test_unbounded_needs_an_objective_that_falls():
    assert fepsa.minimize(lambda x: x[0] + x[1] ** 2, [0, 1], seed=0).status == "unbounded"
    assert fepsa.minimize(lambda x: 1 / (1 + x @ x), [1, 1], seed=0).status != "unbounded"


@pytest.mark.parametrize("unit", [1e-9, 1e-6])
def test_a_probe_that_overshoots_into_the_feasible_set_does_not_set_the_scale(unit):
    def worst_case(x):
        a, b, level = x[0], x[1], x[2] / unit
        return level, [(a - 1) ** 2 + b**2 - level, (a + 1) ** 2 + 3 * b**2 - level]

    result = fepsa.Solver().solve(fepsa.FunctionProblem(worst_case), [0.7, 0.4, 0], seed=0)
    assert result.success
    assert result.fun == pytest.approx(1, abs=1e-4)
    assert result.space.scale[2] < 100 * unit


def test_a_probe_that_fails_is_not_taken_for_one_without_effect():
    def overflowing(x):
        a, b = x[0], x[1] * 1e8
        return np.nan if abs(b) > 700 else (a - 2) ** 2 + np.cosh(b - 1), [a - 5]

    result = fepsa.Solver().solve(fepsa.FunctionProblem(overflowing), [1, 0], seed=0)
    assert result.x * [1, 1e8] == pytest.approx([2, 1], abs=1e-3)
    assert result.space.scale[1] < 1e-5


def test_a_start_on_a_noisy_boundary_does_not_shrink_the_scales():
    def rough(x):
        jitter = 1e-5 * np.sin(1e9 * x @ [1, 2**0.5])
        return 4 * x[0] ** 2 + x[1] ** 2, [4 - x[0] * x[1] + jitter]

    problem = fepsa.FunctionProblem(rough, bounds=[(-30, 30), (2, 30)])
    result = fepsa.Solver().solve(problem, [2, 2], seed=0)
    assert result.space.scale.min() > 0.1
    assert result.fun == pytest.approx(16, abs=0.01)


def test_an_effect_that_levels_off_does_not_stretch_the_scale():
    t = np.array([1, 2, 4, 8.0])
    data = 500 * (1 - np.exp(-0.4 * t))

    def residuals(p):
        with np.errstate(over="ignore"):
            return p[0] * (1 - np.exp(-p[1] * t)) - data

    result = fepsa.least_squares(residuals, [1, 1], seed=0)
    assert result.x == pytest.approx([500, 0.4], rel=1e-4)
    assert result.space.scale[1] < 100


def test_a_run_that_goes_on_from_known_points_does_not_measure_the_scales_again():
    units = np.array([1e-7, 1.0, 1e5])
    problem = fepsa.FunctionProblem(lambda x: np.sum((np.cumsum(x / units) - 2) ** 2))
    first = fepsa.Solver().solve(problem, np.zeros(3), max_evals=25, seed=0)
    later = fepsa.Solver().solve(problem, first.x, known=first.history, max_evals=10, seed=1)
    assert "probe" in first.history.origin
    assert "probe" not in later.history.origin
    assert later.space.scale.tolist() == first.space.scale.tolist()
    assert later.fun == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("seed", [1, 3, 4])
def test_no_scale_collapses_where_nothing_near_the_start_succeeds(seed):
    def rough(x):
        u = np.sin(1e9 * (x[0] + 2 * x[1]))
        if x.sum() > -1 or u > 0.5:
            return np.nan
        return (x[0] + 2) ** 2 + (x[1] + 1) ** 2, [3 - 1e8 * (2 + u), x @ x - 4]

    problem = fepsa.FunctionProblem(rough, bounds=[(-2, 2)] * 2)
    assert (
        fepsa.Solver().solve(problem, [1.5, 1.5], max_evals=200, seed=seed).space.scale.min() > 1e-9
    )
