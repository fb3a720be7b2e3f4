"""With noisy=True, repeats that agree never prove that there is no noise."""

from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest

import fepsa


class Sampler:
    """It has a generator of its own, which may restart at each call."""

    def __init__(self, restarts=False):
        self.rng, self.restarts = np.random.default_rng(1), restarts

    def __call__(self, x):
        noise = (np.random.default_rng(1) if self.restarts else self.rng).normal(0, 0.05, 2)
        return noise[0] - x[0], [x[0] - 1 + noise[1]]


def solve(function, **options):
    problem = fepsa.FunctionProblem(function, bounds=[(0, 3)])
    return fepsa.Solver().solve(problem, [0.5], noisy=True, max_evals=40, seed=0, **options)


@pytest.mark.parametrize(
    ("executor", "timeout"), [(ProcessPoolExecutor, None), (ThreadPoolExecutor, 60)]
)
@pytest.mark.filterwarnings("error::UserWarning")
def test_a_worker_keeps_its_generator_between_calls(executor, timeout):
    with executor(1) as pool:
        result = solve(Sampler(), workers=pool, timeout=timeout)
    assert result.history.f.tolist() == solve(Sampler()).history.f.tolist()


def test_frozen_noise_is_named_and_gives_no_certainty():
    with ThreadPoolExecutor(1) as pool, pytest.warns(UserWarning, match="generator restarts"):
        result = solve(Sampler(restarts=True), workers=pool)
    assert (result.success, result.confidence) == (False, None)
    assert result.standard_error > 0
    assert "identical" in result.message


def test_copies_of_one_generator_are_named():
    copies, calls = [Sampler(), Sampler()], iter(range(40))
    with pytest.warns(UserWarning, match="identical, so the errors are too small"):
        solve(lambda x: copies[next(calls) % 2](x))


@pytest.mark.parametrize("least", [0.15, 0.01])
@pytest.mark.filterwarnings("ignore:All .* identical")
def test_a_count_is_never_called_exact(least):
    covered = 0
    for seed in range(6):
        rng = np.random.default_rng(seed)

        def chance(x):
            return least + 0.5 * np.sum((x - [0.7, 0.3]) ** 2)

        result = fepsa.minimize(
            lambda x: float(rng.random() < chance(x)),  # noqa: B023
            [0.5, 0.5],
            bounds=[(0, 1)] * 2,
            noisy=True,
            max_evals=150,
            seed=seed,
        )
        assert result.standard_error > 0
        covered += abs(result.fun - chance(result.x)) < 3 * result.standard_error
    assert covered >= 5


def test_a_limit_that_never_failed_is_not_certain():
    rng = np.random.default_rng(0)
    result = solve(lambda x: ((x[0] - 1) ** 2 + rng.normal(0, 0.05), [-0.5]))
    assert 0.95 < result.confidence < 1
