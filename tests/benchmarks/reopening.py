"""What it costs to close a run after every batch, on the `smooth` cases with n <= 5."""

import argparse
import itertools
import tempfile
from pathlib import Path

import numpy as np

import fepsa

from .cases import load, read_cases
from .meter import Finished, Meter
from .processes import run_each
from .solvers import problem_of

BATCHES = (1, 2, 5)


def unbroken(meter, batch):
    run = fepsa.Solver().start(problem_of(meter), meter.x0, max_evals=meter.budget, seed=0)
    while not run.done:
        for x in run.ask(batch):
            run.tell(x, meter(x))


def reopened(meter, batch):
    """Each day opens the journal, tells yesterday's results and asks."""
    with tempfile.TemporaryDirectory() as folder:
        options = {"journal": Path(folder) / "run.jsonl", "max_evals": meter.budget, "seed": 0}
        while True:
            with fepsa.Solver().start(problem_of(meter), meter.x0, **options) as run:
                for x in run.pending:
                    run.tell(x, meter(x))
                if run.done:
                    return
                run.ask(batch)


def by_known(meter, batch, seeds=None):
    """Each batch has a new run, which knows the history of the last."""
    x0, known = meter.x0, None
    for seed in seeds or itertools.repeat(0):
        result = fepsa.Solver().solve(
            problem_of(meter), x0, known=known, max_evals=batch, batch_size=batch, seed=seed
        )
        if result.status is not fepsa.Status.MAX_EVALS:
            return
        x0, known = result.x if seeds else None, result.history


WAYS = {
    "journal": reopened,
    "known": by_known,
    "known, a new seed each time": lambda meter, batch: by_known(meter, batch, itertools.count()),
}


def _evaluations(job, finish):
    case, batch, way = job
    meter = Meter(case)
    try:
        WAYS.get(way, unbroken)(meter, batch)
    except Finished:
        return meter.solved_at
    return None


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--every", type=int, default=1, help="take every so many of the cases")
    parser.add_argument("--batches", type=int, nargs="+", default=BATCHES)
    parser.add_argument("--ways", nargs="+", choices=WAYS, default=list(WAYS))
    parser.add_argument("--processes", type=int, default=2)
    options = parser.parse_args()
    cases = [case for case in read_cases(["smooth"]) if case.n <= 5][:: options.every]
    load(cases[0])  # so that each process inherits the imports

    def measure(cases, batch, way):
        jobs = [(case, batch, way) for case in cases]
        done = run_each(_evaluations, jobs, options.processes)
        return {case: count or np.inf for (case, *_), count in done}

    for batch in options.batches:
        base = measure(cases, batch, "unbroken")
        solved = [case for case in cases if base[case] < np.inf]
        print(f"batch {batch}: an unbroken run solves {len(solved)} of {len(cases)}", flush=True)
        for way in options.ways:
            counts = measure(solved, batch, way)
            ratios = np.array([counts[case] / base[case] for case in solved])
            print(
                f"  {way}: solves {np.isfinite(ratios).sum()}, median {np.median(ratios):.2f}, "
                f"largest {ratios.max():.2f}",
                flush=True,
            )


if __name__ == "__main__":
    main()
