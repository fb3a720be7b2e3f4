"""Failures and interruptions in the calling process."""

import math
import time

import pytest

import fepsa
from fepsa._evaluation.table import Table

from .support import POLL, X0, in_disc, problem_of


@pytest.mark.parametrize(
    ("misbehave", "reason"),
    [
        (lambda: (math.nan, [0.0]), "f is nan"),
        (lambda: (-math.inf, [0.0]), "f is -inf"),
        (lambda: (0.0, [math.inf]), "c[0] is inf"),
        (lambda: fepsa.Failure("no mesh"), "no mesh"),
        (lambda: 1 / 0, "ZeroDivisionError: division by zero"),
    ],
)
def test_a_failed_start_is_counted_and_kept_and_the_run_goes_on(misbehave, reason):
    problem = problem_of(lambda x: misbehave() if x.tolist() == X0 else in_disc(x))
    result = POLL.solve(problem, X0, seed=0, catch=ArithmeticError)
    assert result.history.failures == {0: reason}
    assert result.nfev == len(result.history)
    assert result.success


@pytest.mark.parametrize("kind", [KeyError, KeyboardInterrupt])
def test_any_other_exception_carries_every_finished_evaluation(kind):
    values = []

    def function(x):
        if len(values) == 3:
            raise kind
        values.append(-len(values))
        return values[-1]

    with pytest.raises(kind) as caught:
        POLL.solve(problem_of(function), [0, 0], catch=ArithmeticError)
    result = fepsa.partial_result(caught.value)
    assert result.history.f.tolist() == values
    assert (result.fun, result.nfev, result.status) == (-2, 3, fepsa.Status.INTERRUPTED)


def test_ctrl_c_inside_the_bookkeeping_doubles_no_row(monkeypatch):
    extend = Table.extend

    def extend_then_interrupt(table, *arguments):
        added = extend(table, *arguments)
        if len(table) == 5:
            raise KeyboardInterrupt
        return added

    monkeypatch.setattr(Table, "extend", extend_then_interrupt)
    with pytest.raises(KeyboardInterrupt) as caught:
        POLL.solve(problem_of(lambda x: x[0]), [0, 0])
    result = fepsa.partial_result(caught.value)
    assert (len(result.history), result.nfev, result.fun) == (5, 5, -1)


def test_a_caught_exception_gives_a_reason_of_bounded_length():
    def function(x):
        raise ValueError("first words " + "log " * 10**5 + "last words")

    result = POLL.solve(problem_of(function), [0, 0], catch=ValueError, max_evals=1)
    reason = result.history.failures[0]
    assert reason.startswith("ValueError: first words")
    assert reason.endswith("last words")
    assert len(reason) < 3000


def test_max_time_withholds_the_rest_of_a_batch(monkeypatch):
    calls = []
    monkeypatch.setattr(time, "monotonic", lambda: float(len(calls)))
    result = POLL.solve(problem_of(lambda x: calls.append(x) or 1.0), [0, 0], max_time=2.5)
    assert (len(calls), result.nfev, result.status) == (3, 3, fepsa.Status.MAX_TIME)


@pytest.mark.parametrize(
    ("function", "options"),
    [
        (lambda x: (x[0], x < 9), {}),
        (lambda x: (x[0], [x[1] - 9, bool(x[0] < 9)]), {}),
        (lambda xs: (xs[:, 0], xs < 9), {"vectorized": True}),
        (lambda x: (x, x < 9), {"objectives": 2}),
        (lambda xs: (xs, xs < 9), {"objectives": 2, "vectorized": True}),
    ],
)
def test_truth_values_as_constraints_are_warned_of_once(function, options):
    solve = fepsa.Solver().solve_front if "objectives" in options else fepsa.Solver().solve
    with pytest.warns(UserWarning, match="True counts as a violation") as said:
        history = solve(problem_of(function, **options), X0, max_evals=4).history
    assert (len(said), history.feasible.any()) == (1, False)
