"""Under noise, samples the options that may still win until the best of them stands out."""

import numpy as np

from ..._evaluation.history import table_of
from ..._numerics.response_surface import pure_error
from ..._values.arrays import Array
from ..descent.context import Asking
from ..descent.descent import Descent
from .option_bounds import OptionBounds
from .rounds import sample

_LOOKS = 24
"""How often, at most, the model is fitted again."""


def race(descent: Descent, x: Array, most: int) -> Asking[Array]:
    """x, or an evaluated point with options that are better on average than those of x."""
    context = descent.context
    history = descent.history
    end = context.ledger.asked + most
    given = x
    failed = set[bytes]()
    if not context.choices.size or history.find(x) is None:
        return x
    values = table_of(history).values()
    is_sound = np.isfinite(values).all(axis=1)
    if not pure_error(history.x[is_sound], values[is_sound])[0].any():
        return x
    prospects = OptionBounds(descent, x, is_noisy=True)
    count = max(most // (2 * _LOOKS), context.batch_size() // 2, 1)
    while context.ledger.asked + 2 * count <= end:
        rival = prospects.most_hopeful(failed | {prospects.key(x)})
        lead = prospects.expected(x)
        if rival is None or rival.hope >= lead.expected:
            break
        pair = np.array([prospects.step(one.x).x for one in (lead, rival)])
        yield from sample(context, np.repeat(pair, count, axis=0))
        point = history.find(pair[1])
        if point is None or point.failure is not None:
            failed.add(prospects.key(rival.x))
            continue
        prospects.learn()
        if prospects.expected(point.x).expected < prospects.expected(x).expected:
            x = point.x
    return given if prospects.key(x) == prospects.key(given) else x
