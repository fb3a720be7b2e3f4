"""Narrow, curved valleys, in which a run may be slow but must not claim to have arrived."""

import pytest

import fepsa

from ..benchmarks.nist import regressions


@pytest.mark.parametrize("start", [0, 1])
def test_a_run_that_stalls_in_a_valley_claims_no_success(start):
    decays = regressions()["Lanczos3"]
    result = fepsa.minimize(decays.squares, decays.starts[start], max_evals=1200, seed=0)
    assert result.fun < 1e-4
    assert not (result.success and decays.can_be_improved(result.x))
