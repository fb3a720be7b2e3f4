"""Lets searches that are written as generators take turns on one trust region."""

import logging
from collections.abc import Callable, Iterator

import numpy as np

from ..._values.arrays import Array
from ..view import RunView
from .chart import Chart
from .region import Region

_log = logging.getLogger("fepsa")


def next_proposal(view: RunView, proposals: Callable[[Region], Iterator[Array]]) -> Array:
    """Resume the search, on the descent's region."""
    slot: list[Region] = view.memory(Region, list)
    if not slot or slot[0].is_outdated:
        slot[:] = [Region(view, Chart(view.space))]
    region = slot[0]
    if proposals not in region.searches:
        region.searches[proposals] = proposals(region)
    try:
        with np.errstate(all="ignore"):  # overflows in a model are caught where they matter
            points = next(region.searches[proposals])
    except np.linalg.LinAlgError:  # a broken model must not end a run that mutations can go on with
        _log.debug("the models broke down, and rest until the best point moves", exc_info=True)
        slot[0] = Region(view, Chart(view.space))
        slot[0].rest()
        slot[0].is_informed = slot[0].is_verified = True
        return np.empty(0)
    if region.successor is None:
        return points
    slot[0] = region.successor
    return next_proposal(view, proposals)
