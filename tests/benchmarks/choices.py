"""Ten problems with a `Choice`: the gap to the optimum that is left after 25(n + 1) evaluations.

Each is a function from keywords to (f, c), with c <= 0, and has an optimum that is known by its
construction or found by solving for every combination of options from many starts.
"""

import argparse
import itertools
import warnings
from contextlib import suppress

import numpy as np
import sympy
from scipy import optimize

import fepsa
from fepsa import Choice, Real

from .meter import Finished
from .processes import run_each

# density (kg/m^3), Young's modulus (Pa), yield stress (Pa), price per kg
MATERIALS = {
    "steel": (7850, 210e9, 350e6, 1.0),
    "aluminium": (2700, 70e9, 240e6, 3.2),
    "titanium": (4500, 114e9, 880e6, 25.0),
    "brass": (8500, 100e9, 200e6, 6.0),
    "oak": (700, 11e9, 40e6, 2.4),
}
# area, second moment and section modulus, for a width and a height of 1
SECTIONS = {
    "bar": (1, 1 / 12, 1 / 6),
    "rod": (np.pi / 4, np.pi / 64, np.pi / 32),
    "box": (0.36, 0.0492, 0.0984),
    "tube": (0.283, 0.029, 0.058),
}


def beam(width, height, material, section):
    (density, modulus, strength, price), (area, moment, w) = MATERIALS[material], SECTIONS[section]
    sag = 2000 * 1.5**3 / (3 * modulus * moment * width * height**3)
    stress = 2000 * 1.5 / (w * width * height**2)
    cost = density * area * width * height * 1.5 * (price + 2) + 8 * (section in ("box", "tube"))
    return cost, [sag / 0.005 - 1, stress / strength - 1, height / (4 * width) - 1]


def truss(area1, area2, height, material1, material2):
    mass, c = 0.0, []
    for area, span, share, name in (area1, 4, 0.2, material1), (area2, 1, 0.8, material2):
        density, _, strength, price = MATERIALS[name]
        length = np.hypot(span, height)
        mass += density * area * length * (price + 5)
        c.append(1e5 * share * length / (height * area * strength) - 1)
    return mass, c


def branin(x, y, a, b):
    """Branin's function, scaled and shifted by two choices."""
    value = (y - 5.1 * x**2 / (4 * np.pi**2) + 5 * x / np.pi - 6) ** 2
    value += 10 * (1 - 1 / (8 * np.pi)) * np.cos(x) + 10
    factor, shift = {"pp": (1, 3), "pq": (0.4, 4), "qp": (2, 1), "qq": (0.7, 2.5)}[a + b]
    return factor * value + shift, [20 - x * y] if a == "p" else [8 - x * y]


def built(seed, n, counts, shape, constraints):
    """Each option moves the optimum, and adds its own cost, with a little interaction."""
    rng = np.random.default_rng(seed)
    moves = [rng.uniform(-1, 1, (count, n)) / len(counts) ** 0.5 for count in counts]
    costs, interaction = [rng.uniform(0, 1, count) for count in counts], rng.uniform(0, 0.2, counts)
    mixing, normals = (
        rng.standard_normal((n, n)) / n**0.5 + np.eye(n),
        rng.standard_normal((constraints, n)),
    )

    def function(**v):
        options = tuple("abcdefghijkl".index(v[f"k{j}"]) for j in range(len(counts)))
        x = np.array([v[f"x{i}"] for i in range(n)])
        z = mixing @ (x - sum(move[k] for move, k in zip(moves, options, strict=True)))
        f = shape(z) + sum(cost[k] for cost, k in zip(costs, options, strict=True))
        return f + interaction[options], normals @ x + 0.1 * x @ x - 0.2

    variables = {f"x{i}": Real(-3, 3) for i in range(n)}
    return function, variables | {
        f"k{j}": Choice(list("abcdefghijkl"[:k])) for j, k in enumerate(counts)
    }


def _valley(z):
    return np.sum(5 * (z[1:] - z[:-1] ** 2) ** 2) + z[0] ** 2


_METALS = Choice(list(MATERIALS))
PROBLEMS = {
    "beam": (
        beam,
        {
            "width": Real(0.005, 0.3, log=True),
            "height": Real(0.005, 0.3, log=True),
            "material": _METALS,
            "section": Choice(list(SECTIONS)),
        },
    ),
    "truss": (
        truss,
        {
            "area1": Real(1e-5, 1e-2, log=True),
            "area2": Real(1e-5, 1e-2, log=True),
            "height": Real(1, 3),
            "material1": _METALS,
            "material2": _METALS,
        },
    ),
    "branin": (
        branin,
        {"x": Real(-5, 10), "y": Real(0, 15), "a": Choice(["p", "q"]), "b": Choice(["p", "q"])},
    ),
    "bowl 2, 10": built(1, 2, (10,), lambda z: z @ z, 0),
    "bowl 4, 4x4": built(2, 4, (4, 4), lambda z: z @ z, 2),
    "bowl 8, 3x3x3": built(3, 8, (3, 3, 3), lambda z: z @ z, 3),
    "cone 3, 6x3": built(4, 3, (6, 3), lambda z: np.sqrt(0.1 + z @ z), 1),
    "valley 3, 5": built(5, 3, (5,), _valley, 1),
    "valley 5, 3x4": built(6, 5, (3, 4), _valley, 0),
    "ripples 2, 4x3x2": built(
        7, 2, (4, 3, 2), lambda z: z @ z + 0.2 * np.sum(1 - np.cos(5 * z)), 1
    ),
}


