"""A simulation that takes a seed, so that points can be compared on the same random numbers."""

import secrets
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from .._values.arrays import Array
from .._values.keys import key_of, repeat_of
from .problem import Problem

_BITS = 30
"""A first seed is below 2^30, so that every seed fits a C int. None is 0, which may mean "any"."""


def any_seed() -> int:
    """For an evaluation outside a run, which then has fresh noise as any other would."""
    return 1 + secrets.randbits(_BITS)


def check_seed_name(name: object) -> None:
    if not (name is None or (isinstance(name, str) and name.isidentifier())):
        raise TypeError(f'seed_argument must name a keyword, such as "seed", got {name!r}')


@attrs.frozen(eq=False)
class Seeded(Problem):
    """Takes the seed as one more entry of x, so that an evaluator need know nothing of it."""

    simulation: Problem

    def evaluate(self, x: Array) -> Any:
        return self.simulation._evaluate_on(x[:-1], int(x[-1]))


class Seeds:
    """An evaluation's seed is the run's first seed plus the count in its key."""

    def __init__(self, seed_of_run: int) -> None:
        self._first = 1 + int(np.random.default_rng(seed_of_run).integers(2**_BITS))

    def appended(self, xs: Array, keys: Sequence[bytes]) -> Array:
        return np.column_stack([xs, [self._first + repeat_of(key) for key in keys]])

    def key_of(self, x: Array, seed: float) -> bytes | None:
        """None for a seed that is not this run's."""
        count = int(seed) - self._first
        return key_of(x, count) if 0 <= count < 2**_BITS else None
