"""Verdicts on black boxes: is a solved case confirmed, is a cut run refused, and at what cost?"""

import argparse
import math

import numpy as np

import fepsa

from .cases import is_solved, read_cases
from .meter import Meter
from .processes import run_each
from .solvers import problem_of
from .stops import polished

SUITES = ("smooth", "units", "rounded")
MOST_VARIABLES = 10
CUT = 2
"""A run is cut short after this many evaluations for each of n + 1."""

CLEAR_GAIN = 0.01
"""A cut run counts if SLSQP gains this share of max(1, abs(target)) near its point."""


def meter_of(case):
    return Meter(case, budget=math.inf, stop_when_solved=False)


def runs_of(meter, seed):
    """The run that solved the case and the one that was cut short, as far as they count."""
    case, box, runs = meter.case, meter.box, {}
    whole, cut = (
        fepsa.Solver().solve(problem_of(meter), meter.x0, max_evals=budget, seed=seed)
        for budget in (case.budget, CUT * (case.n + 1))
    )
    x = meter.clean(whole.x)
    if is_solved(case, box, meter.tolerances, x, *box.outputs(x)):
        runs["solved"] = whole
    x = meter.clean(cut.x)
    gain = box.outputs(x)[0] - polished(case, box, x) if cut.feasible else 0.0
    if gain > CLEAR_GAIN * meter.tolerances.size:
        runs["cut"] = cut
    return runs


def _run(job, finish):
    meter, records = meter_of(job[0]), {}
    for kind, result in runs_of(meter, job[1]).items():
        report = fepsa.check_stationarity(result)
        records[kind] = report.is_kkt, report.evaluations, result.nfev
    return records


def _row(suite, runs):
    solved, cut = (
        [(case.n, *run[kind]) for (case, _), run in runs if case.suite == suite and kind in run]
        for kind in ("solved", "cut")
    )

    def count(rows, verdict):
        return sum(row[1] is verdict for row in rows)

    cost = np.median([spent / (n + 1) for n, _, spent, _ in solved])
    share = np.median([spent / nfev for _, _, spent, nfev in solved])
    return (
        f"| `{suite}` | {count(solved, True)} of {len(solved)} | {count(solved, False)} "
        f"| {count(cut, True)} of {len(cut)} | {count(cut, False)} | {cost:.1f} | {share:.2f} |"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--suites", nargs="+", choices=(*SUITES, "equality"), default=SUITES)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--processes", type=int, default=2)
    options = parser.parse_args()
    jobs = [(case, options.seed) for case in read_cases(options.suites) if case.n <= MOST_VARIABLES]
    runs = list(run_each(_run, jobs, options.processes))
    print("crashed:", [case.name for (case, _), run in runs if run is None])
    print(
        "| Suite | Solved, and confirmed | Solved, yet refused | Cut short, yet passed "
        "| Cut short, and refused | Median cost / (n + 1) | As a multiple of the solve |"
    )
    print("|---" * 7 + "|")
    for suite in options.suites:
        print(_row(suite, [(job, run) for job, run in runs if run is not None]))


if __name__ == "__main__":
    main()
