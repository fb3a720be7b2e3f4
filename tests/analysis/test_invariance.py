"""No verdict changes with the unit or origin of a variable, or the size or offset of an output."""

from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sympy import Abs, Eq, Max, Min, cos, exp, log, sin

import fepsa
from fepsa import check_stationarity

from ..hock_schittkowski import CASES
from ..paper_examples import a, b


def problem_of(objective, constraints=(), **options):
    return fepsa.SymbolicProblem(objective, constraints, variables=[a, b], **options)


class Change(NamedTuple):
    """The new variables are unit * (x + origin), and the new f is size * (f + offset)."""

    units: np.ndarray
    origins: np.ndarray
    size: float
    offset: float
    constraint_size: float

    def to_new(self, x):
        return self.units[: len(x)] * (np.asarray(x) + self.origins[: len(x)])

    def to_old(self, y):
        return y / self.units[: len(y)] - self.origins[: len(y)]


class Changed(fepsa.DifferentiableProblem):
    def __init__(self, problem, change):
        self.problem, self.change = problem, change
        self.bounds = np.transpose([change.to_new(side) for side in np.transpose(problem.bounds)])

    def evaluate(self, x):
        f, c, c_eq = self.problem.evaluate(self.change.to_old(x))
        _, _, size, offset, other = self.change
        return size * (f + offset), other * c, c_eq / other

    def gradients(self, x):
        units, _, size, _, other = self.change
        f, c, c_eq = (g / units[: x.size] for g in self.problem.gradients(self.change.to_old(x)))
        return size * f, other * c, c_eq / other


def black_box(problem):
    return fepsa.FunctionProblem(problem.evaluate, bounds=problem.bounds)


def powers(low, high):
    return st.integers(100 * low, 100 * high).map(lambda k: 10 ** (k / 100))


def shifts(high):
    return st.builds(np.multiply, st.sampled_from([1, -1, 0]), powers(0, high))


def fives(values):
    return st.lists(values, min_size=5, max_size=5).map(np.array)


changes = st.builds(
    Change, fives(powers(-12, 12)), fives(shifts(7)), powers(-12, 12), shifts(5), powers(-9, 9)
)

# A problem, a KKT point, and a point that plainly is none.
EXAMPLES = {
    "bowl": (problem_of((a - 3) ** 2 + 5 * b**2), [3, 0], [3, 0.2]),
    "curved valley": (problem_of(1e4 * (b - a**2) ** 2 + (1 - a) ** 2), [1, 1], [0.7, 0.49]),
    "well": (problem_of(1 - exp(-(a**2) - (b - 2) ** 2)), [0, 2], [0.1, 2]),
    "rippled bowl": (problem_of(a**2 + 5 * cos(a) + (b - sin(a)) ** 2), [0, 0], [0.3, 0.3]),
    "logarithm": (problem_of(a - log(a) + (b - 1) ** 4), [1, 1], [1.05, 1]),
    "disc": (problem_of(-3 * a - 4 * b, [a**2 + b**2 <= 25]), [3, 4], [4, 3]),
    "beyond a line": (problem_of(b**2 - a, [a <= 7]), [7, 0], [7.01, 0]),
    "short of a bound": (problem_of(a + b**2, bounds=[(2, 1e9), (-9, 9)]), [2, 0], [2.01, 0]),
    "vertex": (problem_of(-a - b, [a + 2 * b <= 4, 3 * a + b <= 7]), [2, 1], [0, 2]),
    "hyperbola": (problem_of(a + 4 * b, [Eq(a * b, 4)]), [4, 1], [2, 2]),
}


@pytest.mark.parametrize("name", EXAMPLES)
@settings(max_examples=12)
@given(change=changes)
def test_a_bare_point(name, change):
    problem, good, bad = EXAMPLES[name]
    changed = Changed(problem, change)
    for seen in (changed, black_box(changed)):
        for x, is_kkt in ((good, True), (bad, False)):
            report = check_stationarity(seen, change.to_new(x))
            assert report.is_kkt is is_kkt, str(report)


