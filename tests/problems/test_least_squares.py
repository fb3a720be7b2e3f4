"""`least_squares`, which models each residual."""

import numpy as np
import pytest
from scipy import optimize

import fepsa


def decay(count):
    seconds = np.linspace(0, 4e-3, count)
    measured = 3.3e-6 * np.exp(-900 * seconds) + 2e-7 + 1e-8 * np.sin(1e7 * seconds)
    return lambda x: x[0] * np.exp(-x[1] * seconds) + x[2] - measured


@pytest.mark.parametrize("count", [12, 5000])
def test_it_agrees_with_scipy_in_few_evaluations(count):
    residuals, x0 = decay(count), np.array([1e-6, 300, 1e-7])
    theirs = optimize.least_squares(lambda z: 1e6 * residuals(z * x0), np.ones(3))
    result = fepsa.least_squares(residuals, x0, seed=0)
    assert result.success
    assert result.x == pytest.approx(theirs.x * x0, rel=1e-3)
    assert result.fun == pytest.approx(np.sum(result.outputs["residuals"] ** 2), rel=1e-12, abs=0)
    assert result.history.f[:40].min() <= 1.001 * result.fun


def test_it_takes_nonlinear_constraints():
    def valley(x):
        return [10 * (x[1] - x[0] ** 2), 1 - x[0]]

    inside = {"type": "ineq", "fun": lambda x: 1 - x @ x}
    result = fepsa.least_squares(valley, [-1.2, 1], constraints=inside, seed=0)
    assert result.fun == pytest.approx(0.0456748, abs=1e-6)
    assert fepsa.check_stationarity(result).is_kkt


def test_a_hard_constraint_guards_the_residuals():
    positive = optimize.NonlinearConstraint(np.prod, 1, np.inf, keep_feasible=True)

    def residuals(x):
        assert np.prod(x) >= 1
        return x

    result = fepsa.least_squares(residuals, [3, 2], constraints=positive, seed=0)
    assert result.fun == pytest.approx(2, abs=1e-4)


def test_residuals_that_change_in_number_are_refused():
    with pytest.raises(fepsa.ProblemError, match="residuals"):
        fepsa.least_squares(lambda x: np.ones(2 if x[0] == 1 else 3), [1.0])
