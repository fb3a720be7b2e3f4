"""Honest stops: does a run without `explore` stop once it has converged, and not before?"""

import warnings

import numpy as np
from optiprofiler.problem_libs.s2mpj import s2mpj_load
from scipy import optimize

import fepsa

from .cases import read_cases
from .meter import Meter
from .processes import run_each
from .solvers import problem_of


def _polished(case, box, x):
    """The objective that SLSQP reaches from x with exact gradients, if it ends feasible."""
    p = s2mpj_load(case.name)

    def jacobian(linear, nonlinear):
        return lambda x: np.vstack([linear, nonlinear(x).reshape(-1, x.size)])

    _, c, c_eq = box.outputs(x)
    inequality, equality = jacobian(p.aub, p.jcub), jacobian(p.aeq, p.jceq)
    constraints = [
        {"type": "ineq", "fun": lambda x: -box.outputs(x)[1], "jac": lambda x: -inequality(x)},
        {"type": "eq", "fun": lambda x: box.outputs(x)[2], "jac": equality},
    ]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        end = optimize.minimize(
            p.fun,
            x,
            jac=p.grad,
            method="SLSQP",
            bounds=optimize.Bounds(box.lower, box.upper),
            constraints=[
                one for one, values in zip(constraints, (c, c_eq), strict=True) if values.size
            ],
            options={"maxiter": 500, "ftol": 1e-12},
        )
    f, c, c_eq = box.outputs(np.clip(end.x, box.lower, box.upper))
    return f if np.all(c <= 1e-6) and np.all(np.abs(c_eq) <= 1e-6) else np.inf


def _run(case, finish):
    meter = Meter(case, stop_when_solved=False)
    result = fepsa.Solver().solve(problem_of(meter), meter.box.x0, max_evals=case.budget, seed=0)
    polished = _polished(case, meter.box, result.x) if result.success else np.inf
    return {
        "success": result.success,
        "status": result.status,
        "improved": polished < result.fun - 1e-4 * max(1, abs(result.fun)),
        "after": meter.solved_at and (result.nfev - meter.solved_at) / (case.n + 1),
    }


def main():
    runs = dict(run_each(_run, read_cases(("smooth", "equality")), 2))
    print("crashed:", [case.name for case, run in runs.items() if run is None])
    runs = {case.name: run for case, run in runs.items() if run is not None}
    successes = sum(run["success"] for run in runs.values())
    improved = [name for name, run in runs.items() if run["improved"]]
    after = [run["after"] for run in runs.values() if run["after"] is not None]
    print(f"{successes} successes in {len(runs)} runs")
    print(
        "no success:",
        {name: str(run["status"]) for name, run in runs.items() if not run["success"]},
    )
    print(f"improved by SLSQP: {100 * len(improved) / successes:.1f}% {improved}")
    print(
        f"evaluations after the case was solved, in units of n + 1: median {np.median(after):.1f}, "
        f"90th percentile {np.percentile(after, 90):.1f}, in {len(after)} runs"
    )


if __name__ == "__main__":
    main()
