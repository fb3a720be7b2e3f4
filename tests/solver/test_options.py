"""Each option of a `Choice` gets a fair trial."""

import numpy as np
import pytest

import fepsa
from fepsa import Choice, Real


def solve(loss, variables, **options):
    def simulate(**values):
        y = loss(**values)
        return y if isinstance(y, fepsa.Failure) else {"y": y}

    problem = fepsa.SimulationProblem(simulate, variables=variables, minimize="y")
    return fepsa.Solver().solve(problem, **{"seed": 0, **options})


SOLVENTS = {"solvent": Choice(["water", "ether"]), "heat": Real(0, 100)}


@pytest.mark.parametrize("boils", [40, 15])
def test_an_option_that_fails_at_the_current_point_is_tried_elsewhere(boils):
    def loss(solvent, heat):
        if solvent == "water":
            return 5 + (heat - 70) ** 2 / 100
        return fepsa.Failure("it boils") if heat > boils else 1 + (heat - 10) ** 2 / 100

    assert solve(loss, SOLVENTS).fun == pytest.approx(1, abs=1e-3)


def test_an_option_that_always_fails_costs_little():
    result = solve(
        lambda solvent, heat: (heat - 70) ** 2 if solvent == "water" else fepsa.Failure("never"),
        SOLVENTS,
    )
    assert result.success
    assert len(result.history.failures) <= 12


def test_a_gain_that_needs_two_switches_and_some_tuning_is_found():
    def loss(first, second, x):
        return 4 * np.sum((x - first + second) ** 2) + 4 * np.sum(x**2) - first - second

    variables = {"first": Choice([0, 1]), "second": Choice([0, 1]), "x": Real(-2, 2, shape=2)}
    assert solve(loss, variables).fun == pytest.approx(-2, abs=1e-6)


def test_under_noise_the_option_that_is_best_on_average_wins():
    means, winners = {"p": 1.0, "q": 0.5, "r": 0.5, "s": 0.0, "t": 0.5}, []
    variables = {"kind": Choice(list(means)), "dose": Real(0, 1)}
    for seed in range(5):
        rng = np.random.default_rng(seed)

        def loss(kind, dose, rng=rng):
            return means[kind] + (dose - 0.3) ** 2 + rng.normal(0, 0.5)

        result = solve(loss, variables, noisy=True, max_evals=400, seed=seed)
        winners.append(result.variables["kind"])
    assert winners == ["s"] * 5
