"""`fepsa.testing` takes every kind of problem."""

import numpy as np
import pytest
import sympy

import fepsa
from fepsa import testing

from ..named import cost, flow, pipe_problem

BOX = [(-1, 1)] * 2
residual, i = sympy.IndexedBase("residual"), sympy.Idx("i")


def bowls(x):
    return [x @ x, (x - 1) @ (x - 1)], [x[0] - 0.5]


def fit(rate, level):
    return {"residual": level * np.exp(-rate * np.arange(4.0)) - [2, 1.2, 0.7, 0.4]}


PROBLEMS = {
    "names and a choice": (pipe_problem(), {"bore": 0.3, "metal": "copper"}),
    "names, with no start": (pipe_problem(), None),
    "a sum of squares by name": (
        fepsa.SimulationProblem(
            fit,
            variables={"rate": fepsa.Real(0, 2), "level": fepsa.Real(0, 5)},
            minimize=sympy.Sum(residual[i] ** 2, (i, 0, 3)),
        ),
        {"rate": 1.5},
    ),
    "least_squares": (fepsa.least_squares(lambda x: x - 1, [0, 0], max_evals=1).problem, [0, 0]),
    "two objectives": (fepsa.FunctionProblem(bowls, bounds=BOX, objectives=2), None),
    "two objectives, with no bounds": (fepsa.FunctionProblem(bowls, objectives=2), [0.2, 0.7]),
    "two objectives by name": (pipe_problem(minimize=cost, maximize=flow), {"bore": 0.3}),
}
each_kind = pytest.mark.parametrize(("problem", "x0"), PROBLEMS.values(), ids=PROBLEMS)


class NotFinite(fepsa.Search):
    def propose(self, view):
        return np.full((1, view.history.x.shape[1]), np.nan)


class Forgetful(fepsa.Search):
    """It keeps on the class what belongs to a run."""

    rng = np.random.default_rng(0)

    def propose(self, view):
        return view.history.x[-1:] + 0.01 * self.rng.random(view.history.x.shape[1])


class NoModel(fepsa.Surrogate):
    def fit(self, view, sample):
        return 1.0


class Plane(fepsa.Surrogate):
    def fit(self, view, sample):
        slopes = np.linalg.lstsq(sample.offsets, sample.values - sample.values[0])[0]
        return lambda offsets: sample.values[0] + offsets @ slopes


@each_kind
def test_what_is_sound_passes(problem, x0):
    assert testing.check_problem(problem, x0) is None
    assert testing.check_search(fepsa.ModelSearch(), problem=problem, x0=x0) is None
    assert testing.check_surrogate(Plane(), problem=problem, x0=x0) is None


@each_kind
@pytest.mark.parametrize(
    ("check", "component", "rule"),
    [
        (testing.check_search, NotFinite(), "NotFinite .*finite"),
        (testing.check_search, Forgetful(), "Forgetful must repeat a run"),
        (testing.check_surrogate, NoModel(), "NoModel must return a function"),
    ],
    ids=["not finite", "forgetful", "no model"],
)
def test_a_faulty_component_is_named(check, component, rule, problem, x0):
    with pytest.raises(fepsa.ComponentError, match=rule):
        check(component, problem=problem, x0=x0)


@pytest.mark.parametrize(
    ("function", "vectorized", "rule"),
    [
        (lambda x: [*x, 0], False, "expected 2 objectives, got 3"),
        (lambda x: [x[0], np.nan], False, "every evaluation failed"),
        (lambda x: x + np.array([0, len(x)]), True, "from that row alone"),
    ],
)
def test_a_flaw_in_a_problem_with_two_objectives_is_named(function, vectorized, rule):
    problem = fepsa.FunctionProblem(function, bounds=BOX, objectives=2, vectorized=vectorized)
    with pytest.raises(fepsa.ProblemError, match=f"^FunctionProblem: .*{rule}"):
        testing.check_problem(problem)


def test_a_vectorised_problem_with_two_objectives_passes():
    problem = fepsa.FunctionProblem(np.square, bounds=BOX, objectives=2, vectorized=True)
    assert testing.check_problem(problem) is None
