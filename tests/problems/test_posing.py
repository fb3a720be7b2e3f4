"""What each kind of problem tells the solver and the journal of itself."""

import json
import pickle

import numpy as np
import pytest
import sympy
from sympy import Abs, Eq, Max, Min, exp

import fepsa
import fepsa.testing

a, b, c = sympy.symbols("a b c")


def symbolic(objective, constraints=(), kind=fepsa.SymbolicProblem):
    return kind(objective, constraints, variables=[a, b, c])


def black_box(problem):
    return fepsa.FunctionProblem(problem.evaluate, vectorized=True)


def solve(problem, x0=(-1.2, 2, 2), **options):
    return fepsa.Solver().solve(problem, x0, seed=0, **options)


L1_VALLEY = symbolic(10 * Abs(b - a**2) + Abs(1 - a) + Abs(c), [a + b <= 3, Eq(a + c, 1), b >= 0])


@pytest.mark.parametrize(
    ("problem", "least"),
    [
        (symbolic(Max(a**2 + b**4, (2 - a) ** 2 + (2 - b) ** 2, 2 * exp(b - a)) + c**2), 1.9522245),
        (symbolic(-Min(a, b, c, 4 - a**2 - b**2 - c**2)), -1),
        (symbolic((a - 2) ** 2 + (b - 0.5) ** 2 + c**2, [Abs(a) + Abs(b) + Abs(c) <= 1]), 1.25),
        (L1_VALLEY, 0),
    ],
    ids=["minimax", "maximin", "in a constraint", "L1"],
)
def test_kinks_in_sympy_halve_the_evaluations(problem, least):
    result = solve(problem)
    assert result.success
    assert result.fun == pytest.approx(least, abs=1e-6)
    assert result.nfev < solve(black_box(problem)).nfev / 2


class Shifted(fepsa.SymbolicProblem):
    def evaluate(self, x):
        return super().evaluate(np.asarray(x) - 1)


def folded(times):
    return Abs(2 * folded(times - 1) - 1) if times else a


@pytest.mark.parametrize(
    "problem",
    [
        symbolic(100 * (b - a**2) ** 2 + (1 - a) ** 2 + c**2),
        symbolic(2 * b + a + c**2, [Eq(b, Abs(a))]),
        symbolic(Abs(sympy.floor(10 * a) - 33) + b**2 + c**2),
        symbolic(Abs(sympy.besselj(0, a)) + b**2 + c**2),
        symbolic(folded(20) + b**2 + c**2),
        symbolic(Abs(a) + Abs(b) + Abs(c), kind=Shifted),
    ],
    ids=["smooth", "kinked equality", "staircase", "special function", "deep", "subclass"],
)
def test_formulas_that_would_not_help_leave_the_run_as_on_a_black_box(problem):
    ours, theirs = (solve(one, max_evals=60).history for one in (problem, black_box(problem)))
    np.testing.assert_array_equal(ours.x, theirs.x)


def test_a_kinked_problem_still_deals_in_vectors_and_may_be_violated():
    run = fepsa.Solver().start(L1_VALLEY, [2, 2, 2], seed=0)
    while not run.done:
        (x,) = run.ask()
        run.tell(x, L1_VALLEY.evaluate(x))
    history = run.result().history
    assert (history.c[0].tolist(), history.c_eq[0].tolist()) == ([1, -2], [3])
    assert list(history.to_pandas())[:7] == ["x0", "x1", "x2", "f", "c0", "c1", "c_eq0"]
    np.testing.assert_array_equal(history.x, solve(L1_VALLEY, [2, 2, 2]).history.x)
    assert solve(L1_VALLEY, history.x[-1], known=history).fun <= run.result().fun
    assert repr(pickle.loads(pickle.dumps(L1_VALLEY))) == repr(L1_VALLEY)


def test_a_kinked_problem_keeps_its_journal_in_the_first_format(tmp_path):
    solve(L1_VALLEY, max_evals=6, journal=(path := tmp_path / "run.jsonl"))
    header = json.loads(path.read_text().splitlines()[0])
    assert (header["version"], header["problem"]["name"]) == (1, "<formulas f7e7ce8d>")
    resumed = solve(L1_VALLEY, journal=path)
    np.testing.assert_array_equal(resumed.history.x, solve(L1_VALLEY).history.x)


class Robot(fepsa.Problem):
    """Its attributes have the names of those of other problems, and mean other things."""

    objectives, outputs, function, variables = 3, ("OBJ", "OBJ"), None, "joints"
    gradients = _pose = _goal = _simulation = _variables = "its own"

    def evaluate(self, x):
        return (x - 1) @ (x - 1)


def test_a_subclass_may_have_any_attributes(tmp_path):
    result = solve(Robot(), journal=(path := tmp_path / "run.jsonl"))
    assert result.x == pytest.approx(1, abs=1e-5)
    assert json.loads(path.read_text().splitlines()[0])["problem"]["name"] == "Robot"
    assert fepsa.check_stationarity(result).is_kkt
    assert fepsa.testing.check_problem(Robot(), [0, 0]) is None
