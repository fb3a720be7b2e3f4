"""A simulation's goal with a worst case gets its verdict and its prices from the pieces."""

import numpy as np
import pytest
import sympy

import fepsa
from fepsa import Real, check_stationarity, largest, sensitivity, smallest, total

u, both = sympy.symbols("u both")
BOX = {"a": Real(0, 3), "b": Real(0, 4)}


def pair(a, b):
    return {"u": np.array([a, b]), "both": a + b}


def confirmed(problem, x0=None):
    """What `sensitivity` finds at the optimum, which a check must pass for few evaluations."""
    result = fepsa.Solver().solve(problem, x0, seed=0)
    report = check_stationarity(result)
    effects = sensitivity(result)
    assert report.is_kkt, str(report)
    assert report.evaluations + effects.evaluations <= 4 * (result.x.size + 1)
    return effects


@pytest.mark.parametrize(
    ("goal", "price"),
    [
        ({"minimize": largest(u), "subject_to": [both >= 2]}, 0.5),
        ({"maximize": smallest(u), "subject_to": [both <= 2]}, 0.5),
        ({"maximize": both, "subject_to": [largest(u) <= 1]}, 2),
        ({"minimize": total(abs(u - 1) * sympy.Symbol("k")), "subject_to": [both >= 3]}, 1),
    ],
    ids=["largest", "smallest", "a limit", "a sum of kinks"],
)
def test_each_form_is_confirmed_and_priced(goal, price):
    problem = fepsa.SimulationProblem(pair, variables=BOX, constants={"k": [2, 1]}, **goal)
    assert list(confirmed(problem).prices.values()) == pytest.approx([price], rel=1e-3)


def test_a_fine_mesh_has_the_price_that_solving_again_shows():
    t = np.linspace(-1, 1, 401)

    def problem(most):
        return fepsa.SimulationProblem(
            lambda w: {"u": np.polyval(w / [1e-6, 1e3, 1, 1], t) - np.exp(t), "both": 1e6 * w[0]},
            variables={"w": Real([-2e-6, -2e3, -2, -2], [2e-6, 2e3, 2, 2])},
            minimize=largest(abs(u)),
            subject_to={"cubic": both <= most},
        )

    tight, eased = (fepsa.Solver().solve(problem(most), seed=0).fun for most in (0.099, 0.101))
    price = confirmed(problem(0.1)).prices["cubic"]
    assert price == pytest.approx((tight - eased) / 0.002, rel=0.01)


@pytest.mark.parametrize(
    ("objective", "point"),
    [
        (largest(u), {"a": 1.5, "b": 1.5}),
        (smallest(u), {"a": 1, "b": 1}),
        (largest(u), {"a": 1.5, "b": 0.5}),
    ],
    ids=["both fall", "a concave kink", "no tie"],
)
def test_a_point_that_is_no_optimum_is_refused_with_a_way_down(objective, point):
    problem = fepsa.SimulationProblem(
        pair, variables=BOX, minimize=objective, subject_to=[both >= 2]
    )
    report = check_stationarity(problem, point)
    assert report.is_kkt is False
    f, c, _ = problem.evaluate(report.x + 1e-3 * report.descent_direction)
    assert f < point["a"]
    assert c[0] <= 1e-12


def test_a_plateau_of_tied_pieces_is_not_passed():
    problem = fepsa.SimulationProblem(
        lambda a, b: {"u": np.minimum([a, b], 1)}, variables=BOX, minimize=largest(u)
    )
    assert check_stationarity(problem, {"a": 2, "b": 2}).is_kkt is None


def test_a_budget_that_is_too_small_leaves_no_verdict_and_no_price():
    problem = fepsa.SimulationProblem(
        pair, variables=BOX, minimize=largest(u), subject_to=[both >= 2]
    )
    result = fepsa.Solver().solve(problem, seed=0)
    assert check_stationarity(result, max_evals=0).is_kkt is None
    assert np.isnan(sensitivity(result, max_evals=0).prices["both >= 2"])


def test_a_remeshed_output_is_solved_checked_and_resumed(tmp_path):
    def beam(depth):
        return {"mass": depth, "u": np.linspace(0, 1, int(39 * depth)) / depth**2}

    def problem(limit):
        variables = {"depth": Real(0.2, 2)}
        return fepsa.SimulationProblem(beam, variables=variables, minimize="mass", subject_to=limit)

    options = {"seed": 0, "journal": tmp_path / "run.jsonl"}
    first, again = (fepsa.Solver().solve(problem(largest(u) <= 4), **options) for _ in range(2))
    assert first.fun == pytest.approx(0.5, rel=1e-4)
    assert len(again.history) == len(first.history)
    assert sensitivity(first).prices == pytest.approx({"largest(u) <= 4": 1 / 16}, rel=1e-3)
    with pytest.raises(fepsa.ProblemError, match="length of the output 'u' changed"):
        fepsa.Solver().solve(problem(u <= 4), seed=0)
