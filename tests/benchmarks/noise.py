"""Random noise: is the point that a run returns solved and feasible, and its value honest?"""

import argparse

import numpy as np

import fepsa

from .cases import load, read_cases
from .processes import run_each

SIGMA = 0.01


def cases():
    return [case for case in read_cases(["noisy"]) if case.n <= 5]


def run(case, seed, noisy):
    box, rng = load(case), np.random.default_rng([seed, *case.name.encode()])
    sigma = SIGMA * max(1, abs(case.target))

    def simulate(x):
        with np.errstate(all="ignore"):
            f, c, _ = box.outputs(x)
        return f + sigma * rng.standard_normal(), c + SIGMA * rng.standard_normal(c.size)

    problem = fepsa.FunctionProblem(simulate, bounds=np.column_stack([box.lower, box.upper]))
    result = fepsa.Solver().solve(problem, box.x0, max_evals=case.budget, seed=seed, noisy=noisy)
    f, c, _ = box.outputs(result.x)
    feasible, error = np.all(c <= SIGMA / 2), abs(result.fun - f)
    return {
        "gap": (f - case.target) / sigma,
        "solved": feasible and f <= case.target + sigma,
        "feasible": feasible,
        "honest": error <= sigma,
        "within 1 standard error": error <= (result.standard_error or 0),
        "within 2": error <= 2 * (result.standard_error or 0),
        "called feasible": result.feasible,
        "called feasible, and c > 0": result.feasible and np.any(c > 1e-6),
        "success": result.success,
        "success, over two sigma above the target": result.success and f > case.target + 2 * sigma,
    }


def _run(job, finish):
    return run(*job)


def measure(seeds, noisy):
    return dict(run_each(_run, [(case, seed, noisy) for case in cases() for seed in seeds], 2))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    seeds = range(parser.parse_args().seeds)
    for noisy in True, False:
        runs = list(measure(seeds, noisy).values())
        keys = [key for key in runs[0] if key != "gap"]
        shares = (f"{key} {100 * np.mean([one[key] for one in runs]):.0f}%" for key in keys)
        print(f"noisy={noisy}, {len(runs)} runs:", ", ".join(shares))


if __name__ == "__main__":
    main()
