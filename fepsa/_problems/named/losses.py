"""SciPy's robust losses, which make a fit care less for an outlier than its square does."""

from collections.abc import Callable
from typing import Literal, TypeAlias

import attrs
import numpy as np
from numpy.typing import ArrayLike

from ..._values.arrays import Array, describe, real_array
from ..._values.errors import ProblemError
from ..._values.validators import check_real
from ..goals.jets import Jet, chain
from ..goals.nodes import Inputs, Node
from ..journal_names import journal_name_of

LossLike: TypeAlias = (
    Literal["linear", "soft_l1", "huber", "cauchy", "arctan"] | Callable[[Array], ArrayLike]
)


def _huber(z: Array) -> ArrayLike:
    far = np.maximum(z, 1)
    return [np.where(z > 1, 2 * far**0.5 - 1, z), far**-0.5, (z > 1) * -0.5 * far**-1.5]


_RHO: dict[str, Callable[[Array], ArrayLike]] = {
    "linear": lambda z: [z, 1 + 0 * z, 0 * z],
    "soft_l1": lambda z: [2 * z / ((1 + z) ** 0.5 + 1), (1 + z) ** -0.5, -0.5 * (1 + z) ** -1.5],
    "huber": _huber,
    "cauchy": lambda z: [np.log1p(z), 1 / (1 + z), -1 / (1 + z) ** 2],
    "arctan": lambda z: [np.arctan(z), 1 / (1 + z**2), -2 * z / (1 + z**2) ** 2],
}
"""rho(z) and its first two derivatives, where z is the square of a residual over its scale."""


@attrs.frozen
class SumOfLosses(Node):
    """The sum of scale^2 rho((r / scale)^2) over the residuals r, which are the first reading."""

    loss: LossLike = "linear"
    scale: float = 1.0

    def __attrs_post_init__(self) -> None:
        if not callable(self.loss) and not (isinstance(self.loss, str) and self.loss in _RHO):
            raise ValueError(
                f"loss must be a function or one of {', '.join(_RHO)}, got {describe(self.loss)}"
            )
        check_real("f_scale", self.scale, 0)

    @property
    def identity(self) -> str:
        """Empty for the plain sum of squares, whose journals say nothing of a loss."""
        name = self.loss if isinstance(self.loss, str) else journal_name_of(self.loss)[0]
        return "" if name == "linear" else f", {name} at {float(self.scale)!r}"

    def terms(self, residuals: Array) -> tuple[Array, Array, Array]:
        """Each residual's loss, and its first two derivatives by that residual."""
        if self.loss == "linear":
            return residuals**2, 2 * residuals, np.full(residuals.size, 2.0)
        z = (residuals / self.scale) ** 2
        rho = real_array((_RHO[self.loss] if isinstance(self.loss, str) else self.loss)(z), "loss")
        if rho.shape != (3, z.size):
            raise ProblemError(
                f"expected shape (3, {z.size}) from loss, for rho and two derivatives, "
                f"got {rho.shape}"
            )
        # The chain rule, with dz/dr = 2 r / scale^2.
        return self.scale**2 * rho[0], 2 * rho[1] * residuals, 2 * rho[1] + 4 * rho[2] * z

    def __call__(self, inputs: Inputs) -> Jet:
        jet = inputs.readings[0]
        value, first, second = self.terms(jet.value)
        return chain(value, [jet], [first], [(0, 0, second)] * inputs.hessians, total=True)
