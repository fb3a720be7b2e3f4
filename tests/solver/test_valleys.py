"""Narrow, curved valleys, in which a run may be slow but must not claim to have arrived."""

import numpy as np
import pytest

import fepsa

from ..benchmarks.nist import regressions


@pytest.mark.parametrize("start", [0, 1])
def test_a_run_that_stalls_in_a_valley_claims_no_success(start):
    decays = regressions()["Lanczos3"]
    result = fepsa.minimize(decays.squares, decays.starts[start], max_evals=1200, seed=0)
    assert result.fun < 1e-4
    assert not (result.success and decays.can_be_improved(result.x))


@pytest.mark.parametrize("lower", [-np.inf, -0.01])
def test_the_trust_region_follows_a_valley_that_lies_across_the_variables(lower):
    """A rational fit, whose coefficients make up for each other. One may be near a bound."""
    t, true = np.linspace(0, 3, 30), np.array([1.0, 2.0, 0.5, 1.5, 0.3, 0.0])

    def curve(b):
        return (b[0] + b[1] * t + b[2] * t * t) / (1 + b[3] * t + b[4] * t * t) + b[5] * np.sin(
            9 * t
        )

    result = fepsa.minimize(
        lambda b: np.sum((curve(b) - curve(true)) ** 2),
        [1.3, 1.0, 1.0, 1.0, 1.0, 0.2],
        bounds=[(None, None)] * 5 + [(lower, None)],
        seed=0,
    )
    assert result.success
    assert result.history.f[:400].min() < 1e-14
