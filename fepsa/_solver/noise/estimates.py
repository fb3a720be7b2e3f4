"""The true outputs at one point, from the regression and from fresh values there."""

from typing import Any

import numpy as np
from scipy.special import stdtr

from ..._evaluation.history import History, table_of
from ..._numerics.regression import pure_error
from ..._values.arrays import Array, Indices
from ..._values.point import violations
from ..results.estimate import Estimate
from . import tuning
from .evidence import Evidence

_PRIOR_FREEDOM = 10
"""The regression's noise counts as so many repeats, beside the scatter of the fresh values."""

_CAUSES = (
    "Either the noise is rare or absent, or the function's random generator restarts: with a fixed "
    "seed in each call, or as a copy in each worker. Make a new, unseeded one inside the function."
)


def unseen_noise(history: History, row: int) -> Array:
    """A standard error for each output of a row whose repeats agreed, which proves nothing.

    By Laplace's rule of succession one more call differs with a chance of 1 in N + 2, and it
    would differ by about as much as the other points did.
    """
    values = table_of(history).values()
    changes = np.abs(values[np.isfinite(values).all(axis=1)] - values[row])
    differing = np.count_nonzero(changes, axis=0)
    sizes = np.where(differing, changes.sum(axis=0) / np.maximum(differing, 1), np.inf)
    return np.asarray(sizes / (np.all(history.x == history.x[row], axis=1).sum() + 2))


def estimate_at(evidence: Evidence, rows: Indices, *, are_fresh: bool) -> Estimate:
    """At the point of these rows. Fresh ones had no part in choosing it, so their mean is fair."""
    history = evidence.history
    table = table_of(history)
    k = evidence.objectives
    row = int(rows[0])
    own = table.values(rows)
    noise = evidence.noise
    (values,), (errors,) = evidence.at(history.x[row][None])
    values = np.where(noise > 0, values, own[0])
    errors *= noise > 0
    if are_fresh and rows.size >= tuning.FEWEST_REPEATS:
        variances = (_PRIOR_FREEDOM * noise**2 + rows.size * own.var(axis=0)) / (
            _PRIOR_FREEDOM + rows.size - 1
        )
        own_errors = np.sqrt(variances / rows.size) * (noise > 0)
        # Where they contradict the regression, they are believed.
        is_own = (
            own.mean(axis=0) - values > tuning.EQUALITY_ERRORS * own_errors
        ) & evidence.is_inequality
        is_own[:k] = True
        is_own &= noise > 0
        values = np.where(is_own, own.mean(axis=0), values)
        errors = np.where(is_own, own_errors, errors)

    # A count that has not varied here may yet do so. An exact output varies between points.
    equal = np.count_nonzero(table.values(evidence.rows) == values, axis=0)
    is_count = (noise == 0) & ((2 * equal > evidence.rows.size + rows.size) | ~noise.any())
    has_agreed = (noise > 0) & (np.ptp(own, axis=0) == 0) & (rows.size > 1)
    errors[:k] = np.where(
        is_count | has_agreed, np.maximum(unseen_noise(history, row), errors), errors
    )[:k]
    room = history.tolerances - np.where(evidence.is_equality, np.abs(values), values)[k:]
    with np.errstate(all="ignore"):
        chances = stdtr(max(evidence.rows.size // 2, 1), room / errors[k:])
    is_sure = evidence.is_equality[k:] | (errors[k:] == 0)
    chances = np.where(is_sure, room >= -tuning.EQUALITY_ERRORS * errors[k:], chances)
    held = np.sum(table.values()[:, k:] <= history.tolerances, axis=0)
    confidence = float(chances.prod() * (1 - np.max(is_count[k:] / (held + 2), initial=0.0)))
    excess = violations(values[evidence.is_inequality], values[evidence.is_equality])
    outputs = _outputs(evidence, rows, values)
    return Estimate(
        row, values, errors[:k], excess, confidence, confidence >= tuning.CONFIDENCE, outputs
    )


def _outputs(evidence: Evidence, rows: Indices, values: Array) -> dict[str, Any]:
    """The means of the named outputs, moved as the estimates of f and c are moved from theirs."""
    table = table_of(evidence.history)
    outputs = table.outputs_at(int(rows[0]))
    near = np.union1d(evidence.rows, rows)
    is_own = np.isin(near, rows)
    judged = np.column_stack([table.values(near), table.x[near]])
    sizes = np.where(judged.std(axis=0) > 0, judged.std(axis=0), 1.0)
    shift = np.append(values - table.values(rows).mean(axis=0), np.zeros(table.n)) / sizes
    factors = shift @ np.linalg.pinv((judged - judged.mean(axis=0)) / sizes, 1e-10)
    for name, first in outputs.items():
        each: list[Any] = [(table.raw[row] or {}).get(name) for row in near]
        is_number = (
            np.asarray(one).dtype.kind in "fi" and np.shape(one) == np.shape(first) for one in each
        )
        if all(is_number) and np.isfinite(series := np.array(each, dtype=float)).all():
            own = series[is_own]
            is_exact = (own == own[0]).all(axis=0) & (len(own) > 1)
            moved = own.mean(axis=0) + np.tensordot(factors, series - own[0], 1)
            outputs[name] = np.where(is_exact, first, moved)[()]
    return outputs


def doubt_of_repeats(history: History) -> str | None:
    """What is to be said of repeats that came back identical."""
    values = table_of(history).values()
    is_sound = np.isfinite(values).all(axis=1)
    xs = history.x[is_sound]
    values = values[is_sound]
    noise, freedom = pure_error(xs, values)
    if freedom and not noise.any():
        return f"All {freedom} repeats came back identical, so the noise is unknown. {_CAUSES}"
    # Noise of many digits never gives one value twice by chance.
    with np.errstate(over="ignore"):
        has_digits = (values.astype(np.float32) != values) & (np.round(values, 6) != values)
    rows = np.column_stack([xs, values])[has_digits[:, noise > 0].any(axis=1)]
    copies = len(rows) - len(np.unique(rows, axis=0))
    if copies and len(np.unique(values[:, noise > 0], axis=0)) > len(values) / 2:
        return f"{copies} repeats came back identical, so the errors are too small. {_CAUSES}"
    return None
