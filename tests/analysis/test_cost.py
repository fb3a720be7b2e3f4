"""A run's verdict takes few evaluations, none of them twice, and its error bars keep it true."""

import math
import re
import time
from concurrent.futures import ThreadPoolExecutor
from zlib import crc32

import numpy as np
import pytest
import sympy

import fepsa
from fepsa import FunctionProblem, check_stationarity

from .test_stationarity_black_box import recorded

UNITS = np.array([1e-6, 1, 3e4, 0.02])


def ball(x):
    z = x / UNITS
    return np.sum(np.arange(1, 5) * (z - 1) ** 2) + z[0] * z[1], z @ z - 1


def with_digits(digits):
    def printed(x):
        f, c = ball(x)
        return float(f"{f:.{digits - 1}e}"), float(f"{c + 1:.{digits - 1}e}") - 1

    return printed


def rough(x):
    noise = np.random.default_rng(crc32(x.tobytes())).uniform(-1e-5, 1e-5, 2)
    return tuple(np.add(ball(x), noise))


def solved(function=ball, **options):
    problem, calls = recorded(function)
    result = fepsa.Solver().solve(problem, 0.2 * UNITS, seed=0, **options)
    calls.clear()
    return result, calls


@pytest.mark.parametrize(
    ("function", "most"), [(ball, 3), (with_digits(4), 8), (with_digits(7), 8), (rough, 8)]
)
def test_a_solved_run_is_confirmed_and_a_cut_one_refused_for_a_few_evaluations(function, most):
    result, calls = solved(function)
    report = check_stationarity(result)
    assert report.is_kkt is True, str(report)
    assert report.evaluations == len(calls) == len(set(calls)) <= most * 5
    assert check_stationarity(solved(function, max_evals=7)[0]).is_kkt is False


@pytest.mark.parametrize("x", [[0.5, 1.5], [1, 1], [1.2, 0.8]])
def test_four_digits_do_not_hide_a_way_down_along_a_limit(x):
    def printed(x):
        f, total = (x[0] - 2) ** 2 + (x[1] - 1) ** 2, x[0] + x[1] - 1
        return float(f"{f:.3e}"), [float(f"{total:.3e}") - 1]

    problem = FunctionProblem(printed, bounds=[(0, None)] * 2)
    assert check_stationarity(problem, x).is_kkt is False
    assert check_stationarity(problem, [1.5, 0.5]).is_kkt is not False


@pytest.mark.parametrize("steepness", [1e2, 1e5, 1e8, 1e11])
def test_a_run_that_stalls_in_a_steep_valley_is_not_passed(steepness):
    problem = FunctionProblem(lambda x: steepness * (x[0] - x[1]) ** 2 + (x[0] + x[1] - 40) ** 2)
    plain = fepsa.Solver.algorithm_a(fepsa.FixedPattern.coordinate(2))
    result = plain.solve(problem, [0.3, 1], max_evals=200)
    assert result.fun > 0.5
    assert check_stationarity(result).is_kkt is False


def test_a_budget_is_kept_and_the_report_says_what_would_settle_it():
    (result, calls), needed = solved(max_evals=7), 0
    while (report := check_stationarity(result, max_evals=needed)).is_kkt is None:
        assert report.evaluations <= needed
        needed = int(re.search(r"need max_evals=(\d+)", str(report))[1])
    assert report.is_kkt is False
    assert len(calls) == len(set(calls)) == check_stationarity(solved(max_evals=7)[0]).evaluations


def test_the_history_alone_decides_a_vertex():
    problem, calls = recorded(
        lambda x: (-2 * x[0] - x[1], [x[0] + 2 * x[1] - 4, 3 * x[0] + x[1] - 7])
    )
    result = fepsa.Solver().solve(problem, [0, 0], seed=0)
    report = check_stationarity(result, max_evals=0)
    assert (report.is_kkt, len(calls)) == (True, result.nfev)
    assert report.multipliers == pytest.approx([0.2, 0.6], rel=1e-4)
    with pytest.raises(ValueError, match="max_evals must be at least 1"):
        check_stationarity(problem, [1, 1], max_evals=0)


def test_no_point_is_paid_for_twice_and_a_resumed_run_keeps_its_answer(tmp_path):
    problem, calls = recorded(with_digits(7))

    def script():
        result = fepsa.Solver().solve(problem, 0.2 * UNITS, seed=0, journal=tmp_path / "run.jsonl")
        return result, check_stationarity(result, journal=tmp_path / "run.jsonl")

    (first, report), (second, again) = script(), script()
    assert report.evaluations > again.evaluations == fepsa.sensitivity(second).evaluations == 0
    assert (str(first), str(report)) == (str(second), str(again))
    assert len(calls) == len(set(calls)) == len(fepsa.load_history(tmp_path / "run.jsonl"))


def test_the_points_of_all_variables_are_evaluated_together():
    batches = []

    def many(xs):
        batches.append(len(xs))
        return tuple(map(np.array, zip(*map(ball, xs), strict=True)))

    result = solved(max_evals=7)[0]
    serial = check_stationarity(result)
    together = check_stationarity(FunctionProblem(many, vectorized=True), result)
    with ThreadPoolExecutor(3) as pool:
        threaded = check_stationarity(FunctionProblem(ball), result, workers=pool)
    assert str(serial) == str(together) == str(threaded)
    assert max(batches) == 8


def test_an_evaluation_that_hangs_is_a_failed_one():
    def hangs(x):
        time.sleep(60 * (x[0] > 1))
        return x[0]

    result = fepsa.minimize(lambda x: x[0], [1.0], max_evals=1)
    report = check_stationarity(FunctionProblem(hangs), result, timeout=0.2, workers=2)
    assert "a hidden constraint may be active" in str(report)


def test_a_better_point_is_reported():
    result = fepsa.minimize(lambda x: math.cosh(x[0] - 3), [1.0], max_evals=1)
    assert "The check found a point that is better by" in str(check_stationarity(result))
    assert "better" not in str(check_stationarity(solved()[0]))


@pytest.mark.parametrize(
    ("options", "error"),
    [({"max_evals": -1}, ValueError), ({"workers": "4"}, TypeError), ({"journal": 3}, TypeError)],
)
def test_a_bad_option_is_named(options, error):
    with pytest.raises(error, match=next(iter(options))):
        check_stationarity(FunctionProblem(sum), [1, 2], **options)


def test_limits_on_the_variables_can_stop_the_violation_from_falling():
    a, b, g = sympy.symbols("a b g")
    problem = fepsa.SimulationProblem(
        lambda a, b: {"g": a},
        variables={"a": fepsa.Real(-5, 5), "b": fepsa.Real(-5, 5)},
        minimize=b**2,
        subject_to=[a + b <= 1, a - b <= 1, g >= 2],
    )
    report = check_stationarity(fepsa.Solver().solve(problem, {"a": 0, "b": 0.3}, seed=0))
    assert (report.is_kkt, report.violation_is_stationary) == (False, True)
    assert check_stationarity(problem, {"a": 0.5, "b": 0.5}).violation_is_stationary is False


@pytest.mark.parametrize("seed", range(12))
def test_a_noisy_run_that_was_cut_short_in_a_curved_valley_is_not_passed(seed):
    def valley(x):
        noise = np.random.default_rng([crc32(x.tobytes()), seed]).normal(0, 0.01)
        return 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2 + noise

    a = -1 + seed / 10
    result = fepsa.minimize(valley, [a, a * a], max_evals=3, seed=0)
    assert check_stationarity(result).is_kkt is not True
