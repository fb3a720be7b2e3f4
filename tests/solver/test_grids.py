"""Integer and stepped variables."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import fepsa

from ..common import Spy, algorithm_a, never_called, sphere


@pytest.mark.parametrize("solver", [fepsa.Solver(), algorithm_a(3)], ids=["default", "algorithm A"])
def test_integer_stepped_and_real_variables_mix(solver):
    spy = Spy(lambda x: sphere(x - [2.4, 0.8, 0.123]))
    result = fepsa.minimize(
        spy,
        [7, 3, 1],
        integrality=[True, False, False],
        granularity=[0, 0.25, 0],
        solver=solver,
        seed=0,
    )
    assert np.all(spy.points[:, :2] % [1, 0.25] == 0)
    assert result.success
    assert_allclose(result.x, [2, 0.75, 0.123], atol=1e-4)


def test_a_real_variable_takes_up_a_constraint_beside_an_integer():
    result = fepsa.minimize(
        lambda x: (x[0] - 3.2) ** 2 + 0.1 * x[1],
        [0, 0],
        bounds=[(0, 10), (0, 10)],
        constraints={"type": "ineq", "fun": lambda x: x[1] ** 2 - x[0]},
        integrality=[True, False],
        seed=0,
    )
    assert result.success
    assert_allclose(result.x, [3, 3**0.5], atol=1e-4)


@pytest.mark.filterwarnings("error")
def test_a_decimal_start_on_the_grid_is_accepted():
    spy = Spy(lambda x: abs(x[0] - 4090.33))
    result = fepsa.minimize(spy, [4095.1], granularity=0.1, seed=0)
    assert spy.points[0] == 4095.1
    assert all(value == round(value, 1) for value in spy.points.ravel().tolist())
    assert result.x == 4090.3


@settings(max_examples=25)
@given(
    step=st.sampled_from([0.001, 0.1, 0.3, 1 / 3, 2.5, 1000]),
    low=st.floats(-50, 50),
    width=st.floats(1.5, 200),
    seed=st.integers(0, 99),
)
def test_every_trial_is_on_the_grid_inside_the_bounds_and_new(step, low, width, seed):
    bounds = (low * step, (low + width) * step)
    trials = fepsa.minimize(
        sphere, bounds=[bounds, (-1, 1)], granularity=[step, 0], max_evals=20, seed=seed
    ).history.x
    counts = trials[:, 0] / step
    assert_allclose(counts, np.round(counts), rtol=0, atol=2e-9)
    assert np.all((trials[:, 0] >= bounds[0]) & (trials[:, 0] <= bounds[1]))
    assert len(np.unique(trials, axis=0)) == len(trials)


@pytest.mark.filterwarnings("error")
@given(count=st.integers(-(10**12), 10**12), parts=st.sampled_from([10, 1000]))
def test_a_decimal_bound_far_from_zero_is_on_the_grid(count, parts):
    value = count / parts
    result = fepsa.minimize(sphere, [value], bounds=[(value, value)], granularity=1 / parts)
    assert result.x == value


def test_a_large_integer_is_reached_in_long_strides():
    result = fepsa.minimize(lambda x: abs(x[0] - 123_456_789), [0], integrality=True, seed=0)
    assert result.success
    assert result.x == 123_456_789


def test_a_start_off_the_grid_is_rounded_with_a_warning():
    with pytest.warns(UserWarning, match=r"x0\[0\] = 0.2 is off its grid and was rounded to 1"):
        result = fepsa.minimize(sphere, [0.2], bounds=[(0.1, 5)], integrality=True, max_evals=1)
    assert result.x == 1


def test_an_integer_may_have_a_larger_step():
    result = fepsa.minimize(lambda x: abs(x - 13), [0], integrality=True, granularity=5, seed=0)
    assert result.x == 15


def test_exploring_a_small_grid_ends_when_it_is_exhausted():
    spy = Spy(lambda x: sphere(x - [1, 0]))
    result = fepsa.minimize(spy, bounds=[(0, 1)] * 2, integrality=True, explore=True, seed=0)
    assert len(spy.calls) <= 4
    assert result.success
    assert_array_equal(result.x, [1, 0])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"integrality": [1, 0, 1]}, r"expected integrality for 2 variables, got shape \(3,\)"),
        ({"integrality": [2, 0]}, "expected True or False"),
        ({"granularity": -0.1}, "expected a granularity of 0 or more"),
        ({"granularity": np.nan}, "expected a granularity of 0 or more"),
        ({"integrality": True, "granularity": 0.5}, "is an integer, so its granularity"),
        ({"integrality": True, "bounds": [(0, 1), (0.2, 0.8)]}, r"no grid value of x\[1\]"),
    ],
)
def test_a_malformed_grid_is_refused(options, message):
    with pytest.raises(fepsa.ProblemError, match=message):
        fepsa.minimize(never_called, [0, 0.5], **options)


@pytest.mark.parametrize("x0", [[40, 60, 90.0], [3, 80, 15.0], [70, 2, 55.0]])
def test_plate_gauges_follow_the_radius_that_they_must_hold(x0):
    def tank(x):
        side, lid, radius = x
        return (side + 2 * lid) * radius, [0.31 * radius - side, 0.155 * radius - lid, 41 - radius]

    problem = fepsa.FunctionProblem(
        tank, bounds=[(1, 99), (1, 99), (10, 200)], integrality=[True, True, False]
    )
    result = fepsa.Solver().solve(problem, x0, seed=0, max_evals=40)
    assert result.x == pytest.approx([13, 7, 41], abs=1e-4)
