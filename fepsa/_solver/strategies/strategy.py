"""The interface of a strategy, and the monitors that its descents get."""

from abc import ABC, abstractmethod

from ..._values.point import Point
from ..._values.space import is_automatic
from ..composition import Composition
from ..descent.context import Asking
from ..descent.descent import Descent, Monitor
from ..monitors.jumps import JumpMonitor
from ..monitors.limit_sizes import ToleranceMonitor
from ..monitors.scales import ScaleMonitor
from ..results.status import Status


class Strategy(ABC):
    """Decides which descent gets the next evaluations."""

    @abstractmethod
    def evolve(self) -> Asking[Status]:
        """Yield the points that its descents want. If it ends by itself, say why."""

    @property
    @abstractmethod
    def descent(self) -> Descent | None:
        """The descent that speaks for it now."""

    @property
    def has_stalled(self) -> bool:
        """Whether it has only shorter steps left to try, which noise would drown."""
        return False

    def has_converged_at(self, point: Point) -> bool:
        """Whether one of its descents was followed to the smallest step at this feasible point."""
        return False


def calibration(parts: Composition, *, is_urgent: bool = False) -> list[Monitor]:
    """The monitors of made-up values, scales and tolerances, as far as the solver wants them."""
    jumps = [JumpMonitor()] if parts.look_further else []
    scales = [ScaleMonitor(is_urgent=is_urgent)] if is_automatic(parts.scale) else []
    return [*jumps, *scales, ToleranceMonitor()]
