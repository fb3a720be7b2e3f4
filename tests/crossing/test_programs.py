"""Placeholders that round, in every kind of run: what is reported is what was written."""

import sys

import pytest

import fepsa

from .designs import PROBLEM_FEATURES, SIGMA, Design

FEATURES = (*PROBLEM_FEATURES, "explore", "batches", "known", "journal", "ask and tell")
CROSSINGS = [*((one,) for one in FEATURES), ("noise", "ask and tell")]
FORMATS = {"a": ".3e", "b": "12.5g", "c": "10.3E"}


class InProcess(fepsa.Program):
    """It fills in its arguments, and then calls a function, which is quicker than a process."""

    def __init__(self, design):
        words = [f"{{{{{name}:{FORMATS[name]}}}}}" for name in FORMATS]
        words += [f"{{{{{name}}}}}" for name in design.variables if name not in FORMATS]
        outputs = dict.fromkeys(["loss", "other", "load"], "(.)")
        super().__init__([sys.executable, *words], outputs=outputs)
        self._design = design

    def __call__(self, **variables):
        written = (float(word.filled(variables)) for word in self._arguments[: len(FORMATS)])
        return self._design.run_program(**variables | dict(zip(FORMATS, written, strict=True)))


class Rounded(Design):
    def __init__(self, features, seed):
        super().__init__(features, seed)
        self.run_program, self.simulate = self.simulate, InProcess(self)


@pytest.mark.parametrize("features", CROSSINGS, ids=" + ".join)
def test_each_point_is_one_that_was_written(features, tmp_path):
    design = Rounded(features, 0)
    result, known = design.run(tmp_path)
    paid = sorted(tuple(point.values()) for point in design.calls)
    assert sorted(tuple(point.values()) for point in result.history.variables) == paid
    assert len(paid) - known == result.nfev
    assert "noise" in features or len(set(paid)) == len(paid)
    if "known limit" in features:
        assert max(design.true_outputs(**point)["load"] for point in design.calls) <= 1e-12
    answers = result.variables if "front" in features else [result.variables]
    least = min(design.true_outputs(**point)["loss"] for point in answers)
    assert result.feasible
    assert least < design.least_loss + (
        0.05 if "front" in features else 5 * SIGMA if "noise" in features else 2e-4
    )
