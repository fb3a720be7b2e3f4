"""`with_tolerances`: a design whose limits hold wherever its variables are within tolerances."""

import itertools
import math
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import sympy

import fepsa
from fepsa import ProblemError, Real, with_tolerances

from ..common import Spy

a, b, w, load, sag, ok = sympy.symbols("a b w load sag ok")
BOX = {"a": Real(0, 4), "b": Real(0, 4)}
TOLERANCES = {"a": 0.1, "b": 0.02}


def plate(a, b, **others):
    return {"gain": 3 * a + 2 * b, "load": a + b, "sag": a - b, "ok": a + b <= 3}


def solved(limits=(load <= 3, sag <= 1), variables=BOX, simulate=plate, journal=None, **options):
    """By default the best is 8, at (2, 1), and the limits' prices are 2.5 and 0.5."""
    problem = fepsa.SimulationProblem(
        simulate, variables=variables, maximize="gain", subject_to=limits, **options
    )
    return fepsa.Solver().solve(problem, {"a": 1, "b": 1}, seed=0, journal=journal)


@pytest.fixture(scope="module")
def best():
    return solved()


def test_it_says_what_the_tolerances_cost(best):
    safe = with_tolerances(best, TOLERANCES)
    assert safe.success
    assert safe.variables == pytest.approx({"a": 1.88, "b": 1}, abs=1e-4)
    assert safe.cost == pytest.approx(0.36, rel=1e-3)
    assert list(safe.costs.items()) == [
        ("a", pytest.approx(0.3, rel=1e-3)),
        ("b", pytest.approx(0.06, rel=1e-3)),
    ]
    assert safe.objective_range == pytest.approx((7.3, 7.98), abs=1e-3)
    assert "that of a costs most" in safe.message
    assert len(safe.history) == best.nfev + safe.nfev
    assert safe.best_feasible.c == pytest.approx([-0.12, -0.12], abs=1e-4)  # without the margins
    assert safe.outputs["load"] == pytest.approx(2.88, abs=1e-4)
    assert pickle.loads(pickle.dumps(safe)).costs == safe.costs


def curved_limits(seed, n):
    """Two or three limits of any curvature, in any units, and tolerances of up to a tenth."""
    rng = np.random.default_rng(seed)
    m = 2 + seed % 2
    units = 10.0 ** rng.integers(-5, 5, n)
    slopes, bends = rng.normal(size=(m, n)), 0.3 * rng.normal(size=(m, n, n))
    sizes, target = 10.0 ** rng.integers(-3, 4, m), 2 * slopes.sum(axis=0)

    def evaluate(x):
        z = x / units
        return np.sum((z - target) ** 2), sizes * (slopes @ z + bends @ z @ z - 1)

    bounds = np.outer(units, [-3, 3])
    return evaluate, bounds, units * 10 ** rng.uniform(-3, -1, n)


def corners(x, tolerances):
    return x + np.array([*itertools.product((1, -1), repeat=len(x))]) * tolerances


@pytest.mark.parametrize(("seed", "n"), [(0, 2), (1, 2), (2, 3), (3, 4), (4, 6)])
def test_every_corner_holds_when_success_is_claimed(seed, n):
    evaluate, bounds, tolerances = curved_limits(seed, n)
    problem = fepsa.FunctionProblem(spy := Spy(evaluate), bounds=bounds)
    result = fepsa.Solver().solve(problem, np.zeros(n), seed=0)
    safe = with_tolerances(result, tolerances)
    assert safe.success
    for x in corners(safe.x, tolerances):
        assert np.all(evaluate(x)[1] <= result.history.tolerances)
    assert np.all((bounds[:, 0] <= spy.points) & (spy.points <= bounds[:, 1]))
    assert len(np.unique(spy.points, axis=0)) == len(spy.points) == result.nfev + safe.nfev


def test_each_piece_of_a_worst_case_has_its_own_worst_corner():
    """Any one of the twelve pieces alone would show a single corner."""
    rows = np.vstack([np.eye(6), np.roll(np.eye(6), 1, axis=1) - 2 * np.eye(6)])
    rows[:6] += 0.1 * np.sign(np.sin(np.arange(36) ** 2.0)).reshape(6, 6)
    problem = fepsa.SimulationProblem(
        lambda w: {"load": rows @ w, "gain": rows[:6].sum(axis=0) @ w},
        variables={"w": Real(-3, 3, shape=6)},
        maximize="gain",
        subject_to=[fepsa.largest(load) <= 1],
    )
    tolerances = np.geomspace(1e-3, 0.05, 6)
    safe = with_tolerances(fepsa.Solver().solve(problem, seed=0), {"w": tolerances})
    assert safe.success
    assert 0.98 < (corners(safe.x, tolerances) @ rows.T).max() <= 1 + 1e-6


@pytest.mark.parametrize(
    "goal",
    [
        {"limits": [a + b <= 3, sag <= 1]},
        {"limits": [sag <= 1], "allowed": lambda a, b: a + b <= 3},
    ],
    ids=["a limit on the variables", "a rule"],
)
def test_no_corner_is_simulated_beyond_what_is_known_of_the_variables(goal):
    def simulate(a, b):
        assert a + b <= 3 + 1e-12
        return plate(a, b)

    safe = with_tolerances(solved(simulate=simulate, **goal), TOLERANCES)
    assert safe.feasible
    assert safe.fun == pytest.approx(7.64, abs=0.02)


