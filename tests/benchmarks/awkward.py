"""False successes on convex problems that are typed as people type them.

Each seed draws the units, the start, the bounds, the shapes of the terms, and perhaps a limit that
binds. The least value is 1, and there is no other local optimum.
"""

import argparse
import warnings
from collections import Counter

import numpy as np

import fepsa

from .processes import run_each

BUDGET = 600
SOLVED = 1.01

SHAPES = [
    lambda z: z**2,
    lambda z: np.hypot(1, z) - 1,
    lambda z: z**2 + z**4,
    lambda z: np.logaddexp(z, -z) - np.log(2),
    lambda z: np.expm1(min(z, 30)) + np.exp(30) * max(z - 30, 0) - z,
]


def draw(seed):
    """A problem, and its start or None."""
    rng = np.random.default_rng(seed)
    n = rng.integers(2, 6)
    unit = 10.0 ** rng.integers(-9, 7, n) if rng.random() < 0.6 else np.ones(n)
    best = unit * 10 ** rng.uniform(0, rng.choice([1, 6]), n)
    shapes = rng.choice(len(SHAPES), n, p=[0.4, 0.2, 0.15, 0.15, 0.1])
    mix = np.eye(n) + rng.choice([0, 0.2]) * np.tril(rng.uniform(-1, 1, (n, n)), -1)
    normal = rng.normal(size=n) if rng.random() < 0.4 else None

    def function(x):
        z = (x - best) / unit
        f = 1 + sum(SHAPES[shape](value) for shape, value in zip(shapes, mix @ z, strict=True))
        return f if normal is None else (f - 0.1 * normal @ z, [normal @ z])

    bounds = {
        "none": None,
        "positive": [(0, None)] * n,
        "1e20": [(0, 1e20)] * n,
        "tenfold": np.column_stack([best / 10, best * 10]),
    }
    limits = rng.choice(list(bounds))
    start = rng.choice(["ones", "zeros", "guess", "no start"])
    is_outside = limits == "tenfold" and start != "no start"
    is_unbounded = limits in ("none", "positive") and start == "no start"
    starts = {
        "ones": np.ones(n),
        "zeros": np.zeros(n),
        "guess": best * 10 ** rng.uniform(-1, 1, n),
        "no start": None,
    }
    x0 = starts["guess" if is_outside or is_unbounded else start]
    return fepsa.FunctionProblem(function, bounds=bounds[limits]), x0


class Planes(fepsa.Surrogate):
    """The manual's example of a surrogate."""

    def fit(self, view, sample):
        near = slice(1, view.n + 2)
        at_centre = sample.values[0]
        slopes = np.linalg.lstsq(sample.offsets[near], sample.values[near] - at_centre)[0]
        return lambda offsets: at_centre + offsets @ slopes


SOLVERS = {
    "default": fepsa.Solver(),
    "no searches": fepsa.Solver(searches=()),
    "planes": fepsa.Solver(
        searches=(fepsa.ModelSearch(surrogate=Planes()), fepsa.KinkSearch(), fepsa.LongSteps())
    ),
}


def solve(seed, solver="default"):
    return SOLVERS[solver].solve(*draw(seed), max_evals=BUDGET, seed=seed)


def is_solved(result):
    return result.feasible and result.fun <= SOLVED


def _run(job, finish):
    warnings.simplefilter("ignore")
    result = solve(*job)
    is_wrong = not is_solved(result)
    return {
        "solved": not is_wrong,
        "successes": result.success,
        "false successes": is_wrong and result.success,
        "false verdicts": is_wrong and bool(fepsa.check_stationarity(result).is_kkt),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--solvers", nargs="+", choices=SOLVERS, default=list(SOLVERS))
    options = parser.parse_args()
    for solver in options.solvers:
        seeds = range(300 if solver == "default" else 100)
        counts = Counter()
        for (seed, _), run in run_each(_run, [(seed, solver) for seed in seeds], 2):
            counts.update({key: int(value) for key, value in (run or {"crashed": 1}).items()})
            if not run or run["false successes"] or run["false verdicts"]:
                print(f"{solver} at seed {seed}: {run}", flush=True)
        print(f"{solver}, of {len(seeds)}: {dict(counts)}", flush=True)


if __name__ == "__main__":
    main()
