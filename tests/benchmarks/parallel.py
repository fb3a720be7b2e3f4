"""The time to solve `smooth` cases with n >= 8 on several workers, with a sleeping function."""

import argparse
import itertools
import multiprocessing
import time
from concurrent.futures import ProcessPoolExecutor

import attrs
import numpy as np

import fepsa

from .cases import Case, load, read_cases

EVEN = {"1 worker": (1, False), "4 workers": (4, False), "8 workers": (8, False)}
UNEVEN = {"8 workers in batches": (8, False), "8 workers, asynchronous": (8, True)}
_boxes = {}
"""The loaded problems, which the workers inherit."""


@attrs.frozen
class Sleeping:
    case: Case
    seconds: float
    sigma: float
    seed: int

    def __call__(self, x):
        rng = np.random.default_rng([self.seed, *x.tobytes()])
        time.sleep(self.seconds * rng.lognormal(0, self.sigma))
        with np.errstate(all="ignore"):
            return _boxes[self.case].outputs(x)


def time_to_solve(sleeping, workers, asynchronous):
    """Seconds until the case is solved, by processes that are already running, and if it was."""
    case = sleeping.case
    box = _boxes[case] = load(case)
    problem = fepsa.FunctionProblem(sleeping, bounds=np.column_stack([box.lower, box.upper]))
    with ProcessPoolExecutor(workers, multiprocessing.get_context("fork")) as pool:
        list(pool.map(time.sleep, [0.1] * workers))
        started = time.perf_counter()
        result = fepsa.Solver().solve(
            problem,
            box.x0,
            max_evals=case.budget * workers,
            target=case.target + 1e-4 * max(1, abs(case.target)),
            seed=sleeping.seed,
            explore=True,
            workers=pool,
            batch_size=workers,
            asynchronous=asynchronous,
        )
        return time.perf_counter() - started, result.status is fepsa.Status.TARGET


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=0.2, help="that an evaluation sleeps")
    parser.add_argument("--every", type=int, default=3, help="take every so many of the cases")
    parser.add_argument("--sigma", type=float, default=0.0, help="of log-normal sleeping times")
    parser.add_argument("--seeds", type=int, default=1)
    options = parser.parse_args()
    cases = [case for case in read_cases(["smooth"]) if case.n >= 8][:: options.every]
    settings, times = UNEVEN if options.sigma else EVEN, []
    for case, seed in itertools.product(cases, range(options.seeds)):
        sleeping = Sleeping(case, options.seconds, options.sigma, seed)
        runs = [time_to_solve(sleeping, *setting) for setting in settings.values()]
        times.append([seconds for seconds, _ in runs])
        cells = (f"{seconds:.1f} s{'' if solved else ' (unsolved)'}" for seconds, solved in runs)
        print(f"{case.name} (n = {case.n}):", ", ".join(cells), flush=True)
    totals, ratios = np.sum(times, axis=0), np.array(times) / np.array(times)[:, :1]
    first, *others = settings
    for column, name in enumerate(others, 1):
        print(
            f"{name} / {first}: {totals[column] / totals[0]:.2f} of the total time, "
            f"{np.exp(np.log(ratios[:, column]).mean()):.2f} as a geometric mean"
        )


if __name__ == "__main__":
    from .parallel import main  # so that workers find `Sleeping` by name, beside their `_boxes`

    main()
