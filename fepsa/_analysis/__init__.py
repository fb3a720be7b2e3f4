"""Analysis: what Theorem 1 and the KKT conditions say of a point."""

from .report import StationarityReport
from .stationarity import check_stationarity

__all__ = ["StationarityReport", "check_stationarity"]
