"""`minimize` reads bounds and constraints in every form that SciPy has."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

import fepsa

from ..common import never_called, sphere

INF = np.inf


def to_corner(x):
    return (x[0] - 2) ** 2 + (x[1] + 2) ** 2


@pytest.mark.parametrize(
    ("bounds", "expected"),
    [
        (None, [2, -2]),
        ([(0, 1), (-1, 1)], [1, -1]),
        (((None, 1), (-1, None)), [1, -1]),
        ([(None, None), (-INF, INF)], [2, -2]),
        (np.array([[0, 1], [-1, 1]]), [1, -1]),
        ([(np.array([0.0]), np.array([1.0])), (None, 1)], [1, -2]),
        ([(-1, 1)], [1, -1]),
        (Bounds([0, -1], [1, INF]), [1, -1]),
        (Bounds(-1, 1), [1, -1]),
        (Bounds(ub=[1, 1], keep_feasible=True), [1, -2]),
    ],
)
def test_bounds(bounds, expected):
    result = fepsa.minimize(to_corner, [0.5, 0.5], bounds=bounds, seed=0)
    assert result.success
    assert_allclose(result.x, expected, atol=1e-4)


def test_zipped_bounds_are_not_used_up():
    result = fepsa.minimize(to_corner, [0, 0], bounds=zip([0, -1], [1, 1], strict=True), seed=0)
    assert_allclose(result.x, [1, -1], atol=1e-4)
    problem = fepsa.FunctionProblem(to_corner, bounds=zip([0, -1], [1, 1], strict=True))
    for _ in range(2):
        assert_array_equal(fepsa.Solver().solve(problem, max_evals=1).space.upper, [1, 1])


def total(x):
    return x[0] + x[1]


# Each makes (0.5, 0.5) the point nearest to the origin.
HALF_PLANE_OR_LINE = {
    "dict": {"type": "ineq", "fun": lambda x: total(x) - 1},
    "dict equality": {"type": "eq", "fun": lambda x: total(x) - 1},
    "dict with args and jac": [
        {"type": "INEQ", "fun": lambda x, a: total(x) - a, "args": (1,), "jac": never_called}
    ],
    "dict of a vector": ({"type": "ineq", "fun": lambda x: x - 0.5},),
    "linear lower": LinearConstraint([1, 1], lb=1),
    "linear upper": LinearConstraint([[-1, -1]], ub=-1),
    "linear two-sided": LinearConstraint([[1, 1]], 1, 3),
    "linear equality": LinearConstraint([[1, 1]], 1, 1),
    "linear sparse": LinearConstraint(sparse.csr_array(np.eye(2)), 0.5, INF),
    "linear sparse matrix": LinearConstraint(sparse.csr_matrix(np.eye(2)), 0.5, INF),
    "nonlinear": NonlinearConstraint(lambda x: x[0] * x[1], 0.25, INF),
    "nonlinear two-sided": NonlinearConstraint(lambda x: -total(x), -3, -1),
    "nonlinear mixed rows": NonlinearConstraint(
        lambda x: [total(x), x[0] - x[1], x[0]], [1, 0, -INF], [INF, 0, INF]
    ),
    "several kinds": [
        LinearConstraint([1, 0], 0.5),
        NonlinearConstraint(sphere, -INF, 9),
        {"type": "eq", "fun": lambda x: x[0] - x[1]},
    ],
}


@pytest.mark.parametrize("form", HALF_PLANE_OR_LINE)
def test_constraints(form):
    result = fepsa.minimize(sphere, [2, 1], constraints=HALF_PLANE_OR_LINE[form], seed=0)
    assert result.success
    assert result.maxcv <= 1e-6
    assert_allclose(result.x, [0.5, 0.5], atol=1e-3)


@pytest.mark.parametrize("constraints", [None, (), []])
def test_no_constraints(constraints):
    result = fepsa.minimize(sphere, [1, 1], constraints=constraints, max_evals=1)
    assert result.history.c.shape == result.history.c_eq.shape == (1, 0)


def test_limits_become_inequalities_and_equalities():
    limited = NonlinearConstraint(lambda x: x, [0, 5, -INF, -INF], [10, 5, 1, INF])
    result = fepsa.minimize(sphere, [1, 2, 3, 4], constraints=limited, max_evals=1)
    assert_array_equal(result.history.c, [[-1, -9, 2]])
    assert_array_equal(result.history.c_eq, [[-3]])
    assert result.maxcv == 3


@pytest.mark.parametrize(("args", "expected"), [((2, 3), 5), (7, 7)])
def test_args_reach_the_objective_alone(args, expected):
    result = fepsa.minimize(
        lambda x, *given: sum(given), [0], args=args, constraints={"type": "ineq", "fun": sphere}
    )
    assert result.fun == expected


def test_a_function_that_overwrites_x_harms_no_other():
    def overwrite(x):
        value = x.sum()
        x[:] = 99
        return value

    constraints = [{"type": "ineq", "fun": overwrite}] * 2
    result = fepsa.minimize(overwrite, [1, 2], constraints=constraints, max_evals=1)
    assert_array_equal(result.x, [1, 2])
    assert_array_equal(result.history.c, [[-3, -3]])


@pytest.mark.parametrize("hard", [False, True])
def test_a_constraint_may_return_a_failure(hard):
    constraint = NonlinearConstraint(lambda x: fepsa.Failure("no mesh"), 0, 1, keep_feasible=hard)
    result = fepsa.minimize(sphere, [1.0], constraints=constraint, max_evals=1)
    assert result.history.failures == {0: "no mesh"}


@pytest.mark.parametrize(
    ("constraint", "message"),
    [
        ({"type": "less", "fun": sphere}, "'eq' or 'ineq' in constraints.0., got 'less'"),
        ({"fun": sphere}, "'eq' or 'ineq'"),
        ({"type": "eq"}, "expected a function in constraints.0., got None"),
        ({"type": "eq", "fun": sphere, "arg": 1}, "got .'arg'."),
        (sphere, "expected a dict, LinearConstraint or NonlinearConstraint"),
        ("x[0] > 1", "expected a dict, LinearConstraint or NonlinearConstraint"),
        (LinearConstraint([1, 1, 1], 0, 1), "expected 2 columns"),
        (NonlinearConstraint(sphere, 2, 1), "expected lb <= ub"),
        (NonlinearConstraint(sphere, np.nan, 1), "expected lb <= ub"),
        (NonlinearConstraint(sphere, [0, 0], [1, 1, 1]), "expected one length"),
    ],
)
def test_a_malformed_constraint_is_refused_before_any_evaluation(constraint, message):
    with pytest.raises(fepsa.ProblemError, match=message):
        fepsa.minimize(never_called, [1, 1], constraints=constraint)


def test_values_must_match_their_limits():
    with pytest.raises(fepsa.ProblemError, match=r"expected 3 values from constraints.0., got 2"):
        fepsa.minimize(sphere, [1, 1], constraints=NonlinearConstraint(lambda x: x, [0] * 3, 1))


@pytest.mark.parametrize("kind", ["ineq", "eq"])
def test_a_comparison_in_place_of_a_difference_is_an_error(kind):
    with pytest.raises(fepsa.ProblemError, match="return a - b, and not a >= b"):
        fepsa.minimize(sphere, [1], constraints={"type": kind, "fun": lambda x: x[0] >= 2})


def test_hs71():
    result = fepsa.minimize(
        lambda x: x[0] * x[3] * x[:3].sum() + x[2],
        [1, 5, 5, 1],
        bounds=Bounds(1, 5),
        constraints=NonlinearConstraint(lambda x: [x.prod(), x @ x], [25, 40], [INF, 40]),
        seed=0,
    )
    assert result.success
    assert result.fun == pytest.approx(17.0140173, abs=1e-4)


@pytest.mark.parametrize(
    ("side", "value", "expected"),
    [
        ("ub", 1.5, [1.5, -2]),
        ("ub", np.float64(1), [1, -2]),
        ("ub", np.array(1), [1, -2]),
        ("ub", [1], [1, -2]),
        ("ub", None, [2, -2]),
        ("lb", -1, [2, -1]),
        ("lb", (None, -1.5), [2, -1.5]),
    ],
)
@pytest.mark.parametrize("made_for", [1, 2])
def test_a_side_of_bounds_that_is_set_afterwards_is_broadcast(made_for, side, value, expected):
    bounds = Bounds([-5] * made_for, [5] * made_for)
    setattr(bounds, side, value)
    assert_allclose(fepsa.minimize(to_corner, [0, 0], bounds=bounds, seed=0).x, expected, atol=1e-4)


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ([1, 2, 3], "one length, got 2 and 3"),
        ([[1], [2]], r"ub, got shape \(2, 1\)"),
        ("1", "upper"),
    ],
)
def test_a_side_of_bounds_that_fits_no_start_is_named(value, message):
    bounds = Bounds([0, 0], [5, 5])
    bounds.ub = value
    with pytest.raises(fepsa.ProblemError, match=message):
        fepsa.minimize(never_called, [0, 0], bounds=bounds)
