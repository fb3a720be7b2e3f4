"""Work that goes on for days loses nothing that was told, stored or asked."""

import json
import math
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fepsa

from ..nudge import as_evaluated
from .support import X0, in_disc, problem_of

VERSION_3 = Path(__file__).parent / "fixtures" / "journal-v3.jsonl"
POINT = {"heat": 50, "ph": 7, "salt": 0.5}

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def brew(heat, ph, salt):
    return {"loss": 1 - math.exp(-((heat - 62) ** 2) / 900 - (ph - 7.3) ** 2 / 9 - salt**2)}


LAB = fepsa.SimulationProblem(
    brew,
    variables={
        "heat": fepsa.Real(20, 90),
        "ph": fepsa.Real(3, 10),
        "salt": fepsa.Real(0.01, 2 / 3, log=True),
    },
    minimize="loss",
)


@pytest.fixture
def journal(tmp_path):
    return tmp_path / "lab.jsonl"


@pytest.fixture
def day(journal):
    return lambda **options: fepsa.Solver().start(LAB, journal=journal, seed=0, **options)


def rounded(point, digits):
    return {name: float(f"{value:.{digits}g}") for name, value in point.items()}


def sheet(*rows):
    return pd.DataFrame(rows, columns=["heat", "ph", "salt", "loss"])


def test_a_reopened_run_shows_its_result_and_its_pending_points(day, journal):
    first = fepsa.Solver().solve(LAB, journal=journal, max_evals=9, batch_size=3, seed=0)
    with day() as run:
        assert (run.result().nfev, run.result().fun) == (9, first.fun)
        asked = run.ask() + run.ask()
    with day() as run:
        assert run.pending == asked
        run.tell(asked[1], brew(**asked[1]))
        assert run.pending == asked[:1]
        assert asked[0] not in run.ask()


def test_solve_goes_on_from_ask_and_tell_and_then_resumes_exactly(day, journal):
    for _ in range(3):
        with day() as run:
            for point in run.pending:
                run.tell(point, brew(**point))
            run.ask(4)
    first, again = (fepsa.Solver().solve(LAB, journal=journal) for _ in range(2))
    assert first.success
    assert first.history.variables == again.history.variables


def test_the_last_points_of_a_budget_are_handed_out_again_if_they_were_forgotten(day):
    with day(max_evals=1) as run:
        asked = run.ask()
        assert run.done
    with day(max_evals=1) as run:
        assert not run.done
        assert run.ask(3) == asked
        assert run.done


def test_replicates_count_on_any_day_even_if_they_are_equal(day, journal):
    for value in 0.3, 0.4, 0.3:
        with day(noisy=True) as run:
            run.tell(POINT, {"loss": value})
    with day(noisy=True) as run:
        run.tell(POINT, {"loss": 0.35}, replace=True)
    assert fepsa.load_history(journal).f.tolist() == [0.3, 0.4, 0.35]


def test_a_noisy_script_that_is_run_again_does_not_count_its_earlier_data_twice(day):
    with day(noisy=True) as run:
        run.tell(POINT, {"loss": 0.3})
        run.ask()
    with day(noisy=True) as run:
        with pytest.warns(UserWarning, match="not counted twice"):
            run.tell(POINT, {"loss": 0.3})
        run.tell(POINT, {"loss": 0.3})
        assert len(run.result().history) == 2


def test_a_second_value_is_warned_of_and_a_correction_is_kept(day, journal):
    with day() as run:
        run.tell(POINT, {"loss": -0.42})
    with day() as run:
        run.tell(POINT, {"loss": -0.42})
        with pytest.warns(UserWarning, match="replace=True"):
            run.tell(POINT, {"loss": 0.42})
        before = run.result()
        run.tell(POINT, {"loss": 0.42}, replace=True)
        assert (before.history.f[0], run.result().fun) == (-0.42, 0.42)
        with pytest.raises(fepsa.ProblemError, match="no result to replace"):
            run.tell({**POINT, "heat": 80}, {"loss": 0.1}, replace=True)
        with pytest.raises(fepsa.ProblemError, match="loss"):
            run.tell(POINT, {"lost": 0.1}, replace=True)
    assert fepsa.load_history(journal).f.tolist() == [0.42]


def test_a_run_that_converged_on_a_typo_goes_on_once_it_is_corrected():
    run = fepsa.Solver().start(problem_of(), X0, seed=0)
    run.tell([-1, 0], (-50.0, [-1.0]))
    for best in -50, fepsa.Solver().solve(problem_of(), X0, seed=0).fun:
        while not run.done:
            for x in run.ask():
                run.tell(x, in_disc(x))
        assert run.result().fun == pytest.approx(best, abs=1e-5)
        with pytest.raises(fepsa.ProblemError, match="number of constraints"):
            run.tell([-1, 0], 1.0, replace=True)
        run.tell([-1, 0], in_disc(np.array([-1, 0])), replace=True)


