"""What `sensitivity` found, and that as a table."""

import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

import attrs
import numpy as np

from ..._evaluation.frame import frame_of
from ..._values.arrays import Array, Indices

if TYPE_CHECKING:
    import pandas as pd

_MOST_ROWS = 20
"""A printed table shows so many variables, and so many limits."""

_MOST_COLUMNS = 5
"""It shows the slopes of so many outputs."""


class SlopeLayout(NamedTuple):
    """How a table or a picture shows the Jacobian."""

    outputs: Indices  # all of them, with those that the goal reads first
    moving: Indices  # the variables that have slopes
    scales: Array  # of every variable, in the user's units
    pictured: dict[str, Array]  # the slopes of the objective, the limits that bind and the outputs


@attrs.frozen(eq=False, kw_only=True, repr=False)
class Sensitivity:
    """What `sensitivity` found, in the user's names, units and signs. It prints as a table.

    NaN stands for what is unknown, and `warnings` says why.

    Attributes:
        variables: The names of the variables.
        outputs: The names of the objective and of a simulation's outputs, with one for each entry
            of an array. For a plain function they are f, c[0], ... and c_eq[0], ...
        jacobian: The slope of each output, one a row, in each variable. It is NaN where noise
            hides it and for a variable that is fixed or discrete, and 0 where it is within
            `errors` of 0 and the output has no noise.
        errors: How far each slope may be off.
        prices: For each limit, what the objective gains for each unit that the limit is eased.
            It is 0 for one that does not bind. An equality is eased by raising its right side,
            so its price may be negative. A limit on an array has one for each entry and, if it was
            given a name, its total under that name.
        total_prices: The same for each limit as a whole, when all its entries are eased together.
        bound_prices: The same for each variable that is on a bound.
        covariance: That of the variables, if the objective is a sum of squares, and else None.
            The errors of the data are estimated from the residuals, as in SciPy's `curve_fit`.
        standard_errors: The square roots of its diagonal: NaN for a variable that is fixed,
            discrete or on a bound, and infinite for one that the data do not determine.
        evaluations: How many evaluations it paid for.
        warnings: What limits these figures, in words.
    """

    variables: tuple[str, ...]
    outputs: tuple[str, ...]
    jacobian: Array
    errors: Array
    prices: dict[str, float]
    total_prices: dict[str, float]
    bound_prices: dict[str, float]
    covariance: Array | None
    standard_errors: Array | None
    evaluations: int
    warnings: tuple[str, ...]
    _values: Array
    _layout: SlopeLayout
    _price_errors: dict[str, float]

    def to_pandas(self) -> "pd.DataFrame":
        """`jacobian`, with the outputs as its index and the variables as its columns.

        It needs the `pandas` extra. `pandas.Series(effects.prices)` has the prices.
        """
        table = frame_of(dict(zip(self.variables, self.jacobian.T, strict=True)), {}, {})
        return table.set_axis(list(self.outputs)).rename_axis("output")

    def __repr__(self) -> str:
        blocks = [_aligned(list(self._variable_rows())), _aligned(list(self._price_rows()))]
        blocks.append("\n".join(f"Warning: {warning}" for warning in self.warnings))
        return "\n\n".join(filter(None, blocks))

    def _variable_rows(self) -> Iterator[list[str]]:
        outputs, moving, *_ = self._layout
        is_fit = self.standard_errors is not None
        shown = [] if is_fit else outputs[:_MOST_COLUMNS].tolist()
        heads = [f"slope of {self.outputs[row]}" for row in shown]
        if moving.size:
            yield ["variable", "value", *["standard error"] * is_fit, *heads]
        for i in moving[:_MOST_ROWS].tolist():
            cells = [_figure(self.jacobian[row, i], self.errors[row, i]) for row in shown]
            if self.standard_errors is not None:
                error = self.standard_errors[i]
                cells = ["undetermined" if error == math.inf else _figure(error, error / 500)]
            yield [self.variables[i], f"{self._values[i]:.7g}", *cells]
        if moving.size > _MOST_ROWS or (shown and len(self.outputs) > len(shown)):
            yield ["(to_pandas has every slope)"]

    def _price_rows(self) -> Iterator[list[str]]:
        bounds = {f"the bound of {name}": price for name, price in self.bound_prices.items()}
        entries = {name: price for name, price in self.prices.items() if price != 0}
        prices = self.total_prices | bounds | entries
        if prices:
            yield ["limit", f"gain in {self.outputs[0]} for each unit that it is eased"]
        for name in sorted(prices, key=lambda name: prices[name] == 0)[:_MOST_ROWS]:
            yield [name, _figure(prices[name], self._price_errors.get(name, 0.0))]
        if len(prices) > _MOST_ROWS:
            yield [f"(and {len(prices) - _MOST_ROWS} more)"]


def layout_of(effects: Sensitivity) -> SlopeLayout:
    """It is no part of the public class."""
    return effects._layout


def _figure(value: float, error: float) -> str:
    """With no more digits than the error leaves."""
    if math.isnan(value):
        return "unknown"
    digits = math.log10(abs(value) / error) + 1 if value and error > 0 else 4
    return f"{value + 0.0:.{int(np.clip(digits, 1, 4))}g}"


def _aligned(rows: Sequence[list[str]]) -> str:
    full = [row for row in rows if row[1:]]
    widths = [max(map(len, column)) for column in zip(*full, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
