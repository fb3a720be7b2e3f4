"""The time to solve `smooth` cases with n >= 8 on 1, 4 and 8 workers, with a sleeping function."""

import argparse
import multiprocessing
import time
from concurrent.futures import ProcessPoolExecutor

import attrs
import numpy as np

import fepsa

from .cases import Case, load, read_cases

WORKERS = (1, 4, 8)
_boxes = {}
"""The loaded problems, which the workers inherit."""


@attrs.frozen
class Sleeping:
    case: Case
    seconds: float

    def __call__(self, x):
        time.sleep(self.seconds)
        with np.errstate(all="ignore"):
            return _boxes[self.case].outputs(x)


def time_to_solve(case, workers, seconds):
    """Seconds until the case is solved, by processes that are already running, and if it was."""
    box = _boxes[case] = load(case)
    problem = fepsa.FunctionProblem(
        Sleeping(case, seconds), bounds=np.column_stack([box.lower, box.upper])
    )
    with ProcessPoolExecutor(workers, multiprocessing.get_context("fork")) as pool:
        list(pool.map(time.sleep, [0.1] * workers))
        started = time.perf_counter()
        result = fepsa.Solver().solve(
            problem,
            box.x0,
            max_evals=case.budget * workers,
            target=case.target + 1e-4 * max(1, abs(case.target)),
            seed=0,
            explore=True,
            workers=pool,
            batch_size=workers,
        )
        return time.perf_counter() - started, result.status is fepsa.Status.TARGET


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=0.2, help="that an evaluation sleeps")
    parser.add_argument("--every", type=int, default=3, help="take every so many of the cases")
    options = parser.parse_args()
    cases = [case for case in read_cases(["smooth"]) if case.n >= 8][:: options.every]
    times = []
    for case in cases:
        runs = [time_to_solve(case, workers, options.seconds) for workers in WORKERS]
        times.append([seconds for seconds, _ in runs])
        cells = (f"{seconds:.1f} s{'' if solved else ' (unsolved)'}" for seconds, solved in runs)
        print(f"{case.name} (n = {case.n}):", ", ".join(cells), flush=True)
    totals, ratios = np.sum(times, axis=0), np.array(times)[:, :1] / times
    for column, workers in enumerate(WORKERS[1:], 1):
        print(
            f"{workers} workers: {totals[0] / totals[column]:.2f} times faster in total, "
            f"{np.exp(np.log(ratios[:, column]).mean()):.2f} as a geometric mean"
        )


if __name__ == "__main__":
    from .parallel import main  # so that workers find `Sleeping` by name, beside their `_boxes`

    main()
