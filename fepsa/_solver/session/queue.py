"""The points that wait to be handed out."""

from collections.abc import Container

import attrs

from ..._evaluation.ledger import Request


@attrs.define
class Queue:
    """What the strategy wants, and what the caller of ask and tell may have lost.

    Attributes:
        wanted: The points that have not been handed out yet, in order.
        awaited: Those that the strategy wants too, but that are pending already.
        left_over: The keys of the points that were pending when the journal was opened. They are
            handed out again, unless the caller shows that it knows of them.
        has_asked: Whether the caller has asked since the run was opened.
        came_up_empty: Whether the last ask gave nothing, and nothing was told since.
    """

    wanted: list[Request] = attrs.Factory(list)
    awaited: list[Request] = attrs.Factory(list)
    left_over: list[bytes] = attrs.Factory(list)
    has_asked: bool = False
    came_up_empty: bool = False

    def refill(self, requests: list[Request], pending: Container[bytes] = ()) -> None:
        self.wanted = [request for request in requests if request.key not in pending]
        self.awaited = [request for request in requests if request.key in pending]

    def remove(self, keys: Container[bytes]) -> None:
        self.wanted = [request for request in self.wanted if request.key not in keys]

    def take_left_over(self, count: int | None) -> list[bytes]:
        keys = self.left_over[:count]
        del self.left_over[: len(keys)]
        return keys
