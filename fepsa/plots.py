"""Pictures of a run or a report. Each takes `ax=None` and returns the Axes."""

from ._plots.convergence import convergence
from ._plots.filter_plane import filter_plane
from ._plots.front import front
from ._plots.path import path
from ._plots.sensitivity import sensitivity
from ._plots.stationarity import stationarity

__all__ = ["convergence", "filter_plane", "front", "path", "sensitivity", "stationarity"]
