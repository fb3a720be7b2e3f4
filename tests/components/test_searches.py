"""The built-in searches, each on the kind of problem that it is there for."""

import zlib

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint, rosen

import fepsa

from ..common import holds_in, starts_near


def solve(function, x0, *, bounds=None, solver=None, **options):
    problem = fepsa.FunctionProblem(function, bounds=bounds)
    return (solver or fepsa.Solver()).solve(problem, x0, **{"seed": 0, **options})


def uniform_at(x, size=None):
    """A random number that belongs to the point."""
    return np.random.default_rng(zlib.crc32(x.tobytes())).uniform(-1, 1, size)


def ball(x):
    """Its optimum is -sqrt(n)."""
    return -x.sum(), x @ x - 1


def test_a_dense_ill_conditioned_quadratic_needs_little_more_than_its_coefficients():
    root = np.random.default_rng(0).standard_normal((5, 5)) * np.logspace(0, 2, 5)
    result = solve(lambda x: np.sum((root @ (x - 1)) ** 2), np.zeros(5), target=1e-8)
    assert result.status is fepsa.Status.TARGET
    assert result.nfev <= 3 * 21


def test_a_separable_problem_needs_fewer_evaluations_than_a_quadratic_has_coefficients():
    weights = np.linspace(1, 10, 20)
    result = solve(lambda x: weights @ (x - 1) ** 2, np.zeros(20), target=1e-6)
    assert result.status is fepsa.Status.TARGET
    assert result.nfev < 21 * 22 / 2


@pytest.mark.parametrize(
    ("function", "x0"),
    [
        (lambda x: 10 * abs(x[0] - x[1]) + abs(x[0] + x[1] - 1), [3, 2]),
        (lambda x: 8 * abs(x[0] ** 2 - x[1]) + (1 - x[0]) ** 2, [-1.2, 1]),
        (lambda x: np.abs(x - np.arange(5) / 3).max(), [3, 1, 0, 2, 1]),
        (lambda x: (x.sum() + 3, np.abs(x).max() - 1), [0.3, 0.1, -0.2]),
        (lambda x: (x[2] - 1, max(x[0] ** 2 + x[1] ** 2, 2 - x[0]) - x[2]), [2, 2, 0]),
    ],
    ids=["ridge", "curved ridge", "largest distance", "cube", "minimax"],
)
def test_a_minimum_of_zero_on_a_kink_is_reached(function, x0):
    result = solve(function, x0)
    assert result.success
    assert result.fun == pytest.approx(0, abs=1e-4)


@pytest.mark.parametrize("search", [fepsa.ModelSearch(), fepsa.KinkSearch()], ids=repr)
def test_each_search_works_without_the_other(search):
    result = solve(ball, [2, 0, 1], solver=fepsa.Solver(searches=[search]), target=1e-5 - 3**0.5)
    assert result.status is fepsa.Status.TARGET
    assert result.history.origin[result.best_feasible.index] == type(search).__name__


def test_under_noise_the_run_stops_by_itself_within_the_noise():
    def noisy(x):
        return np.sum((x - 1) ** 2 * [1, 3, 5, 2]) + 1e-3 * uniform_at(x)

    result = solve(noisy, np.zeros(4))
    assert result.success
    assert result.nfev < 300
    assert np.sum((result.x - 1) ** 2 * [1, 3, 5, 2]) < 3e-3


@pytest.mark.parametrize("slope", [1, 300, 3000])
def test_noise_on_a_steep_slope_is_not_taken_for_a_kink(slope):
    def noisy(x):
        return slope * (x[0] - 1) ** 2 + np.sum((x[1:] - 1) ** 2) + 1e-3 * uniform_at(x)

    results = [solve(noisy, x0) for x0 in starts_near(np.zeros(3), 0.1, 4)]
    assert all(result.x == pytest.approx(np.ones(3), abs=0.1) for result in results)
    assert sum("KinkSearch" not in result.history.origin for result in results) >= 2


@pytest.mark.parametrize(
    "rounded", [lambda f: float(f"{f:.6g}"), np.float32], ids=["six digits", "single precision"]
)
@pytest.mark.parametrize(
    "function", [rosen, lambda x: 10 * abs(x[0] - x[1]) + abs(x.sum() - 1)], ids=["smooth", "kink"]
)
def test_rounded_outputs_do_not_stop_the_run_early(rounded, function):
    result = solve(lambda x: rounded(1 + function(x)), [3, 2])
    assert function(result.x) < 1e-3


@pytest.mark.parametrize("failure", [np.nan, (1e20, 1e20)], ids=["NaN", "a huge stand-in"])
def test_scattered_failures_cost_little(failure):
    def fragile(x):
        return failure if uniform_at(x) > 0.6 else ball(x)

    starts = [x0 for x0 in starts_near(np.array([2, 0, 1, 1]), 0.01, 12) if uniform_at(x0) <= 0.6]
    clean = [solve(ball, x0, target=-2 + 1e-5).nfev for x0 in starts]
    failing = [solve(fragile, x0, target=-2 + 1e-5) for x0 in starts]
    assert not all(np.all(run.history.f < 1e20) for run in failing)
    assert all(run.status is fepsa.Status.TARGET for run in failing)
    assert np.median([run.nfev for run in failing]) < 3 * np.median(clean)


