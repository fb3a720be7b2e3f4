"""The share of a reference front's hypervolume that each solver reaches within a budget."""

import argparse
import json
from contextlib import suppress
from pathlib import Path

import moocore
import numpy as np

import fepsa

from .meter import Finished
from .processes import run_each

REFERENCES = json.loads(Path(__file__).with_name("fronts.json").read_text(encoding="utf-8"))
BUDGETS = (25, 100)


class Box:
    """A problem that notes its distinct evaluations, and ends the run at the budget."""

    def __init__(self, name, budget=BUDGETS[-1]):
        self.reference, self.seen, self.finish = REFERENCES[name], {}, None
        if name == "SpeedReducerProblem":
            from enoppy.paper_based import moeosma_2023

            p = moeosma_2023.SpeedReducerProblem()
            self.lower, self.upper = np.array(p.lb, float), np.array(p.ub, float)
            self._outputs = lambda x: (p.get_objs(x), p.get_cons(x))
        else:
            from pymoo.problems import get_problem

            name, _, n = name.partition(":")
            p = get_problem(name, **({"n_var": int(n)} if n else {}))
            self.lower, self.upper = np.array(p.xl, float), np.array(p.xu, float)
            self._outputs = lambda x: p.evaluate(x, return_values_of=["F", "G"])
        self.x0 = np.random.default_rng(1).uniform(self.lower, self.upper)
        self.k, self.m = (np.size(part) for part in self._outputs(self.x0))
        self.budget = budget * (self.x0.size + 1)

    def __call__(self, x):
        if (key := (x := np.array(x, dtype=float)).tobytes()) not in self.seen:
            if len(self.seen) == self.budget:
                if self.finish:
                    self.finish(self.scores())
                raise Finished
            with np.errstate(all="ignore"):
                self.seen[key] = tuple(map(np.ravel, self._outputs(x)))
        return self.seen[key]

    def scores(self):
        ideal, nadir = (np.array(self.reference[key]) for key in ("ideal", "nadir"))
        found = []
        for budget in BUDGETS:
            seen = list(self.seen.values())[: budget * (self.x0.size + 1)]
            f = [(f - ideal) / (nadir - ideal) for f, c in seen if np.all(c <= 1e-6)]
            volume = moocore.hypervolume(np.array(f), ref=np.full(self.k, 1.1)) if f else 0.0
            found.append(volume / self.reference["volume"])
        return found


def run_fepsa(box, seed):
    bounds = np.column_stack([box.lower, box.upper])
    problem = fepsa.FunctionProblem(box, bounds=bounds, objectives=box.k)
    return fepsa.Solver().solve_front(problem, box.x0, max_evals=box.budget, seed=seed)


def run_nsga2(box, seed):
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.core.problem import ElementwiseProblem
    from pymoo.optimize import minimize

    class Problem(ElementwiseProblem):
        def _evaluate(self, x, out):
            out["F"], out["G"] = box(x)

    problem = Problem(
        n_var=box.x0.size, n_obj=box.k, n_ieq_constr=box.m, xl=box.lower, xu=box.upper
    )
    box(box.x0)
    minimize(problem, NSGA2(pop_size=20), ("n_eval", 2 * box.budget), seed=seed)


def run_optuna(box, seed):
    import optuna

    def objective(trial):
        ranges = enumerate(zip(box.lower, box.upper, strict=True))
        f, c = box([trial.suggest_float(f"x{i}", *ends) for i, ends in ranges])
        trial.set_user_attr("c", c.tolist())
        return f.tolist()

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    directions = ["minimize"] * box.k
    default = type(optuna.create_study(directions=directions).sampler)
    sampler = default(seed=seed, constraints_func=lambda trial: trial.user_attrs["c"])
    study = optuna.create_study(directions=directions, sampler=sampler)
    study.enqueue_trial({f"x{i}": value for i, value in enumerate(box.x0)})
    study.optimize(objective, n_trials=2 * box.budget)


def run_nomad(box, seed):
    import PyNomad

    def black_box(point):
        values = np.concatenate(box([point.get_coord(i) for i in range(point.size())]))
        point.setBBO(" ".join(map(repr, values.tolist())).encode())
        return int(np.isfinite(values).all())

    parameters = [
        f"DIMENSION {box.x0.size}",
        "BB_OUTPUT_TYPE" + " OBJ" * box.k + " PB" * box.m,
        "DMULTIMADS_OPTIMIZATION yes",
        "DIRECTION_TYPE ORTHO N+1 NEG",
        f"MAX_BB_EVAL {box.budget}",
        f"SEED {seed + 1}",
        "DISPLAY_DEGREE 0",
    ]
    PyNomad.optimize(black_box, box.x0.tolist(), box.lower.tolist(), box.upper.tolist(), parameters)


SOLVERS = {"fepsa": run_fepsa, "NSGA-II": run_nsga2, "Optuna": run_optuna, "NOMAD": run_nomad}


def _run(job, finish):
    solver, name, seed = job
    box = Box(name)
    box.finish = finish
    with suppress(Finished):
        SOLVERS[solver](box, seed)
    return box.scores()


def measure(solver, seeds, names=tuple(REFERENCES)):
    """For each problem, the mean score at each budget; NaN if the solver crashed or hung."""
    runs = dict(run_each(_run, [(solver, name, seed) for name in names for seed in seeds], 2))
    return {
        name: np.mean([runs[solver, name, seed] or [np.nan] * 2 for seed in seeds], axis=0)
        for name in names
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--solvers", nargs="+", choices=SOLVERS, default=list(SOLVERS))
    parser.add_argument("--seeds", type=int, default=3, help="of fepsa; the others have one")
    options = parser.parse_args()
    scores = [
        measure(one, range(options.seeds if one == "fepsa" else 1)) for one in options.solvers
    ]
    print("| | " + " | ".join(options.solvers) + " |\n" + "|---" * (len(scores) + 1) + "|")
    rows = {name: [found[name] for found in scores] for name in REFERENCES}
    rows["mean"] = np.mean(list(rows.values()), axis=0)
    for name, row in rows.items():
        print(f"| {name} | " + " | ".join(f"{a:.3f} / {b:.3f}" for a, b in row) + " |")


if __name__ == "__main__":
    main()