@pytest.mark.parametrize("digits", [3, 6, 10])
def test_points_with_fewer_digits_settle_and_are_kept_as_told(digits):
    """Three digits are far coarser than the last step, and such a run seldom ends by itself."""
    run = fepsa.Solver().start(LAB, max_evals=120, seed=0)
    told = []
    while not run.done:
        for asked in run.ask(2):
            point = rounded(asked, digits)
            run.tell(point, brew(**point))
            told.append(point)
        assert not run.pending
    result = run.result()
    assert all(pytest.approx(point, rel=1e-15, abs=0) in told for point in result.history.variables)
    assert result.fun == as_evaluated(brew(**result.variables)["loss"])
    assert result.fun == pytest.approx(1e-4, abs=2e-5)
    if digits > 3:
        assert result.success


def test_a_point_that_is_only_near_a_pending_one_does_not_settle_it():
    run = fepsa.Solver().start(problem_of(), [1.04, 2.031])
    run.ask()
    for x in [1, 2], [1.05, 2.03]:
        run.tell(x, 1.0)
        assert len(run.pending) == 1
    run.tell(np.float32([1.04, 2.031]), 1.0)
    assert not len(run.pending)


def test_a_point_that_is_rounded_past_its_bound_settles():
    run = fepsa.Solver().start(LAB, {"salt": 2 / 3})
    run.tell(rounded(run.ask()[0], 4), {"loss": 1.0})
    assert (run.pending, run.result().variables["salt"]) == ([], 2 / 3)
    with pytest.raises(fepsa.ProblemError, match="outside its range"):
        run.tell({**POINT, "salt": 0.7}, {"loss": 1.0})


@pytest.mark.parametrize("slip", [(50, 7, 0.5, -4.0), (5 + 20, 7, 0.5, 0.4)], ids=["output", "x"])
def test_a_corrected_table_corrects_the_journal(day, journal, slip):
    day(known=sheet(slip, (80, 4, 0.1, 0.8))).close()
    right = sheet((50, 7, 0.5, 0.4), (80, 4, 0.1, 0.8))
    with pytest.warns(UserWarning, match="known corrects 1 "):
        day(known=right).close()
    with day(known=right) as run:
        assert (run.result().variables, run.result().fun) == (POINT, 0.4)
    assert sorted(fepsa.load_history(journal).f) == [0.4, 0.8]


def test_an_unchanged_table_does_not_undo_a_correction(day):
    table = sheet((50, 7, 0.5, -4.0), (80, 4, 0.1, 0.8))
    with day(known=table) as run:
        run.tell(POINT, {"loss": 0.4}, replace=True)
    with day(known=table) as run:
        assert run.result().fun == 0.4
    with pytest.warns(UserWarning, match="keeps 1 of"):
        day(known=table[1:]).close()


@pytest.mark.parametrize("noisy", [False, True])
def test_a_growing_table_answers_for_the_pending_points(day, noisy):
    rows = [(*POINT.values(), brew(**POINT)["loss"])]
    for _ in range(8):
        with day(known=sheet(*rows), noisy=noisy, max_evals=40) as run:
            assert not run.pending
            assert len(run.result().history) == len(rows)
            for point in (rounded(asked, 5) for asked in run.ask(2)):
                rows.append((*point.values(), brew(**point)["loss"]))
    assert len(rows) > 9


def test_a_growing_table_keeps_its_path_where_a_bound_is_missing(journal):
    problem, rows = problem_of(bounds=None), [(30.0, 20.0, 1867.0, 1298.0)]

    def start(**options):
        known = pd.DataFrame(rows, columns=["x0", "x1", "f", "c0"])
        return fepsa.Solver().start(problem, known=known, seed=0, **options)

    unbroken = start()
    for _ in range(12):
        with start(journal=journal) as run:
            (x,) = run.ask()
        assert x.tolist() == unbroken.ask()[0].tolist()
        unbroken.tell(x, (outputs := in_disc(x)))
        rows.append((*x, outputs[0], *outputs[1]))


def test_a_row_outside_the_ranges_may_be_added_later(day):
    with day() as run:
        run.ask()
    with pytest.warns(UserWarning, match="outside"), day(known=sheet((99, 7, 0.5, 0.0))) as run:
        assert (len(run.pending), len(run.result().history)) == (1, 1)


