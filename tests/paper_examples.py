"""The two examples of Clevenger and Hart."""

import numpy as np
import sympy

import fepsa

a, b = sympy.symbols("a b")

BOX = [(-4, 4), (-4, 4)]
EXAMPLE_1 = fepsa.SymbolicProblem(-a * b, [a**2 + b**2 <= 16], variables=[a, b], bounds=BOX)
OPTIMUM_1 = np.sqrt([8.0, 8.0])
DIAGONAL = fepsa.FixedPattern.diagonal(2)
COORDINATE = fepsa.FixedPattern.coordinate(2)

AS_DISTANCES = ((5 * b - a - 4) / sympy.sqrt(26), (5 * a - b - 4) / sympy.sqrt(26))
AS_PRINTED = (b - a / 5 - sympy.Rational(4, 5), 5 * a - 4 - b)
TRIPOD = [
    (sympy.cos(angle), sympy.sin(angle))
    for angle in (sympy.pi / 4, -5 * sympy.pi / 12, 11 * sympy.pi / 12)
]


def example_2(constraints=AS_DISTANCES):
    centre = sympy.Rational(3, 10)
    objective = (a - centre) ** 2 + (b - centre) ** 2
    return fepsa.SymbolicProblem(objective, constraints, variables=[a, b], bounds=[(0, None)] * 2)


def stalled_run():
    return fepsa.Solver.algorithm_a(COORDINATE).solve(EXAMPLE_1, [1, 0])


def trapped_run(**options):
    solver = fepsa.Solver.algorithm_a(fepsa.FixedPattern(TRIPOD), **options)
    return solver.solve(example_2(), [2, 2])
