"""Valleys so narrow and bent that a trust region alone gains little in the whole budget."""

import numpy as np
import pytest

import fepsa


def ravine(seed, units=1.0):
    """Its least is 1. Return it, a start on its floor, and how far along the floor a point is."""
    turn = np.linalg.qr(np.random.default_rng(seed).standard_normal((3, 3)))[0]

    def function(x):
        u, v, w = turn @ (x / units)
        return 1 + (u - 1) ** 2 + 1e7 * ((v - u * u) ** 2 + (w - u * v) ** 2)

    return function, units * (turn.T @ [-1, 1, -1]), lambda x: turn[0] @ (x / units)


@pytest.mark.parametrize(("seed", "units"), [(0, 1), (1, 1), (2, np.array([1e-6, 3e4, 1]))])
def test_a_ravine_is_followed_to_its_end(seed, units):
    function, x0, _ = ravine(seed, units)
    assert fepsa.minimize(function, x0, max_evals=600, seed=0).fun < 1.001


def test_leaps_stop_at_a_constraint_and_survive_failures():
    function, x0, along = ravine(0)

    def fragile(x):
        return np.nan if np.sin(1e12 * x[0]) > 0.998 else (function(x), [along(x) - 0.5])

    result = fepsa.Solver().solve(fepsa.FunctionProblem(fragile), x0, max_evals=800, seed=0)
    assert result.feasible
    assert result.fun == pytest.approx(1.25, abs=0.01)


def test_a_journal_that_is_reopened_in_a_leap_goes_on_as_the_unbroken_run(tmp_path):
    (function, x0, _), journal = ravine(1), tmp_path / "run.jsonl"
    whole = fepsa.minimize(function, x0, max_evals=260, seed=0)
    for budget in (131, 197, 260):
        resumed = fepsa.minimize(function, x0, max_evals=budget, seed=0, journal=journal)
    assert np.array_equal(resumed.history.x, whole.history.x)


def test_leaps_go_on_in_batches():
    function, x0, _ = ravine(1)
    run = fepsa.Solver().start(fepsa.FunctionProblem(function), x0, max_evals=1200, seed=0)
    while not run.done:
        for x in run.ask(3):
            run.tell(x, function(x))
    assert run.result().fun < 1.001


def test_a_grid_as_fine_as_a_printed_digit_does_not_slow_the_way():
    def valley(x):
        return 1e5 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2

    result = fepsa.minimize(valley, [-1.2, 1], granularity=[1e-9, 1e-9], max_evals=350, seed=0)
    assert result.fun < 1e-4
    assert result.history.x * 1e9 == pytest.approx(np.round(result.history.x * 1e9), abs=1e-3)
