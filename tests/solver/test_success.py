"""Success is claimed only for a point that has passed one test, whatever came before it."""

import attrs
import numpy as np
import pytest
import sympy

import fepsa

from ..benchmarks import awkward
from ..common import starts_near

a, b = sympy.symbols("a b")
POLLS = fepsa.Solver(searches=())
AXES = fepsa.Solver(searches=(), pattern=fepsa.FixedPattern.coordinate(2))


def solve(function, x0, solver=None, bounds=None, **options):
    problem = fepsa.FunctionProblem(function, bounds=bounds)
    return (solver or fepsa.Solver()).solve(problem, x0, seed=0, **options)


@pytest.mark.parametrize(("solver", "least"), [("default", 5), ("no searches", 1), ("planes", 2)])
def test_awkward_problems_get_no_false_success(solver, least):
    results = [awkward.solve(seed, solver) for seed in (1, 2, 3, 4, 75, 97)]
    assert all(awkward.is_solved(result) for result in results if result.success)
    assert sum(result.success for result in results) >= least


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_a_slope_far_below_its_start_is_fitted(unit):
    hertz = np.linspace(1e8, 2e9, 20)
    loss = unit * (2e-9 * hertz + 4)
    fit = fepsa.least_squares(lambda x: x[0] * hertz + x[1] - loss, [1, 1], seed=0, max_evals=600)
    assert fit.success
    assert fit.x / unit == pytest.approx([2e-9, 4], rel=1e-3, abs=0)


@pytest.mark.parametrize("x0", starts_near([1, 1], 0.1, 2))
def test_a_growth_rate_far_below_its_start_is_fitted(x0):
    days = np.linspace(0, 120, 13)
    counts = 40 * np.exp(0.03 * days)
    with np.errstate(over="ignore"):
        fit = fepsa.least_squares(
            lambda x: x[0] * np.exp(x[1] * days) - counts, x0, seed=0, max_evals=300
        )
    assert fit.success == (fit.x == pytest.approx([40, 0.03], rel=1e-3))


@pytest.mark.parametrize("bounds", [(0, 1e20), (-1e30, 1e30), (-1e20, 5)])
def test_a_huge_bound_sets_neither_a_start_nor_a_scale(bounds):
    result = solve(lambda x: (x[0] - 3) ** 2, None, bounds=[bounds], max_evals=60)
    assert result.success
    assert result.x == pytest.approx(3)
    assert np.abs(result.history.x).max() < 100


def test_an_effect_that_begins_near_a_huge_bound_is_found():
    result = solve(lambda x: 1 + (x[0] / 3e19 - 1) ** 2, None, bounds=[(0, 1e20)])
    assert result.success
    assert result.x == pytest.approx(3e19, rel=1e-2)


@pytest.mark.parametrize("solver", [fepsa.Solver(), POLLS], ids=["default", "polls"])
@pytest.mark.parametrize("shape", [np.square, lambda z: np.hypot(1, z) - 1], ids=["bowl", "cone"])
def test_a_scale_that_is_far_too_coarse_at_the_end_is_revised(solver, shape):
    starts = [[0, 0], *starts_near(np.zeros(2), 0.1, 4)]
    runs = [solve(lambda x: (x[0] - 3e5) ** 2 + shape(x[1] - 1.3), x0, solver) for x0 in starts]
    ends = [run.x for run in runs if run.success]
    assert len(ends) >= 3
    assert all(x == pytest.approx([3e5, 1.3], abs=1e-2) for x in ends)


def test_a_scale_that_was_given_is_kept_but_not_trusted():
    result = solve(
        lambda x: 1 + (x[0] - 3) ** 2, [0], fepsa.Solver(searches=(), scale=1e12), max_evals=300
    )
    assert result.space.scale == 1e12
    assert result.success == (result.x == pytest.approx(3, abs=1e-2))


@pytest.mark.parametrize("x0", starts_near([3, 3], 0.5, 3))
@pytest.mark.parametrize(
    "function",
    [
        lambda x: 1 + 1e9 * (x[0] - 2 * x[1]) ** 2 + (x[1] - 1) ** 2,
        lambda x: 1 + 10 * abs(x[0] - 2 * x[1]) + (x[1] - 1) ** 2,
        lambda x: (-x.sum() / 3 + 2, [x[0] ** 2 + 2 * x[1] ** 2 - 6]),
        lambda x: (3 - x[0], [max(x[0] - 2 * x[1], x[0] + x[1] - 3)]),
    ],
    ids=["valley", "ridge", "curved limit", "kinked limit"],
)
def test_a_way_down_between_the_axes_is_not_missed(function, x0):
    """The polls stall on each of these, whose least value is 1."""
    result = solve(function, x0, AXES, max_evals=250)
    assert not result.success or result.fun < 1.001
    stalled = solve(function, x0, attrs.evolve(AXES, look_further=False), max_evals=250)
    assert result.fun <= stalled.fun


