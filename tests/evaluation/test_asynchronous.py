"""A free worker gets a new point at once."""

import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

import fepsa

from .support import PATIENCE, X0, in_disc, points, problem_of

OPTIMUM = fepsa.Solver().solve(problem_of(), X0, seed=0).fun


def test_the_run_goes_on_past_a_slow_evaluation_and_keeps_it(tmp_path):
    calls, lock, overtaken = [], threading.Lock(), threading.Event()

    def simulate(x):
        with lock:
            calls.append(x.copy())
            number = len(calls)
        if number == 30:
            overtaken.set()
        assert number != 9 or overtaken.wait(PATIENCE)
        return in_disc(x)

    with ThreadPoolExecutor(4) as threads:
        result = fepsa.Solver().solve(
            problem_of(simulate), X0, workers=threads, asynchronous=True, journal=tmp_path / "j"
        )
    assert result.success
    assert result.fun == pytest.approx(OPTIMUM, abs=1e-5)
    stored = points(fepsa.load_history(tmp_path / "j").x)
    assert sorted(stored) == sorted(points(calls)) == sorted(points(result.history.x))
    assert len(set(stored)) == len(stored) == result.nfev


def test_processes_keep_to_the_budget_and_a_resumed_run_repeats_nothing(tmp_path):
    options = {"workers": 2, "asynchronous": True, "journal": tmp_path / "j"}
    assert fepsa.Solver().solve(problem_of(), X0, max_evals=15, **options).nfev == 15
    assert fepsa.Solver().solve(problem_of(), X0, **options).fun == pytest.approx(OPTIMUM, abs=1e-5)
    lines = (tmp_path / "j").read_text().splitlines()
    assert len(lines) == 1 + len(fepsa.load_history(tmp_path / "j"))
