"""A result as a summary, as a pickle, and as a table."""

import pickle
import sys

import attrs
import numpy as np
import pytest

import fepsa


def bowl(x):
    return x @ x


def mixed(x):
    if x[0] == 3:
        return fepsa.Failure("no mesh")
    return x[0] + x[1], [x[0] - 1], [x[1]]


def evaluate_at(function, points):
    problem = fepsa.FunctionProblem(function)
    return fepsa.Solver().solve(problem, points, max_evals=len(points))


def unwrapped(result):
    return " ".join(str(result).split())


@pytest.mark.parametrize(
    ("fun", "options", "words"),
    [
        (bowl, {}, ["converged (success)", "(feasible)", "explore=True"]),
        (bowl, {"max_evals": 2}, ["max_evals (no success)", "nfev: 2", "Raise max_evals"]),
        (bowl, {"max_time": 1e-9}, ["Raise max_time"]),
        (bowl, {"max_evals": 400, "explore": True, "bounds": [(-2, 2)]}, ["best of the basins"]),
        (np.sum, {}, ["unbounded", "Add bounds"]),
        (lambda x: fepsa.Failure("no licence"), {}, ["no licence", "history.failures"]),
        (lambda x: 0 if x[0] == 1 else np.nan, {}, ["failed)", "Most evaluations failed"]),
        (
            bowl,
            {"constraints": {"type": "eq", "fun": lambda x: 1 + x @ x}},
            ["No feasible point", "(not feasible)", "feasibility_tol=1e-06"],
        ),
    ],
)
def test_the_summary_says_why_and_what_next(fun, options, words):
    summary = unwrapped(fepsa.minimize(fun, [1.0], seed=0, **options))
    assert [word for word in words if word not in summary] == []


@pytest.mark.parametrize("status", fepsa.Status)
def test_the_summary_is_short_for_every_status_and_many_variables(status):
    result = attrs.evolve(evaluate_at(bowl, [np.linspace(1, 2, 60)]), status=status)
    lines = repr(result).splitlines()
    assert status in lines[0]
    assert len(lines) <= 10
    assert max(map(len, lines)) <= 88


def test_a_run_that_has_not_begun_prints_and_tabulates():
    result = fepsa.Solver().start(fepsa.FunctionProblem(bowl), [1.0]).result()
    assert "Nothing was evaluated" in unwrapped(result)
    assert result.history.to_pandas().shape == (0, 7)


def test_a_result_pickles_without_its_problem():
    result = fepsa.minimize(lambda x: np.nan if x[0] > 1 else x @ x, [[2, 2], [1, 1]], max_evals=40)
    copy = pickle.loads(pickle.dumps(result))
    assert str(copy) == str(result)
    assert (result.problem.evaluate(result.x)[0], copy.problem) == (result.fun, None)
    assert copy.history.to_pandas().equals(result.history.to_pandas())
    assert copy.history.find(result.x).index == result.best_feasible.index
    assert copy.history.generations[-1].step == result.history.generations[-1].step


def test_the_table_holds_every_evaluation_and_is_the_users_own():
    history = evaluate_at(mixed, [[0, 0], [2, 3], [3, 0]]).history
    table = history.to_pandas()
    assert table.iloc[1, :-1].to_dict() == {
        **{"x0": 2, "x1": 3, "f": 5, "c0": 1, "c_eq0": 3, "h": 10, "maxcv": 3},
        **{"feasible": False, "origin": "start"},
    }
    assert table.feasible.tolist() == [True, False, False]
    assert table.failure.dropna().to_dict() == {2: "no mesh"}
    table.loc[0, "f"] = 9
    assert history.f[0] == 0


def test_without_pandas_the_error_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ImportError, match=r"fepsa\[pandas\]"):
        evaluate_at(bowl, [[1.0]]).history.to_pandas()


def test_a_history_is_sliced_and_shown_as_a_sequence():
    history = fepsa.minimize(bowl, [1.0, 2.0], max_evals=9, seed=0).history
    assert [point.index for point in history[-3:]] == [6, 7, 8]
    assert [point.f for point in history[::4]] == history.f[::4].tolist()
    assert repr(history.generations) == f"<{len(history.generations)} generations>"
