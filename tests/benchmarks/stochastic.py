"""Stochastic simulators from other packages, and a laboratory's plates.

The network (SAN-1) and the facilities (FACSIZE-1) are from the SimOpt testbed of Eckman, Henderson,
Shashaani and others: install simoptlib 1.2.4. The reaction is the SnAr model of Summit, by Felton,
Rittig and Lapkin: install summit 0.8.9 with --no-deps and --ignore-requires-python.
"""

import argparse
import ast
import functools
import importlib.util
import warnings
from pathlib import Path

import numpy as np
import sympy
from scipy.integrate import solve_ivp
from scipy.stats import qmc

import fepsa

from . import qaoa
from .processes import run_each

RECIPE = {
    "tau": (0.5, 2, 0.05),
    "equiv": (1, 5, 0.1),
    "conc": (0.1, 0.5, 0.01),
    "temp": (30, 120, 1),
}
PLATES, WELLS, MOST_WASTE, GOOD_YIELD = 6, 8, 9.0, 0.95 * 11470


def on_simopt(name, run, has_seeds):
    """The true objective and chance limit at the answer, from 2,000 unseen replications."""
    from mrg32k3a.mrg32k3a import MRG32k3a
    from simopt.base import Solution
    from simopt.models.facilitysizing import FacilitySizingTotalCost
    from simopt.models.san import SANLongestPath

    kinds = {"network": (SANLongestPath, 10, 300), "facilities": (FacilitySizingTotalCost, 50, 100)}
    kind, replications, budget = kinds[name]
    model = kind(fixed_factors={"budget": replications * budget})

    def streams(number):
        return [MRG32k3a(s_ss_sss_index=[number, i, 0]) for i in range(model.model.n_rngs)]

    def mean(x, numbers, count):
        solution = Solution(tuple(map(float, x)), model)
        solution.attach_rngs(numbers, copy=False)
        model.simulate(solution, count)
        has_limit = model.n_stochastic_constraints
        return solution.objectives_mean[0], solution.stoch_constraints_mean if has_limit else []

    fresh = streams(1 + run)
    problem = fepsa.FunctionProblem(
        lambda x, seed=None: mean(x, fresh if seed is None else streams(1000 + seed), replications),
        bounds=list(zip(model.lower_bounds, model.upper_bounds, strict=True)),
        seed_argument="seed" if has_seeds else None,
    )
    x0 = model.factors["initial_solution"]
    result = fepsa.Solver().solve(problem, x0, max_evals=budget, noisy=True, seed=run)
    return np.hstack(mean(result.x, streams(0), 2000))


def on_circuit(run):
    options = {"noisy": True, "max_evals": qaoa.BUDGET, "seed": run}
    return qaoa.truth(fepsa.minimize(qaoa.device(run), qaoa.start(run), **options).x)


@functools.cache
def _reaction():
    """Summit imports torch, so only the equations are taken from its file."""
    path = Path(importlib.util.find_spec("summit").origin).parent / "benchmarks" / "snar.py"
    kind = next(one for one in ast.parse(path.read_text()).body if isinstance(one, ast.ClassDef))
    kind.bases = []
    kind.body = [one for one in kind.body if getattr(one, "name", "").startswith("_integr")]
    names = {"np": np, "solve_ivp": solve_ivp}
    exec(compile(ast.Module([kind], []), str(path), "exec"), names)
    model = names["SnarBenchmark"]()
    model.rng, model.noise_level = np.random.default_rng(0), 0
    return lambda recipe: np.array(model._integrate_equations(*map(float, recipe.values()))[:2])


def on_plates(run, has_design, shares_oven):
    """Whether the recipe truly keeps its limit, and has 95% of the best yield."""
    problem = fepsa.SimulationProblem(
        variables={name: fepsa.Real(a, b, step=step) for name, (a, b, step) in RECIPE.items()},
        maximize="sty",
        subject_to=[sympy.Symbol("waste") <= MOST_WASTE],
    )
    low, high, step = np.transpose(list(RECIPE.values()))
    design = low + (high - low) * qmc.LatinHypercube(4, seed=run).random(WELLS)
    first = [dict(zip(RECIPE, x, strict=True)) for x in (np.round(design / step) * step).round(6)]
    rng = np.random.default_rng(100 + run)
    options = {"max_evals": WELLS * (PLATES - has_design), "same_in_batch": ["temp"] * shares_oven}
    with fepsa.Solver().start(problem, noisy=True, seed=run, **options) as lab:
        for plate in range(PLATES):
            for recipe in first if has_design and not plate else lab.ask(WELLS):
                sty, waste = _reaction()(recipe) * (1 + 0.03 * rng.normal(size=2))
                lab.tell(recipe, {"sty": sty, "waste": waste})
        sty, waste = _reaction()(lab.result().variables)
    return sty > GOOD_YIELD and waste <= MOST_WASTE


def _run(job, finish):
    warnings.simplefilter("ignore")
    return job[0](*job[1:])


def _each(jobs):
    found = dict(run_each(_run, jobs, 2))
    return np.array([found[job] for job in jobs])


def main():
    argparse.ArgumentParser(description=__doc__).parse_args()
    for name in "network", "facilities":
        for has_seeds in False, True:
            found = _each([(on_simopt, name, run, has_seeds) for run in range(5)])
            print(f"{name}, {'with' if has_seeds else 'without'} seeds:", *found.T.round(3))
    print(f"circuit: {_each([(on_circuit, run) for run in range(6)]).mean():.2f}")
    for name, way in ("alone", (0, 0)), ("after a design", (1, 0)), ("in one oven", (0, 1)):
        print(f"plates {name}: {_each([(on_plates, run, *way) for run in range(40)]).sum()} of 40")


if __name__ == "__main__":
    main()
