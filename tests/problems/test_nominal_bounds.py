"""A bound such as 1e20 holds, but sets no start."""

import numpy as np
import pytest

import fepsa
from fepsa._values.nominal import meant_bounds, plain_start


def test_only_a_huge_bound_that_is_far_from_the_other_is_open():
    lower = np.array([0, 1e-3, -1e20, 1e15, -1e20, 1e15, -1e14, -np.inf])
    upper = np.array([1e20, 1e30, 1e20, 1e20, -1e15, 1e30, 1e14, -1e20])
    meant = meant_bounds(lower, upper)
    assert meant[0].tolist() == [0, 1e-3, -np.inf, 1e15, -1e20, 1e15, -1e14, -np.inf]
    assert meant[1].tolist() == [np.inf, np.inf, np.inf, 1e20, -1e15, np.inf, 1e14, -1e20]
    assert plain_start(lower, upper)[[0, 1, 2, 5, 7]].tolist() == [1, 1.001, 0, 2e15, -2e20]


@pytest.mark.parametrize(
    ("kind", "start"),
    [
        (fepsa.Real(0, 1e20), 1),
        (fepsa.Real(-1e30, 7), 0),
        (fepsa.Real(-1e20, -5), -10),
        (fepsa.Real(0, 1e20, step=0.4), 0.8),
        (fepsa.Integer(3, 10**18), 6),
        (fepsa.Real(1e15, 1e20), 5.00005e19),
        (fepsa.Real(1, 1e20, log=True), 1e10),
    ],
)
def test_the_default_start_is_an_ordinary_value(kind, start):
    problem = fepsa.SimulationProblem(lambda a: {"y": a}, variables={"a": kind}, minimize="y")
    result = fepsa.Solver().solve(problem, max_evals=1, seed=0)
    assert result.variables["a"] == pytest.approx(start)