def test_a_users_surrogate_claims_no_false_success_at_a_kink():
    worst = sympy.Max(a**2 + b**4, (2 - a) ** 2 + (2 - b) ** 2, 2 * sympy.exp(b - a))
    problem = fepsa.SymbolicProblem(worst, variables=[a, b])
    result = awkward.SOLVERS["planes"].solve(problem, [-1, 3], seed=0, max_evals=400)
    assert result.fun < 2.5
    assert not result.success or result.fun == pytest.approx(1.952224, rel=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_algorithm_a_succeeds_only_if_x_star_was_polled(seed):
    problem = fepsa.SymbolicProblem((a + 50) ** 2 + b**2, [a <= 0], variables=[a, b])
    solver = fepsa.Solver.algorithm_a(fepsa.FixedPattern.coordinate(2), offspring=2)
    result = solver.solve(problem, [0.3, 0], seed=seed)
    was_polled = result.best_feasible.index in result.history.generations[-1].locally_optimal
    assert result.success == was_polled
    assert was_polled or "nothing is claimed" in result.message


def test_the_check_does_not_trust_the_lengths_of_a_run():
    solver = fepsa.Solver(searches=(), scale=[1e6, 1e11], look_further=False)
    cut_short = solve(
        lambda x: 1 + (x[0] - 3e5) ** 2 + (x[1] - 3) ** 2, [0, 1e11], solver, target=1e11
    )
    assert cut_short.fun > 2
    assert not fepsa.check_stationarity(cut_short).is_kkt


class Licensed:
    """It works for so many calls, and then never again."""

    def __init__(self, calls):
        self.left = calls

    def __call__(self, x):
        self.left -= 1
        if self.left < 0:
            return fepsa.Failure("no licence")
        return 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2


@pytest.mark.parametrize("calls", [1, 14, 40])
@pytest.mark.parametrize("options", [{}, {"explore": True}, {"noisy": True}, {"batch_size": 4}])
def test_an_outage_stops_the_run_and_says_so(calls, options):
    result = solve(Licensed(calls), [-1.2, 1], max_evals=400, **options)
    assert result.status == "stopped"
    assert not result.success
    assert "seems to be down" in result.message
    assert "no licence" in result.message
    assert result.nfev < calls + 40


def test_an_outage_stops_a_front_and_a_run_on_a_grid():
    two = Licensed(20)
    front = fepsa.Solver().solve_front(
        fepsa.FunctionProblem(
            lambda x: [x[0], f] if isinstance(f := two(x), float) else f, objectives=2
        ),
        [0.5, 1],
        max_evals=300,
        seed=0,
    )
    assert "seems to be down" in front.message
    result = fepsa.minimize(Licensed(4), [-9, 9], integrality=[True, True], seed=0)
    assert "seems to be down" in result.message


def test_an_outage_at_the_very_end_leaves_no_untested_success():
    whole = solve(Licensed(10**6), [0.9, 0.8])
    for calls in range(whole.nfev - 12, whole.nfev, 3):
        assert not solve(Licensed(calls), [0.9, 0.8]).success


def test_a_run_goes_on_after_an_outage_only_if_the_failures_are_retried(tmp_path):
    simulate = Licensed(14)
    journal = tmp_path / "run.jsonl"
    stopped = solve(simulate, [-1.2, 1], journal=journal)
    simulate.left = 10**6
    again = solve(simulate, [-1.2, 1], journal=journal)
    assert (again.status, again.nfev) == ("stopped", stopped.nfev)
    assert "retry_failures=True" in again.message
    resumed = solve(simulate, [-1.2, 1], journal=journal, retry_failures=True)
    assert resumed.success
    assert resumed.x == pytest.approx([1, 1], abs=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_frequent_random_failures_are_no_outage(seed):
    rng = np.random.default_rng(seed)
    result = solve(lambda x: np.nan if rng.random() < 0.6 else 1 + x @ x, [1, 2])
    assert "seems to be down" not in result.message
    assert result.fun < 1.01


def beam(error):
    def simulate(a, b):
        return {"mass": a * b, "stress": error / (a * b * b)}

    size = fepsa.Real(0.1, 2)
    limit = sympy.Symbol("stress") <= 2
    variables = {"a": size, "b": size}
    return fepsa.SimulationProblem(
        simulate, variables=variables, minimize="mass", subject_to=[limit]
    )


def test_results_of_another_model_are_no_success():
    coarse = fepsa.Solver().solve(beam(1.0), seed=0)
    result = fepsa.Solver().solve(beam(1.1), known=coarse.history, seed=0)
    assert not result.success
    assert "the simulation now gives other values" in result.message


def test_results_of_the_same_model_are_confirmed_by_one_evaluation():
    first = fepsa.Solver().solve(beam(1.0), seed=0)
    result = fepsa.Solver().solve(beam(1.0), known=first.history, seed=0)
    assert (result.success, result.nfev) == (True, 1)


def test_the_test_is_made_by_ask_and_tell_too():
    def function(x):
        return (x[0] - 3e5) ** 2 + np.hypot(1, x[1] - 1.3)

    run = fepsa.Solver().start(fepsa.FunctionProblem(function), [0, 0], seed=0)
    while not run.done:
        for x in run.ask(3):
            run.tell(x, function(x))
    assert run.result().success
    assert run.result().x == pytest.approx([3e5, 1.3], abs=1e-2)
