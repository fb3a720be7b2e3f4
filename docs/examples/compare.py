"""Compares solvers on test problems with OptiProfiler, which writes their data profiles as PDF."""

from collections.abc import Callable
from functools import partial
from zlib import crc32

import numpy as np
import optiprofiler
from numpy.typing import NDArray
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

import fepsa

Array = NDArray[np.float64]
Function = Callable[[Array], Array]
SOLVERS = {"default": fepsa.Solver(), "polls": fepsa.Solver(searches=())}

SEEDS = 2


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
    seed = crc32(x0.tobytes())  # each run has another start
    return fepsa.minimize(
        fun, x0, bounds=bounds, constraints=limits, solver=solver, max_evals=budget, seed=seed
    ).x


if __name__ == "__main__":
    scores, *_ = optiprofiler.benchmark(
        [partial(run, solver) for solver in SOLVERS.values()],
        solver_names=list(SOLVERS),
        ptype="n",
        mindim=2,
        maxdim=5,
        problem_names=["HS10", "HS29", "HS43"],  # without this, all problems of these sizes
        feature_name="perturbed_x0",
        n_runs=SEEDS,
        max_eval_factor=50,
        max_tol_order=3,
        draw_hist_plots="none",
        n_jobs=1,
        silent=True,
    )
    for name, score in zip(SOLVERS, scores, strict=True):
        print(f"{name}: {score:.2f}")
