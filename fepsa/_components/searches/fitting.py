"""Fits quadratic models to scattered points."""

from typing import NamedTuple

import numpy as np

from ..._values.arrays import Array

_LOG_ROUGHNESS = np.arange(-12.0, 3.0)


class Fit(NamedTuple):
    gradients: Array
    hessians: Array
    doubt: Array
    """The covariance of a gradient, in units of the curvature that is not known."""
    spread: Array
    roughness: Array


def fit_quadratics(
    offsets: Array, changes: Array, prior: Array, metric: Array, importance: Array
) -> Fit:
    count, n = offsets.shape
    k = changes.shape[1]
    mapped = offsets @ metric
    inner = mapped @ offsets.T
    squares = np.maximum(np.diag(inner), 0)
    distance = np.sqrt(squares)
    error = distance * (squares * (1 + 0.0 * distance) + 1e-6) + 1e-12
    squared = offsets * offsets * np.diag(metric)
    diagonal = 1.0
    kernel = (inner * inner + diagonal * (squared @ squared.T)) / error / error[:, None]
    left, singular, right = np.linalg.svd(offsets / error[:, None])
    rank = int(np.count_nonzero(singular > 1e-13 * singular[0]))
    inverse = (right[:rank].T / singular[:rank]) @ left[:, :rank].T
    null = left[:, rank:]
    variances, modes = np.linalg.eigh(null.T @ kernel @ null)
    variances, modes = np.maximum(variances, 1e-15 * variances.max(initial=0)), null @ modes
    seen = changes / error[:, None]
    expected = 0.5 * np.einsum("kpi,pi->pk", offsets @ prior, offsets) / error[:, None]
    a, b = modes.T @ seen, modes.T @ expected
    scale = np.abs(a).max(axis=0, initial=0) + np.abs(b).max(axis=0, initial=0) + 1e-150
    a_, b_ = a / scale, b / scale
    precision = 1 / (variances + 10 ** _LOG_ROUGHNESS[:, None])
    aa, ab, bb = precision @ (a_ * a_), precision @ (a_ * b_), precision @ (b_ * b_)
    dof = count - rank
    keeps = np.clip(1.0 * ab / (bb + 1e-300), 0, 1) if dof > 1 else np.ones_like(aa)
    misfit = np.maximum(aa - 2 * keeps * ab + keeps * keeps * bb, 1e-14 * aa) + 1e-300
    cost = (
        dof * np.log(misfit)
        + (((_LOG_ROUGHNESS - -2.0) / 2.0) ** 2 - np.log(precision).sum(axis=1))[:, None]
    )
    best, each = np.argmin(cost, axis=0), np.arange(k)
    keep = keeps[best, each]
    weights = modes @ ((a - keep * b) * precision[best].T)
    gradients = (inverse @ (seen - keep * expected - kernel @ weights)).T
    weights = (weights / error[:, None]).T
    update = 2 * (mapped.T * weights[:, None, :]) @ mapped
    update[:, np.arange(n), np.arange(n)] += 2 * diagonal * (weights @ squared) * np.diag(metric)
    spread = np.sqrt(misfit[best, each] / max(dof, 1)) * scale
    roughness = 10 ** _LOG_ROUGHNESS[best]
    lead = best[np.argmax(spread * np.sqrt(roughness + 0.01) * importance)]
    through = inverse @ kernel
    across = through @ modes
    doubt = (
        through @ inverse.T
        + 10 ** _LOG_ROUGHNESS[lead] * inverse @ inverse.T
        - (across * precision[lead]) @ across.T
    )
    doubt += 1e12 * right[rank:].T @ right[rank:]
    return Fit(gradients, keep[:, None, None] * prior + update, doubt, spread, roughness)
