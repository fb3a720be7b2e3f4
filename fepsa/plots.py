"""Pictures of a run or a report. Each takes `ax=None` and returns the Axes."""

from ._plots.convergence import convergence
from ._plots.filter_plane import filter_plane
from ._plots.jacobian import sensitivity
from ._plots.path import path
from ._plots.polar_cone import stationarity
from ._plots.trade_off import front

__all__ = ["convergence", "filter_plane", "front", "path", "sensitivity", "stationarity"]