@pytest.mark.parametrize(
    ("function", "x0", "least"),
    [
        (lambda x: x @ x if x.sum() >= 1 else np.nan, [3, 1, 0], 1 / 3),
        (lambda x: -x.sum() if x @ x <= 1 else np.nan, [0.1, -0.5], -(2**0.5)),
        (lambda x: x @ x if x[0] >= 1 else np.nan, [0, 2, 2], 1),
    ],
    ids=["flat", "curved", "from inside it"],
)
def test_an_optimum_on_the_edge_of_a_failing_region_is_reached(function, x0, least):
    assert solve(function, x0).fun == pytest.approx(least, abs=1e-3)


def test_overshooting_a_hard_constraint_does_not_leave_the_run_creeping():
    inside = NonlinearConstraint(lambda x: x @ x, -np.inf, 1, keep_feasible=True)
    result = fepsa.minimize(lambda x: -x.sum(), [2, 2, 0, 1, 3], constraints=inside, seed=0)
    assert result.fun == pytest.approx(-(5**0.5), abs=1e-6)
    assert result.nfev < 500


def test_a_power_law_is_followed_over_orders_of_magnitude():
    def stock(x):
        return np.sum(x + [1e4, 1e6, 1e2] / x)

    result = solve(stock, np.ones(3), bounds=[(1e-5, None)] * 3, target=2220 * (1 + 1e-5))
    assert result.status is fepsa.Status.TARGET
    assert result.nfev < 100


@pytest.mark.parametrize("integrality", [[True, True], [True, False]], ids=["integer", "mixed"])
def test_a_valley_across_a_grid_is_followed(integrality):
    def valley(x):
        return 100 * (x[0] - x[1]) ** 2 + (x.sum() - 20) ** 2

    result = fepsa.minimize(valley, [0, 0], integrality=integrality, seed=0)
    assert result.x == pytest.approx([10, 10], abs=1e-4)


@pytest.mark.parametrize("batch_size", [1, 4])
def test_the_run_stops_soon_after_it_reaches_a_vertex(batch_size):
    def corner(x):
        return (x[0] - 2) ** 2 + (x[1] - 1) ** 2, [x[0] ** 2 - x[1], x.sum() - 2]

    result = solve(corner, [2, 2], batch_size=batch_size)
    assert result.x == pytest.approx([1, 1], abs=1e-5)
    assert result.success
    assert result.nfev < 60 * batch_size


def test_a_batch_saves_rounds():
    def rounds(batch_size):
        problem = fepsa.FunctionProblem(ball)
        run, count = fepsa.Solver().start(problem, np.arange(9.0), target=-3 + 1e-4, seed=0), 0
        while not run.done:
            count += 1
            for x in run.ask(batch_size):
                run.tell(x, ball(x))
        return count

    assert rounds(4) < rounds(1) / 2


def test_the_adaptive_pattern_alone_follows_an_equality():
    result = solve(lambda x: (x @ x, None, x.sum() - 1), [2, 1], solver=fepsa.Solver(searches=()))
    assert result.x == pytest.approx([0.5, 0.5], abs=1e-2)


def test_explore_finds_the_best_of_many_basins():
    def wells(x):
        return np.sum((x * x - 1) ** 2 + 0.3 * x)

    bounds, x0 = [(-2, 2)] * 4, np.ones(4)
    assert np.any(solve(wells, x0, bounds=bounds).x > 0)
    result = solve(wells, x0, bounds=bounds, explore=True, max_evals=800)
    assert np.all(result.x < 0)
    assert result.history.generations[-1].descent > 3


def rastrigin(z):
    return np.sum(z * z + 10 * (1 - np.cos(2 * np.pi * z)))


def test_explore_mostly_sees_through_ripples_to_the_best_of_a_thousand_basins():
    bottom, units = np.array([1.3, -2.1, 0.6]), np.array([1e-6, 1.0, 1e4])
    ends = (
        solve(
            lambda x: rastrigin(x / units - bottom),
            [-4, 4, -3] * units,
            bounds=np.outer(units, [-5, 5]),
            explore=True,
            max_evals=800,
            seed=seed,
        ).x
        for seed in range(8)
    )
    # The search is random: it gets there on about 8 seeds of 10, and on 2 without the trend.
    assert holds_in(4, (np.abs(end / units - bottom).max() < 1e-3 for end in ends))


def test_no_brood_is_spent_on_a_problem_with_one_basin():
    result = solve(lambda x: x @ x, [2, 1], bounds=[(-3, 3)] * 2, explore=True, max_evals=200)
    assert result.history.generations[-1].descent > 3
    assert "brood" not in result.history.origin


