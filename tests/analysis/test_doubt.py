"""Where the check cannot tell, it says why, and never says True."""

import math

import numpy as np
import pytest
from sympy import Eq

from fepsa import FunctionProblem, check_stationarity

from ..paper_examples import a, b
from .test_invariance import black_box, problem_of


@pytest.mark.parametrize("offset", [0, 1e-15, 1e-9, 1e-6, -1e-6, 1e-4, 1e-3, 1e-2])
@pytest.mark.parametrize("scale", [None, 1.0])
@pytest.mark.parametrize(
    "constraints",
    [
        [b <= (2 - a) ** 5, b >= 0],
        [b <= -((a - 2) ** 2), b >= 0],
        [(a - 2) ** 3 <= 0],
        [Eq((a - 2) ** 2 + b**2, 0)],
    ],
    ids=str,
)
def test_a_point_without_multipliers_is_never_certified(constraints, scale, offset):
    problem = problem_of(b**2 - a, constraints)
    for seen in (problem, black_box(problem)):
        report = check_stationarity(seen, [2 + offset, 0], scale=scale)
        assert report.is_kkt is not True, str(report)
        assert report.is_kkt is False or report.warnings


@pytest.mark.parametrize(
    ("function", "x", "reason"),
    [
        (
            lambda x: 1 - math.exp(-(x[0] ** 2)) + x[1] ** 2,
            [4e3, 0],
            r"No output changed along x[0]",
        ),
        (lambda x: 7.0, [1, 2], "No output changed along x[0], x[1]"),
        (lambda x: 1e15 + math.sin(x[0]), [0.3], "too noisy"),
        (lambda x: x[0] ** 2 - abs(x[0]), [0], "not differentiable"),
        (lambda x: (1e9 * x[0]) ** 2 - abs(1e9 * x[0]), [0], "not differentiable"),
        (lambda x: (1e9 * x[0]) ** 2 - (x[0] > 0), [0], "not differentiable"),
    ],
)
def test_a_black_box_that_shows_no_gradient(function, x, reason):
    report = check_stationarity(FunctionProblem(function), x)
    assert report.is_kkt is None
    assert reason in str(report)


def test_a_parabola_has_no_length_until_one_is_given():
    problem = problem_of((a - 5) ** 2 + b**2)
    report = check_stationarity(problem, [5 + 1e-7, 0])
    assert report.is_kkt is False
    assert "give scale" in str(report)
    assert check_stationarity(problem, [5 + 1e-7, 0], scale=1.0).kkt_residual == pytest.approx(1e-7)
    assert check_stationarity(problem, [5 + 1e-7, 0], scale=1e-5).is_kkt is False


def test_a_quadratic_program_near_its_solution_is_left_open():
    problem, x = problem_of(a**2 + b**2, [a + b >= 2]), [1 + 1e-7, 1 - 1e-7]
    report = check_stationarity(problem, x)
    assert report.is_kkt is None
    assert "Pass scale" in str(report)
    assert check_stationarity(problem, x, scale=1.0).is_kkt is True


@pytest.mark.parametrize("power", [1.5, 2, 4, 6])
def test_a_flat_or_sharp_minimum_that_has_a_gradient_is_certified(power):
    assert check_stationarity(FunctionProblem(lambda x: np.abs(x[0] - 2) ** power), [2]).is_kkt


def test_an_exception_at_an_absurd_trial_step_does_not_end_the_check():
    problem = FunctionProblem(lambda x: 1e12 * x[0] - math.log(1e12 * x[0]))
    assert check_stationarity(problem, [1e-12]).is_kkt is True
    assert check_stationarity(problem, [2e-12]).is_kkt is False
