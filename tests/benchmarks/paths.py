"""Prints a digest of the points that seeded runs of every kind visit.

A change that only moves code must leave the output as it is: compare it before and after.
"""

import warnings
from functools import partial
from zlib import crc32

import numpy as np
import sympy

import fepsa

BOX, X0, START = [(-2, 3)] * 3, [-1.5, 2, 2], {"a": -1.5, "b": 2, "c": 2}
a, b, c, size, loss, other = sympy.symbols("a b c size loss other")


def valley(x, shift=0.0):
    f = 30 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2 + (x[2] - 2 + shift) ** 2
    return f, [x @ x - 2.5, x[0] + x[2] - 1.6]


def simulate(a, b, c, kind="p"):
    f, (size, _) = valley(np.array([a, b, c]), {"p": 0, "q": 0.5, "r": -1}[kind])
    return {"loss": f, "size": size, "other": (a + 1) ** 2 + b**2 + (c + 1) ** 2}


def plain(function, **options):
    return fepsa.FunctionProblem(function, bounds=BOX, **options), X0


def named(goal, *limits, **more):
    variables = dict.fromkeys("abc", fepsa.Real(-2, 3)) | more
    return fepsa.SimulationProblem(
        simulate, variables=variables, minimize=goal, subject_to=[size <= 0, *limits]
    ), START


def noisy():
    rng = np.random.default_rng(0)
    return plain(lambda x: (valley(x)[0] + rng.normal(0, 0.01), valley(x)[1]))


KINDS = fepsa.Choice(["r", "p", "q"])
PROBLEMS = {
    "smooth": partial(plain, valley),
    "equality": partial(plain, lambda x: (valley(x)[0], [], [x @ x - 2])),
    "kinked": partial(plain, lambda x: (valley(x)[0], [max(valley(x)[1])])),
    "failing": partial(plain, lambda x: valley(x) if x[0] < 0.5 else np.nan),
    "made up": partial(plain, lambda x: valley(x)[0] if x[0] < 0.5 else 500 + x[0]),
    "flat": partial(plain, lambda x: (x[0] - 1) ** 2),
    "integer": partial(plain, valley, integrality=[False, False, True]),
    "units": lambda: (fepsa.FunctionProblem(lambda x: valley(x * [1e6, 1, 1e-4])), [0, 2, 2e4]),
    "formulas": partial(named, sympy.Max(loss, other / 9), a + b <= 1),
    "choice": partial(named, loss, kind=KINDS),
    "symbolic": lambda: (
        fepsa.SymbolicProblem(-a * b, [a**2 + b**2 <= 16], variables=[a, b]),
        [1, 0],
    ),
    "noisy": noisy,
    "front": partial(named, [loss, other]),
    "front with a choice": partial(named, [loss, other], kind=KINDS),
}
WAYS = {
    "default": (fepsa.Solver(), {}),
    "batches, exploring": (fepsa.Solver(), {"batch_size": 4, "explore": True}),
    "no searches": (fepsa.Solver(searches=()), {}),
}


def main():
    warnings.simplefilter("ignore")
    for name, make in PROBLEMS.items():
        for way, (solver, options) in WAYS.items():
            solve = solver.solve_front if name.startswith("front") else solver.solve
            result = solve(*make(), max_evals=250, seed=0, noisy=name == "noisy", **options)
            print(f"{name}, {way}: {result.nfev} {crc32(result.history.x.tobytes()):08x}")


if __name__ == "__main__":
    main()
