"""SciPy's solvers and NOMAD, with tight tolerances, restarted whenever they stop early."""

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


def _restarted(run_once, meter, seed):
    box = meter.box
    rng = np.random.default_rng(seed)
    free = box.lower < box.upper

    def outputs(z):
        x = box.x0.copy()
        x[free] = z
        return meter(x)

    lower, upper, x0 = box.lower[free], box.upper[free], box.x0[free]
    start = x0
    for _ in range(_MOST_RESTARTS):
        with warnings.catch_warnings(), contextlib.suppress(ValueError, ArithmeticError):
            warnings.simplefilter("ignore")
            run_once(meter, outputs, start, lower, upper, rng)
        if meter.case.suite == "global":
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

    slack = 1e-4 if meter.case.suite == "global" else 1e-6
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


PEERS = {
    **{method: partial(_restarted, partial(_local, method)) for method in _TIGHT},
    "DE": partial(_restarted, _differential_evolution),
    "NOMAD": partial(_restarted, _nomad),
}
