"""The cases of `cases.csv`, as black boxes.

CUTEst problems come from Gratton and Toint's S2MPJ through `optiprofiler`, and the CEC 2006
problems from `pymoo`.
"""

import csv
import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

SUITES = ("smooth", "equality", "kinked", "failing", "noisy", "global")


class Case(NamedTuple):
    suite: str
    name: str
    n: int
    target: float

    @property
    def budget(self):
        return (200 if self.suite == "global" else 100) * (self.n + 1)


class Box(NamedTuple):
    """`outputs(x)` gives the true (f, c, c_eq), with c <= 0 and c_eq = 0."""

    outputs: Callable
    x0: np.ndarray
    lower: np.ndarray
    upper: np.ndarray


def read_cases(suites=SUITES):
    with Path(__file__).with_name("cases.csv").open(newline="", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    return [
        Case(row["suite"], row["name"], int(row["n"]), float(row["target"]))
        for row in rows
        if row["suite"] in suites
    ]


def load(case):
    return _load_cec(case.name) if case.suite == "global" else _load_cutest(case.name)


def _load_cutest(name):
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


def _load_cec(name):
    from pymoo.problems import get_problem

    name, start = name.split("/")
    p = get_problem(name)
    lower, upper = np.array(p.xl, float), np.array(p.xu, float)

    def outputs(x):
        f, c, c_eq = p.evaluate(np.array(x), return_values_of=["F", "G", "H"])
        return float(f[0]), np.ravel(c), np.ravel(c_eq)

    return Box(outputs, np.random.default_rng(int(start)).uniform(lower, upper), lower, upper)


def as_seen(suite, box, x, f, c, c_eq):
    """What a solver is told at x, where the true outputs are (f, c, c_eq)."""
    if suite == "kinked":
        return f, np.max(c, keepdims=True), c_eq
    if suite not in ("failing", "noisy"):
        return f, c, c_eq
    digest = hashlib.blake2b((x + 0.0).tobytes(), digest_size=8).digest()
    rng = np.random.default_rng(int.from_bytes(digest, "little"))
    if suite == "noisy":
        u = rng.uniform(-1, 1, 1 + c.size)
        return f + 1e-3 * max(1, abs(f)) * u[0], c + 1e-4 * u[1:], c_eq
    if rng.random() < 0.15 and not np.array_equal(x, box.x0):
        return np.nan, c * np.nan, c_eq * np.nan
    return f, c, c_eq


def is_solved(case, box, x, f, c, c_eq):
    f_tol, c_tol = (1e-2, 1e-3) if case.suite == "noisy" else (1e-4, 1e-6)
    eq_tol = 1e-4 if case.suite == "global" else c_tol
    return bool(
        f <= case.target + f_tol * max(1, abs(case.target))
        and np.all(np.concatenate([c, box.lower - x, x - box.upper]) <= c_tol)
        and np.all(np.abs(c_eq) <= eq_tol)
    )