def test_bounds_and_logarithms_keep_their_tolerances_in_the_users_units():
    variables = {"a": Real(0.01, 1.5, log=True), "b": Real(0.1, 10, log=True)}
    safe = with_tolerances(solved(variables=variables), TOLERANCES)
    assert safe.success
    assert safe.variables == pytest.approx({"a": 1.4, "b": 1.48}, abs=3e-3)
    assert safe.costs == pytest.approx({"a": 0.3, "b": 0.04}, rel=0.1)


def test_a_design_on_a_grid_is_tried_off_it(tmp_path):
    problem = fepsa.FunctionProblem(
        lambda x: (-3 * x[0] - 2 * x[1], [x[0] + x[1] - 3, x[0] - x[1] - 1]),
        bounds=[(0, 4)] * 2,
        granularity=0.25,
    )
    options = {"seed": 0, "journal": tmp_path / "run.jsonl"}
    result = fepsa.Solver().solve(problem, [1, 1], **options)
    safe = with_tolerances(result, 0.1, **options)
    assert (safe.success, safe.x.tolist()) == (True, [1.75, 1.0])
    assert fepsa.Solver().solve(problem, [1, 1], **options).x.tolist() == [2, 1]


def test_a_variable_that_does_not_apply_has_no_tolerance():
    variables = {**BOX, "kind": fepsa.Choice(["plain", "ribbed"])}
    variables["rib"] = Real(1, 2, when={"kind": "ribbed"})

    def simulate(a, b, kind, rib):
        return plate(a, b) | {"gain": 3 * a + 2 * b - (rib or 0)}

    safe = with_tolerances(
        solved(variables=variables, simulate=simulate), TOLERANCES | {"rib": 0.1}
    )
    assert safe.success
    assert (safe.fun, safe.costs["rib"]) == pytest.approx((7.64, 0), abs=1e-3)


def test_a_reopened_journal_pays_for_nothing(tmp_path):
    calls = []

    def simulate(a, b):
        calls.append((a, b))
        return plate(a, b)

    journal, answers = tmp_path / "run.jsonl", []
    with ThreadPoolExecutor(2) as pool:
        for _ in range(2):
            result = solved(simulate=simulate, journal=journal)
            safe = with_tolerances(result, TOLERANCES, journal=journal, workers=pool)
            answers.append((result.fun, safe.fun, safe.success, len(calls)))
    assert answers[0] == answers[1]
    assert answers[0][2]


@pytest.mark.parametrize("edge", ["a failure", "a truth value"])
def test_an_edge_without_a_slope_is_no_success(edge):
    def simulate(a, b):
        return fepsa.Failure("no mesh") if edge == "a failure" and a + b > 3 else plate(a, b)

    safe = with_tolerances(solved([ok, sag <= 1], simulate=simulate), TOLERANCES, max_evals=150)
    assert (safe.success, safe.feasible) == (False, False)
    assert ("no mesh" if edge == "a failure" else "ok") in safe.message


def test_the_budget_holds_for_the_whole_call():
    result = solved()
    with pytest.raises(ValueError, match="max_evals must be at least"):
        with_tolerances(result, TOLERANCES, max_evals=3)
    safe = with_tolerances(result, TOLERANCES, max_evals=13)
    assert (safe.success, safe.status) == (False, "max_evals")
    assert safe.nfev <= 13


@pytest.mark.parametrize(
    ("limits", "cause"),
    [
        ({"fit": sympy.Eq(sag, 1), "weight": load <= 3}, "the equality fit cannot hold"),
        ({"band": abs(sag) <= 0.05, "weight": load <= 3}, "no design nearby .* band"),
    ],
)
def test_a_limit_that_cannot_hold_so_is_refused_by_name(limits, cause):
    with pytest.raises(ProblemError, match=cause):
        with_tolerances(solved(limits), TOLERANCES)


def test_an_equality_that_no_tolerance_touches_is_kept():
    safe = with_tolerances(solved([sympy.Eq(b, 1), load <= 3]), {"a": 0.1})
    assert (safe.success, safe.fun) == (True, pytest.approx(7.7, abs=1e-4))


@pytest.mark.parametrize(
    ("tolerances", "options", "cause"),
    [
        ({"A": 0.1}, {}, "did you mean 'a'"),
        ({"a": -0.1}, {}, "0 or more for 'a'"),
        ({"a": math.nan}, {}, "0 or more for 'a'"),
        ({"a": 0}, {}, "at least one variable"),
        ({"a": 3}, {}, "range of 'a' leaves no room"),
        ([0.1, 0.1], {}, "a dict by name"),
        (TOLERANCES, {"noisy": True}, "cannot take noisy"),
        (TOLERANCES, {"known": "table.csv"}, "cannot take known"),
    ],
)
def test_bad_input_is_refused_by_name(best, tolerances, options, cause):
    with pytest.raises((ValueError, ProblemError), match=cause):
        with_tolerances(best, tolerances, **options)


def test_what_cannot_have_tolerances_is_refused(best):
    with pytest.raises(ProblemError, match="'b' is discrete"):
        with_tolerances(solved(variables={**BOX, "b": fepsa.Integer(0, 4)}), TOLERANCES)
    with pytest.raises(ValueError, match="pickle"):
        with_tolerances(pickle.loads(pickle.dumps(best)), TOLERANCES)
    rng = np.random.default_rng(0)
    problem = fepsa.FunctionProblem(lambda x: x @ x + rng.normal(), bounds=[(0, 1)] * 2)
    noisy = fepsa.Solver().solve(problem, noisy=True, max_evals=20, seed=0)
    with pytest.raises(ValueError, match="noisy run"):
        with_tolerances(noisy, 0.1)
