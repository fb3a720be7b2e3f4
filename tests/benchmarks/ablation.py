"""Turns each special rule of the default solver off in turn, and prints what is then lost.

Every run is first made with all rules on, and notes which switches it read. The solver reads a
switch only where that rule would act, so a rule is then tried without on those runs alone.
"""

import argparse
import gc
import json
import warnings
from pathlib import Path
from typing import NamedTuple
from zlib import crc32

import attrs
import numpy as np
import optiprofiler.problem_libs.s2mpj  # noqa: F401  (loaded once, not in every case's process)
import pymoo.problems  # noqa: F401

import fepsa
from fepsa._components.rules import RULES, Rules

from . import awkward, choices, fronts, held_up, nist, noise, real, stops
from .cases import read_cases
from .meter import Meter
from .processes import run_each
from .small import SMALL, panels
from .solvers import problem_of

BUDGET = 50
"""Times n + 1. A run that has not solved its case by then is charged twice as much."""

OPTIMA = {}
CASES = {f"{case.suite} {case.name}": case for case in read_cases()}


class Outcome(NamedTuple):
    """A loss, which is the logarithm of a cost or a gap, and whether a success was false."""

    loss: float
    is_false: bool = False


def _cost(solved_at, n):
    return np.log(solved_at or 2 * BUDGET * (n + 1))


def _until_solved(name, finish):
    case = CASES[name]

    def outcome(meter):
        return Outcome(_cost(meter.solved_at, case.n))

    meter = Meter(case, budget=BUDGET * (case.n + 1), finish=lambda meter: finish(outcome(meter)))
    options = {"max_evals": meter.budget, "explore": True}
    fepsa.Solver().solve(problem_of(meter), meter.x0, seed=0, **options)
    return outcome(meter)


def _until_stopped(name, finish):
    case = CASES[name]
    run = stops.run(case, 0)
    return Outcome(np.log(run["nfev"] if run["success"] else 2 * case.budget), run["false"])


def _held_up(name, finish):
    name, number = name.split("/")
    case = held_up.CASES[name]
    result = case.solve(int(number))
    return Outcome(np.log(result.nfev if result.status == "target" else 2 * case.budget))


def _awkward(name, finish):
    result = awkward.solve(int(name))
    is_solved = awkward.is_solved(result)
    cost = result.nfev if is_solved else 2 * awkward.BUDGET
    return Outcome(np.log(cost), result.success and not is_solved)


def _regression(name, finish):
    name, number = name.split("/")
    problem = nist.regressions()[name]
    start = problem.starts[int(number)]
    budget = nist.BUDGET * (start.size + 1)
    result = fepsa.minimize(problem.squares, start, max_evals=budget, seed=0)
    if problem.is_right(result.x):
        return Outcome(np.log(result.nfev))
    return Outcome(np.log(2 * budget), result.success and problem.can_be_improved(result.x))


def _front(name, finish):
    box = fronts.Box(name, budget=BUDGET)
    fronts.run_fepsa(box, 0)
    return Outcome(np.mean(np.log(np.maximum(1 - np.array(box.scores()), 0) + 0.01)))


def _choice(name, finish):
    name, seed = name.split("/")
    least = OPTIMA[name]
    return Outcome(np.log(max(choices.run("fepsa", name, int(seed)) / least - 1, 1e-4)))


def _small(name, finish):
    name, start = name.split("/")
    function, bounds, least = SMALL[name]
    n = len(bounds)
    x0 = np.random.default_rng(int(start)).uniform(*np.transpose(bounds))
    problem = fepsa.FunctionProblem(function, bounds=bounds)
    options = {"max_evals": BUDGET * (n + 1), "target": least + 0.01 * abs(least), "explore": True}
    result = fepsa.Solver().solve(problem, x0, seed=0, **options)
    return Outcome(_cost(result.nfev * (result.status == "target"), n))


def _panels(name, finish):
    function, x0 = panels()
    problem = fepsa.FunctionProblem(function, bounds=[(0, 1)] * x0.size)
    result = fepsa.Solver().solve(problem, x0, max_evals=4 * (x0.size + 1), seed=0)
    return Outcome(np.log(max(result.fun / 100 - 1, 1e-3)))


def _styrene(name, finish):
    row, folder = name.split(" ", 1)
    shares = real.from_feasible_start(Path(folder), int(row), int(row), budget=300)
    return Outcome(np.mean(np.log(1.01 - shares[:2])))


def _noisy(name, finish):
    name, seed = name.split("/")
    run = noise.run(CASES[name], int(seed), noisy=True)
    return Outcome(np.log(max(run["gap"], 1.0)))


def _faint(name, finish):
    """A start whose scale is far too small for the noise."""
    rng = np.random.default_rng(int(name))

    def gap(x):
        return 20 * np.sum((x / 300 - 1) ** 2)

    options = {"noisy": True, "max_evals": 160, "seed": int(name)}
    result = fepsa.minimize(lambda x: gap(x) + rng.normal(), [1, 1], **options)
    return Outcome(np.log(max(gap(result.x), 1.0)), result.success and gap(result.x) > 2)


def _names_in(suites):
    return [name for name, case in CASES.items() if case.suite in suites]


