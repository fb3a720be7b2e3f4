"""Three real problems, and small budgets. The problems' own code and data are not part of fepsa.

SOLAR is by Andrés-Thió, Audet, Diago, Gheribi, Le Digabel, Lebeuf, Lemyre Garneau and Tribes
(github.com/bbopt/solar; run `make` in src), and comes with their runs of NOMAD 4.4.
STYRENE is by Audet, Béchard and Le Digabel (github.com/bbopt/styrene; run `make` in
blackbox/truth). MOPTA08 is by Don Jones (github.com/georgehcheng/mopta08_fortran).
"""

import argparse
import re
import time
from pathlib import Path

import numpy as np

import fepsa

from . import mopta, processes
from .small import SMALL, panels

SOLAR_COUNTS = (100, 200, 400)
STYRENE_BEST = -33_713_700


def best_after(history, counts):
    best = history.best_so_far()
    return [best[min(count, best.size) - 1] for count in counts]


def _nomad_on_solar(folder):
    return next((folder / "tests").glob("3_*/v1/NOMAD440/*_and_PB"))


def _solar(job, finish):
    """From the start of NOMAD's runs, with their bounds and kinds of variables."""
    folder, seed = job
    text = (_nomad_on_solar(folder) / "10" / "nomad_param.txt").read_text()

    def setting(name):
        return re.search(rf"^{name}\s+\(?([^)\n]*)", text, re.MULTILINE)[1].split()

    sides = zip(setting("LOWER_BOUND"), setting("UPPER_BOUND"), strict=True)
    problem = fepsa.CommandProblem(
        [folder / "bin" / "solar", "3"],
        " ".join(setting("BB_OUTPUT_TYPE")[1:]),
        bounds=[[None if side == "-" else float(side) for side in pair] for pair in sides],
        integrality=[kind == "I" for kind in setting("BB_INPUT_TYPE")],
    )
    x0 = np.array(setting("X0"), float)
    result = fepsa.Solver().solve(problem, x0, max_evals=SOLAR_COUNTS[-1], seed=seed, explore=True)
    return best_after(result.history, SOLAR_COUNTS)


def solar(folder):
    runs = dict(processes.run_each(_solar, [(folder, seed) for seed in range(2)], 2))
    print(f"SOLAR 3 after {SOLAR_COUNTS}:", (np.mean(list(runs.values()), axis=0) / 1e6).round(1))
    theirs = []
    for path in _nomad_on_solar(folder).glob("*/history.*.txt"):
        rows = np.loadtxt(path, max_rows=SOLAR_COUNTS[-1])[:, 21:]
        f = np.where((rows[:, 1:] <= 0).all(axis=1), rows[:, 0], np.inf)
        theirs.append([f[:count].min() for count in SOLAR_COUNTS])
    print(f"the median of NOMAD's {len(theirs)} runs:", (np.median(theirs, axis=0) / 1e6).round(1))


def _plant(folder):
    command = [folder / "blackbox" / "truth" / "truth.exe"]
    return fepsa.CommandProblem(command, "EB " * 4 + "PB " * 7 + "OBJ", bounds=[(0, 100)] * 8)


def from_feasible_start(folder, row, seed, budget=600):
    x0 = np.loadtxt(folder / "points" / "30_feasible_pts.txt")[row]
    result = fepsa.Solver().solve(_plant(folder), x0, max_evals=budget, seed=seed, explore=True)
    return np.minimum(best_after(result.history, (100, 300, 600)), 0) / STYRENE_BEST


def _from_feasible_start(job, finish):
    folder, row = job
    return from_feasible_start(folder, row, row)


def _until_feasible(job, finish):
    folder, seed = job
    x0 = np.loadtxt(folder / "points" / "x0_infeasible.txt")
    result = fepsa.Solver().solve(_plant(folder), x0, max_evals=600, seed=seed, target=1e19)
    return result.nfev if result.feasible else np.inf


def styrene(folder):
    runs = dict(processes.run_each(_until_feasible, [(folder, seed) for seed in range(6)], 2))
    print("STYRENE from its infeasible start is feasible after:", sorted(runs.values()))
    runs = dict(processes.run_each(_from_feasible_start, [(folder, row) for row in range(10)], 2))
    print("STYRENE after 100, 300 and 600:", np.mean(list(runs.values()), axis=0).round(3))


def many_limits(name, function, x0, counts):
    problem, began = fepsa.FunctionProblem(function, bounds=[(0, 1)] * x0.size), time.process_time()
    history = fepsa.Solver().solve(problem, x0, max_evals=counts[-1], seed=0).history
    found, seconds = np.round(best_after(history, counts), 2), time.process_time() - began
    print(f"{name} after {counts}: {found}, in {seconds:.0f} s")


def _small(job, finish):
    (function, bounds, least), n = SMALL[job[0]], len(SMALL[job[0]][1])
    x0 = np.random.default_rng(job[1]).uniform(*np.transpose(bounds))
    problem = fepsa.FunctionProblem(function, bounds=bounds)
    history = (
        fepsa.Solver().solve(problem, x0, max_evals=25 * (n + 1), seed=0, explore=True).history
    )
    return np.array(best_after(history, (10 * (n + 1), 25 * (n + 1)))) <= least + 0.01 * abs(least)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--solar", type=Path, help="a checkout, built")
    parser.add_argument("--styrene", type=Path, help="a checkout, built")
    parser.add_argument("--mopta", type=Path, help="a checkout")
    options = parser.parse_args()
    runs = dict(processes.run_each(_small, [(name, s) for name in SMALL for s in range(3)], 2))
    print(f"of {len(runs)} runs, within 1% after 10 and 25(n + 1):", sum(runs.values()))
    many_limits("panels", *panels(), (244,))
    if options.mopta:
        function = mopta.load(options.mopta / "fortran" / "mopta08")
        many_limits("MOPTA08", function, mopta.START, (500, 1000))
    if options.solar:
        solar(options.solar)
    if options.styrene:
        styrene(options.styrene)


if __name__ == "__main__":
    main()
