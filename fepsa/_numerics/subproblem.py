"""Minimises quadratic models of f and the constraints in a box, by Newton's SQP method.

The models' exact Hessians make a few QPs enough, where SLSQP must first learn the curvature.
"""

from typing import NamedTuple

import numpy as np

from .._values.arrays import Array, Mask
from .qp import ElasticQP
from .quadratics import Quadratics

_FLATTEST = 1e-6
"""The least curvature that a QP is given, beside a gradient of length 1."""

_STIFF = 1e-5
"""The violation that a QP may leave. It makes the elastic constraints as good as hard."""

_SATISFIED = 1e-4
"""A violation below this share of a unit step is none."""


class Step(NamedTuple):
    s: Array
    multipliers: Array
    """One for each row, and 0 for those of f; all 0 if the models cannot be satisfied."""


def minimise(model: Quadratics, sizes: Array, lower: Array, upper: Array, guess: Array) -> Step:
    """A local minimiser of the models or, if they cannot be satisfied, of their violation.

    Args:
        model: The models.
        sizes: How much each output changes over a unit step.
        lower: The box's lower corner.
        upper: The box's upper corner.
        guess: Multipliers to begin with.
    """
    if model.owners.size > 1 and model.owners[1] == 0:
        return _minimise_largest(model, sizes, lower, upper, guess)
    # An inequality that no step in the box can bring to 0 is left out.
    reach = np.maximum(upper, -lower)
    rise = (np.abs(model.gradients) + 0.5 * np.abs(model.hessians) @ reach) @ reach
    matters = (model.values + rise > 0) | (model.owners > model.inequalities)
    matters[0] = True
    rows = np.flatnonzero(matters)
    unit = model.divided(sizes, rows)
    unit.values[0] = 0.0
    # A constraint far out of reach must not drown the others.
    now = unit.largest(unit.values)
    unit.values[:] -= (now - np.clip(now, -1e3, 1e3))[unit.owners] * (
        (now > 0)[unit.owners] | (unit.owners > unit.inequalities)
    )
    to_unit = sizes[model.owners[rows[1:]]] / sizes[0]

    origin = np.clip(0.0, lower, upper)
    multipliers = np.zeros(model.owners.size)
    s, found = _descend(unit, lower, upper, guess[rows[1:]] * to_unit, origin)
    if unit.violation(unit.rows_at(s)) > _SATISFIED:
        s, found = _descend_after_restoring(unit, lower, upper, origin)
    multipliers[rows[1:]] = found / to_unit
    return Step(s, multipliers)


def _minimise_largest(
    model: Quadratics, sizes: Array, lower: Array, upper: Array, guess: Array
) -> Step:
    """Where f has several rows, minimise one more variable t that is at least each of them."""
    n = lower.size
    of_f = np.concatenate([[False], model.owners == 0])
    values = np.concatenate([[0.0], model.values])
    values[of_f] -= values[of_f].max()
    gradients = np.pad(model.gradients, ((1, 0), (0, 1)))
    gradients[0, n] = sizes[0]
    gradients[of_f, n] = -sizes[0]
    hessians = np.pad(model.hessians, ((1, 0), (0, 1), (0, 1)))
    owners = np.concatenate([[0], model.owners + 1])
    s, multipliers = minimise(
        Quadratics(values, gradients, hessians, owners, model.inequalities + 1),
        np.concatenate([sizes[:1], sizes]),
        np.append(lower, -10.0 * n),
        np.append(upper, 10.0 * n),
        np.where(of_f, 1 / np.count_nonzero(of_f), np.concatenate([[0.0], guess])),
    )
    return Step(s[:n], np.where(of_f, 0.0, multipliers)[1:])


def _descend_after_restoring(
    model: Quadratics, lower: Array, upper: Array, origin: Array
) -> tuple[Array, Array]:
    """Cut the violation as far as the box allows, then f without losing that."""
    restored = _restore(model, lower, upper, origin)
    left = model.at(restored)
    left[: model.inequalities + 1] = np.maximum(left[: model.inequalities + 1], 0.0)
    before, least = (model.violation(model.rows_at(s)) for s in (origin, restored))
    none = np.zeros(model.owners.size - 1)
    s, multipliers = _descend(model.shifted(-left), lower, upper, none, restored)
    if model.violation(model.rows_at(s)) > max(least + 0.1 * (before - least), _SATISFIED):
        s = restored
    return s, multipliers if least <= _SATISFIED else none


