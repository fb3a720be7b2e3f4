"""The other solvers, with tight tolerances, restarted whenever they stop early."""

import contextlib
import warnings
from functools import partial

import numpy as np
from scipy import optimize

_TIGHT = {
    "SLSQP": {"maxiter": 10**6, "ftol": 1e-12},
    "COBYLA": {"maxiter": 10**6, "tol": 1e-10},
    "COBYQA": {"maxfev": 10**6, "maxiter": 10**6, "final_tr_radius": 1e-10},
}
_MOST_RESTARTS = 2000
_BOXED = ("global", "coco", "design")


def _restarted(run_once, meter, seed):
    rng = np.random.default_rng(seed)
    free = meter.lower < meter.upper

    def outputs(z):
        x = meter.x0.copy()
        x[free] = z
        return meter(x)

    lower, upper, x0 = meter.lower[free], meter.upper[free], meter.x0[free]
    start = x0
    for _ in range(_MOST_RESTARTS):
        with warnings.catch_warnings(), contextlib.suppress(ValueError, ArithmeticError):
            warnings.simplefilter("ignore")
            run_once(meter, outputs, start, lower, upper, rng)
        if meter.case.suite in _BOXED:
            start = rng.uniform(lower, upper)
        else:
            shift = 0.3 * np.maximum(np.abs(x0), 1) * rng.uniform(-1, 1, x0.size)
            start = np.clip(x0 + shift, lower, upper)


def _constraints(meter, outputs):
    found = []
    if meter.n_inequalities:
        found.append(optimize.NonlinearConstraint(lambda z: outputs(z)[1], -np.inf, 0))
    if meter.n_equalities:
        found.append(optimize.NonlinearConstraint(lambda z: outputs(z)[2], 0, 0))
    return found


def _local(method, meter, outputs, start, lower, upper, rng):
    optimize.minimize(
        lambda z: outputs(z)[0],
        start,
        method=method,
        bounds=optimize.Bounds(lower, upper),
        constraints=_constraints(meter, outputs),
        options=_TIGHT[method],
    )


def _differential_evolution(meter, outputs, start, lower, upper, rng):
    reach = 10 * np.maximum(np.abs(start), 1)  # it needs a finite box
    optimize.differential_evolution(
        lambda z: outputs(z)[0],
        optimize.Bounds(
            np.where(np.isfinite(lower), lower, start - reach),
            np.where(np.isfinite(upper), upper, start + reach),
        ),
        constraints=_constraints(meter, outputs),
        x0=start,
        tol=1e-12,
        polish=False,
        rng=rng,
    )


def _nomad(meter, outputs, start, lower, upper, rng):
    import PyNomad

    def black_box(point):
        f, c, c_eq = outputs([point.get_coord(i) for i in range(point.size())])
        values = np.concatenate([[f], c, c_eq - slack, -c_eq - slack])
        if not np.all(np.isfinite(values)):
            return 0
        point.setBBO(" ".join(map(repr, values.tolist())).encode())
        return 1

    def bound(values):
        return "( " + " ".join(repr(v) if np.isfinite(v) else "-" for v in values.tolist()) + " )"

    slack = meter.tolerances.c_eq
    parameters = [
        f"DIMENSION {start.size}",
        "BB_OUTPUT_TYPE OBJ" + " PB" * (meter.n_inequalities + 2 * meter.n_equalities),
        f"LOWER_BOUND {bound(lower)}",
        f"UPPER_BOUND {bound(upper)}",
        f"MAX_BB_EVAL {meter.case.budget - meter.evaluations + 1}",
        f"SEED {rng.integers(1, 10**4)}",
        "DISPLAY_DEGREE 0",
    ]
    PyNomad.optimize(black_box, start.tolist(), [], [], parameters)


def _cma(meter, outputs, start, lower, upper, rng):
    """pycma with its augmented Lagrangian. It resamples where the objective is NaN."""
    import cma

    def constraints(z):
        _, c, c_eq = outputs(z)
        return [*c, *(np.abs(c_eq) - meter.tolerances.c_eq)]

    width = upper - lower
    options = {
        "bounds": [lower.tolist(), upper.tolist()],
        "CMA_stds": np.where(np.isfinite(width), width / 4, 0.3 * np.maximum(np.abs(start), 1)),
        "seed": int(rng.integers(1, 10**6)),
        "verbose": -9,
    }
    if meter.n_inequalities + meter.n_equalities:
        cma.fmin_con2(lambda z: outputs(z)[0], start, 1.0, constraints, options=options)
    else:
        cma.fmin2(lambda z: outputs(z)[0], start, 1.0, options)


def _residuals(meter):
    def residuals(z):
        x = meter.x0.copy()
        x[meter.lower < meter.upper] = z
        return meter.residuals(x)

    return residuals


def _least_squares(meter, outputs, start, lower, upper, rng):
    tight = dict.fromkeys(("ftol", "xtol", "gtol"), 1e-14)
    optimize.least_squares(_residuals(meter), start, bounds=(lower, upper), x_scale="jac", **tight)


def _dfo_ls(meter, outputs, start, lower, upper, rng):
    import dfols

    bounds = np.maximum(lower, -1e20), np.minimum(upper, 1e20)
    radius = min(0.1 * max(np.abs(start).max(), 1), np.min(upper - lower) / 2.1)
    dfols.solve(_residuals(meter), start, bounds=bounds, rhobeg=radius, rhoend=1e-12, maxfun=10**6)


FIT_PEERS = ("least_squares", "DFO-LS")
PEERS = {
    **{method: partial(_restarted, partial(_local, method)) for method in _TIGHT},
    "DE": partial(_restarted, _differential_evolution),
    "NOMAD": partial(_restarted, _nomad),
    "pycma": partial(_restarted, _cma),
    "least_squares": partial(_restarted, _least_squares),
    "DFO-LS": partial(_restarted, _dfo_ls),
}
