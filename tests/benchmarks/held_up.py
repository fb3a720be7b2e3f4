"""Made-up problems that hold a descent up, each in one way, from several starts.

It prints how often each is solved within its budget. The tests assert less than these rates.
"""

import warnings
from typing import Any, NamedTuple

import numpy as np

import fepsa

from ..common import starts_near
from .processes import run_each

STARTS = 8


class Case(NamedTuple):
    problem: fepsa.FunctionProblem
    x0: Any
    radius: float
    target: float
    budget: int
    explore: bool = False

    def solve(self, number):
        """From the start of this number, until the target or the budget is reached."""
        x0 = starts_near(np.array(self.x0), self.radius, STARTS)[number]
        options = {"target": self.target, "max_evals": self.budget, "explore": self.explore}
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # a start off its grid
            return fepsa.Solver().solve(self.problem, x0, seed=number, **options)


_W, _U = np.random.default_rng(3).normal(0, 1, (2, 10))
_AIM = np.linspace(-0.6, 0.6, 10)


def wing(x):
    stall = 1 / (1 + np.exp(-20 * (_W @ x - 0.5)))
    lift = _U @ x + 0.3 * np.sin(3 * x).sum() - stall
    return 1 + 0.3 * np.sum((x - _AIM) ** 2) - 0.5 * _W @ x + 4 * stall, None, [lift - 0.5]


def ripples(x):
    z = x - [1.3, -2.1, 0.6]
    return np.sum(z * z + 10 * (1 - np.cos(2 * np.pi * z)))


def curved_equalities(x):
    weights = np.linspace(1, 3, x.size)
    f = np.sum(10 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2)
    return f, [], [np.sum(np.sin(weights * x)) - 2, weights @ x**2 - x.size]


def checked(x):
    passes = np.linalg.norm(x[:2] - 75) <= 30
    return (np.sum((x - 70) ** 2), [0.0]) if passes else fepsa.Failure("no flow", c=[1.0])


def misleading_violation(x):
    return x.sum(), [
        min(1 + 0.01 / (1 + 100 * np.sum((x - 0.1) ** 2) ** -0.25), 40 * (0.45 - x[0]))
    ]


def terraces(x):
    return np.nan if np.cos(0.3 * x[:3].sum()) < 0 else 1e4 + np.sum((x - 63) ** 2)


def penalised(penalty):
    return lambda x: penalty if x @ x > 1 else -x.sum()


def resonance(x):
    return 1 - 1 / (1 + ((x[0] - 2.4e9 - 300) / 500) ** 2) + (x[1] - 2) ** 2


def banana(steepness):
    return lambda x: steepness * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2


def _posed(function, bounds=None, **grid):
    return fepsa.FunctionProblem(function, bounds=bounds, **grid)


CASES = {
    "a smooth stall": Case(_posed(wing, [(-1, 1)] * 10), [0] * 10, 0.05, 1.2, 275),
    "ripples": Case(_posed(ripples, [(-5, 5)] * 3), [-4, 4, -3], 0.5, 1e-3, 800, explore=True),
    "curved equalities": Case(
        _posed(curved_equalities, [(-2, 2)] * 12), [-0.5] * 12, 0.1, 1e9, 156
    ),
    "a start that is refused": Case(_posed(checked, [(0, 100)] * 6), [15] * 6, 5, 1e9, 150),
    "a misleading violation": Case(
        _posed(misleading_violation, [(0, 1)] * 4), [0.2] * 4, 0.05, 9, 80
    ),
    "terraces": Case(_posed(terraces, [(0, 100)] * 4), [7] * 4, 0.3, 1e4 + 1, 100),
    "a huge penalty": Case(_posed(penalised(1e20)), [0, 0, 0], 0.3, -1.73, 400),
    "a modest penalty": Case(_posed(penalised(37.0)), [0, 0, 0], 0.3, -1.73, 400),
    "a frequency": Case(_posed(resonance), [2.4e9, 1], 0.5, 1e-4, 150),
    "a valley on a grid": Case(
        _posed(lambda x: 100 * (x[0] - x[1]) ** 2 + (x.sum() - 20) ** 2, integrality=[True] * 2),
        [0, 0],
        3,
        0,
        150,
    ),
    "a fine grid": Case(_posed(banana(1e5), granularity=[1e-9] * 2), [-1.2, 1], 0.1, 1e-4, 350),
}


def thin_tube(width, off):
    def tube(x):
        d = np.sum((x[1:] - 0.7 * np.sin(3 * x[0] + np.arange(1, 6))) ** 2)
        return [x[0], 1 - np.sqrt(x[0]) + 0.1 * d], [np.sqrt(d + 1e-4) - width]

    problem = fepsa.FunctionProblem(tube, bounds=[(0, 1)] + [(-1, 1)] * 5, objectives=2)
    return problem, np.r_[0.5, 0.7 * np.sin(1.5 + np.arange(1, 6)) + off]


def reaches_the_ends_of_a_tube(number):
    """Whether a front along a thin, bent region gets to both of its ends."""
    problem, x0 = thin_tube(*[(0.05, 0.1), (0.07, 0.1), (0.05, 0.15), (0.04, 0)][number % 4])
    front = fepsa.Solver().solve_front(problem, x0, max_evals=700, seed=number // 4)
    return front.fun.min(axis=0).max() < 0.05


def finds_a_second_cap(number):
    """Whether a front of three pieces that lie apart has more than one after 110 evaluations."""

    def caps(x):
        up, around = x[:2] * np.pi / 2
        on_sphere = np.array([np.cos(up) * np.cos(around), np.cos(up) * np.sin(around), np.sin(up)])
        f = on_sphere * (1 + np.sum((x[2:] - 0.4) ** 2))
        return f, [np.sum((f - np.eye(3)) ** 2, axis=1).min() - 0.16]

    problem = fepsa.FunctionProblem(caps, bounds=[(0, 1)] * 6, objectives=3)
    front = fepsa.Solver().solve_front(problem, [0.9] + [0.5] * 5, max_evals=110, seed=number)
    return len(set(front.fun.argmax(axis=1))) > 1


FRONTS = {"a thin, bent front": reaches_the_ends_of_a_tube, "a front in pieces": finds_a_second_cap}


def is_solved(name, number):
    return FRONTS[name](number) if name in FRONTS else CASES[name].solve(number).status == "target"


def main():
    jobs = [(name, number) for name in CASES | FRONTS for number in range(STARTS)]
    runs = dict(run_each(lambda job, finish: is_solved(*job), jobs, 2))
    for name in CASES | FRONTS:
        print(f"{name}: {sum(bool(runs[name, number]) for number in range(STARTS))} of {STARTS}")


if __name__ == "__main__":
    main()
