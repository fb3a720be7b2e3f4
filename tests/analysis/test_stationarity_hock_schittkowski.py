"""The KKT verdict on public problems, against their known optima and SciPy's multipliers."""

import functools

import numpy as np
import pytest
import scipy.optimize

import fepsa

from ..benchmarks.cases import read_cases
from ..hock_schittkowski import CASES, HS13

TARGETS = {case.name: case.target for case in read_cases(("smooth", "equality"))}
each_case = pytest.mark.parametrize("name", CASES)


@functools.cache
def problem_of(name):
    return CASES[name].problem()


def start_of(name):
    return np.clip(CASES[name].start, *np.transpose(problem_of(name).bounds))


def slsqp(problem, objective, gradient, start):
    """SciPy wants c >= 0 and subtracts its multipliers, so -c gives ours."""
    constraints = [
        {
            "type": kind,
            "fun": lambda x, part=part: -problem.evaluate(x)[part],
            "jac": lambda x, part=part: -problem.gradients(x)[part],
        }
        for kind, part, present in (
            ("eq", 2, problem.equalities),
            ("ineq", 1, problem.inequalities),
        )
        if present
    ]
    return scipy.optimize.minimize(
        objective,
        start,
        jac=gradient,
        method="SLSQP",
        bounds=problem.bounds,
        constraints=constraints,
        tol=1e-12,
    )


def feasible_point_away(name):
    """The feasible point nearest to one that lies off the solution."""
    solution = np.array(CASES[name].solution, dtype=float)
    aim = solution + np.resize([-0.4, 0.7, -0.5], solution.size)
    problem = problem_of(name)
    if name in ("HS14", "HS19", "HS23", "HS24"):  # a vertex is nearest to all points behind it
        aim = {"HS14": [0, 0.5], "HS19": [15, 4], "HS23": [2, 2], "HS24": [2.5, 1]}[name]
    return slsqp(problem, lambda x: (x - aim) @ (x - aim), lambda x: 2 * (x - aim), solution).x


@each_case
def test_the_known_solution_is_kkt_with_gradients_and_without(name):
    problem, solution = problem_of(name), CASES[name].solution
    assert problem.evaluate(solution)[0] == pytest.approx(TARGETS[name], rel=1e-5, abs=1e-9)
    black_box = fepsa.FunctionProblem(problem.evaluate, bounds=problem.bounds)
    exact, estimated = (fepsa.check_stationarity(p, solution) for p in (problem, black_box))
    assert exact.is_kkt
    assert estimated.is_kkt
    assert estimated.multipliers == pytest.approx(exact.multipliers, rel=1e-6, abs=1e-8)


@each_case
def test_multipliers_agree_with_scipy(name):
    problem, solution = problem_of(name), np.array(CASES[name].solution, dtype=float)
    peer = slsqp(
        problem, lambda x: problem.evaluate(x)[0], lambda x: problem.gradients(x)[0], solution
    )
    report = fepsa.check_stationarity(problem, solution)
    expected = np.roll(peer.multipliers, -len(problem.equalities))  # it lists equalities first
    assert report.multipliers == pytest.approx(expected, rel=1e-3, abs=1e-5)
    rest = report.gradient + report.multipliers @ report.constraint_gradients
    assert rest == pytest.approx(-report.bound_multipliers, abs=1e-4)


@each_case
def test_a_feasible_point_away_is_not_kkt_and_has_a_way_down(name):
    problem, x = problem_of(name), feasible_point_away(name)
    report = fepsa.check_stationarity(problem, x)
    assert report.position != "infeasible"
    assert report.is_kkt is False
    f, c, c_eq = problem.evaluate(x + 1e-5 * report.descent_direction)
    assert f < problem.evaluate(x)[0]
    assert np.all(c < 0)
    assert np.all(np.abs(c_eq) < 1e-8)


@each_case
def test_the_default_solvers_answer_is_kkt(name):
    problem = problem_of(name)
    result = fepsa.Solver().solve(problem, start_of(name), seed=0)
    report = fepsa.check_stationarity(problem, result)
    assert report.is_kkt, str(report)
    assert report.polar_cone_holds, str(report)


def test_the_tip_of_a_cusp_is_optimal_but_has_no_multipliers():
    report = fepsa.check_stationarity(HS13.problem(), HS13.solution)
    assert report.is_kkt is False
    assert report.dependent_gradients
    assert "multipliers may not exist" in str(report)
    assert "feasible to first order" in str(report)