FAMILIES = {
    "suites": (_until_solved, list(CASES)),
    "held up": (_held_up, [f"{name}/{k}" for name in held_up.CASES for k in range(4)]),
    "awkward": (_awkward, [str(seed) for seed in range(30)]),
    "stops": (_until_stopped, _names_in(["kinked"])[::2]),
    "NIST": (_regression, [f"{name}/{start}" for name in nist.MODELS for start in range(2)]),
    "basins": (_small, [f"{name}/{start}" for name in SMALL for start in range(3)]),
    "fronts": (_front, list(fronts.REFERENCES)),
    "choices": (_choice, [f"{name}/{seed}" for name in choices.PROBLEMS for seed in range(2)]),
    "panels": (_panels, ["panels"]),
    "noise": (_noisy, [f"noisy {case.name}/1" for case in noise.cases()]),
    "faint": (_faint, [str(seed) for seed in range(6)]),
    "STYRENE": (_styrene, []),
}
"""For each, what makes one run, and the names of its runs."""

EVERYWHERE = ["suites", "held up"]

MEANT_FOR = {
    "stops": ["refresh_stale_pieces", "stencil_off_the_kink", "drop_useless_pieces"],
    "awkward": ["scales_follow_travel", "scales_follow_fall", "ignore_far_points"],
    "NIST": ["turn_region_along_valley", "leap_along_ravine"],
    "basins": [
        "leap_by_model_of_box",
        "leaps_ignore_earlier_descents",
        "leaps_wait_for_stencils",
        "abandon_worse_basin",
    ],
    "fronts": [
        "land_from_beyond_front",
        "descend_from_mutants",
        "discount_tried_gaps",
        "margins_when_brief",
        "inherit_curvature",
    ],
    "choices": ["rank_options_by_lagrangian", "model_options_early", "model_options_at_end"],
    "panels": [
        "margins",
        "cut_corners_of_region",
        "short_stencil_in_many_variables",
        "doubt_kinks_in_many_variables",
        "return_to_best_point",
    ],
    "noise": ["take_back_worse_move", "retreat_towards_start"],
    "faint": ["widen_blind_cloud"],
    "STYRENE": [
        "polls_take_turns",
        "polish_leaps",
        "widen_after_leap",
        "start_short_of_cliffs",
        "set_creeping_descent_aside",
    ],
}
"""The further families on which a rule is tried."""


def _run(job, finish):
    """The outcome without the job's rule, if it names one, and the switches that were read."""
    family, name, rule = job
    read = set()

    class Watched(Rules):
        __slots__ = ()

        def __getattribute__(self, switch):
            read.add(switch)
            return switch != rule

    def record(outcome):
        return float(outcome.loss), bool(outcome.is_false), sorted(read)

    RULES.__class__ = Watched  # in this job's own process
    warnings.simplefilter("ignore")
    return record(FAMILIES[family][0](name, lambda outcome: finish(record(outcome))))


class Runs(dict):
    """The records by (family, name, rule). With a file, an ablation that was cut short goes on."""

    def __init__(self, path, processes):
        lines = path.read_text(encoding="utf-8").splitlines() if path and path.exists() else []
        super().__init__((tuple(job), record) for job, record in map(json.loads, lines))
        self._path = path
        self._processes = processes

    def make(self, jobs):
        for job, record in run_each(
            _run, [job for job in jobs if job not in self], self._processes
        ):
            if record is None:
                print("crashed or ran out of time:", *job)
            self[job] = record
            if self._path:
                with self._path.open("a", encoding="utf-8") as file:
                    print(json.dumps([job, record]), file=file)


def _compare(runs, rule, family, most):
    """A cell of the table, and how many successes are false only without the rule."""
    before = {name: runs[family, name, None] for name in FAMILIES[family][1]}
    acted = [name for name, record in before.items() if record and rule in record[2]]
    names = sorted(acted, key=lambda name: crc32(name.encode()))[:most]
    runs.make([(family, name, rule) for name in names])
    pairs = [(before[name], runs[family, name, rule]) for name in names if runs[family, name, rule]]
    if not pairs:
        return "", 0
    changes = np.array([new[0] - old[0] for old, new in pairs])
    worse = np.sum(changes > 0.01)
    better = np.sum(changes < -0.01)
    cell = f"{np.exp(changes.mean()) - 1:+.0%} ({worse}:{better} in {len(pairs)} of {len(acted)})"
    return cell, sum(new[1] and not old[1] for old, new in pairs)


def main():
    rules = list(attrs.fields_dict(Rules))
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rules", nargs="+", choices=rules, default=rules)
    parser.add_argument("--most", type=int, default=30, help="runs for each rule and family")
    parser.add_argument("--styrene", type=Path, help="a checkout, built")
    parser.add_argument("--keep", type=Path, help="a file of finished runs, to go on from")
    parser.add_argument("--processes", type=int, default=2)
    options = parser.parse_args()
    if options.styrene:
        FAMILIES["STYRENE"][1].extend(f"{row} {options.styrene}" for row in range(4))
    if set(options.rules) & set(MEANT_FOR["choices"]):
        OPTIMA.update((name, choices.run("optimum", name, 0)) for name in choices.PROBLEMS)
    gc.freeze()  # or each job's process would copy all that is loaded
    runs = Runs(options.keep, options.processes)
    print("| Without | The suites | Elsewhere | New false successes |\n" + "|---" * 4 + "|")
    for rule in options.rules:
        families = [*EVERYWHERE, *(family for family in MEANT_FOR if rule in MEANT_FOR[family])]
        runs.make([(family, name, None) for family in families for name in FAMILIES[family][1]])
        cells, false = zip(
            *(_compare(runs, rule, one, options.most) for one in families), strict=True
        )
        others = [
            f"{one} {cell}" for one, cell in zip(families[1:], cells[1:], strict=True) if cell
        ]
        print(f"| `{rule}` | {cells[0]} | {'; '.join(others)} | {sum(false) or ''} |", flush=True)


if __name__ == "__main__":
    main()
