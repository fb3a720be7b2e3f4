"""Minimises quadratic models of f and the constraints in a box, by Newton's SQP method."""

from typing import NamedTuple

import numpy as np

from ..._values.arrays import Array
from .qp import solve_qp
from .quadratics import Quadratics, violation

_FLATTEST = 1e-6
"""The least curvature that a QP is given, beside a gradient of length 1."""


class Step(NamedTuple):
    s: Array
    multipliers: Array
    """Of the unscaled constraints; zero if the models cannot be satisfied in the box."""
    is_feasible: bool


def minimise(
    model: Quadratics, sizes: Array, lower: Array, upper: Array, multipliers: Array
) -> Step:
    """A local minimiser of the models or, if they cannot be satisfied, of their violation."""
    reach = np.maximum(upper, -lower)
    most = model.values + (np.abs(model.gradients) + 0.5 * np.abs(model.hessians) @ reach) @ reach
    matters = most > 0
    matters[0] = matters[model.inequalities + 1 :] = True
    rows = np.flatnonzero(matters)
    unit = model.divided(sizes, rows)
    unit.values[0] = 0.0
    # A constraint far out of reach must not drown the others.
    unit.values[1:] = np.clip(unit.values[1:], -1e6, 1e3)
    to_unit = sizes[rows[1:]] / sizes[0]
    guess = multipliers[rows[1:] - 1] * to_unit
    origin = np.clip(0.0, lower, upper)
    s, found = _descend(unit, lower, upper, guess, origin)
    is_feasible = violation(unit.at(s), unit.inequalities) < 1e-4
    if not is_feasible:
        s = _restore(unit, lower, upper, origin)
        is_feasible = violation(unit.at(s), unit.inequalities) < 1e-4
        if not is_feasible:
            # Give up some of the cut in violation, so that f too has a say.
            s = origin + (s - origin) * 0.8
            left = unit.at(s)
            left[: unit.inequalities + 1] = np.maximum(left[: unit.inequalities + 1], 0.0)
            unit = unit._replace(values=unit.values - left)
        t, found = _descend(unit, lower, upper, 0 * guess, s)
        if violation(unit.at(t), unit.inequalities) < 1e-2 * np.abs(s).max() + 1e-4:
            s = t
    multipliers = np.zeros(multipliers.size)
    if is_feasible:
        multipliers[rows[1:] - 1] = found / to_unit
    return Step(s, multipliers, bool(is_feasible))


def minimise_largest(
    model: Quadratics, count: int, sizes: Array, lower: Array, upper: Array, multipliers: Array
) -> Step:
    """The same, when the objective is the largest of the first `count` rows.

    It minimises one more variable t, with each of those rows at most t.
    """
    if count == 1:
        return minimise(model, sizes, lower, upper, multipliers)
    n, size = lower.size, sizes[0]
    values = np.concatenate([[0.0], model.values])
    values[1 : count + 1] -= model.values[:count].max()
    gradients = np.pad(model.gradients, ((1, 0), (0, 1)))
    gradients[0, n], gradients[1 : count + 1, n] = size, -size
    hessians = np.pad(model.hessians, ((1, 0), (0, 1), (0, 1)))
    step = minimise(
        Quadratics(values, gradients, hessians, model.inequalities + 1),
        np.concatenate([[size], sizes]),
        np.append(lower, -10.0 * n),
        np.append(upper, 10.0 * n),
        np.concatenate([np.full(count, 1 / count), multipliers[count - 1 :]]),
    )
    return Step(step.s[:n], step.multipliers[1:], step.is_feasible)


