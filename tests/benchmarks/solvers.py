"""fepsa as the benchmark runs it: the default, the paper's algorithm, and the ablation."""

from functools import partial

import attrs
import numpy as np

import fepsa


def problem_of(meter):
    bounds = np.column_stack([meter.lower, meter.upper])
    return fepsa.FunctionProblem(meter, bounds=bounds, integrality=meter.box.integrality)


def run_fepsa(make_solver, meter, seed):
    make_solver(meter.case.n).solve(
        problem_of(meter), meter.x0, max_evals=meter.budget, seed=seed, explore=True
    )


@attrs.frozen
class RandomRestart(fepsa.Search):
    """An explorer that learns nothing from the basins: it restarts as the peers do."""

    def propose(self, view):
        space, x0 = view.space, view.history.x[0]
        if np.isfinite(space.upper - space.lower).all():
            return view.rng.uniform(space.lower, space.upper)
        return x0 + 0.3 * np.maximum(np.abs(x0), 1) * view.rng.uniform(-1, 1, x0.size)


def _without(kind):
    return fepsa.Solver(searches=[one for one in fepsa.Solver().searches if type(one) is not kind])


SOLVERS = {
    "fepsa": lambda n: fepsa.Solver(),
    "Algorithm A": lambda n: fepsa.Solver.algorithm_a(fepsa.FixedPattern.coordinate(n)),
    "no ModelSearch": lambda n: _without(fepsa.ModelSearch),
    "no KinkSearch": lambda n: _without(fepsa.KinkSearch),
    "no LongSteps": lambda n: _without(fepsa.LongSteps),
    "no searches": lambda n: fepsa.Solver(searches=()),
    "no searches, coordinate pattern": lambda n: fepsa.Solver(
        searches=(), pattern=fepsa.FixedPattern.coordinate(n)
    ),
    "coordinate pattern": lambda n: fepsa.Solver(pattern=fepsa.FixedPattern.coordinate(n)),
    "random restarts": lambda n: fepsa.Solver(explorer=RandomRestart()),
}


def largest_of_outputs(meter):
    """A `kinked` case posed by formulas: the constraints are outputs, under one `Max`."""
    import sympy

    clean = meter.box.outputs(meter.box.x0)[1]
    names = [f"v{i}" for i in range(meter.case.n)]

    def simulate(**variables):
        x = np.array(list(variables.values()))
        f = meter(x)[0]
        with np.errstate(all="ignore"):
            return {"f": f, "c": meter.box.outputs(x)[1]}

    c = sympy.IndexedBase("c")
    problem = fepsa.SimulationProblem(
        simulate,
        variables=dict(zip(names, map(fepsa.Real, meter.lower, meter.upper), strict=True)),
        minimize="f",
        subject_to=[sympy.Max(*(c[i] for i in range(clean.size)), evaluate=False) <= 0],
    )
    return problem, dict(zip(names, meter.x0, strict=True))


def run_by_formulas(meter, seed):
    """A `fit` case by its residuals, or a `kinked` one by the outputs under its maximum."""
    options = {"max_evals": meter.budget, "seed": seed, "explore": True}
    if meter.case.suite == "fit":
        bounds = np.column_stack([meter.lower, meter.upper])
        fepsa.least_squares(meter.residuals, meter.x0, bounds=bounds, **options)
    else:
        fepsa.Solver().solve(*largest_of_outputs(meter), **options)


BY_FORMULAS = "fepsa by formulas"
FEPSA = {name: partial(run_fepsa, make) for name, make in SOLVERS.items()}
FEPSA[BY_FORMULAS] = run_by_formulas
