"""Lets a search be written as a generator of proposals, which the solver resumes turn by turn."""

import logging
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator

import numpy as np

from ...._values.arrays import Array
from ...._values.outputs import NO_VALUES
from ...._values.point import Point
from ...view import RunView
from .method import TrustRegion

_log = logging.getLogger("fepsa")


class Proposer(ABC):
    """One search's state in one descent of the solver."""

    method: TrustRegion

    @abstractmethod
    def proposals(self) -> Iterator[Array]:
        """Yield points to evaluate, or none to pass the turn, without end."""


class _Turns:
    def __init__(self) -> None:
        self._running: tuple[Proposer, Iterator[Array]] | None = None
        self._broke_down_at: Point | None = None

    @property
    def method(self) -> TrustRegion | None:
        return self._running[0].method if self._running else None

    def next_proposal(self, view: RunView, begin: Callable[[], Proposer]) -> Array:
        if self._broke_down_at is view.best:
            return NO_VALUES
        try:
            with np.errstate(all="ignore"):  # overflows in a model are caught where they matter
                if self._running is None or self._running[0].method.is_outdated:
                    proposer = begin()
                    self._running = proposer, proposer.proposals()
                return next(self._running[1])
        except np.linalg.LinAlgError:  # that must not end a run that mutations can go on with
            _log.debug("the models broke down, and rest until the best point moves", exc_info=True)
            self._running = None
            self._broke_down_at = view.best
            return NO_VALUES


def next_proposal(view: RunView, search: object, begin: Callable[[], Proposer]) -> Array:
    """Resume the search's proposer, which `begin` makes at first and when it is outdated."""
    return view.memory(search, _Turns).next_proposal(view, begin)


def parent_method(view: RunView, search: object) -> TrustRegion | None:
    """The search's own, in the solver's descent from which this one branches off."""
    turns = view.inherited(search, _Turns)
    return turns.method if turns else None
