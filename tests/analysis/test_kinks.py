"""Verdicts on Abs, Max and Min, from the gradients of their active pieces."""

import numpy as np
import pytest
import sympy
from sympy import Abs, Eq, Max, Min, sqrt

import fepsa
from fepsa import check_stationarity

from ..paper_examples import a, b
from .test_invariance import problem_of


@pytest.mark.parametrize(
    ("objective", "constraints"),
    [
        (Abs(a) + Abs(b) + (a - b) / 2, []),
        (Max(a, b, -a - b), []),
        (3 * Abs(a) - Abs(a - b) + 2 * Abs(b), []),
        (Min(Abs(a) + 2 * Abs(b), 2 * Abs(a) + Abs(b)), []),
        (Abs(Max(a, b)) + Abs(Min(a, b)), []),
        (-Min(a, b), [a + b <= 0]),
        (b, [b >= Abs(a)]),
        (a + b, [Eq(Min(a, b), 0)]),
        (2 * b + a, [Eq(b, Abs(a))]),
    ],
    ids=str,
)
def test_a_minimum_at_a_kink_is_b_stationary(objective, constraints):
    report = check_stationarity(problem_of(objective, constraints), [0, 0])
    assert report.is_kkt is True
    assert str(report).startswith("B-stationary")


@pytest.mark.parametrize(
    ("objective", "constraints"),
    [
        (-Abs(a) + b**2, []),
        (Min(a, -a) + Abs(b), []),
        (Min(a**2, b), []),
        (Abs(a) - Abs(b), []),
        (Abs(a - b) + (a + b) / 100, []),
        (Max(a, b), []),
        (Abs(Abs(a) - b) - b / 10, []),
        (1e9 * Abs(a) + b, []),
        (b, [b >= -Abs(a)]),
        (a + b, [Min(a, b) <= 0, a >= 0]),
        (a - b, [Eq(Min(a, b), 0)]),
    ],
    ids=str,
)
def test_a_kink_with_a_way_down_is_refused_and_the_way_is_given(objective, constraints):
    problem = problem_of(objective, constraints)
    report = check_stationarity(problem, [0, 0])
    assert report.is_kkt is False
    assert str(report).startswith("Not B-stationary")
    f, c, c_eq = problem.evaluate(1e-6 * report.descent_direction)
    assert f < 0
    assert np.all(c <= 1e-15)
    assert np.all(np.abs(c_eq) <= 1e-15)


def test_convex_kinks_are_settled_together_and_a_concave_one_is_found_among_them():
    xs = sympy.symbols("x:12")
    total = sum(Abs(x - k) + x / 2 for k, x in enumerate(xs))
    for objective, is_kkt in ((total, True), (total - 2 * Abs(xs[7] - 7), False)):
        problem = fepsa.SymbolicProblem(objective, variables=xs)
        assert check_stationarity(problem, np.arange(12)).is_kkt is is_kkt


def test_a_run_that_ends_beside_a_kink_is_judged_as_on_it():
    problem = problem_of(Abs(a - np.pi) + 2 * Abs(a * b - 1), [b <= 5])
    result = fepsa.Solver().solve(problem, [1, 1], seed=0)
    assert result.fun < 1e-5
    assert check_stationarity(result).is_kkt is True
    hidden = check_stationarity(fepsa.FunctionProblem(problem.evaluate), result)
    assert hidden.is_kkt is None
    assert "f is not differentiable" in str(hidden)


def test_a_kinked_constraint_has_its_multiplier_and_can_be_violated():
    problem = problem_of(-3 * a - b, [b <= 9, Abs(a) + Abs(b) <= 2])
    assert check_stationarity(problem, [2, 0]).multipliers == pytest.approx([0, 3])
    outside = check_stationarity(problem, [3, 0])
    assert (outside.is_kkt, outside.violated_constraints) == (False, (1,))


@pytest.mark.parametrize(
    "objective", [-sqrt(Abs(a)) + b**2, sympy.Piecewise((a, a < 0), (-a, True)) + Abs(b)], ids=str
)
def test_pieces_without_gradients_give_no_verdict(objective):
    report = check_stationarity(problem_of(objective), [0, 0])
    assert report.is_kkt is None
    assert "f is not differentiable" in str(report)


def test_held_variables_stay_held():
    problem = problem_of(Abs(a - b) + b / 2, integrality=[False, True])
    assert check_stationarity(problem, [4, 4]).is_kkt is True
    assert check_stationarity(problem, [5, 4]).descent_direction.tolist() == [-1, 0]
