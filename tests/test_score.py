"""A sample of the benchmark, counted in evaluations, so that the score cannot slip unseen.

Rounding differs between machines and changes single runs, so the floors are on shares, and lie
some way below the figures of the whole benchmark.
"""

import contextlib

import numpy as np
import pytest

from .benchmarks import stops
from .benchmarks.cases import read_cases
from .benchmarks.meter import Finished, Meter
from .benchmarks.solvers import FEPSA

SAMPLE = 12
BUDGET = 40


@pytest.mark.parametrize(
    ("suite", "within_10", "within_40"),
    [
        ("smooth", 8, 11),
        ("equality", 8, 11),
        ("kinked", 3, 8),
        ("failing", 8, 10),
        ("noisy", 8, 10),
        ("global", 6, 9),
    ],
)
def test_the_default_solves_its_share_of_a_sample(suite, within_10, within_40):
    cases = [case for case in read_cases([suite]) if case.n <= 10]
    costs = []
    for number in np.random.default_rng(0).choice(len(cases), SAMPLE, replace=False):
        meter = Meter(cases[number], budget=BUDGET * (cases[number].n + 1))
        with contextlib.suppress(Finished):
            FEPSA["fepsa"](meter, 0)
        costs.append((meter.solved_at or np.inf) / (meter.case.n + 1))
    assert sum(cost <= 10 for cost in costs) >= within_10, costs
    assert sum(cost <= BUDGET for cost in costs) >= within_40, costs


@pytest.mark.parametrize("seed", range(2))
def test_a_pole_leads_to_no_false_success(seed):
    """The first steps meet values of 1e13, beside which any slope at the end would look gentle."""
    (case,) = (case for case in read_cases(["units"]) if case.name == "EXPFITA")
    assert not stops.run(case, seed)["false"]
