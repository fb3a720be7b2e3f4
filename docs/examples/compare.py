"""Compares solvers on test problems with OptiProfiler, which writes their data profiles as PDF."""

from collections.abc import Callable
from functools import partial

import numpy as np
import optiprofiler
from numpy.typing import NDArray
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

import fepsa

Array = NDArray[np.float64]
Function = Callable[[Array], Array]
SOLVERS = {"default": fepsa.Solver(), "polls": fepsa.Solver(searches=())}


def run(
    solver: fepsa.Solver, fun: Function, x0: Array, xl: Array, xu: Array,
    aub: Array, bub: Array, aeq: Array, beq: Array, cub: Function, ceq: Function,
) -> Array:  # fmt: skip
    limits = [
        LinearConstraint(aub, -np.inf, bub),
        LinearConstraint(aeq, beq, beq),
        NonlinearConstraint(cub, -np.inf, 0),
        NonlinearConstraint(ceq, 0, 0),
    ]
    bounds, budget = Bounds(xl, xu), 50 * x0.size
    return fepsa.minimize(
        fun, x0, bounds=bounds, constraints=limits, solver=solver, max_evals=budget
    ).x


if __name__ == "__main__":
    scores, *_ = optiprofiler.benchmark(
        [partial(run, solver) for solver in SOLVERS.values()],
        solver_names=list(SOLVERS),
        ptype="n",
        problem_names=["HS10", "HS11", "HS14"],  # leave this out for all of its small problems
        max_eval_factor=50,
        max_tol_order=3,
        draw_hist_plots="none",
        n_jobs=1,
        silent=True,
    )
    for name, score in zip(SOLVERS, scores, strict=True):
        print(f"{name}: {score:.2f}")
