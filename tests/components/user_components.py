"""A subclass of each interface as a user would write it: public names alone, and strictly typed.

Each interface has a plain class and a frozen attrs class.
"""

from collections.abc import Iterator, Sequence

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray

import fepsa

Array = NDArray[np.float64]


class Disc(fepsa.Problem):
    bounds = ((-2, 2), (-2, None))

    def evaluate(self, x: Array) -> tuple[float, list[float]]:
        return -x[0] - x[1], [x[0] ** 2 + x[1] ** 2 - 1]


class Shelves(fepsa.Problem):
    def __init__(self, load: float) -> None:
        self.load = load
        self.bounds = [(1, 9), (0.5, 4.0)]
        self.integrality = [True, False]

    def evaluate(self, x: Array) -> tuple[float, float] | fepsa.Failure:
        count, thickness = x
        if count > 7:
            return fepsa.Failure("too many shelves")
        return 3 * count + thickness, self.load - count * thickness


@attrs.frozen
class Line(fepsa.Problem):
    total: float
    bounds: Sequence[tuple[float, float]] = ((-5, 5), (-5, 5))
    vectorized: bool = True

    def evaluate(self, x: Array) -> tuple[Array, None, Array]:
        return np.sum(x * x, axis=1), None, x.sum(axis=1) - self.total


class Largest(fepsa.ConstraintAggregator):
    def aggregate(self, violations: Array) -> ArrayLike:
        return [max(row) for row in violations]


@attrs.frozen
class Power(fepsa.ConstraintAggregator):
    exponent: float

    def aggregate(self, violations: Array) -> Array:
        return np.asarray(np.sum(violations**self.exponent, axis=1))


class Axes(fepsa.PatternSet):
    def select(self, view: fepsa.RunView) -> Array:
        return np.vstack([np.eye(view.n), -np.eye(view.n)])


@attrs.frozen
class AxesAndRandom(fepsa.PatternSet):
    extra: int

    def select(self, view: fepsa.RunView) -> Array:
        return np.vstack([view.rng.integers(-4, 5, (self.extra, view.n)) / 4, Axes().select(view)])


class Thirds(fepsa.StepPolicy):
    def expand(self, view: fepsa.RunView) -> float:
        return view.step

    def contract(self, view: fepsa.RunView) -> float:
        return view.step / 3


@attrs.frozen
class Cautious(fepsa.StepPolicy):
    first: float

    def initial(self, view: fepsa.RunView) -> float:
        return self.first

    def smallest(self, view: fepsa.RunView) -> float:
        return self.first / 100

    def may_contract(self, view: fepsa.RunView) -> bool:
        return False

    def expand(self, view: fepsa.RunView) -> float:
        return view.step

    def contract(self, view: fepsa.RunView) -> float:
        return view.step / 2


class BestOnly(fepsa.Filter):
    def survivors(self, view: fepsa.RunView) -> Iterator[fepsa.Point]:
        yield min(view.candidates, key=lambda point: (point.h, point.f))


@attrs.frozen
class Elite(fepsa.Filter):
    size: int

    def survivors(self, view: fepsa.RunView) -> list[fepsa.Point]:
        return sorted(view.candidates, key=lambda point: (point.h, point.f))[: self.size]


class Guess(fepsa.Search):
    def __init__(self, value: float) -> None:
        self.value = value

    def propose(self, view: fepsa.RunView) -> Array:
        return np.full_like(view.best.x, self.value)


@attrs.define
class Tally:
    proposals: int = 0


@attrs.frozen
class Darts(fepsa.Search):
    limit: int

    def patience(self, view: fepsa.RunView) -> int:
        return 2

    def opening(self, view: fepsa.RunView) -> Array:
        return view.start + 0.5

    def propose(self, view: fepsa.RunView) -> Array | tuple[()]:
        tally = view.memory(self, Tally)
        tally.proposals += 1
        if tally.proposals > self.limit:
            return ()
        return view.space.mutate(view.best.x, view.step, view.rng.normal(size=(1, view.n)))


def everything() -> fepsa.Result:
    solver = fepsa.Solver(
        aggregator=Power(1.5),
        pattern=AxesAndRandom(4),
        step_policy=Thirds(),
        filter=Elite(2),
        searches=(Darts(9), Guess(0.7)),
    )
    return solver.solve(Disc(), [2.0, 2.0], max_evals=500, seed=0)
