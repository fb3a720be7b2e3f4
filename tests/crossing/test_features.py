"""What the manual promises holds for every pair of features, and for a sample of the triples."""

import itertools
from collections import Counter

import numpy as np
import pytest

import fepsa

from ..nudge import as_evaluated
from .designs import LEVELS, PROBLEM_FEATURES, RUN_FEATURES, SIGMA, Design

FEATURES = PROBLEM_FEATURES + RUN_FEATURES
TRIPLES = list(itertools.combinations(FEATURES, 3))
SAMPLE = [TRIPLES[i] for i in np.random.default_rng(0).permutation(len(TRIPLES))[:20]]
CROSSINGS = [*itertools.combinations(FEATURES, 2), *SAMPLE, ("choice", "noise", "front")]
CROSSINGS += [
    ("noise", "seeds", "grids", "journal", "batches"),
    ("noise", "seeds", "choice", "ask and tell", "journal"),
    ("noise", "seeds", "front", "failures"),
    ("noise", "seeds", "known", "known limit", "explore"),
    ("noise", "oven", "batches", "known limit", "journal"),
    ("noise", "oven", "batches", "seeds", "ask and tell", "choice", "failures"),
    ("noise", "oven", "batches", "grids", "known"),
]


def check_points(design):
    for point in design.calls:
        for name in "abc":
            assert design.variables[name].lower <= point[name] <= design.variables[name].upper
        if "grids" in design.features:
            assert point["count"] in range(9)
            assert point["size"] in LEVELS
        if "known limit" in design.features:
            assert design.true_outputs(**point)["load"] <= 1e-12


def check_books(design, result, known):
    paid = Counter(tuple(point.values()) for point in design.calls)
    assert len(design.calls) - known == result.nfev <= design.budget
    assert Counter(tuple(point.values()) for point in result.history.variables) == paid
    if "noise" not in design.features:
        assert max(paid.values()) == 1


def check_result(design, result):
    true = design.true_outputs(**result.variables)
    if "noise" in design.features:
        assert abs(result.fun - true["loss"]) < 4 * result.standard_error < 4 * SIGMA
        assert true["loss"] < design.least_loss + 5 * SIGMA
        assert true["load"] < SIGMA / 2
    else:
        assert result.fun == as_evaluated(true["loss"])
        assert result.fun == result.history.f[result.history.feasible].min()
        assert result.success
        assert result.fun == pytest.approx(design.least_loss, abs=1e-4)


def check_front(design, front):
    true = [design.true_outputs(**point) for point in front.variables]
    f = np.array([[one["loss"], one["other"]] for one in true])
    assert front.feasible
    assert len(front) >= 2
    if "noise" in design.features:
        assert np.all(abs(front.fun - f) < 5 * front.standard_error)
        assert max(one["load"] for one in true) < SIGMA / 2
        rivals = front.fun
    else:
        assert front.fun.tolist() == as_evaluated(f).tolist()
        rivals = front.history.objectives[front.history.feasible]
    assert not [one for one in front.fun if ((rivals <= one).all(1) & (rivals < one).any(1)).any()]
    assert f[:, 0].min() < design.least_loss + 0.05


@pytest.mark.parametrize("features", CROSSINGS, ids=" + ".join)
@pytest.mark.parametrize("seed", [0])
def test_the_promises_hold(features, tmp_path, seed):
    design = Design(features, seed)
    result, known = design.run(tmp_path)
    check_points(design)
    check_books(design, result, known)
    (check_front if "front" in features else check_result)(design, result)
    if "oven" in features:
        ovens = [point["c"] for point in result.history.variables[known:]]
        assert all(len(set(ovens[i : i + 4])) == 1 for i in range(0, len(ovens), 4))
    if "journal" in features:
        assert len(fepsa.load_history(tmp_path / "run.jsonl")) == len(result.history)
