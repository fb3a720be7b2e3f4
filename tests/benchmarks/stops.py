"""Honest stops: does a run without `explore` stop once it has converged, and not before?"""

import argparse
import warnings

import numpy as np
from optiprofiler.problem_libs.s2mpj import s2mpj_load
from scipy import optimize

import fepsa

from .cases import read_cases
from .meter import Meter
from .processes import run_each
from .solvers import problem_of

SUITES = ("smooth", "units", "kinked", "switch")
NEARBY = 0.1


def polished(case, box, x):
    """The objective that SLSQP reaches near x with exact gradients, if it ends feasible."""
    reach = NEARBY * np.maximum(1, np.abs(x))
    lower, upper = np.maximum(box.lower, x - reach), np.minimum(box.upper, x + reach)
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
            bounds=optimize.Bounds(lower, upper),
            constraints=[
                one for one, values in zip(constraints, (c, c_eq), strict=True) if values.size
            ],
            options={"maxiter": 500, "ftol": 1e-12},
        )
    f, c, c_eq = box.outputs(np.clip(end.x, lower, upper))
    return f if np.all(c <= 1e-6) and np.all(np.abs(c_eq) <= 1e-6) else np.inf


def run(case, seed):
    meter = Meter(case, stop_when_solved=False)
    result = fepsa.Solver().solve(problem_of(meter), meter.x0, max_evals=case.budget, seed=seed)
    least = polished(case, meter.box, meter.clean(result.x)) if result.success else np.inf
    allowed = min(100 * meter.tolerances.f, 0.05) * meter.tolerances.size
    return {
        "success": result.success,
        "nfev": result.nfev,
        "false": least < result.fun - allowed,
        "after": meter.solved_at and (result.nfev - meter.solved_at) / (case.n + 1),
    }


def _run(job, finish):
    return run(*job)


def _row(label, runs):
    false = sorted(case.name for (case, _), run in runs.items() if run["false"])
    after = [run["after"] for run in runs.values() if run["after"] is not None]
    claimed = sum(run["success"] for run in runs.values() if run["after"] is not None)
    return (
        f"| {label} | {len(runs)} | {len(after)} | {claimed} "
        f"| {len(false)} {' '.join(false)} | {np.median(after):.1f} |"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--suites", nargs="+", choices=(*SUITES, "equality"), default=SUITES)
    parser.add_argument("--seeds", type=int, default=3)
    options = parser.parse_args()
    jobs = [(case, seed) for case in read_cases(options.suites) for seed in range(options.seeds)]
    runs = dict(run_each(_run, jobs, 2))
    print("crashed:", [case.name for (case, _), run in runs.items() if run is None])
    runs = {job: run for job, run in runs.items() if run is not None}
    print("| Suite | Runs | Solved | Of those, successes | False | Evaluations after, / (n + 1) |")
    print("|---" * 6 + "|")
    for suite in options.suites:
        print(_row(suite, {job: run for job, run in runs.items() if job[0].suite == suite}))
    print(_row("all", runs))


if __name__ == "__main__":
    main()
