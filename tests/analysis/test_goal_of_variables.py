"""A `SimulationProblem` whose formulas read no output gets its verdict from the formulas."""

import math

import pytest
import sympy
from sympy import Abs, Eq, Max, sqrt

import fepsa
from fepsa import check_stationarity

a, b, size, loss = sympy.symbols("a b size loss")
DIAGONALS = [[1, 1], [1, -1], [-1, 1], [-1, -1]]


class Counted:
    def __init__(self):
        self.calls = 0

    def __call__(self, a, b, **others):
        self.calls += 1
        return {"loss": a + b} if a < 4.5 else fepsa.Failure("it melts")


def problem_of(variables=(), **goal):
    variables = {"a": fepsa.Real(-5, 5), "b": fepsa.Real(-5, 5), **dict(variables)}
    return fepsa.SimulationProblem(Counted(), variables=variables, **goal)


def test_a_result_is_checked_without_a_simulation():
    problem = problem_of(maximize=a * b, subject_to=[a**2 + b**2 <= 16])
    result = fepsa.Solver().solve(problem, {"a": 1, "b": 0.5}, seed=0)
    report = check_stationarity(result)
    assert (report.is_kkt, report.estimated, report.evaluations) == (True, False, 0)
    assert problem.simulate.calls == result.nfev
    assert report.gradient.tolist() == (-result.x[::-1]).tolist()
    assert "Multipliers: a**2 + b**2 <= 16: 0.5" in str(report)


def test_a_bare_point_is_simulated_once_and_must_not_fail():
    problem = problem_of(minimize=(a - 1) ** 2 + b**2)
    report = check_stationarity(problem, {"a": 2, "b": 0})
    assert (report.is_kkt, report.evaluations, problem.simulate.calls) == (False, 1, 1)
    with pytest.raises(fepsa.ProblemError, match="it melts"):
        check_stationarity(problem, {"a": 5, "b": 0})


def test_a_point_past_a_limit_is_judged_and_not_simulated():
    problem = problem_of(maximize=a + b, subject_to=[a**2 + b**2 <= 1])
    assert check_stationarity(problem, {"a": 0.5**0.5 + 1e-15, "b": 0.5**0.5}).is_kkt
    assert "violated: a**2 + b**2 <= 1" in str(check_stationarity(problem, {"a": 1, "b": 1}))
    assert problem.simulate.calls == 0


@pytest.mark.parametrize(
    ("goal", "is_kkt"),
    [
        ({"minimize": Max(a, b, -a - b)}, True),
        ({"minimize": 2 * b + a, "subject_to": [Eq(b, Abs(a))]}, True),
        ({"maximize": Abs(a) - b**2}, False),
    ],
    ids=str,
)
def test_at_a_kink_the_verdict_is_by_pieces(goal, is_kkt):
    report = check_stationarity(problem_of(**goal), {"a": 0, "b": 0})
    assert report.is_kkt is is_kkt
    assert "B-stationary" in str(report)


@pytest.mark.parametrize("kind", [fepsa.Levels([2, 3.5]), fepsa.Choice([3.5, 2]), fepsa.Integer()])
def test_gradients_are_in_the_solvers_coordinates(kind):
    variables = {"a": fepsa.Real(0.01, 4, log=True), "size": kind, "tag": fepsa.Choice(["p", "q"])}
    problem = problem_of(variables, minimize=size * a + 8 / a + size * b**2)
    report = check_stationarity(problem, {"a": 1, "b": 1, "size": 2, "tag": "q"})
    assert report.gradient == pytest.approx([-6 * math.log(10), 4, 0, 0], rel=1e-14)
    assert check_stationarity(problem, {"a": 2, "b": 0, "size": 2, "tag": "q"}).is_kkt


def test_several_objectives_get_exact_weights():
    problem = problem_of(minimize=a**2 + b**2, maximize=-((a - 4) ** 2) - b**2)
    report = check_stationarity(problem, {"a": 1, "b": 0})
    assert (report.estimated, problem.simulate.calls) == (False, 1)
    assert report.weights == pytest.approx([0.75, 0.25], rel=1e-12)
    assert check_stationarity(problem, {"a": 1, "b": 1}).is_kkt is False


def test_exact_arithmetic_agrees_with_a_symbolic_problems():
    limits, x = [a**2 + b**2 <= 16], [2, sqrt(12)]
    named = problem_of(minimize=-a * b, subject_to=limits)
    symbolic = fepsa.SymbolicProblem(-a * b, limits, variables=[a, b])
    ours = check_stationarity(named, {"b": x[1], a: x[0]}, directions=DIAGONALS, exact=True)
    theirs = check_stationarity(symbolic, x, directions=DIAGONALS, exact=True)
    assert ours.active_constraints == theirs.active_constraints == (0,)
    assert ours.polar_cone_holds is theirs.polar_cone_holds is not None
    assert ours.associated_directions.tolist() == theirs.associated_directions.tolist()


@pytest.mark.parametrize(
    ("problem", "at", "error", "message"),
    [
        (problem_of(minimize=loss), 1, TypeError, "formulas that read no output"),
        (problem_of(minimize=a * b), 0.1, fepsa.ProblemError, "exact SymPy numbers in the point"),
        (
            problem_of({"a": fepsa.Real(0.1, 4, log=True)}, minimize=a * b),
            1,
            fepsa.ProblemError,
            "logarithmic variable 'a'",
        ),
    ],
)
def test_what_cannot_be_exact_is_refused_by_name(problem, at, error, message):
    with pytest.raises(error, match=message):
        check_stationarity(problem, {"a": at, "b": 1}, exact=True)


def test_the_runs_failures_still_show_a_hidden_constraint():
    result = fepsa.Solver().solve(problem_of(maximize=a - b**2), seed=0)
    report = check_stationarity(result)
    assert result.variables["a"] == pytest.approx(4.5, abs=1e-2)
    assert report.is_kkt is False
    assert "a hidden constraint may be active" in str(report)
