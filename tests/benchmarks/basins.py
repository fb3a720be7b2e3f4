"""Many basins: breeding against random restarts, and the best value that is reached on g2."""

import argparse

import numpy as np

from .cases import read_cases
from .evaluations import RUNNERS
from .meter import Meter
from .processes import run_each

FIRST_RASTRIGIN = 43
"""COCO's functions from this one on are Rastrigin's."""


class _Watched(Meter):
    """Also keeps the least f among the feasible points."""

    least = np.inf

    def __call__(self, x):
        f, c, c_eq = outputs = super().__call__(x)
        if np.all(c <= self.tolerances.c) and np.all(np.abs(c_eq) <= self.tolerances.c_eq):
            self.least = min(self.least, f)
        return outputs


def _run(job, finish):
    solver, case, seed = job

    def record(meter):
        return (meter.solved_at or np.inf) / (case.n + 1), meter.least

    meter = _Watched(case, finish=lambda meter: finish(record(meter)))
    RUNNERS[solver](meter, seed)
    return record(meter)


def _measure(solver, cases, seeds):
    """(cost / (n + 1), least f) for each case and seed; infinite if the run crashed or hung."""
    jobs = [(solver, case, seed) for case in cases for seed in seeds]
    runs = dict(run_each(_run, jobs, 2))
    return np.reshape([runs[job] or (np.inf, np.inf) for job in jobs], (len(cases), -1, 2))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    seeds = range(parser.parse_args().seeds)
    g2 = [case for case in read_cases(["global"]) if case.name.startswith("g2/")]
    groups = {
        "global, but for g2": [case for case in read_cases(["global"]) if case not in g2],
        "Rastrigin": [
            case for case in read_cases(["coco"]) if int(case.name.split("-")[0]) >= FIRST_RASTRIGIN
        ],
    }
    for group, cases in groups.items():
        for solver in "fepsa", "random restarts":
            cost = _measure(solver, cases, seeds)[..., 0]
            shares = "/".join(f"{100 * np.mean(cost <= limit):.0f}" for limit in (10, 25, 200))
            print(f"{group}, {solver}: {shares} of {cost.size} runs", flush=True)
    for solver in "fepsa", "random restarts", "DE", "pycma":
        least = _measure(solver, g2, seeds)[..., 1]
        print(f"g2, {solver}: median {np.median(least):.3f}, best {least.min():.3f}", flush=True)


if __name__ == "__main__":
    main()
