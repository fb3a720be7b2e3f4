"""Runs on which a second call at a point gives another value."""

import numpy as np
import pytest

import fepsa

from ..common import disc, holds_in, sphere

SIGMA = 0.02


def noisy_disc(seed):
    rng = np.random.default_rng(seed)

    def simulate(x):
        f, (c,) = disc(x)
        return f + SIGMA * rng.standard_normal(), [c + SIGMA * rng.standard_normal()]

    return fepsa.FunctionProblem(simulate, bounds=[(-2, 2)] * 2)


def solve(seed, **options):
    options = {"max_evals": 200, "noisy": True, **options}
    return fepsa.Solver().solve(noisy_disc(seed), [0, -1], seed=seed, **options)


def test_the_error_bars_and_the_confidence_hold_over_many_seeds():
    results = [solve(seed) for seed in range(30)]
    true = [disc(result.x) for result in results]
    errors = np.array(
        [(r.fun - f) / r.standard_error for r, (f, _) in zip(results, true, strict=True)]
    )
    assert abs(errors.mean()) < 0.5  # the luckiest sample would be several errors too low
    assert 0.5 <= np.mean(abs(errors) < 1) <= 0.87
    assert np.mean(abs(errors) < 2) >= 0.87
    assert sum(r.feasible and c > 0 for r, (_, (c,)) in zip(results, true, strict=True)) <= 2
    assert sum(r.success for r in results) >= 22
    assert np.median([f for f, _ in true]) < -(2**0.5) + SIGMA
    assert {r.nfev for r in results} == {200}


def test_a_resumed_run_keeps_every_repeat(tmp_path):
    first = solve(0, journal=tmp_path / "j")
    assert first.history.repeated.any()
    again = fepsa.Solver().solve(
        noisy_disc(99), [0, -1], seed=0, max_evals=200, noisy=True, journal=tmp_path / "j"
    )
    assert again.history.f.tolist() == first.history.f.tolist()
    assert (again.fun, again.standard_error) == (first.fun, first.standard_error)
    assert fepsa.load_history(tmp_path / "j").f.tolist() == first.history.f.tolist()


def test_ask_and_tell_repeats_points_in_batches():
    problem = noisy_disc(1)
    run = fepsa.Solver().start(problem, [0, -1], seed=0, max_evals=200, noisy=True)
    while not run.done:
        for x in run.ask(4)[::-1]:
            run.tell(x, problem.evaluate(x))
    result = run.result()
    assert result.nfev == len(result.history) == 200
    assert result.fun == pytest.approx(-(2**0.5), abs=3 * SIGMA)


def test_an_exact_function_is_solved_exactly_all_the_same():
    result = fepsa.minimize(sphere, [1, 2], noisy=True, seed=0)
    assert result.success
    assert result.fun < 1e-10


def test_without_the_option_the_result_names_it():
    assert "noisy=True" in solve(0, noisy=False, max_evals=1000).message
    assert "noisy" not in fepsa.minimize(sphere, [1, 2], seed=0).message


@pytest.mark.parametrize("seed", range(6))
def test_noise_does_not_pass_for_a_tiny_scale_of_a_large_variable(seed):
    rng = np.random.default_rng(seed)

    def loss(x):
        return (x[0] / 1e5 - 1.62) ** 2 + (x[1] - 0.3) ** 2 + 0.001 * rng.standard_normal()

    bounds = [(1e5, 2e5), (0, 1)]
    result = fepsa.minimize(loss, [1.4e5, 0.5], bounds=bounds, noisy=True, max_evals=80, seed=seed)
    assert result.x[0] == pytest.approx(1.62e5, rel=0.02)


