"""With `keep_feasible=True`, the objective is never called where the constraint is violated."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import LinearConstraint, NonlinearConstraint

import fepsa

from ..common import DISC_OPTIMUM, Spy, algorithm_a, never_called, sphere

IN_DISC = NonlinearConstraint(sphere, -np.inf, 1, keep_feasible=True)


@pytest.mark.parametrize("x0", [[0, 0], [1, 0], [3, -4]], ids=["inside", "edge", "outside"])
def test_the_optimum_on_the_edge_is_reached_from_inside_alone(x0):
    objective, ordinary = Spy(lambda x: -x.sum()), Spy(lambda x: x[0] + 5)
    constraints = [{"type": "ineq", "fun": ordinary}, IN_DISC]
    result = fepsa.minimize(objective, x0, constraints=constraints, seed=0)
    assert max(map(sphere, objective.calls + ordinary.calls)) <= 1
    assert result.success
    assert_allclose(result.x, DISC_OPTIMUM, atol=1e-3)


@pytest.mark.parametrize("solver", [fepsa.Solver(), algorithm_a()], ids=["default", "algorithm A"])
def test_a_violating_start_is_led_into_a_small_region(solver):
    objective = Spy(sphere)
    small_box = LinearConstraint(np.eye(2), [5, 7], [5.01, 7.01], keep_feasible=True)
    result = fepsa.minimize(objective, [0, 0], constraints=small_box, solver=solver, seed=0)
    assert np.all((objective.points >= [5, 7]) & (objective.points <= [5.01, 7.01]))
    assert "keep_feasible" in result.history.failures[0]
    assert_allclose(result.x, [5, 7], atol=1e-4)


def test_only_the_marked_rows_are_hard():
    objective = Spy(sphere)
    rows = LinearConstraint(np.eye(2), lb=1, keep_feasible=[True, False])
    result = fepsa.minimize(objective, [2, -1], constraints=rows, seed=0)
    assert objective.points[:, 0].min() >= 1
    assert objective.points[:, 1].min() < 1
    assert_allclose(result.x, [1, 1], atol=1e-4)


def test_a_hard_constraint_that_is_nan_is_violated():
    root = NonlinearConstraint(lambda x: x[0] if x[0] >= 1 else np.nan, 0, 9, keep_feasible=True)
    objective = Spy(sphere)
    result = fepsa.minimize(objective, [2], constraints=root, seed=0)
    assert objective.points.min() >= 1
    assert_allclose(result.x, 1, atol=1e-4)


def test_an_impossible_hard_constraint_gives_the_least_violating_point():
    impossible = NonlinearConstraint(lambda x: (x[0] - 2) ** 2, -np.inf, -1, keep_feasible=True)
    result = fepsa.minimize(never_called, [0.3], constraints=impossible, seed=0)
    assert not result.feasible
    assert not result.success
    assert_allclose([result.x[0], result.maxcv], [2, 1], atol=1e-3)


def test_an_equality_is_never_hard():
    line = LinearConstraint([1, 1], 1, 1, keep_feasible=True)
    result = fepsa.minimize(sphere, [2, 2], constraints=line, max_evals=1)
    assert (result.fun, result.maxcv) == (8, 3)
