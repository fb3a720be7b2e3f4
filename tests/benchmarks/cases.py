"""The cases of `cases.csv`: what a solver sees of each, and when it has solved it."""

import csv
import hashlib
from pathlib import Path
from typing import NamedTuple

import numpy as np

from . import problems

SUITES = (
    *("smooth", "equality", "kinked", "failing", "noisy", "global"),
    *("units", "rounded", "hidden", "switch", "clipped", "plant", "coco", "design", "fit"),
)
_CASES_OF = {"clipped": "switch", "plant": "switch"}
"""These suites pose the cases of another in their own way."""

_LOADERS = {
    "global": problems.cec,
    "coco": problems.coco,
    "design": problems.design,
    "fit": problems.cutest_fit,
}


class Case(NamedTuple):
    suite: str
    name: str
    n: int
    target: float

    @property
    def budget(self):
        return (200 if self.suite in ("global", "coco", "design") else 100) * (self.n + 1)


class Tolerances(NamedTuple):
    size: float
    f: float
    c: float
    c_eq: float


def read_cases(suites=SUITES):
    with Path(__file__).with_name("cases.csv").open(newline="", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    return [
        Case(suite, row["name"], int(row["n"]), float(row["target"]))
        for suite in suites
        for row in rows
        if row["suite"] == _CASES_OF.get(suite, suite)
    ]


def load(case):
    return _LOADERS.get(case.suite, problems.cutest)(case.name)


def units_of(case):
    """(origin, unit): the solver sees origin + unit * x in place of x."""
    if case.suite != "units":
        return 0.0, 1.0
    rng = np.random.default_rng(list(case.name.encode()))
    unit = 10.0 ** rng.integers(-9, 7, case.n)
    return unit * 1e6 * (rng.random(case.n) < 0.25), unit


def _four_digits(value):
    return float(f"{value:.3e}")


def _random_at(x):
    digest = hashlib.blake2b((x + 0.0).tobytes(), digest_size=8).digest()
    return np.random.default_rng(int.from_bytes(digest, "little"))


def _as_plant(case, start, x, f, c):
    """Every other limit reads 0 where it holds and levels off outside, and f is rough."""
    level = 0.1 * np.maximum(1, np.abs(start[1]))
    if not np.all(c <= 3 * level):
        return 1e20, np.full(c.size, 1e20)
    error = 1e-4 * (start[0] - case.target) * _random_at(x).uniform(-1, 1)
    return float(f"{f + error:.5e}"), np.where(np.arange(c.size) % 2, c, np.clip(c, 0, level))


def as_seen(case, box, start, x, f, c, c_eq):
    """What a solver is told at x, where the true outputs are (f, c, c_eq), and `start` at x0."""
    suite = case.suite
    if suite == "clipped":
        return f, np.maximum(c, 0), c_eq
    if suite == "plant":
        return *_as_plant(case, start, x, f, c), c_eq
    if suite == "kinked":
        return f, np.max(c, keepdims=True), c_eq
    if suite == "switch":
        return f, np.where(c <= 0, 0.0, 1.0), c_eq
    if suite == "hidden":
        return f if np.all(c <= 0) else np.nan, c[:0], c_eq
    if suite == "rounded":
        return _four_digits(f), np.array([_four_digits(1 + one) - 1 for one in c]), c_eq
    if suite not in ("failing", "noisy"):
        return f, c, c_eq
    rng = _random_at(x)
    if suite == "noisy":
        u = rng.uniform(-1, 1, 1 + c.size)
        return f + 1e-3 * max(1, abs(f)) * u[0], c + 1e-4 * u[1:], c_eq
    if rng.random() < 0.15 and not np.array_equal(x, box.x0):
        return np.nan, c * np.nan, c_eq * np.nan
    return f, c, c_eq


def tolerances_of(case, box):
    """The unit in which f is judged, the share of it that may be left, and the violations."""
    size = max(1, abs(case.target))
    if case.suite in ("hidden", "switch"):
        return Tolerances(box.outputs(box.x0)[0] - case.target, 1e-2, 0.0, 0.0)
    if case.suite in ("clipped", "plant"):
        return Tolerances(box.outputs(box.x0)[0] - case.target, 1e-2, 1e-6, 1e-6)
    if case.suite == "fit":
        return Tolerances(box.outputs(box.x0)[0] - case.target, 1e-5, 0.0, 0.0)
    if case.suite == "rounded":
        return Tolerances(size, 2e-3, 1e-3, 1e-3)
    if case.suite == "coco":
        return Tolerances(size, 1e-6, 1e-6, 1e-6)
    if case.suite == "design":
        return Tolerances(abs(case.target), 1e-4, 1e-6, 1e-4)
    if case.suite == "noisy":
        return Tolerances(size, 1e-2, 1e-3, 1e-3)
    return Tolerances(size, 1e-4, 1e-6, 1e-4 if case.suite == "global" else 1e-6)


def is_solved(case, box, tolerances, x, f, c, c_eq):
    return bool(
        f <= case.target + tolerances.f * tolerances.size
        and np.all(np.concatenate([c, box.lower - x, x - box.upper]) <= tolerances.c)
        and np.all(np.abs(c_eq) <= tolerances.c_eq)
    )
