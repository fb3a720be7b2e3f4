"""The record of the mutations tried about each parent, which decides local optimality."""

from collections.abc import Container, Iterable
from typing import TypeAlias

import attrs
import numpy as np

from .._values.arrays import Array
from .._values.point import Point
from .._values.space import Space

Mutation: TypeAlias = tuple[Point, int]
"""A parent, and the number of one of its mutations."""


@attrs.define
class _Poll:
    children: Array
    untried: dict[int, int]
    """For each mutation still to try, how often it has been handed out."""


class MutationRecord:
    """The mutations at one step and pattern. One outside the bounds has failed already.

    Beside the pattern's, a parent has one mutation to each neighbour on a variable's grid, which
    a short step would otherwise round away.
    """

    def __init__(self, space: Space, step: float, directions: Array) -> None:
        self.step, self.directions = step, directions
        self._space = space
        self._offsets = directions
        grid_steps = space.to_scaled(space.granularity)
        if grid_steps.any():
            neighbours = np.diag(grid_steps / step)[grid_steps > 0]
            self._offsets = np.vstack([directions, neighbours, -neighbours])
        self._polls: dict[int, _Poll] = {}
        self._awaited: list[tuple[bytes, _Poll, int]] = []

    @property
    def mutations_per_parent(self) -> int:
        return len(self._offsets)

    def untried(self, parent: Point) -> list[Mutation]:
        return [(parent, number) for number in self._poll(parent).untried]

    def is_exhausted(self, parent: Point) -> bool:
        return not self._poll(parent).untried

    def hand_out(self, mutations: Iterable[Mutation], pending: Container[bytes]) -> Array:
        """The offspring of those mutations that are still untried.

        One that was asked for and not told is replaced by a slightly shorter step in the same
        direction, so that the run neither waits for it nor asks for it twice.
        """
        children = []
        for parent, number in mutations:
            poll = self._poll(parent)
            if number not in poll.untried:
                continue
            child = poll.children[number]
            if (key := child.tobytes()) in pending:
                poll.untried[number] += 1
                shorter = self.step * (0.5 + 8 / (16 + poll.untried[number]))
                child = self._space.mutate(parent.x, shorter, self._offsets[[number]])[0]
                key = child.tobytes()
            children.append(child)
            self._awaited.append((key, poll, number))
        return np.array(children).reshape(-1, self._space.lower.size)

    def settle(self, pending: Container[bytes], population: Iterable[Point]) -> None:
        """Mark as tried what is no longer pending, and forget the parents that have died."""
        for key, poll, number in self._awaited:
            if key not in pending:
                poll.untried.pop(number, None)
        self._awaited = [entry for entry in self._awaited if entry[2] in entry[1].untried]
        alive = {point.index for point in population}
        self._polls = {index: poll for index, poll in self._polls.items() if index in alive}

    def _poll(self, parent: Point) -> _Poll:
        if parent.index not in self._polls:
            space = self._space
            children = space.mutate(parent.x, self.step, self._offsets)
            inside = ((children >= space.lower) & (children <= space.upper)).all(axis=1)
            untried = dict.fromkeys(np.flatnonzero(inside).tolist(), 0)
            self._polls[parent.index] = _Poll(children, untried)
        return self._polls[parent.index]
