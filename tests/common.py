"""Small problems and spies that the tests share."""

import itertools

import numpy as np

import fepsa

DISC_OPTIMUM = np.full(2, 0.5**0.5)


def sphere(x):
    return float(x @ x)


def disc(x):
    """The corner of the unit disc that is farthest along (1, 1)."""
    return -x[0] - x[1], [x @ x - 1]


DISC = fepsa.FunctionProblem(disc, bounds=[(-2, 2)] * 2)


def algorithm_a(n=2, **options):
    return fepsa.Solver.algorithm_a(fepsa.FixedPattern.coordinate(n), **options)


class Spy:
    """A function that remembers where it was called."""

    def __init__(self, function):
        self.function = function
        self.calls = []

    def __call__(self, x):
        self.calls.append(x.copy())
        return self.function(x)

    @property
    def points(self):
        return np.array(self.calls)


def never_called(x):
    raise AssertionError(f"evaluated at {x}")


def starts_near(x0, radius, count):
    """Points in a box about x0, one a row.

    The last bit of rounding can turn a run, and most runs use the seed too little for another seed
    to give another path. So a claim that is true only as a rule is tested from several starts.
    """
    return x0 + radius * np.random.default_rng(0).uniform(-1, 1, (count, len(x0)))


def holds_in(least, outcomes):
    """Whether so many of these outcomes are true. It works out no more of them than it needs."""
    return len(list(itertools.islice(filter(None, outcomes), least))) == least
