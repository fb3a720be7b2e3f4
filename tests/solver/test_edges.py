"""Optima on the edge of a failing region, or of constraints that say only yes or no."""

import math

import pytest

import fepsa


def limits(x):
    return [x[0] + 2 * x[1] - 4, x[0] ** 2 - x[1] - 3]


def profit(x):
    return -3 * x[0] - 2 * x[1]


CORNER = -8.0
"""At (2, 1), where both limits bind."""


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "simulate",
    [
        lambda x: profit(x) if max(limits(x)) <= 0 else math.nan,
        lambda x: (profit(x), [float(c > 0) for c in limits(x)]),
    ],
    ids=["crash", "yes or no"],
)
def test_it_reaches_a_corner(simulate, seed):
    problem = fepsa.FunctionProblem(simulate, bounds=[(-5, 5)] * 2)
    result = fepsa.Solver().solve(problem, [-1, 0], seed=seed, max_evals=150)
    assert result.feasible
    assert result.fun == pytest.approx(CORNER, rel=0.01)
