"""The record of the mutations tried about each parent, which decides local optimality."""

import bisect
from collections.abc import Callable, Container, Iterable
from typing import Any, TypeAlias

import attrs
import numpy as np

from ..._values.arrays import Array, read_only
from ..._values.cones import MANY_VARIABLES
from ..._values.keys import points_of
from ..._values.point import Lineage, Point
from ..._values.space import Space

Mutation: TypeAlias = tuple[Point, int]
"""A parent, and the number of one of its mutations."""


@attrs.define
class _Poll:
    step: float
    children: Array | None
    """None with many variables, where each is made when it is handed out."""
    untried: dict[int, int]
    """For each mutation still to try, how often it has been handed out."""


class MutationRecord:
    """The mutations at one step and pattern. One outside the bounds has failed already.

    Beside the pattern's, a parent has one mutation to each neighbour on a variable's grid, which
    a short step would otherwise round away.

    With many variables, a poll goes on from where the last one with the same pattern left off.
    Beginning anew after each success would try the first directions again and again.
    """

    def __init__(
        self,
        space: Space,
        step: float,
        directions: Array,
        step_for: Callable[[Point], float],
        former: "MutationRecord | None" = None,
    ) -> None:
        self.step = step
        self.directions = directions
        self._space = space
        self._step_for = step_for
        self._is_large = space.free.size > MANY_VARIABLES
        self._grid_steps = space.to_scaled(space.granularity)
        self._stepped = np.flatnonzero(self._grid_steps > 0)
        self._first: int = former._first if former and former.directions is directions else 0
        self._polls: dict[int, _Poll] = {}
        self._awaited: list[tuple[bytes, _Poll, int]] = []

    @property
    def mutations_per_parent(self) -> int:
        return len(self.directions) + 2 * self._stepped.size

    def untried(self, parent: Point) -> list[Mutation]:
        numbers = list(self._poll(parent).untried)
        split = bisect.bisect_left(numbers, self._first)
        return [(parent, number) for number in numbers[split:] + numbers[:split]]

    def is_exhausted(self, parent: Point) -> bool:
        return not self._poll(parent).untried

    def hand_out(
        self,
        mutations: Iterable[Mutation],
        pending: Container[bytes],
        has_lost: Callable[[Point, Array], bool],
    ) -> tuple[Array, list[Lineage]]:
        """The offspring of those mutations that are still untried, and have not lost already.

        One that was asked for and not told is replaced by a slightly shorter step in the same
        direction, so that the run neither waits for it nor asks for it twice.
        """
        children = []
        lineages = []
        numbers = []
        for parent, number in mutations:
            poll = self._poll(parent)
            if number not in poll.untried:
                continue
            numbers.append(number)
            if poll.children is None:
                child = self._child(parent, poll.step, number)
                is_out = not self._is_inside(child)
            else:
                child = poll.children[number]
                is_out = False
            if is_out or (number >= len(self.directions) and has_lost(parent, child)):
                del poll.untried[number]
                continue
            key = child.tobytes()
            step = poll.step
            if key in pending:
                poll.untried[number] += 1
                step *= 0.5 + 8 / (16 + poll.untried[number])
                child = self._space.mutate(parent.x, step, self._offset(number, poll.step)[None])[0]
                key = child.tobytes()
            lineages.append(Lineage(parent.index, self._offset(number, poll.step), step))
            children.append(key)
            self._awaited.append((key, poll, number))
        if self._is_large and numbers:
            # A direction that moves many variables is worth repeating; an axis has had its turn.
            is_axis = np.count_nonzero(self._offset(numbers[0], self.step)) == 1
            self._first = numbers[-1] + 1 if is_axis else numbers[0]
        return points_of(children, self._space.lower.size), lineages

    def settle(self, pending: Container[bytes], population: Iterable[Point]) -> None:
        """Mark as tried what is no longer pending, and forget the parents that have died."""
        for key, poll, number in self._awaited:
            if key not in pending:
                poll.untried.pop(number, None)
        self._awaited = [entry for entry in self._awaited if entry[2] in entry[1].untried]
        alive = {point.index for point in population}
        self._polls = {index: poll for index, poll in self._polls.items() if index in alive}

    def _poll(self, parent: Point) -> _Poll:
        step = self._step_for(parent)
        if parent.index not in self._polls or self._polls[parent.index].step != step:
            self._polls[parent.index] = self._new_poll(parent, step)
        return self._polls[parent.index]

    def _new_poll(self, parent: Point, step: float) -> _Poll:
        count = self.mutations_per_parent
        if self._is_large:
            return _Poll(step, None, dict.fromkeys(range(count), 0))
        offsets = self.directions
        if self._stepped.size:
            neighbours = np.diag(self._grid_steps / step)[self._stepped]
            offsets = np.vstack([offsets, neighbours, -neighbours])
        children = self._space.mutate(parent.x, step, offsets)
        inside = np.flatnonzero(self._is_inside(children))
        return _Poll(step, children, dict.fromkeys(inside.tolist(), 0))

    def _offset(self, number: int, step: float) -> Array:
        """The pattern's directions, then the neighbours above, then those below."""
        if number < len(self.directions):
            return np.asarray(self.directions[number])
        is_below, position = divmod(number - len(self.directions), self._stepped.size)
        offset = np.zeros(self._grid_steps.size)
        axis = self._stepped[position]
        offset[axis] = -self._grid_steps[axis] if is_below else self._grid_steps[axis]
        return read_only(offset / step)

    def _child(self, parent: Point, step: float, number: int) -> Array:
        return np.asarray(self._space.mutate(parent.x, step, self._offset(number, step)[None])[0])

    def _is_inside(self, x: Array) -> Any:
        return ((x >= self._space.lower) & (x <= self._space.upper)).all(axis=-1)
