"""Variables that have no slope to follow: those on a grid, and those that show no effect."""

import numpy as np

from ..._values.arrays import Array, Indices
from . import tuning
from .surroundings import Probing, Surroundings


def step_on_grid(near: Surroundings, columns: Indices) -> Probing[list[int]]:
    """Try the neighbours of each of these variables, and return those that changed nothing."""
    rays = [(column, sign) for column in columns.tolist() for sign in (1, -1)]
    found = yield from near.evaluate(_along(near, column, sign, 0.0) for column, sign in rays)
    changed = {
        column
        for (column, _), values in zip(rays, found.values, strict=True)
        if near.matters(values - near.values).any()
    }
    return [column for column in columns.tolist() if column not in changed]


def look_far(
    near: Surroundings, columns: list[int], rng: np.random.Generator
) -> Probing[list[int]]:
    """Go further along each variable until it has an effect, and return those that never do."""
    rays = [(column, sign) for column in columns for sign in (1, -1)]
    flat = set(columns)
    gaps = []
    rung = 1 / tuning.FURTHEST
    while rays and near.better is None:
        moves = [_along(near, column, sign, rung) for column, sign in rays]
        found = yield from near.evaluate(moves)
        for (column, sign), move, values in zip(rays.copy(), moves, found.values, strict=True):
            has_failed = bool(np.isnan(values).any())
            has_effect = not has_failed and near.matters(values - near.values).any()
            if has_effect:
                flat.discard(column)
            if (has_failed or has_effect) and not near.gain(values) > 0:
                rays.remove((column, sign))
                gaps.append(move)
            elif not near.fits(move) or not (has_effect or _may_go_on(near, column, sign, rung)):
                rays.remove((column, sign))
        rung *= tuning.RUNG if rung < tuning.FURTHEST else tuning.PROBE
    yield from _bisect(near, np.array(gaps).reshape(-1, near.x.size))
    for rung in tuning.DIAGONAL_RUNGS if len(columns) > 1 else ():
        if near.better is None:
            yield from near.evaluate(_diagonals(near, columns, rung, rng))
    return sorted(flat)


def _bisect(near: Surroundings, moves: Array) -> Probing[None]:
    """A dip may lie where the effect begins, short of these moves that rose or failed."""
    level = 0 * moves
    for _ in range(tuning.BISECTIONS):
        if near.better is not None:
            return
        middles = (level + moves) / 2
        found = yield from near.evaluate(middles)
        for k, values in enumerate(found.values):
            is_level = near.gain(values) > 0 or not near.matters(values - near.values).any()
            (level if is_level else moves)[k] = middles[k]


def _may_go_on(near: Surroundings, column: int, sign: int, rung: float) -> bool:
    """Beyond the furthest rung, it goes only where a bound says that the variable may be."""
    bounds = near.space.upper if sign > 0 else near.space.lower
    return rung < tuning.FURTHEST or bool(np.isfinite(bounds[column]))


def _along(near: Surroundings, column: int, sign: int, rung: float) -> Array:
    """A move of so many scales, and of one step of a grid at least."""
    move = np.zeros(near.x.size)
    move[column] = sign * max(rung * near.space.scale[column], near.space.granularity[column])
    return move


def _diagonals(
    near: Surroundings, columns: list[int], rung: float, rng: np.random.Generator
) -> Array:
    """Moves of all these variables, each away from a bound that it is on."""
    x = near.x[columns]
    space = near.space
    shape = (tuning.DIAGONALS, len(columns))
    signs = rng.choice([1.0, -1.0], shape)
    signs[:2] = 1.0
    signs[1, 0] = -1.0  # so that a product of them takes each sign
    signs = np.where(x >= space.upper[columns], -1.0, signs)
    signs = np.where(x <= space.lower[columns], 1.0, signs)
    lengths = rung * rng.uniform(0.5, 1, shape) * space.scale[columns]
    moves = np.zeros((tuning.DIAGONALS, near.x.size))
    moves[:, columns] = signs * np.maximum(lengths, space.granularity[columns])
    return moves