def _descend(
    model: Quadratics, lower: Array, upper: Array, multipliers: Array, s: Array
) -> tuple[Array, Array]:
    k, n = model.gradients.shape
    m = model.inequalities
    flat_hessians = model.hessians.reshape(k, -1)
    values, damping, penalty = model.at(s), 0.0, 0.0
    for _ in range(12):
        jacobian = model.gradients + model.hessians @ s
        hessian = (np.concatenate([[1.0], multipliers]) @ flat_hessians).reshape(n, n)
        active = multipliers != 0
        active[m:] = True
        pinned = (s <= lower) | (s >= upper)
        root = _inverse_root(hessian, jacobian[1:][active], pinned, damping)
        d, new = solve_qp(root, values, jacobian, m, lower - s, upper - s, 1e-5)
        linear = values + jacobian @ d
        before, promised = violation(values, m), violation(linear, m)
        if promised > 1e-5:
            break
        penalty = max(2 * np.sqrt(new @ new), 0.5 * penalty, 1e-3)
        gain = values[0] - linear[0] + penalty * (before - promised)
        length = np.abs(d).max()
        if length <= 1e-3 * np.abs(s).max() + 1e-12 or gain <= 0:
            return s + d * (length < 1e-2), new
        merit = values[0] + penalty * before
        bend, share = np.zeros(n), 1.0
        for attempt in range(8):
            trial = np.minimum(np.maximum(s + share * (d + share * bend), lower), upper)
            reached = model.at(trial)
            if reached[0] + penalty * violation(reached, m) <= merit - 0.1 * share * gain:
                break
            if attempt == 0 and (binding := np.flatnonzero(new) + 1).size:
                # A second-order correction bends the step back onto the constraints.
                normals = jacobian[binding] * ((trial > lower) & (trial < upper))
                gram = normals @ normals.T + 1e-8 * np.eye(binding.size)
                bend = np.linalg.solve(gram, (linear - reached)[binding]) @ normals
                if np.abs(bend).max() < length:
                    continue
                bend = np.zeros(n)
            share *= 0.4
        else:
            return s, new
        damping = 0.1 * damping if share == 1 else max(damping, 0.3 * gain / (d @ d) / share)
        s, values, multipliers = trial, reached, new
    return s, multipliers


def _restore(model: Quadratics, lower: Array, upper: Array, s: Array) -> Array:
    """Least squares on the violations."""
    k, n = model.gradients.shape
    m = model.inequalities
    values, damping = model.at(s), 1e-6
    for _ in range(8):
        before = violation(values, m)
        if before < 1e-6:
            break
        jacobian = model.gradients + model.hessians @ s
        jacobian[0] = 0.0
        excess = values.copy()
        excess[0], excess[1 : m + 1] = 0.0, np.maximum(excess[1 : m + 1], 0.0)
        hessian = (excess @ model.hessians.reshape(k, -1)).reshape(n, n)
        root = _inverse_root(hessian, jacobian[:0], np.zeros(n, bool), damping)
        d, _ = solve_qp(root, values, jacobian, m, lower - s, upper - s, 1.0)
        for share in (1.0, 0.4, 0.1, 0.02):
            reached = model.at(s + share * d)
            if (after := violation(reached, m)) < before:
                break
        else:
            break
        s, values = s + share * d, reached
        damping = (
            0.1 * damping
            if share == 1
            else max(10 * damping, 0.1 * before * (before - after) / (d @ d) / share**2)
        )
        if share == 1 and before - after < 1e-3 * min(before, 1):
            break
    return s


def _inverse_root(hessian: Array, normals: Array, pinned: Array, damping: float) -> Array:
    """T with T T' the inverse of a positive definite Hessian that agrees along the constraints."""
    curvatures, axes = np.linalg.eigh(hessian)
    if curvatures[0] < -_FLATTEST and (len(normals) or pinned.any()):
        across = normals.T @ normals + np.diag(pinned)
        curvatures, axes = np.linalg.eigh(hessian - 5 * curvatures[0] * across)
    curvatures = np.maximum(np.maximum(curvatures, -0.1 * curvatures), _FLATTEST)
    return axes / np.sqrt(curvatures + damping)
