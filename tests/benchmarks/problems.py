"""The public collections that the cases come from, as black boxes.

CUTEst problems come from Gratton and Toint's S2MPJ through `optiprofiler`, the CEC 2006 problems
from `pymoo`, `bbob-constrained` from the COCO platform, and the design problems from `enoppy`.
"""

from collections.abc import Callable
from importlib import import_module
from typing import NamedTuple

import numpy as np

NONE = np.empty(0)

# name: (module of enoppy.paper_based, class, the integer variables)
DESIGNS = {
    "pooling": ("rwco_2020", "HaverlyPoolingProblem", []),
    "synthesis1": ("rwco_2020", "ProcessSynthesis01Problem", [1]),
    "synthesis2": ("rwco_2020", "ProcessSynthesis02Problem", [3, 4, 5, 6]),
    "refrigeration": ("rwco_2020", "OptimalDesignIndustrialRefrigerationSystemProblem", []),
    "vessel": ("rwco_2020", "PressureVesselDesignProblem", [0, 1]),
    "reducer": ("pdo_2022", "SpeedReducerProblem", [2]),
    "cantilever": ("pdo_2022", "CantileverBeamProblem", []),
    "i-beam": ("pdo_2022", "IBeamProblem", []),
    "bulkhead": ("pdo_2022", "CorrugatedBulkheadProblem", []),
}


class Box(NamedTuple):
    """`outputs(x)` gives the true (f, c, c_eq), with c <= 0 and c_eq = 0."""

    outputs: Callable
    x0: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    integrality: np.ndarray | None = None
    residuals: Callable | None = None
    """Of a fit, whose f is the sum of their squares."""


def cutest(name):
    from optiprofiler.problem_libs.s2mpj import s2mpj_load

    p = s2mpj_load(name)
    aub, bub, aeq, beq = p.aub, p.bub, p.aeq, p.beq

    def outputs(x):
        return (
            float(p.fun(x)),
            np.concatenate([aub @ x - bub, p.cub(x)]),
            np.concatenate([aeq @ x - beq, p.ceq(x)]),
        )

    return Box(outputs, np.clip(p.x0, p.xl, p.xu), p.xl, p.xu)


def cutest_fit(name):
    """A system of equations, whose equalities are the residuals."""
    system = cutest(name)
    last = {}

    def residuals(x):
        if (key := x.tobytes()) not in last:
            last.clear()
            last[key] = system.outputs(x)[2]
        return last[key]

    def outputs(x):
        return float(residuals(x) @ residuals(x)), NONE, NONE

    return system._replace(outputs=outputs, residuals=residuals)


def cec(name):
    from pymoo.problems import get_problem

    name, start = name.split("/")
    p = get_problem(name)
    lower, upper = np.array(p.xl, float), np.array(p.xu, float)

    def outputs(x):
        f, c, c_eq = p.evaluate(np.array(x), return_values_of=["F", "G", "H"])
        return float(f[0]), np.ravel(c), np.ravel(c_eq)

    return Box(outputs, np.random.default_rng(int(start)).uniform(lower, upper), lower, upper)


def coco(name):
    import cocoex

    function, n, instance = name.split("-")
    suite = cocoex.Suite(
        "bbob-constrained",
        f"instances: {instance}",
        f"dimensions: {n} function_indices: {function}",
    )
    p = suite[0]

    def outputs(x, _keeps_p_alive=suite):
        return float(p(x)), np.array(p.constraint(x)), NONE

    return Box(outputs, *map(np.array, (p.initial_solution, p.lower_bounds, p.upper_bounds)))


def design(name):
    name, start = name.split("/")
    module, class_name, integers = DESIGNS[name]
    p = getattr(import_module(f"enoppy.paper_based.{module}"), class_name)()
    whole = np.isin(np.arange(p.n_dims), integers)
    lower, upper = np.where(whole, np.ceil(p.lb), p.lb), np.where(whole, np.floor(p.ub), p.ub)

    def outputs(x):
        if p.n_eq_cons > 0:
            return float(p.get_objs(x)[0]), p.get_ineq_cons(x), p.get_eq_cons(x)
        return float(np.ravel(p.get_objs(x))[0]), np.ravel(p.get_cons(x)), NONE

    x0 = np.random.default_rng(int(start)).uniform(lower, upper)
    return Box(outputs, np.where(whole, np.round(x0), x0), lower, upper, whole)
