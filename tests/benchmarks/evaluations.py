"""Runs the protocol, stores the results, and prints the share of cases solved in each budget."""

import argparse
from pathlib import Path

import optiprofiler.problem_libs.s2mpj  # noqa: F401  (loaded once, not in every case's process)
import pymoo.problems  # noqa: F401

from . import records
from .cases import SUITES, read_cases
from .meter import Meter
from .peers import FIT_PEERS, PEERS
from .processes import run_each
from .report import NOMAD_LARGEST_N, SCIPY, share_table
from .solvers import BY_FORMULAS, FEPSA

RUNNERS = FEPSA | PEERS


def _run(job, finish):
    solver, case, seed = job
    meter = Meter(case, finish=lambda meter: finish(meter.solved_at or 0))
    RUNNERS[solver](meter, seed)
    return meter.solved_at or 0


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--solvers", nargs="+", choices=RUNNERS, default=["fepsa", *SCIPY])
    parser.add_argument("--suites", nargs="+", choices=SUITES, default=SUITES)
    parser.add_argument("--seeds", type=int, default=3, help="of fepsa's default; others have one")
    parser.add_argument("--processes", type=int, default=2)
    parser.add_argument("--results", type=Path, default=records.FOLDER)
    options = parser.parse_args()
    for solver in options.solvers:
        jobs = [
            (solver, case, seed)
            for case in read_cases(options.suites)
            for seed in range(options.seeds if solver in ("fepsa", BY_FORMULAS) else 1)
            if solver != "NOMAD" or case.n <= NOMAD_LARGEST_N
            if solver != BY_FORMULAS or case.suite in ("fit", "kinked")
            if solver not in FIT_PEERS or case.suite == "fit"
        ]
        found = []
        for (_, case, seed), solved_at in run_each(_run, jobs, options.processes):
            if solved_at is None:
                print(f"{solver} crashed or ran out of time on {case.suite} {case.name}")
            found.append(records.Record(case.suite, case.name, case.n, seed, solved_at or 0))
        records.write(options.results, solver, found)
    print(share_table({name: records.read(options.results, name) for name in options.solvers}))


if __name__ == "__main__":
    main()
