"""Stopping rules: reasons of the user's own to end a run before it converges."""

from abc import ABC, abstractmethod

from .._evaluation.generations import Generation
from .view import RunView


class StoppingRule(ABC):
    """Ends a run early. The result has the status "stopped", and quotes the rule's reason."""

    @abstractmethod
    def reason(self, view: RunView) -> str | None:
        """Return a sentence that says why the run should stop now, or None to go on.

        It is asked after each generation but the one that converges, in every kind of run. While
        another option of a `Choice` is on trial, the view is that of the leading descent.
        """

    def observe(self, view: RunView, generation: Generation) -> None:  # noqa: B027
        """It is called after each generation, and does nothing by default."""
