"""The check and `sensitivity` work after every kind of run, and on every kind of problem."""

import itertools

import numpy as np
import pytest
import sympy

import fepsa

from .designs import RUN_FEATURES, Design

KINDS = ("grids", "choice", "known limit", "failures", "noise")
CROSSINGS = [*itertools.combinations(KINDS, 2), *zip(KINDS, RUN_FEATURES, strict=True)]


class Priced(Design):
    @property
    def price(self):
        """Of the limit on u + v."""
        return 2 * (self._targets[:2].sum() - self._room) / np.sum(1 / self._weights[:2])


@pytest.mark.parametrize("features", CROSSINGS, ids=" + ".join)
def test_the_answer_is_confirmed_and_its_limit_priced(features, tmp_path):
    design = Priced(features, seed=0)
    (result, _), journal = design.run(tmp_path), tmp_path / "run.jsonl"
    before, is_noisy = len(design.calls), "noise" in features
    report = fepsa.check_stationarity(result, journal=journal)
    effects = fepsa.sensitivity(result, journal=journal)
    assert report.is_kkt or (is_noisy and report.is_kkt is None), str(report)
    assert len(design.calls) - before == report.evaluations
    assert effects.evaluations == 0
    (price,) = effects.prices.values()
    # Differences to one side magnify noise.
    is_hidden = is_noisy and not {"known limit", "failures"}.isdisjoint(features)
    expected = pytest.approx(design.price, rel=0.3 if is_noisy else 0.01)
    assert price == expected or (is_hidden and np.isnan(price)), str(effects)
    if "known limit" in features:
        assert max(design.true_outputs(**point)["load"] for point in design.calls) <= 1e-12


@pytest.mark.parametrize("features", [("front", "grids"), ("front", "known limit")], ids=" + ".join)
def test_a_point_of_several_objectives_is_paid_for_once(features, tmp_path):
    design, options = Design(features, seed=0), {"journal": tmp_path / "check.jsonl"}
    point = fepsa.Solver().solve_front(design.problem, max_evals=1, seed=0).history.variables[0]
    design.calls.clear()
    first, second = (fepsa.check_stationarity(design.problem, point, **options) for _ in "12")
    assert first.is_kkt is second.is_kkt is False
    assert (first.evaluations, second.evaluations) == (len(design.calls), 0)


def test_arrays_conditions_and_complex_outputs_are_named_entry_by_entry():
    def simulate(w, cooler, flow):
        return {"miss": (w - [1, 2]) * (1 + 1j) + 0.1, "ok": True, "heat": 9 * (cooler == "water")}

    miss, heat, w = sympy.symbols("miss heat w")
    variables = {
        "w": fepsa.Real(0, 3, shape=2),
        "cooler": fepsa.Choice(["air", "water"]),
        "flow": fepsa.Real(0, 1, when={"cooler": "water"}),
    }
    goal = {"minimize": fepsa.total(abs(miss) ** 2), "subject_to": [heat <= 1, w <= 1.5]}
    result = fepsa.Solver().solve(
        fepsa.SimulationProblem(simulate, variables=variables, **goal), seed=0
    )
    assert fepsa.check_stationarity(result).is_kkt
    effects = fepsa.sensitivity(result)
    assert effects.to_pandas().loc["im(miss[1])", "w[1]"] == pytest.approx(1, rel=1e-3)
    assert sorted(effects.prices.values()) == pytest.approx([0, 0, 1.8], rel=1e-3)
    assert np.isfinite(effects.standard_errors).tolist() == [True, False, False, False]