@pytest.mark.parametrize("far", [np.nan, np.inf, 1.7e308])
def test_a_brood_that_fails_or_overflows_does_not_end_the_run(far):
    def ripples(x):
        return rastrigin(x) if x[0] < 1.5 else far

    result = solve(ripples, [-4, -3], bounds=[(-5, 5)] * 2, explore=True, max_evals=500)
    assert result.nfev == 500
    assert np.any(result.history.x[np.array(result.history.origin) == "brood", 0] > 1.5)
    assert result.fun < rastrigin(np.array([-3.0, -3.0]))


def test_a_run_that_ends_on_the_best_point_of_a_brood_claims_no_success():
    class OneBrood(fepsa.Search):
        def opening(self, view):
            return [-0.8]

        def propose(self, view):
            return ()

    def wells(x):
        return np.sum((x * x - 1) ** 2 + 0.3 * x)

    solver = fepsa.Solver(searches=[fepsa.ModelSearch()], explorer=OneBrood())
    result = solve(wells, [1.0], bounds=[(-2, 2)], solver=solver, explore=True, max_evals=200)
    assert result.x == pytest.approx([-0.8])
    assert not result.success


def test_a_breakdown_of_the_models_leaves_the_run_to_the_mutations(monkeypatch):
    def broken(*_):
        raise np.linalg.LinAlgError

    monkeypatch.setattr(np.linalg, "eigh", broken)
    result = solve(lambda x: np.sum((x - 1 / 3) ** 2), [2, 1])
    assert result.x == pytest.approx([1 / 3, 1 / 3], abs=1e-4)


def test_too_many_variables_are_refused_before_any_evaluation():
    with pytest.raises(fepsa.ProblemError, match=r"201 free variables.*searches=\(\)"):
        solve(lambda x: pytest.fail("evaluated"), np.zeros(201))


def test_too_many_constraints_are_refused_after_one_evaluation():
    with pytest.raises(fepsa.ProblemError, match="2000 constraints") as refusal:
        solve(lambda x: (0.0, np.ones(2000)), np.zeros(100))
    assert fepsa.partial_result(refusal.value).nfev == 1


def hostile_problem(seed):
    """Random outputs that may be huge, flat, kinked, stepped, noisy, failing or contradictory."""
    rng = np.random.default_rng(seed)
    n, m, p = rng.integers(1, 5), rng.integers(4), rng.integers(3)
    shapes = [np.square, np.abs, np.exp, np.floor, np.sin, np.sqrt, np.positive, np.zeros_like]
    mixes = rng.standard_normal((1 + m + p, 2, n)) * 10.0 ** rng.integers(-2, 3, n)
    sizes = 10.0 ** rng.choice([-200, -12, 0, 0, 0, 0, 12, 200], 1 + m + p)
    picks, flaw = rng.integers(len(shapes), size=1 + m + p), rng.integers(6)

    def outputs(x):
        with np.errstate(all="ignore"):
            values = [shapes[k](mix @ x).sum() - 1 for k, mix in zip(picks, mixes, strict=True)]
            values = sizes * (values + (flaw == 0) * 1e-3 * uniform_at(x, sizes.size))
        if flaw == 1 and uniform_at(x) > 0.3:
            return fepsa.Failure("crashed")
        if flaw == 2 and m and values[1] > 0:
            return fepsa.Failure("outside", c=values[1 : 2 + (x[0] > 0) * (m > 1)])
        return values[0], values[1 : 1 + m], values[1 + m :]

    limits = [(None, None), (0, None), (1e-3, 50), (-3, 3), (2, 2), (-1e300, 1e300), (1, 1 + 1e-9)]
    bounds = [limits[k] for k in rng.integers(len(limits), size=n)]
    x0 = [np.clip(1, low, high) if low is not None else rng.normal() for low, high in bounds]
    integrality = [rng.random() < 0.2 and low is not None for low, _ in bounds]
    return fepsa.FunctionProblem(outputs, bounds=bounds, integrality=integrality), x0


@pytest.mark.parametrize("seed", [*range(40), 128, 133, 220])
def test_no_problem_breaks_the_default_and_the_result_is_the_best_point_seen(seed):
    problem, x0 = hostile_problem(seed)
    options = {"explore": seed % 2 == 0, "batch_size": 1 + 2 * (seed % 3 == 0)}
    result = fepsa.Solver().solve(problem, x0, max_evals=120, seed=seed, **options)
    history = result.history
    assert len(np.unique(history.x, axis=0)) == len(history) == result.nfev <= 120
    assert np.all((history.x >= result.space.lower) & (history.x <= result.space.upper))
    assert result.feasible == history.feasible.any()
    if result.feasible:
        assert result.fun == history.f[history.feasible].min()


def test_two_polls_confirm_a_point_that_a_search_has_found():
    result = solve(lambda x: ((x - [1, 2, 3]) ** 2 @ [1, 4, 9], x.sum() - 5), [0, 0, 0])
    outcomes = [(one.step, one.outcome) for one in result.history.generations]
    contracted = [step for step, outcome in outcomes if outcome is fepsa.Outcome.CONTRACTED]
    assert result.success
    assert len(contracted) == 2
    assert contracted[-1] < 1e-5
