"""Many limits give the values and the answers that few do, and too many variables are refused."""

import itertools

import numpy as np
import pytest
import sympy

import fepsa
from fepsa._numerics.qp import ElasticQP
from fepsa._numerics.quadratics import Quadratics


def test_limits_of_one_form_keep_their_own_values_and_labels():
    x = sympy.IndexedBase("x")
    pairs = list(itertools.permutations(range(4), 2))
    problem = fepsa.SimulationProblem(
        lambda x: {"y": 0.0},
        variables={"x": fepsa.Real(1, 20, shape=4)},
        minimize=x[3] / x[1] ** 2 - 5,
        subject_to=[x[i] / x[j] ** 2 <= 5 for i, j in pairs],
    )
    point = np.array([1.5, 2, 3, 7])
    f, c, _ = problem.evaluate(point)
    assert f == pytest.approx(7 / 4 - 5)
    assert c == pytest.approx([point[i] / point[j] ** 2 - 5 for i, j in pairs])
    assert "x[2]/x[0]**2 <= 5 is" in problem.evaluate(np.array([1, 2, 6, 3])).reason


def test_a_qp_with_shared_slacks_meets_inequalities_and_equalities():
    # The point of the unit disc nearest to (3, 3), with z = 0.25 said three times.
    angles = np.linspace(0, 2 * np.pi, 801)
    tangents = np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
    gradients = np.vstack([[-3, -3, 0], tangents, [[0, 0, 1], [0, 0, -1], [0, 0, 1]]])
    values = np.concatenate([[0], -np.ones(801), [-0.25, 0.25, -0.25]])
    model = Quadratics(values, gradients, np.zeros((805, 3, 3)), np.arange(805), 801)
    box = np.full(3, 5.0)
    d, multipliers = ElasticQP(model, 1e-5).solve(np.eye(3), values, gradients, -box, box)
    assert d == pytest.approx([0.5**0.5, 0.5**0.5, 0.25], abs=1e-5)
    assert d + gradients[0] + multipliers @ gradients[1:] == pytest.approx(0, abs=1e-5)


def test_a_band_of_many_limits_is_reached_from_outside():
    t = np.linspace(0, 1, 400)
    problem = fepsa.SimulationProblem(
        lambda w: {"u": np.polyval(w, t) - np.exp(t)},
        variables={"w": fepsa.Real(-3, 3, shape=4)},
        minimize=fepsa.total(sympy.Symbol("w") ** 2),
        subject_to=[abs(sympy.Symbol("u")) <= 0.1],
    )
    result = fepsa.Solver().solve(problem, max_evals=30, seed=0)
    assert result.feasible
    assert result.fun == pytest.approx(1.98295, abs=1e-3)


def posed(kind):
    return fepsa.SimulationProblem(lambda w: {"y": 0}, variables={"w": kind}, minimize="y")


@pytest.mark.parametrize(
    "kind",
    [
        lambda: fepsa.Real(0, 1, shape=(60, 100)),
        lambda: fepsa.Choice([0, 1], shape=(10**6, 10**6)),
        lambda: fepsa.Integer([0, 1], 1, shape=(10**12, 2)),
        lambda: fepsa.Real([None, None], None, shape=(10**12, 2)),
    ],
)
def test_an_array_of_too_many_variables_is_refused_before_it_is_made(kind):
    with pytest.raises(fepsa.ProblemError, match=r"\d+ variables are too many.* n <= 5000"):
        posed(kind())


def test_fixed_entries_do_not_count_as_too_many():
    assert len(posed(fepsa.Real(1, 1, shape=5001)).bounds) == 5001
