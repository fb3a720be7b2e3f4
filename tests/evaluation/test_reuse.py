"""No simulation is paid for twice: a journal serves another goal, and `known` any run."""

import shutil
from pathlib import Path

import attrs
import numpy as np
import pandas as pd
import pytest

import fepsa

from ..common import Spy, sphere
from ..named import PIPE_OPTIMUM, Pipe, cost, flow, pipe_problem

VERSION_2 = Path(__file__).parent / "fixtures" / "journal-v2.jsonl"


def solve(problem, x0=None, **options):
    return fepsa.Solver().solve(problem, x0, seed=0, **options)


def test_a_named_run_resumes_as_if_it_had_never_stopped(tmp_path):
    simulate, journal = Pipe(), tmp_path / "pipe.jsonl"
    solve(pipe_problem(simulate), journal=journal, max_evals=17)
    resumed = solve(pipe_problem(simulate), journal=journal)
    assert resumed.history.variables == solve(pipe_problem()).history.variables
    assert len(simulate.calls) == resumed.nfev


def test_another_limit_and_another_objective_go_on_from_the_same_journal(tmp_path):
    simulate, journal = Pipe(), tmp_path / "pipe.jsonl"
    solve(pipe_problem(simulate), journal=journal)
    more = solve(pipe_problem(simulate, subject_to=[flow >= 32e-3]), journal=journal)
    assert more.fun == pytest.approx(2 * PIPE_OPTIMUM, rel=1e-5)
    turned = pipe_problem(simulate, minimize=None, maximize=flow, subject_to=[cost <= PIPE_OPTIMUM])
    assert solve(turned, journal=journal).fun == pytest.approx(2e-3, rel=1e-4)
    assert len(set(simulate.calls)) == len(simulate.calls)
    history = fepsa.load_history(journal)
    assert history.objectives[:, 0].tolist() == [one["flow"] for one in history.outputs]
    assert len(history) == len(simulate.calls)


def test_a_journal_of_version_2_opens_whole_and_resumes(tmp_path):
    history = fepsa.load_history(VERSION_2)
    assert len(history) == 6
    assert history.variables[0] == {"bore": 0.1, "wall": 0.01, "metal": "steel"}
    assert history.outputs[0] == pytest.approx({"cost": 1.0, "flow": 1e-4})
    assert history.c[0] == pytest.approx([4e-3 - 1e-4])
    simulate, journal = Pipe(), shutil.copy(VERSION_2, tmp_path)
    result = solve(pipe_problem(simulate), journal=journal)
    assert result.fun == pytest.approx(PIPE_OPTIMUM, rel=1e-5)
    assert not {tuple(one.values()) for one in history.variables} & set(simulate.calls)


@pytest.mark.parametrize("form", ["history", "journal", "table", "csv"])
def test_known_results_are_free_in_every_form(form, tmp_path):
    simulate, journal = Pipe(), tmp_path / "pipe.jsonl"
    first = solve(pipe_problem(simulate), journal=journal, max_evals=30)
    table = first.history.to_pandas()
    table.to_csv(tmp_path / "pipe.csv")
    forms = {
        "history": first.history,
        "journal": journal,
        "table": table,
        "csv": pd.read_csv(tmp_path / "pipe.csv", float_precision="round_trip"),
    }
    result = solve(pipe_problem(simulate), known=forms[form])
    assert result.fun == pytest.approx(PIPE_OPTIMUM, rel=1e-5)
    assert len(result.history) == 30 + result.nfev == len(simulate.calls)
    assert len(set(simulate.calls)) == len(simulate.calls)


def test_rows_that_cannot_be_used_are_counted_and_explained():
    table = pd.DataFrame(
        {
            "bore": [0.1, 0.9, 0.2, 0.15],
            "wall": 0.01,
            "metal": ["steel", "steel", "gold", "copper"],
            "cost": 1.0,
            "flow": 1e-4,
        }
    )
    account = "1 of 4 rows are not used.*metal.*row 2.*1 of 4 rows inform.*bore.*row 1"
    with pytest.warns(UserWarning, match=account):
        result = solve(pipe_problem(widest=0.5), known=table, max_evals=1)
    assert result.history.origin.count("told") == 3


def test_a_plain_history_serves_other_bounds():
    first, spy = fepsa.minimize(sphere, [3, 3], seed=0, max_evals=12), Spy(sphere)
    with pytest.warns(UserWarning, match="outside its range"):
        result = fepsa.minimize(spy, [3, 3], bounds=[(1, 9)] * 2, known=first.history, seed=0)
    assert result.x == pytest.approx([1, 1])
    assert not any(first.history.find(x) for x in spy.calls)


def test_results_of_another_problem_are_refused():
    first = fepsa.minimize(sphere, np.ones(3), max_evals=2)
    with pytest.raises(fepsa.ProblemError, match="variables"):
        solve(pipe_problem(), known=first.history)
    with pytest.raises(TypeError, match="pass its history"):
        fepsa.minimize(sphere, np.ones(3), known=first)


@pytest.mark.parametrize("bounds", [None, (-5, np.inf)])
def test_a_fit_without_bounds_goes_on_from_its_history(bounds, tmp_path):
    def residuals(x):
        return [x[0] ** 2 - 9, x[1] + 1]

    first = fepsa.least_squares(residuals, [1, 1], max_evals=3, seed=0).history
    first.to_pandas().to_csv(tmp_path / "fit.csv")
    for known in first, tmp_path / "fit.csv":
        assert fepsa.least_squares(residuals, known=known, bounds=bounds, seed=0).fun < 1e-8


def test_a_minimum_and_a_front_without_bounds_go_on_from_their_histories():
    first = fepsa.minimize(sphere, [3, 3], max_evals=3, seed=0).history
    assert fepsa.minimize(sphere, known=first, seed=0).fun < 1e-8
    problem = fepsa.FunctionProblem(lambda x: [sphere(x), sphere(x - 1)], objectives=2)
    front = fepsa.Solver().solve_front(problem, [3, 3], max_evals=3, seed=0)
    assert len(fepsa.Solver().solve_front(problem, known=front.history, max_evals=2).history) == 5


@pytest.mark.parametrize("kind", [fepsa.Real(0, 9, step=0.5), fepsa.Integer(0, 9)], ids=str)
def test_rows_off_the_grid_inform_a_run_and_are_never_its_answer(kind, tmp_path):
    calls = []

    def simulate(w):
        calls.append(w)
        return {"y": np.sum((w - [2.1, 5.9, 7.2]) ** 2)}

    def problem(kind):
        return fepsa.SimulationProblem(
            simulate, variables={"w": attrs.evolve(kind, shape=3)}, minimize="y"
        )

    smooth = fepsa.Solver().solve(problem(fepsa.Real(0, 9)), {"w": 1}, seed=0)
    calls.clear()
    options = {"known": smooth.history, "journal": tmp_path / "run.jsonl", "seed": 0}
    for _ in range(2):
        with pytest.warns(UserWarning, match="inform the search .* off its grid"):
            rounded = fepsa.Solver().solve(problem(kind), **options)
        assert (rounded.success, rounded.x.tolist()) == (True, [2, 6, 7])
        assert len(rounded.history) == smooth.nfev + len(calls)
        assert rounded.history.f[rounded.history.feasible].min() == rounded.fun
    assert calls[0].tolist() == [2, 6, 7]
    assert np.all(np.array(calls) % 0.5 == 0)