def test_a_noisy_front_has_fair_values_and_keeps_its_limit():
    errors, margins = [], []
    for seed in range(6):
        rng = np.random.default_rng(seed)

        def true(x):
            return np.array([x[0], x[1], 1 - x[0] * x[1]])

        def measure(x, rng=rng):
            *f, c = true(x) + SIGMA * rng.standard_normal(3)
            return f, [c]

        problem = fepsa.FunctionProblem(measure, bounds=[(0.5, 2)] * 2, objectives=2)
        front = fepsa.Solver().solve_front(problem, [2, 2], noisy=True, max_evals=240, seed=seed)
        values = np.array([true(x) for x in front.x])
        errors += list((front.fun - values[:, :2]) / front.standard_error)
        margins += list(values[:, 2])
        assert front.feasible
        assert len(front) >= 5
        assert np.ptp(front.x[:, 0]) > 1
        assert front.confidence.min() >= 0.95
        assert front.to_pandas()["fun1"].tolist() == front.fun[:, 1].tolist()
        assert front.pick(0).fun.tolist() == front.fun[0].tolist()
    assert abs(np.mean(errors)) < 0.35  # the luckiest values would be two or three errors too low
    assert 0.55 < np.mean(np.abs(errors) < 1) < 0.8
    assert np.mean(np.array(margins) > 0) <= 0.05
    assert np.median(margins) > -3 * SIGMA


def test_a_noisy_front_that_is_cut_short_says_that_it_may_be_lucky():
    rng = np.random.default_rng(0)
    problem = fepsa.FunctionProblem(
        lambda x: [x[0] + SIGMA * rng.standard_normal(), 1 - x[0]], bounds=[(0, 1)], objectives=2
    )
    front = fepsa.Solver().solve_front(problem, noisy=True, callback=lambda _: True, seed=0)
    assert "lucky" in front.message
    assert front.standard_error is None


def test_values_beyond_single_precision_raise_no_warning():
    rng = np.random.default_rng(0)

    def huge(x):
        return 1e45 * (1 + np.sum((x - 1) ** 2) + 0.01 * rng.normal())

    result = fepsa.minimize(huge, [0, 0], noisy=True, max_evals=150, seed=0)
    assert result.x == pytest.approx([1, 1], abs=0.05)


def noisy_run(function, x0, sigma, seed, **options):
    rng = np.random.default_rng(seed)
    options = {"noisy": True, "seed": seed, **options}
    return fepsa.minimize(lambda x: function(x) + sigma * rng.normal(), x0, **options)


def test_a_start_whose_scale_is_far_too_small_is_left_behind_with_no_false_success():
    def cost(x):
        return np.sum((x / 300 - 1) ** 2)

    runs = [noisy_run(cost, [1, 1], 0.05, seed, max_evals=160) for seed in range(6)]
    assert np.median([cost(run.x) for run in runs]) < 0.1
    assert all(cost(run.x) < 0.15 for run in runs if run.success)


@pytest.mark.parametrize("seed", range(4))
def test_the_floor_of_a_narrow_valley_is_no_success(seed):
    def cost(x):
        return 1e4 * (x[0] - x[1]) ** 2 + 0.01 * (x[0] + x[1] - 20) ** 2

    result = noisy_run(cost, [0, 0.5], 0.1, seed, max_evals=160)
    assert cost(result.x) < 0.3 or not result.success


def test_a_bowl_is_mostly_a_success():
    runs = (noisy_run(sphere, [1, 2], 0.05, seed, max_evals=120) for seed in range(6))
    assert holds_in(4, (run.success and sphere(run.x) < 0.05 for run in runs))


@pytest.mark.parametrize("seed", range(2))
def test_a_limit_that_is_too_flat_to_be_sure_of_does_not_send_the_answer_back_to_the_start(seed):
    rng = np.random.default_rng(seed)

    def simulate(x):
        errors = rng.normal(0, 0.01, 2)
        return (x[0] - 2) ** 2 + x[1] ** 2 + errors[0], [x[1] - (1 - x[0]) ** 3 + errors[1]]

    problem = fepsa.FunctionProblem(simulate, bounds=[(0, None)] * 2)
    result = fepsa.Solver().solve(problem, [0, 0], noisy=True, max_evals=200, seed=seed)
    assert result.feasible
    assert result.fun < 3
