"""A result can be checked and drawn without writing its problem again."""

import pickle

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.optimize import NonlinearConstraint

import fepsa
from fepsa import check_stationarity, plots

from ..common import starts_near


def solve(x0=(0, 0), **options):
    disc = NonlinearConstraint(lambda x: x @ x, -np.inf, 25, **options)
    return fepsa.minimize(
        lambda x, k: -k * x[0] - 4 * x[1], x0, args=(3,), constraints=disc, seed=0
    )


def test_the_check_after_minimize():
    result = solve()
    report = check_stationarity(result)
    assert report.is_kkt
    assert report.multipliers == pytest.approx([0.5], rel=1e-3)
    assert str(report) == str(check_stationarity(problem=result.problem, x=result))


def test_the_check_with_a_constraint_that_is_kept_feasible():
    """Steps along that limit fail, so a run that ends less exactly may get no verdict."""
    runs = [solve(x0, keep_feasible=True) for x0 in starts_near(np.zeros(2), 0.1, 10)]
    verdicts = np.array([check_stationarity(run).is_kkt for run in runs])
    is_exact = [run.x == pytest.approx([3, 4], abs=1e-5) for run in runs]
    assert False not in verdicts
    assert set(verdicts[is_exact]) == {True}


def test_the_picture_after_minimize():
    result, (alone, both) = solve(), Figure().subplots(1, 2)
    plots.path(result, ax=alone, resolution=9)
    plots.path(problem=result.problem, result=result, ax=both, resolution=9)
    assert "feasible set" in alone.get_legend_handles_labels()[1]
    assert alone.get_legend_handles_labels()[1] == both.get_legend_handles_labels()[1]


@pytest.mark.parametrize("function", [check_stationarity, plots.path])
def test_what_is_missing_is_named(function):
    result = solve()
    with pytest.raises(ValueError, match=r"a pickle leaves it out; call .*\(problem, result\)"):
        function(pickle.loads(pickle.dumps(result)))
    with pytest.raises(TypeError, match="needs a result, or a problem and"):
        function(result.problem)
    with pytest.raises(TypeError, match="pass its fepsa_result"):
        function(fepsa.scipy_method(np.sum, [0, 0], maxfev=1))
