"""All that a session knows of the algorithm that it serves."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

from ..._evaluation.history import History
from ..._evaluation.ledger import Ledger, Request
from ..descent.context import Asking
from ..results.status import Status


class RunState(NamedTuple):
    """A run at one moment, with all that has been told. Later evaluations leave it as it is."""

    ledger: Ledger
    history: History
    status: Status
    reason: str | None
    nfev: int
    solver: Any
    seed: int | None


class Task(ABC):
    """Wants points, and says what they have shown."""

    @abstractmethod
    def evolve(self) -> Asking[Status]:
        """Yield the points that it wants. If it ends by itself, say why."""

    @abstractmethod
    def result(self, state: RunState) -> Any: ...

    @abstractmethod
    def headline(self) -> str:
        """What a progress bar says of the objectives."""

    @property
    @abstractmethod
    def step(self) -> float:
        """The present step, or NaN."""

    @property
    @abstractmethod
    def trusts_values(self) -> bool:
        """Whether one value that reaches the target is enough."""

    @abstractmethod
    def doubt(self, history: History) -> str | None:
        """What the user must be warned of at the end."""

    @abstractmethod
    def filled(self, requests: list[Request], size: int) -> list[Request]:
        """The requests as whole batches of this size, if any further point is of use to it."""
