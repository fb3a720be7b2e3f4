"""The heights above which a descent takes an output for the mark of a failure."""

import attrs
import numpy as np

from .._values.arrays import Array, Mask
from .view import RunView


@attrs.define
class Ceilings:
    """One height for each of (f, c, |c_eq|), infinite where there is none; or none at all."""

    values: Array = attrs.Factory(lambda: np.empty(0))


def ceilings_of(view: RunView) -> Ceilings:
    return view.memory(Ceilings, Ceilings)


def heights(values: Array, inequalities: int) -> Array:
    """The rows (f, c, c_eq) as (f, c, |c_eq|), in which higher is worse."""
    signed, equalities = np.split(values, [inequalities + 1], axis=-1)
    return np.concatenate([signed, np.abs(equalities)], axis=-1)


def is_made_up(view: RunView, values: Array) -> Mask:
    """For each row (f, c, c_eq), whether one of its outputs marks a failure."""
    ceilings = ceilings_of(view)
    if values.shape[-1] != ceilings.values.size:
        return np.zeros(values.shape[:-1], dtype=bool)
    return np.asarray((heights(values, view.history.c.shape[1]) > ceilings.values).any(axis=-1))
