"""NIST's 27 certified nonlinear regressions, from both starts: the answers and their errors.

The data, starts and certified values in nist.json are those of the Statistical Reference Datasets
of the US National Institute of Standards and Technology.
"""

import argparse
import json
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy import arctan, cos, exp, pi, sin
from numpy.polynomial.polynomial import polyval
from scipy import optimize

import fepsa

BUDGET = 200
"""Evaluations for each of n + 1."""


def _decays(b, x):
    return sum(size * exp(-rate * x) for size, rate in b.reshape(-1, 2))


def _peaks(b, x):
    return _decays(b[:2], x) + sum(h * exp(-(((x - m) / w) ** 2)) for h, m, w in (b[2:5], b[5:]))


def _rational(b, x):
    top, bottom = np.split(b, [(b.size + 1) // 2])
    return polyval(x, top) / polyval(x, [1, *bottom])


def _cycles(b, x):
    cycles = (12, *b[1:3]), b[3:6], b[6:]
    return b[0] + sum(c * cos(2 * pi * x / t) + s * sin(2 * pi * x / t) for t, c, s in cycles)


MODELS = {
    "Bennett5": lambda b, x: b[0] * (b[1] + x) ** (-1 / b[2]),
    **dict.fromkeys(("BoxBOD", "Misra1a"), lambda b, x: b[0] * (1 - exp(-b[1] * x))),
    **dict.fromkeys(("Chwirut1", "Chwirut2"), lambda b, x: exp(-b[0] * x) / (b[1] + b[2] * x)),
    "DanWood": lambda b, x: b[0] * x ** b[1],
    "ENSO": _cycles,
    "Eckerle4": lambda b, x: b[0] / b[1] * exp(-0.5 * ((x - b[2]) / b[1]) ** 2),
    **dict.fromkeys(("Gauss1", "Gauss2", "Gauss3"), _peaks),
    **dict.fromkeys(("Hahn1", "Kirby2", "Thurber"), _rational),
    **dict.fromkeys(("Lanczos1", "Lanczos2", "Lanczos3"), _decays),
    "MGH09": lambda b, x: b[0] * (x**2 + x * b[1]) / (x**2 + x * b[2] + b[3]),
    "MGH10": lambda b, x: b[0] * exp(b[1] / (x + b[2])),
    "MGH17": lambda b, x: b[0] + b[1] * exp(-x * b[3]) + b[2] * exp(-x * b[4]),
    "Misra1b": lambda b, x: b[0] * (1 - (1 + b[1] * x / 2) ** -2),
    "Misra1c": lambda b, x: b[0] * (1 - (1 + 2 * b[1] * x) ** -0.5),
    "Misra1d": lambda b, x: b[0] * b[1] * x / (1 + b[1] * x),
    "Nelson": lambda b, x, z: b[0] - b[1] * x * exp(-b[2] * z),
    "Rat42": lambda b, x: b[0] / (1 + exp(b[1] - b[2] * x)),
    "Rat43": lambda b, x: b[0] / (1 + exp(b[1] - b[2] * x)) ** (1 / b[3]),
    "Roszman1": lambda b, x: b[0] - b[1] * x - arctan(b[2] / (x - b[3])) / pi,
}


class Regression(NamedTuple):
    name: str
    starts: np.ndarray
    values: np.ndarray
    deviations: np.ndarray
    sum: float
    columns: np.ndarray

    def residuals(self, b):
        y, *predictors = self.columns
        with np.errstate(all="ignore"):
            return MODELS[self.name](b, *predictors) - (np.log(y) if self.name == "Nelson" else y)

    def squares(self, b):
        with np.errstate(all="ignore"):
            return float(np.sum(self.residuals(b) ** 2))

    def is_right(self, b):
        if self.name.startswith("Lanczos"):  # its three exponentials may come in any order
            b = b.reshape(3, 2)[np.argsort(b[1::2])].ravel()
        allowed = np.maximum(0.1 * self.deviations, 1e-5 * np.abs(self.values))
        return bool(
            np.all(np.abs(b - self.values) <= allowed) or self.squares(b) <= self.sum * (1 + 1e-6)
        )

    def can_be_improved(self, b):
        """Whether SciPy, kept within 10% of each value, cuts the sum by over 1%."""
        size = np.abs(b) + 1e-300
        polished = optimize.least_squares(
            lambda z: self.residuals(b + z * size) / self.squares(b) ** 0.5,
            0 * b,
            bounds=(-0.1, 0.1),
        )
        return bool(2 * polished.cost < 0.99)


def regressions():
    text = Path(__file__).with_name("nist.json").read_text(encoding="utf-8")
    return {
        name: Regression(name, **{key: np.array(value) for key, value in fields.items()})
        for name, fields in json.loads(text)["problems"].items()
    }


def _report(label, solve, problems, seed):
    """Print how the runs went, and return a right result of each problem that has one."""
    wrong, false, costs, right = [], [], [], {}
    for one in problems:
        for number, start in enumerate(one.starts, 1):
            result = solve(one, start, max_evals=BUDGET * (start.size + 1), seed=seed)
            costs.append(result.nfev / (start.size + 1))
            if one.is_right(result.x):
                right[one.name] = result
                continue
            wrong.append(f"{one.name}/{number}")
            if result.success and one.can_be_improved(result.x):
                false.append(wrong[-1])
    print(
        f"{label}: {len(costs) - len(wrong)} of {len(costs)} right, "
        f"for a median of {np.median(costs):.0f}(n + 1)\n  wrong: {' '.join(wrong)}\n"
        f"  {len(false)} false successes: {' '.join(false)}"
    )
    return right


def _moved(problem, rng):
    """With each entry of its starts moved by up to a factor of two."""
    return problem._replace(starts=problem.starts * 2 ** rng.uniform(-1, 1, problem.starts.shape))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--names", nargs="+", choices=MODELS, default=sorted(MODELS))
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--no-minimize", action="store_true", help="run least_squares alone")
    parser.add_argument("--moved", action="store_true", help="move the starts, by the seed")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    problems = [one for one in regressions().values() if one.name in options.names]
    if options.moved:
        rng = np.random.default_rng(options.seed)
        problems = [_moved(one, rng) for one in problems]

    def fit(one, start, **run):
        return fepsa.least_squares(one.residuals, start, **run)

    def minimize(one, start, **run):
        return fepsa.minimize(one.squares, start, **run)

    fits, misses, costs = _report("least_squares", fit, problems, options.seed), [], []
    for one in problems:
        effects = fepsa.sensitivity(fits[one.name]) if one.name in fits else None
        error = np.abs(effects.standard_errors / one.deviations - 1).max() if effects else np.nan
        misses += [] if error <= 0.01 else [f"{one.name} ({error:.2g})"]
        costs += [effects.evaluations / (one.values.size + 1)] if effects else []
    print(
        f"standard errors: within 1% on {len(problems) - len(misses)} of {len(problems)}, "
        f"for a median of {np.median(costs):.1f}(n + 1)\n  missed: {' '.join(misses)}"
    )
    if not options.no_minimize:
        _report("minimize, shown only the sum", minimize, problems, options.seed)


if __name__ == "__main__":
    main()
