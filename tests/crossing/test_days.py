"""A run that is closed after every batch keeps its promises with every kind of problem."""

import pytest

import fepsa

from .designs import PROBLEM_FEATURES, Design
from .test_features import check_front, check_result

KINDS = [*((one,) for one in PROBLEM_FEATURES), ("explore",), ("grids", "choice", "failures")]


class Laboratory(Design):
    """Each day it opens the journal, tells what is pending, and asks for more."""

    def open(self, **options):
        start = fepsa.Solver().start_front if "front" in self.features else fepsa.Solver().start
        flags = {"noisy": "noise" in self.features, "explore": "explore" in self.features}
        return start(self.problem, seed=self.seed, **{"max_evals": self.budget, **flags, **options})

    def work(self, run, digits=17):
        for asked in run.pending:
            point = {
                name: float(f"{value:.{digits}g}") if isinstance(value, float) else value
                for name, value in asked.items()
            }
            run.tell(point, self.simulate(**point))
        assert not run.pending
        return run.ask(3)


@pytest.mark.parametrize("features", KINDS, ids=" + ".join)
def test_a_run_reopened_every_day_asks_what_an_unbroken_one_does(features, tmp_path):
    daily, unbroken = Laboratory(features, 0), Laboratory(features, 0)
    whole = unbroken.open(max_evals=30)
    for _ in range(9):
        with daily.open(journal=tmp_path / "j", max_evals=30) as run:
            assert daily.work(run, 8) == unbroken.work(whole, 8)
    assert len(fepsa.load_history(tmp_path / "j")) == len(whole.result().history) > 9


@pytest.mark.parametrize("features", [one for one in KINDS if "noise" not in one], ids=" + ".join)
def test_a_new_run_for_each_batch_asks_what_an_unbroken_one_does(features):
    daily, unbroken, known = Laboratory(features, 0), Laboratory(features, 0), None
    whole = unbroken.open()
    for _ in range(6 if "explore" in features else 8):
        run = daily.open(known=known)
        for point in run.ask(3):
            run.tell(point, daily.simulate(**point))
        known = run.result().history
        assert daily.calls[len(unbroken.calls) + len(whole.pending) :] == unbroken.work(whole)


@pytest.mark.parametrize("features", KINDS[:-2], ids=" + ".join)
@pytest.mark.filterwarnings("error::UserWarning")
def test_a_typo_that_is_corrected_days_later_leaves_no_trace(features, tmp_path):
    design, journal = Laboratory(features, 0), tmp_path / "j"
    with design.open(journal=journal) as run:
        for _ in range(3):
            design.work(run)
        wrong = run.pending[0]
        run.tell(wrong, {"loss": -5.0, "other": -5.0, "load": -1.0})
        for _ in range(3):
            design.work(run)
    with design.open(journal=journal) as run:
        run.tell(wrong, design.simulate(**wrong), replace=True)
        while design.work(run) or not run.done:
            pass
        result = run.result()
    (check_front if "front" in features else check_result)(design, result)
    assert len(design.calls) == result.nfev <= design.budget
    assert fepsa.load_history(journal).f.size == result.nfev


class Unlicensed(Design):
    """From the call `expires` on, every evaluation fails."""

    expires = None

    def simulate(self, **variables):
        if self.expires is not None and len(self.calls) >= self.expires:
            return fepsa.Failure("no licence")
        return super().simulate(**variables)


@pytest.mark.parametrize("features", [("grids", "choice", "known limit"), ("failures",)], ids=str)
def test_a_run_that_retries_the_failures_of_an_outage_finds_the_optimum(features, tmp_path):
    design, options = Unlicensed(features, 0), {"journal": tmp_path / "j", "seed": 0}
    design.expires = 12
    assert fepsa.Solver().solve(design.problem, max_evals=25, **options).history.failures
    design.expires = None
    result = fepsa.Solver().solve(design.problem, retry_failures=True, **options)
    check_result(design, result)
    assert "no licence" not in result.history.failures.values()
