"""Forward differentiation to second order, which also carries the other pieces of each kink.

Near a point, max(u, v) = u + max(0, v - u), where u is the piece that is active there. A jet
differentiates u as usual, and carries the gap v - u along. A smooth function g of that maximum is
g(u) + g'(u) max(0, v - u) to first order in the gap, so the chain rule only scales its weight.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..._values.arrays import TINY, Array, Indices

_ALL_PIECES = 256
"""Of a maximum over more entries than this, only some of the other entries are carried."""

_PIECES_OF_EACH_SORT = 20
"""How many peaks and how many stretches are then carried, beyond one for each coordinate."""


class InactivePieces(NamedTuple):
    """The inactive pieces of some maxima, each as its difference from the active piece.

    A row belongs to the maximum `kink`, by which the jet's entry `entry` has the slope `weight`.
    """

    entry: Indices
    kink: Indices
    weight: Array
    rows: "Jet"


class Jet(NamedTuple):
    """L values, with slopes (L, k) and curvatures (L, k, k) by k coordinates. None is zero."""

    value: Array
    slope: Array
    curve: Array | None = None
    kinks: tuple[InactivePieces, ...] = ()

    @property
    def size(self) -> int:
        return self.value.size

    def take(self, rows: Indices | slice) -> "Jet":
        """Some of its entries, without their kinks."""
        return Jet(
            self.value[rows], self.slope[rows], None if self.curve is None else self.curve[rows]
        )

    def mapped(self, linear: Callable[[Array], Array]) -> "Jet":
        """With a linear function applied to each entry. It is for complex jets, and drops kinks."""
        curve = None if self.curve is None else linear(self.curve)
        return Jet(linear(self.value), linear(self.slope), curve)

    def curves(self) -> Array:
        size, k = self.slope.shape
        return np.zeros((size, k, k)) if self.curve is None else self.curve

    def spread(self, size: int) -> "Jet":
        """One entry repeated, as NumPy broadcasts it."""
        if self.size == size:
            return self
        # Each copy gets kinks of its own, since its weight may come to differ from the others'.
        kinks = tuple(
            InactivePieces(
                np.repeat(np.arange(size), one.entry.size),
                (one.kink + (one.kink.max() + 1) * np.arange(size)[:, None]).ravel(),
                np.tile(one.weight, size),
                one.rows.take(np.tile(np.arange(one.entry.size), size)),
            )
            for one in self.kinks
        )
        return self.take(np.zeros(size, np.intp))._replace(kinks=kinks)


def joined(jets: Sequence[Jet]) -> Jet:
    """The entries of several jets, one after another."""
    starts = np.cumsum([0, *(jet.size for jet in jets)])
    is_curved = any(jet.curve is not None for jet in jets)
    return Jet(
        np.concatenate([jet.value for jet in jets]),
        np.concatenate([jet.slope for jet in jets]),
        np.concatenate([jet.curves() for jet in jets]) if is_curved else None,
        tuple(
            one._replace(entry=one.entry + start)
            for jet, start in zip(jets, starts, strict=False)
            for one in jet.kinks
        ),
    )


def chain(
    value: Array,
    parts: Sequence[Jet],
    firsts: Sequence[Array],
    seconds: Sequence[tuple[int, int, Array]] = (),
    *,
    total: bool = False,
) -> Jet:
    """The chain rule for a function that acts on each entry of `parts`.

    `firsts` has its slope by each part, and `seconds` its second derivatives by the parts a <= b.
    With `total` the entries are summed, and no curvature is formed for each of them.
    """
    k = parts[0].slope.shape[1]
    slope = np.zeros(
        (1 if total else value.size, k), np.result_type(value, *(p.slope for p in parts))
    )
    curves = []
    kinks = []
    # For g(u_1, u_2, ...), the slope is the sum of g_a u_a', and the curvature that of g_a u_a''...
    for part, first in zip(parts, firsts, strict=True):
        slope += first @ part.slope if total else first[:, None] * part.slope
        if part.curve is not None:
            curves.append(
                np.tensordot(first, part.curve, 1)[None]
                if total
                else first[:, None, None] * part.curve
            )
        for one in part.kinks:
            entry = np.zeros_like(one.entry) if total else one.entry
            kinks.append(one._replace(entry=entry, weight=one.weight * first[one.entry]))
    # ... plus that of g_ab u_a' u_b'^T, where a pair a < b stands for b, a too.
    for a, b, second in seconds:
        left = parts[a].slope * second[:, None]
        right = parts[b].slope
        product = (left.T @ right)[None] if total else left[:, :, None] * right[:, None, :]
        curves.append(product if a == b else product + product.transpose(0, 2, 1))
    curve = sum(curves[1:], curves[0]) if curves else None
    return Jet(value.sum(keepdims=True) if total else value, slope, curve, tuple(kinks))


def largest(pieces: Jet, size: int) -> Jet:
    """So many maxima, where row r competes for the entry r % size. A NaN is the maximum."""
    winners = pieces.value.reshape(-1, size).argmax(axis=0) * size + np.arange(size)
    active = pieces.take(winners)
    if not pieces.slope.shape[1]:  # values alone
        return active
    others = np.setdiff1d(np.flatnonzero(pieces.value > -np.inf), winners, assume_unique=True)
    if size == 1 and others.size > _ALL_PIECES:
        behind = pieces.value[others] - active.value
        others = others[_rivals(behind, pieces.slope[others] - active.slope)]
    entry = others % size
    gaps = Jet(
        pieces.value[others] - active.value[entry],
        pieces.slope[others] - active.slope[entry],
        None if pieces.curve is None else pieces.curve[others] - active.curves()[entry],
    )
    kinks = [InactivePieces(entry, entry, np.ones(entry.size), gaps)] if entry.size else []
    for one in pieces.kinks:  # a kink within a piece counts only while that piece is active
        kept = np.flatnonzero(winners[one.entry % size] == one.entry)
        if kept.size:
            rows = one.rows.take(kept)
            kinks.append(
                InactivePieces(one.entry[kept] % size, one.kink[kept], one.weight[kept], rows)
            )
    return active._replace(kinks=tuple(kinks))


def _rivals(gaps: Array, slopes: Array) -> Indices:
    """The entries that a step would lift to the top first.

    Along a sampled curve those would all stand beside one peak, and say the same. So these are
    the nearest peaks, and the nearest entry of each stretch.
    """
    count = slopes.shape[1] + _PIECES_OF_EACH_SORT
    # The shortest step that closes a gap is its size over the length of its slope.
    distances = -gaps / (np.sqrt(np.einsum("ij,ij->i", slopes, slopes)) + TINY)
    padded = np.pad(gaps, 1, constant_values=-np.inf)
    peaks = np.flatnonzero((gaps > padded[:-2]) & (gaps >= padded[2:]))
    nearest_peaks = peaks[np.argsort(distances[peaks])[:count]]
    # The entries are cut into `count` stretches of one length, and the last is filled up.
    filled = np.pad(distances, (0, -gaps.size % count), constant_values=np.inf)
    nearest = filled.reshape(count, -1).argmin(axis=1) + np.arange(count) * (filled.size // count)
    return np.union1d(nearest_peaks, nearest[nearest < gaps.size])
