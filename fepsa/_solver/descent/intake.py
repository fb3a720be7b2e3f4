"""Asks for points, and lets the filter take their results into the population."""

import math
from collections.abc import Generator, Iterable
from typing import TypeAlias, TypeVar

import numpy as np

from ..._components.view import RunState
from ..._evaluation.ledger import Ledger, Request
from ..._values.keys import point_of
from ..._values.point import Point
from ..._values.population import Population
from .checked import CheckedComponents

_T = TypeVar("_T")
Asking: TypeAlias = Generator[list[Request], None, _T]
"""A generator that yields the points it wants, and reads their results from the history."""


class Intake:
    def __init__(self, components: CheckedComponents, state: RunState, ledger: Ledger) -> None:
        self._components, self._state, self._ledger = components, state, ledger

    def evaluate(self, requests: list[Request], *, repeat_pending: bool = False) -> Asking[int]:
        """Ask for the points that are new, update X and Y, and return how many were asked for."""
        if (limits := self._state.limits) is not None:
            requests = [one for one in requests if limits.broken(point_of(one.key)) is None]
        new, known = self._ledger.split(requests, repeat_pending=repeat_pending)
        if new:
            yield list(new)
        self._admit(known + self._ledger.take_arrivals())
        return len(new)

    def serve(self, asker: Asking[_T]) -> Asking[_T]:
        """Evaluate whatever the asker yields, and return what it returns."""
        while True:
            try:
                requests = next(asker)
            except StopIteration as end:
                returned: _T = end.value
                return returned
            yield from self.evaluate(requests)

    def repopulate(self, rows: Iterable[int]) -> None:
        """Choose the population anew from these rows of the history."""
        self._state.population = Population()
        self._admit([self._state.history[row] for row in rows])

    def _admit(self, points: list[Point]) -> None:
        state = self._state
        if state.choices.size:  # a descent keeps to one option of each choice
            options = state.space.lower[state.choices]
            points = [point for point in points if np.array_equal(point.x[state.choices], options)]
        if not points:
            return
        distinct = {point.index: point for point in (*state.population.members, *points)}
        distinct.update((point.index, point) for point in state.population.members)
        usable = [point for point in distinct.values() if point.failure is None]
        # Until a point succeeds, those that broke a hard constraint show the way to one.
        state.candidates = tuple(usable or (p for p in distinct.values() if p.h < math.inf))
        if state.candidates:
            state.population = self._components.survivors()