def _descend(
    model: Quadratics, lower: Array, upper: Array, multipliers: Array, s: Array
) -> tuple[Array, Array]:
    """SQP with a line search. It stops where the linearised constraints cannot be met."""
    qp = ElasticQP(model, _STIFF)
    is_equality = model.owners[1:] > model.inequalities
    values = model.rows_at(s)
    damping = 0.0
    penalty = 0.0
    violation = model.violation(values)
    for _ in range(12):
        # The QP has the Hessian of the Lagrangian and the constraints linearised at s.
        jacobian = model.gradients + model.hessians @ s
        normals = jacobian[1:][is_equality | (multipliers != 0)]
        hessian = _lagrangian_hessian(model, 1.0, multipliers)
        root = _inverse_root(hessian, normals, (s <= lower) | (s >= upper), damping)
        d, new = qp.solve(root, values, jacobian, lower - s, upper - s)
        linear = values + jacobian @ d
        promised = model.violation(linear)
        if promised > _STIFF:
            break
        # With a penalty above the multipliers, d leads down in f + penalty * violation.
        penalty = max(2 * float(np.abs(new).sum()), 0.5 * penalty, 1e-3)
        gain = values[0] - linear[0] + penalty * (violation - promised)
        length = np.abs(d).max()
        if length <= 1e-3 * np.abs(s).max() + 1e-12 or gain <= 0:
            return s + d * (length < 1e-2), new
        merit = values[0] + penalty * violation
        bend = None
        share = 1.0
        for _ in range(8):  # Armijo's backtracking
            move = share * (d if bend is None else d + share * bend)
            trial = np.minimum(np.maximum(s + move, lower), upper)
            reached = model.rows_at(trial)
            violation = model.violation(reached)
            if reached[0] + penalty * violation <= merit - 0.1 * share * gain:
                break
            if share == 1 and bend is None and (binding := np.flatnonzero(new) + 1).size:
                # A second-order correction bends the step back onto the constraints.
                across = jacobian[binding] * ((trial > lower) & (trial < upper))
                gram = across @ across.T
                gram += 1e-8 * (1 + gram.max()) * np.eye(binding.size)
                correction = np.linalg.solve(gram, (linear - reached)[binding]) @ across
                if np.abs(correction).max() < length:
                    bend = correction
                    continue
            share *= 0.4
        else:
            return s, new
        # A step that had to be shortened damps the next QP, as in Levenberg and Marquardt's method.
        damping = 0.1 * damping if share == 1 else max(damping, 0.3 * gain / (d @ d) / share)
        s = trial
        values = reached
        multipliers = new
    return s, multipliers


def _restore(model: Quadratics, lower: Array, upper: Array, s: Array) -> Array:
    """Newton's method on the squared violation."""
    qp = ElasticQP(model, 1.0)
    multipliers = np.zeros(model.owners.size - 1)
    values = model.rows_at(s)
    damping = _FLATTEST
    for _ in range(8):
        before = model.violation(values)
        if before < 0.01 * _SATISFIED:
            break
        jacobian = model.gradients + model.hessians @ s
        jacobian[0] = 0.0
        hessian = _lagrangian_hessian(model, 0.0, multipliers)
        root = _inverse_root(hessian, jacobian[:0], np.zeros(s.size, bool), damping)
        d, new = qp.solve(root, values, jacobian, lower - s, upper - s)
        had_curvature = multipliers.any()
        multipliers = new
        for share in (1.0, 0.4, 0.1, 0.02):
            reached = model.rows_at(s + share * d)
            after = model.violation(reached)
            if after < before:
                break
        else:
            if had_curvature:
                break
            continue
        s = s + share * d
        values = reached
        if share == 1 and before - after < 1e-3 * min(before, 1):
            break
        if share == 1:
            damping *= 0.1
        elif had_curvature:
            damping = max(10 * damping, 0.1 * before * (before - after) / float(d @ d) / share**2)
    return s


def _lagrangian_hessian(model: Quadratics, of_f: float, multipliers: Array) -> Array:
    k, n = model.gradients.shape
    weights = np.concatenate([[of_f], multipliers])
    return np.asarray(weights @ model.hessians.reshape(k, -1)).reshape(n, n)


def _inverse_root(hessian: Array, normals: Array, pinned: Mask, damping: float) -> Array:
    """T with T T' the inverse of a positive definite Hessian that agrees along the constraints."""
    curvatures, axes = np.linalg.eigh(hessian)
    if curvatures[0] < -_FLATTEST and (len(normals) or pinned.any()):
        # Curvature across the binding limits changes no step along them, so it may be added.
        across = normals.T @ normals + np.diag(pinned)
        curvatures, axes = np.linalg.eigh(hessian - 5 * curvatures[0] * across)
    # Along a negative curvature that is left, a slight positive one gives a long step downhill.
    curvatures = np.maximum(np.maximum(curvatures, -0.1 * curvatures), _FLATTEST)
    return np.asarray(axes / np.sqrt(curvatures + damping))
