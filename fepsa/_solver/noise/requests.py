"""Turns a noisy run's points into requests: repeats, seeds, and variables that a batch shares."""

from collections.abc import Iterable, Sequence

import numpy as np

from ..._evaluation.history import History, table_of
from ..._evaluation.ledger import Request
from ..._values.arrays import Array, Indices
from ..._values.keys import key_of, point_of, repeat_of, unused_key
from ..descent.context import Context
from .cloud import allowed


def requests_for(
    context: Context, xs: Iterable[Array], sharing: int = 1, beside: Sequence[Request] = ()
) -> list[Request]:
    """One more evaluation of each point, with other keys than those `beside` them.

    Where the simulation takes a seed, a key's count stands for it. So many points in a row then
    share a new count. It is near their row in the history, and so beyond those of `known` too.
    """
    ledger = context.ledger
    taken = {*ledger.pending, *(request.key for request in beside)}
    first = 1 + max([len(ledger.table) + len(taken), *map(repeat_of, taken)])
    requests = []
    for number, x in enumerate(map(ledger.table.twin, xs)):
        is_new = not (ledger.knows(key_of(x)) or key_of(x) in taken)
        least = first + number - number % sharing if context.posed.seed_argument else 0
        key = unused_key(x, lambda key: key in taken or ledger.knows(key), least)
        taken.add(key)
        requests.append(Request(key, "mutation" if is_new else "refinement"))
    return requests


def sharing_with(context: Context, xs: Array, leader: Array) -> Array:
    """The points with the leader's values of the variables that a batch shares."""
    shared = context.same_in_batch
    if not shared.size:
        return xs
    xs = xs.copy()
    xs[:, shared] = leader[shared]
    xs = allowed(context, xs, leader)
    xs[(xs != leader)[:, shared].any(axis=1)] = leader
    return xs


class Repeated:
    """A point and the repeats that were asked for there. They may be told with other digits."""

    def __init__(self, x: Array) -> None:
        self.x = x
        self.keys: list[bytes] = []

    def more(self, context: Context, count: int, beside: Sequence[Request] = ()) -> list[Request]:
        requests = requests_for(context, [self.x] * count, beside=beside)
        self.keys += [request.key for request in requests]
        return requests

    def rows(self, history: History) -> Indices:
        """Those that have come back with every output."""
        table = table_of(history)
        found = (table.row_of(key) for key in self.keys)
        rows = np.array([row for row in found if row is not None], dtype=np.intp)
        return rows[np.isfinite(table.values(rows)).all(axis=1)]


def points_in(requests: Sequence[Request]) -> Array:
    return np.array([point_of(request.key) for request in requests])
