"""What some versions of NumPy, SciPy and Python get wrong, or do differently."""

import sys

import numpy as np
import pytest
import sympy
from scipy import optimize

import fepsa

lazy_annotations = pytest.mark.skipif(
    sys.version_info < (3, 14), reason="annotations are lazy from Python 3.14 on"
)


def test_repeats_under_noise_are_grouped_by_their_point():
    """NumPy 2.0.0 gives the inverse of `unique(axis=0)` as a column."""
    rng = np.random.default_rng(0)
    result = fepsa.minimize(
        lambda x: x @ x + 0.01 * rng.normal(), [1, 2], noisy=True, max_evals=80, seed=0
    )
    assert len(np.unique(result.history.x, axis=0)) < result.nfev
    assert result.x @ result.x < 0.1


def test_a_vertex_with_more_limits_than_variables_is_a_kkt_point():
    """The multipliers 0, 0, 2, 2 and 1 show it. The `nnls` of SciPy 1.15 finds none."""
    a, b, c = sympy.symbols("a b c")
    rows = sympy.Matrix([[-3, 2, -3], [3, -3, -2], [-1, 4, -3], [4, 4, -4], [-2, -3, 4]])
    limits = [one <= 0 for one in rows * sympy.Matrix([a, b, c])]
    problem = fepsa.SymbolicProblem(-4 * a - 13 * b + 10 * c, limits, variables=[a, b, c])
    assert fepsa.check_stationarity(problem, [0, 0, 0]).is_kkt


@lazy_annotations
def test_a_simulation_may_have_annotations_that_only_a_type_checker_knows():
    def simulate(width: Metres) -> Report:  # noqa: F821
        return {"cost": width}

    variables = {"width": fepsa.Real(0, 1)}
    problem = fepsa.SimulationProblem(simulate, variables=variables, minimize="cost")
    result = fepsa.Solver().solve(problem, seed=0)
    assert result.fun == pytest.approx(0, abs=1e-6)
    with pytest.raises(fepsa.ProblemError, match="takes no 'height'"):
        fepsa.SimulationProblem(simulate, variables={"height": fepsa.Real(0, 1)}, minimize="cost")


@lazy_annotations
def test_residuals_may_have_annotations_that_only_a_type_checker_knows():
    def residuals(x: Vector, first: float, second: float):  # noqa: F821
        return x - [first, second]

    result = fepsa.least_squares(residuals, [0, 0], args=[1, 2], seed=0)
    assert result.x == pytest.approx([1, 2], abs=1e-4)


@lazy_annotations
def test_a_callback_may_ask_for_the_state_by_an_annotation_that_only_a_type_checker_knows():
    seen = []

    def callback(xk: Vector, so_far: OptimizeResult | None = None):  # noqa: F821
        seen.append(so_far)

    options = {"maxfev": 10}
    optimize.minimize(sum, [0], method=fepsa.scipy_method, callback=callback, options=options)
    assert isinstance(seen[0], optimize.OptimizeResult)