def test_a_converged_run_goes_on_from_a_better_row_that_is_added(journal):
    problem = fepsa.FunctionProblem(lambda x: min(x[0] ** 2, (x[0] - 50) ** 2 - 9), bounds=None)
    options = {"journal": journal, "seed": 0}
    assert fepsa.Solver().solve(problem, [1], **options).fun == pytest.approx(0)
    row = pd.DataFrame({"x0": [49.0], "f": [-8.0]})
    result = fepsa.Solver().solve(problem, [1], known=row, **options)
    assert result.success
    assert result.fun == pytest.approx(-9)


@pytest.mark.parametrize(("seed", "as_table"), [(None, False), (0, True)])
def test_a_new_run_for_each_batch_goes_on_as_one_run(seed, as_table):
    result = fepsa.Solver().solve(problem_of(), X0, max_evals=3, seed=seed)
    for _ in range(5):
        known = result.history.to_pandas() if as_table else result.history
        result = fepsa.Solver().solve(problem_of(), known=known, max_evals=3, seed=seed)
    unbroken = fepsa.Solver().solve(problem_of(), X0, max_evals=18, seed=0)
    assert result.history.origin.count("told") + result.nfev == len(result.history) >= 16
    assert result.fun == pytest.approx(unbroken.fun, abs=1e-4)


def test_a_noisy_run_spends_a_larger_budget_and_no_more(journal):
    rng, calls = np.random.default_rng(0), []

    def measure(x):
        calls.append(x)
        return x @ x + rng.normal(0, 0.05)

    for budget in 60, 70, 130, 130:
        options = {"noisy": True, "max_evals": budget, "journal": journal, "seed": 0}
        result = fepsa.minimize(measure, [1, 1], bounds=[(-2, 2)] * 2, **options)
        assert len(calls) == result.nfev == budget
        assert abs(result.fun - result.x @ result.x) < 4 * result.standard_error
        assert result.x @ result.x < 0.05


def test_a_journal_of_version_3_opens_whole_and_resumes(day, journal):
    shutil.copy(VERSION_3, journal)
    history = fepsa.load_history(journal)
    assert [one["heat"] for one in history.variables] == [50, 33.3]
    assert history.f.tolist() == [0.4, 0.7]
    with day() as run:
        assert len(run.pending) == 1
        assert run.result().nfev == 1
    assert fepsa.Solver().solve(LAB, journal=journal).fun == pytest.approx(1e-4, abs=1e-6)


def test_a_journal_keeps_the_lowest_version_that_holds_its_lines(day, journal):
    def version():
        return json.loads(journal.read_text().splitlines()[0])["version"]

    fepsa.Solver().solve(LAB, journal=journal, max_evals=2, seed=0)
    with day() as run:
        assert version() == 2
        run.ask()
        assert version() == 3


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [('"count": 2', '"count": 0', "at least 1"), ('"asked": [', '"asked": [7, ', "an object")],
)
def test_a_damaged_request_is_refused(journal, old, new, cause):
    journal.write_text(VERSION_3.read_text().replace(old, new))
    with pytest.raises(fepsa.JournalError, match=f"damaged.*{cause}"):
        fepsa.load_history(journal)


def test_a_serial_run_stops_at_the_evaluation_that_reaches_the_target():
    values = []
    problem = fepsa.SimulationProblem(
        lambda part: values.append(abs(part - 2)) or {"y": values[-1]},
        variables={"part": fepsa.Choice(range(9))},
        minimize="y",
    )
    assert fepsa.Solver().solve(problem, target=0.5).success
    assert values == [2, 1, 0]


OBJECTS = """
import fepsa

class Metal:
    def __init__(self, density):
        self.density, self.uses = density, []

def simulate(wall, metal):
    metal.uses.append(print("paid"))
    return {"mass": wall * metal.density}

metals = [Metal(7.8), Metal(2.7), Metal(2.7)]
variables = {"wall": fepsa.Real(1, 3), "metal": fepsa.Choice(metals)}
problem = fepsa.SimulationProblem(simulate, variables=variables, minimize="mass")
fepsa.Solver().solve(problem, journal="lab.jsonl", max_evals=6, seed=0)
"""


def test_plain_objects_are_known_again_in_another_process(journal):
    command = [sys.executable, "-W", "error::UserWarning", "-c", OBJECTS]
    printed = [subprocess.check_output(command, cwd=journal.parent, text=True) for _ in range(2)]
    assert [text.count("paid") for text in printed] == [6, 0]
    assert {one["metal"] for one in fepsa.load_history(journal).variables} == {
        "Metal(density=7.8, uses=[])",
        "Metal(density=2.7, uses=[])",
        "Metal(density=2.7, uses=[]) #2",
    }
