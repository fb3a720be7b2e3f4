"""Arrays, catalogues, conditions and rules, in every kind of run and in what follows a run."""

import pickle
import sys

import numpy as np
import pandas as pd
import pytest
import sympy

import fepsa
from fepsa import plots

from .designs import LEVELS, PROBLEM_FEATURES, RUN_FEATURES, SIGMA, Design

SIZES = {f"size {i}": level for i, level in enumerate(LEVELS)}


class Engineered(Design):
    """a and b are one array, the sizes have labels, and c applies only if the drive is geared."""

    def __init__(self, features, seed):
        super().__init__(("grids", *features), seed)
        a, b, c = (self.variables.pop(name) for name in "abc")
        self.variables |= {
            "ab": fepsa.Real([a.lower, b.lower], [a.upper, b.upper]),
            "size": fepsa.Levels(SIZES),
            "drive": fepsa.Choice(["direct", "geared"]),
            "c": fepsa.Real(c.lower, c.upper, log=True, when={"drive": "geared"}),
        }

    def plain(self, ab, size, drive, c, **others):
        assert (c is None) == (drive == "direct")
        assert self.allows(size=size, **others)
        c = self.variables["c"].lower if c is None else c
        return {"a": ab[0], "b": ab[1], "c": c, "size": SIZES[size], **others}

    def simulate(self, **variables):
        return super().simulate(**self.plain(**variables))

    @staticmethod
    def allows(count, size, **_):
        return count < 7 and size != "size 0"

    @property
    def problem(self):
        ab, units, load = sympy.symbols("ab units load")
        if "known limit" in self.features:
            load = fepsa.total(ab / units) - 1 - self._room
        return fepsa.SimulationProblem(
            self.simulate,
            variables=self.variables,
            constants={units: self._units[:2]},
            minimize=["loss", "other"] if "front" in self.features else "loss",
            subject_to=[load <= 0],
            allowed=self.allows,
        )


@pytest.mark.parametrize("feature", [*PROBLEM_FEATURES[1:], *RUN_FEATURES])
def test_the_kinds_work_with_each_feature(feature, tmp_path):
    design = Engineered((feature,), 0)
    design.budget = 160
    found, _ = design.run(tmp_path)
    if feature != "noise":
        assert len({repr(call) for call in design.calls}) == len(design.calls)
    designs = found.variables if feature == "front" else [found.variables]
    outputs = [design.true_outputs(**design.plain(**one)) for one in designs]
    assert max(one["load"] for one in outputs) <= 1e-5
    slack = {"noise": 10 * SIGMA, "front": 0.05}.get(feature, 1e-3)
    assert min(one["loss"] for one in outputs) <= design.least_loss + slack


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    design, journal = Engineered(("known limit",), 1), tmp_path_factory.mktemp("run") / "j"
    return design, journal, fepsa.Solver().solve(design.problem, seed=0, journal=journal)


@pytest.mark.parametrize("form", ["history", "journal", "table", "csv"])
def test_a_run_knows_the_kinds_again_in_every_form(solved, form, tmp_path):
    design, journal, result = solved
    table = result.history.to_pandas()
    assert table["ab[1]"].tolist() == [one["ab"][1] for one in result.history.variables]
    assert table["c"].isna().tolist() == (table["drive"] == "direct").tolist()
    table.to_csv(tmp_path / "t.csv")
    csv = pd.read_csv(tmp_path / "t.csv")
    known = {"history": result.history, "journal": journal, "table": table, "csv": csv}[form]
    run = fepsa.Solver().start(design.problem, known=known)
    assert run.result().history.x == pytest.approx(result.history.x)


def test_a_journal_and_a_pickle_give_the_arrays_back(solved):
    _, journal, result = solved
    for history in fepsa.load_history(journal), pickle.loads(pickle.dumps(result.history)):
        np.testing.assert_equal(history.variables, result.history.variables)


def test_a_result_is_a_start_and_has_a_verdict_and_a_summary(solved):
    design, _, result = solved
    again = fepsa.Solver().solve(design.problem, result.variables, max_evals=1)
    assert again.fun == pytest.approx(result.fun)
    report = fepsa.check_stationarity(result)
    assert report.is_kkt
    assert "ab[1]" in str(report)
    assert f"size = {result.variables['size']}" in str(result)


def test_a_verdict_and_a_plot_hold_what_does_not_apply():
    problem = fepsa.SimulationProblem(
        lambda w, cooler, flow: {"y": np.sum((w - 0.3) ** 2) + (0 if flow is None else flow)},
        variables={
            "w": fepsa.Real(0, 1, shape=2),
            "cooler": fepsa.Choice(["air", "water"]),
            "flow": fepsa.Real(1, 2, when={"cooler": "water"}),
        },
        minimize="y",
    )
    result = fepsa.Solver().solve(problem, seed=0)
    for subject in (problem, {"w": 0.3, "cooler": "air"}), (result,):
        report = fepsa.check_stationarity(*subject)
        assert report.is_kkt
    assert plots.path(result, resolution=4).get_ylabel() == "w[1]"


def test_a_template_takes_entries_and_labels(tmp_path):
    (deck := tmp_path / "deck.py").write_text(
        "print('y =', ({{w[0]}} - 0.2) ** 2 + ({{w[1]:.6f}} - 0.5) ** 2 + len('{{bolt}}'))"
    )
    problem = fepsa.SimulationProblem(
        fepsa.Program(
            [sys.executable, "-S", "deck.py"],
            templates=[deck],
            outputs={"y": fepsa.Match(r"y = (\S+)")},
        ),
        variables={"w": fepsa.Real(0, 1, shape=2), "bolt": fepsa.Levels({"M8": 8, "M10": 10})},
        minimize="y",
    )
    result = fepsa.Solver().solve(problem, {"w": [0.1, 0.3], "bolt": "M10"}, max_evals=1)
    assert result.fun == pytest.approx(3.05)