def optimum(function, variables):
    reals = {name: kind for name, kind in variables.items() if isinstance(kind, Real)}
    choices = {name: kind.options for name, kind in variables.items() if name not in reals}
    rng, best = np.random.default_rng(0), np.inf
    for options in itertools.product(*choices.values()):

        def outputs(u, options=options):
            values = {
                name: k.lower * (k.upper / k.lower) ** t
                if k.log
                else k.lower + t * (k.upper - k.lower)
                for (name, k), t in zip(reals.items(), u, strict=True)
            }
            return function(**values, **dict(zip(choices, options, strict=True)))

        for start in rng.random((24 // len(reals), len(reals))):
            end = optimize.minimize(
                lambda u: np.log1p(outputs(u)[0]),
                start,
                method="SLSQP",
                bounds=[(0, 1)] * len(reals),
                constraints={"type": "ineq", "fun": lambda u: -np.append(outputs(u)[1], -1)},
                tol=1e-10,
            )
            f, c = outputs(end.x)
            best = min(best, f) if np.all(np.less_equal(c, 1e-6)) else best
    return best


def run_fepsa(function, variables, m, budget, seed):
    def simulate(**values):
        f, c = function(**values)
        return {"f": f, "c": c}

    limits = [sympy.Symbol("c") <= 0] if m else []
    problem = fepsa.SimulationProblem(
        simulate, variables=variables, minimize="f", subject_to=limits
    )
    fepsa.Solver().solve(problem, max_evals=budget, seed=seed, explore=True)


def run_tpe(function, variables, m, budget, seed):
    import optuna

    def objective(trial):
        f, c = function(
            **{
                name: trial.suggest_float(name, k.lower, k.upper, log=k.log)
                if isinstance(k, Real)
                else trial.suggest_categorical(name, k.options)
                for name, k in variables.items()
            }
        )
        trial.set_user_attr("c", list(c))
        return f

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    sampler = optuna.samplers.TPESampler(seed=seed, constraints_func=lambda t: t.user_attrs["c"])
    optuna.create_study(sampler=sampler).optimize(objective, n_trials=budget)


def run_ga(function, variables, m, budget, seed):
    from pymoo.core import variable
    from pymoo.core.mixed import MixedVariableGA
    from pymoo.core.problem import ElementwiseProblem
    from pymoo.optimize import minimize

    logs = {name for name, k in variables.items() if isinstance(k, Real) and k.log}

    class Problem(ElementwiseProblem):
        def _evaluate(self, x, out):
            out["F"], c = function(**{k: np.exp(v) if k in logs else v for k, v in x.items()})
            out["G"] = np.array(c)

    kinds = {
        name: variable.Choice(options=list(k.options))
        if isinstance(k, Choice)
        else variable.Real(bounds=tuple((np.log if k.log else np.array)([k.lower, k.upper])))
        for name, k in variables.items()
    }
    problem = Problem(vars=kinds, n_ieq_constr=m)
    minimize(problem, MixedVariableGA(pop_size=20), ("n_eval", budget), seed=seed)


SOLVERS = {"fepsa": run_fepsa, "Optuna's TPE": run_tpe, "pymoo's GA": run_ga}


def run(solver, name, seed):
    """The least feasible f within the budget."""
    (function, variables), seen = PROBLEMS[name], []
    warnings.simplefilter("ignore")
    if solver == "optimum":
        return optimum(function, variables)
    budget = 25 * (len(variables) + 1)

    def counted(**values):
        if len(seen) == budget:
            raise Finished
        f, c = function(**values)
        seen.append(f if np.all(np.less_equal(c, 1e-6)) else np.inf)
        return f, c

    some = {key: k.options[0] if isinstance(k, Choice) else k.upper for key, k in variables.items()}
    with suppress(Finished):
        SOLVERS[solver](counted, variables, len(function(**some)[1]), budget, seed)
    return min(seen)


def _run(job, finish):
    return run(*job)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--solvers", nargs="+", choices=SOLVERS, default=list(SOLVERS))
    parser.add_argument("--seeds", type=int, default=3)
    options = parser.parse_args()
    seeds = range(options.seeds)
    jobs = [("optimum", name, 0) for name in PROBLEMS]
    runs = dict(run_each(_run, jobs + list(itertools.product(options.solvers, PROBLEMS, seeds)), 2))
    print("| | " + " | ".join(options.solvers) + " |\n" + "|---" * (len(options.solvers) + 1) + "|")
    for name in PROBLEMS:
        best = runs["optimum", name, 0]
        ends = (np.median([runs[one, name, seed] for seed in seeds]) for one in options.solvers)
        print(f"| {name} | " + " | ".join(f"{(end - best) / best:.1e}" for end in ends) + " |")


if __name__ == "__main__":
    main()
