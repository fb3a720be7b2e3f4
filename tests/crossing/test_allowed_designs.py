"""On small discrete problems, brute force confirms each success among the allowed designs."""

import itertools
import operator

import numpy as np
import pytest
import sympy

import fepsa

KINDS = {
    "switch": lambda: (fepsa.Integer(0, 1), [0, 1]),
    "count": lambda: (fepsa.Integer(-1, 3), [-1, 0, 1, 2, 3]),
    "tenths": lambda: (fepsa.Real(0, 0.4, step=0.1), [0, 0.1, 0.2, 0.3, 0.4]),
    "levels": lambda: (fepsa.Levels([0, 0.5, 1, 2.5, 5]), [0, 0.5, 1, 2.5, 5]),
    "choice": lambda: (fepsa.Choice([2, 0, 1, 3]), [2, 0, 1, 3]),
}
LIMITS = ("sum", "two sides", "at most", "order", "differ", "product", "rule")


class Puzzle:
    """A rough loss over a few discrete variables, and limits that some random design keeps."""

    def __init__(self, limit, seed):
        rng = np.random.default_rng([seed, LIMITS.index(limit)])
        kinds, self.values = zip(*(KINDS[k]() for k in rng.choice(list(KINDS), 4)), strict=True)
        self.is_choice = np.array([isinstance(kind, fepsa.Choice) for kind in kinds])
        self.losses = np.zeros([len(values) for values in self.values])
        for position in np.ndindex(self.losses.shape):
            self.losses[position] = np.sum((np.array(position) - seed % 4) ** 2) + 4 * rng.random()
        # In whole tenths the limits are exact, so that the check shares no rounding with fepsa.
        known = [round(10 * rng.choice(values)) for values in self.values]
        weights, (i, j) = rng.integers(1, 4, 4).tolist(), np.argsort(known)[[0, -1]]
        level, v = np.dot(weights, known), sympy.symbols("v:4")
        total, is_apart = np.dot(weights, v), known[i] < known[j]
        order = operator.lt if is_apart else operator.le
        self.keeps, limits = {
            "sum": (lambda t: np.dot(weights, t) == level, [sympy.Eq(total, level / 10)]),
            "two sides": (
                lambda t: np.dot(weights, t) == level,
                [(total <= level / 10) & (total >= level / 10)],
            ),
            "at most": (lambda t: np.dot(weights, t) <= level, [total <= level / 10]),
            "order": (lambda t: order(t[i], t[j]), [order(v[i], v[j])]),
            "differ": (lambda t: t[0] != t[1], [sympy.Ne(v[0], v[1])]),
            "product": (
                lambda t: t[0] * t[1] + 10 * t[2] == known[0] * known[1] + 10 * known[2],
                [sympy.Eq(v[0] * v[1] + v[2], (known[0] * known[1] + 10 * known[2]) / 100)],
            ),
            "rule": (lambda t: bool((np.dot(weights, t) - level) % 7 == 0), []),
        }[limit]
        self.problem = fepsa.SimulationProblem(
            self.simulate,
            variables=dict(zip(map(str, v), kinds, strict=True)),
            minimize="loss",
            subject_to=limits,
            allowed=None if limits else lambda **design: self.allows(self.position(design)),
        )

    def position(self, design):
        return tuple(map(list.index, self.values, design.values()))

    def allows(self, position):
        return self.keeps([round(10 * v[i]) for v, i in zip(self.values, position, strict=True)])

    def simulate(self, **design):
        assert self.allows(position := self.position(design))
        return {"loss": self.losses[position]}

    def neighbours(self, position):
        """For each variable and each way it can change, the nearest allowed designs that do."""
        allowed = np.array(list(filter(self.allows, np.ndindex(self.losses.shape))))
        moves = allowed - position
        distances = np.where(self.is_choice, moves != 0, np.abs(moves)).sum(axis=1)
        ways = np.where(self.is_choice, moves, np.sign(moves))
        for column in ways.T:
            for way in set(column) - {0}:
                makes = column == way
                yield from map(tuple, allowed[makes & (distances == distances[makes].min())])


@pytest.mark.parametrize(("limit", "seed"), list(itertools.product(LIMITS, range(5))))
def test_a_success_is_the_best_of_its_allowed_neighbours(limit, seed):
    puzzle = Puzzle(limit, seed)
    result = fepsa.Solver().solve(puzzle.problem, seed=seed, batch_size=1 + 2 * (seed % 2))
    assert result.success
    tried = set(map(puzzle.position, result.history.variables))
    for neighbour in puzzle.neighbours(puzzle.position(result.variables)):
        assert neighbour in tried
        assert puzzle.losses[neighbour] >= result.fun