@settings(max_examples=40)
@given(name=st.sampled_from(list(CASES)), change=changes)
def test_a_published_solution(name, change):
    changed = Changed(CASES[name].problem(), change)
    for seen in (changed, black_box(changed)):
        report = check_stationarity(seen, change.to_new(CASES[name].solution))
        assert report.is_kkt, str(report)


@pytest.mark.parametrize("name", ["bowl", "well", "disc", "beyond a line", "vertex", "hyperbola"])
@settings(max_examples=4)
@given(change=changes)
def test_a_result(name, change):
    problem, good, bad = EXAMPLES[name]
    change = change._replace(
        origins=change.origins / 100, offset=change.offset / 1e4, constraint_size=1.0
    )
    changed, start = Changed(problem, change), change.to_new(np.add(good, [-0.4, 0.3]))
    solved = fepsa.Solver(scale=change.units[:2]).solve(changed, start, seed=0)
    # The paper's algorithm steps by 1 in any units, so in many it converges where it starts.
    plain = fepsa.Solver.algorithm_a(fepsa.FixedPattern.coordinate(2))
    stopped = fepsa.Solver().solve(changed, change.to_new(bad), max_evals=1)
    stalled = plain.solve(changed, change.to_new(bad), max_evals=200)
    is_off = np.abs(change.to_old(stalled.x) - good).max() > 0.005
    for seen in (changed, black_box(changed)):
        assert (report := check_stationarity(seen, solved)).is_kkt, str(report)
        assert check_stationarity(seen, stopped).is_kkt is False
        assert not (is_off and check_stationarity(seen, stalled).is_kkt)


STEEP = {
    "valley": lambda k: (problem_of(k * a**2 + b), [0, 0]),
    "oblique valley": lambda k: (problem_of(k * (a - b) ** 2 + a + b), [1, 1]),
    "waving floor": lambda k: (problem_of(k * (a - b) ** 2 + cos(a + b)), [1.4, 1.4]),
    "wall of a curved valley": lambda k: (problem_of(k * (b - a**2) ** 2 - a), [0.5, 0.25001]),
    "against a bound": lambda k: (problem_of(k * a + (b - 1) ** 2, bounds=[(0, 9)]), [0, 0.9]),
    "against a line": lambda k: (problem_of(k * (a + b) + a - b, [a + b >= 0]), [0, 0]),
}


@pytest.mark.parametrize("name", STEEP)
@settings(max_examples=10)
@given(steepness=powers(0, 11), change=changes)
def test_a_steep_direction_excuses_no_slope(name, steepness, change):
    problem, x = STEEP[name](steepness)
    change = change._replace(origins=change.origins / 1e4)
    changed = Changed(problem, change)
    assert check_stationarity(changed, change.to_new(x)).is_kkt is False
    assert check_stationarity(black_box(changed), change.to_new(x)).is_kkt is not True
    assert check_stationarity(problem, x, scale=1.0).is_kkt is False


KINKED = {
    "nested": (Abs(Abs(a) - b) + Abs(a), [], [0, 0], [1, 1]),
    "minimax": (Max(a**2 + b**2, (a - 2) ** 2 + b**2), [], [1, 0], [1, 0.1]),
    "diamond": (-2 * a - b, [Abs(a) + Abs(b) <= 1], [1, 0], [0, 1]),
    "two wells": (Min((a - 1) ** 2, (a + 1) ** 2) + Abs(b), [], [1, 0], [0, 0]),
}


@pytest.mark.parametrize("name", KINKED)
@settings(max_examples=6)
@given(change=changes)
def test_a_kink(name, change):
    objective, constraints, good, bad = KINKED[name]
    old = dict(zip((a, b), change.to_old(np.array([a, b])), strict=True))
    problem = problem_of(
        change.size * (objective.xreplace(old) + change.offset),
        [c.xreplace(old) for c in constraints],
    )
    for x, is_kkt in ((good, True), (bad, False)):
        report = check_stationarity(problem, change.to_new(x))
        assert report.is_kkt is is_kkt, str(report)
    assert check_stationarity(black_box(problem), change.to_new(bad)).is_kkt is not True
