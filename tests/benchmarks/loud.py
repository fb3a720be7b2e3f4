"""Made-up stochastic simulations whose noise is 3% to 30% of all that there is to gain.

Each seed draws the shape, 3 to 12 variables, the kind and size of the noise, the budget, and
perhaps a noisy limit that binds. Only the point that is returned counts, by its true value.
"""

import argparse
import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import fepsa

from .processes import run_each


class Case(NamedTuple):
    simulate: Callable
    truth: Callable  # the share of the gap that is left, and the limit in units of its noise
    x0: np.ndarray
    bounds: list | None
    budget: int
    has_limit: bool


def draw(number):
    rng = np.random.default_rng(number)
    n, shape = rng.choice([3, 6, 12]), rng.choice(["cost", "bowl", "angles"])
    best, weights = rng.uniform(0.5, 2, n), 10 ** rng.uniform(-0.5, 0.5, n)
    turn = np.linalg.qr(rng.normal(size=(n, n)))[0]
    clean, x0, bounds = {
        "cost": (
            lambda x: weights @ (x / best + best / x - 2),
            best * rng.uniform(2, 6, n),
            [(0.01, 100)] * n,
        ),
        "bowl": (
            lambda x: weights**2 @ (turn @ (x - best)) ** 2,
            best + rng.normal(0, 1, n),
            [(-6, 8)] * n,
        ),
        "angles": (
            lambda x: weights @ (1 - np.cos(x - best)),
            best + rng.uniform(-1.5, 1.5, n),
            None,
        ),
    }[shape]
    has_limit = shape != "angles" and rng.random() < 0.5
    # The limit is -1 at the start, and 0 at the best.
    normal = (best - x0) / np.sum((best - x0) ** 2) if has_limit else np.zeros(n)
    price, size, kind = (
        0.3 * clean(x0),
        rng.choice([0.03, 0.1, 0.3]),
        rng.choice(["even", "growing", "heavy tails"]),
    )
    gap, fresh = clean(x0) + price * has_limit, np.random.default_rng([number, 1])

    def truth(x):
        limit = normal @ (x - best)
        return (clean(x) - price * limit) / gap, limit / (0.5 * size)

    def simulate(x, seed=None):
        dice = fresh if seed is None else np.random.default_rng(seed)
        draws = (
            dice.standard_t(3, (2, n + 1)) / 3**0.5
            if kind == "heavy tails"
            else dice.normal(size=(2, n + 1))
        )
        errors = draws @ np.r_[0.8, 0.6 * np.sin(x - best + np.arange(n)) / (n / 2) ** 0.5]
        left, limit = truth(x)
        f = 10 + gap * (
            left + size * errors[0] * ((0.5 + 0.5 * abs(left)) if kind == "growing" else 1)
        )
        return (f, [limit + errors[1]]) if has_limit else f

    return Case(simulate, truth, x0, bounds, int(rng.choice([20, 50]) * (n + 1)), has_limit)


def by_fepsa(case, number, way):
    units = np.ones(case.x0.size)
    if way == "units":
        units = 10 ** np.random.default_rng(number).uniform(-6, 6, units.size)
    problem = fepsa.FunctionProblem(
        lambda x, seed=None: case.simulate(x / units, seed),
        bounds=case.bounds and np.array(case.bounds) * units[:, None],
        seed_argument="seed" if way == "seeds" else None,
    )
    options = {"max_evals": case.budget, "seed": number, "noisy": way != "plain"}
    result = fepsa.Solver().solve(problem, case.x0 * units, **options)
    return result.x / units, result.success, result.feasible


def by_cma(case, number):
    import cma

    bounds = np.transpose(case.bounds).tolist() if case.bounds else [None, None]
    options = {"verbose": -9, "seed": number + 1, "bounds": bounds}
    search = cma.CMAEvolutionStrategy(case.x0, 0.5 * np.abs(case.x0).mean(), options)
    while search.countevals + search.popsize <= case.budget:
        points = search.ask()
        search.tell(points, [case.simulate(x) for x in points])
    return search.result.xfavorite, False, True


def _run(job, finish):
    number, way = job
    warnings.simplefilter("ignore")
    case = draw(number)
    x, success, feasible = by_cma(case, number) if way == "cma" else by_fepsa(case, number, way)
    left, limit = case.truth(x)
    is_unsafe = limit > 0.5
    return 1 if is_unsafe else left, left > 1.01, success and left > 0.5, feasible and is_unsafe


def main():
    ways = "noisy", "units", "seeds", "plain", "cma"
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--ways", nargs="+", choices=ways, default=ways)
    parser.add_argument("--runs", type=int, default=120)
    options = parser.parse_args()
    for way in options.ways:
        for has_limit in (False,) if way == "cma" else (False, True):
            jobs = [(k, way) for k in range(options.runs) if draw(k).has_limit == has_limit]
            left, *faults = np.transpose([found for _, found in run_each(_run, jobs, 2)])
            print(
                f"{way}, {len(jobs)} runs {'with' if has_limit else 'without'} a limit: "
                f"{np.median(left):.3f} left; worse than the start, false successes, unsafe: "
                f"{np.sum(faults, axis=1)}"
            )


if __name__ == "__main__":
    main()
