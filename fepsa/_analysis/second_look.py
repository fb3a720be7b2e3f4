"""Puts a point to the solver's test for success, which trusts no length that a run has left."""

from contextlib import suppress

import numpy as np

from .._solver.success.examine import examine
from .._solver.success.surroundings import Readings, Subject, Surroundings
from .._values.arrays import Array
from .._values.point import violations
from .base_point import BasePoint

_NEAREST = 50
"""So many of the run's points show the digits, and may spare a step."""


def is_refuted(base: BasePoint, tolerances: Array, accuracy: float) -> bool:
    """Whether some point near it is better by more than this share of f."""

    def place(x: Array) -> Array:
        return base.point(base.allowed(base.space.project(x)[base.moving]))

    def read(xs: Array) -> Readings:
        return Readings(xs, base.table(xs[:, base.moving])[:, : base.values.size])

    of_run = base.of_run()
    known = [base.position, *of_run[:_NEAREST], *of_run[-1:]]  # the last shows how much f varies
    excess = violations(base.values[1 : 1 + base.m], base.values[1 + base.m :])
    subject = Subject(
        x=base.x,
        values=base.values,
        inequalities=base.m,
        tolerances=np.maximum(tolerances, excess),
        space=base.space,
        spacing=base.spread(2 * base.rounding),
        place=place,
        known=read(np.array([base.point(position) for position in known])),
        accuracy=accuracy,
    )
    near = Surroundings(subject)
    test = examine(near, np.random.default_rng(0))
    with suppress(StopIteration):
        xs = next(test)
        while True:
            xs = test.send(read(xs))
    return near.better is not None
