"""The journal holds what was told, whatever comes after: other goals, other tables, late tells."""

import collections
import itertools
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pytest
import sympy
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

import fepsa

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

y, z, w, s = sympy.symbols("y z w s")


@pytest.fixture(autouse=True)
def _in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def measure(**_):
    pytest.fail("the laboratory does that")


def posed(variables=None, **goal):
    variables = variables or {"a": fepsa.Real(0, 10)}
    return fepsa.SimulationProblem(measure, variables=variables, **goal or {"minimize": y})


def start(problem=None, x0=None, table=None, **options):
    if table is not None:
        Path("lab.csv").write_text(table)
        options["known"] = "lab.csv"
    return fepsa.Solver().start(problem or posed(), x0, journal="j", seed=0, **options)


def stored(name="y"):
    return [one.get(name) for one in fepsa.load_history("j").outputs]


def test_a_late_tell_takes_in_what_another_goal_has_added():
    run = start(max_evals=1)
    run.tell(run.ask()[0], {"y": 1, "z": 1})  # done, so the lock is released
    with start(posed(minimize=y, subject_to=[z])) as other:
        other.tell({"a": 1}, {"y": 2, "z": -1})
    run.tell({"a": 2}, {"y": 3, "z": 0})
    assert stored() == run.result().history.f.tolist() == [1, 2, 3]
    assert fepsa.load_history("j").feasible.all()


def test_a_late_tell_is_refused_if_the_journal_is_gone():
    run = start(max_evals=1)
    run.tell(run.ask()[0], {"y": 1})
    Path("j").unlink()
    for _ in range(2):
        with pytest.raises(fepsa.JournalError, match="changed or removed"):
            run.tell({"a": 2}, {"y": 3})
    assert run.result().history.f.tolist() == [1]
    start().close()


def test_replicates_with_a_gap_in_their_numbers_survive_reopening():
    options = {"x0": {"a": 3.14159}, "noisy": True, "max_evals": 30}
    with start(**options) as run:
        run.tell(run.ask(1)[0], {"y": 1.0})
        asked = run.ask(3)
        assert asked == [options["x0"]] * 3
        run.tell({"a": 3.14}, {"y": 1.1})
        run.tell(asked[1], {"y": 1.2})
        run.tell(asked[2], {"y": 1.3})
    with start(**options) as run:
        assert run.pending == []
        run.tell(asked[0], {"y": 1.4})
    assert stored() == [1.0, 1.1, 1.2, 1.3, 1.4]


def test_replicates_that_a_table_gains_before_the_first_ask_are_kept():
    for table in "a,y\n2,5\n4,6", "a,y\n2,5.5\n2,5\n4,6":
        with start(table=table, noisy=True) as run:
            live = run.result().history.f.tolist()
    assert live == stored() == [5, 6, 5.5]


def test_a_replicate_does_not_displace_one_that_lacks_an_output():
    with start(noisy=True) as run:
        run.tell({"a": 2}, {"y": 1})
    for value in 2, 3:
        with pytest.warns(UserWarning, match="'z' is missing"):
            run = start(posed(minimize=z), noisy=True)
        with run:
            run.tell({"a": 2}, {"y": value, "z": 0})
    assert stored() == [1, 2, 3]


def test_a_point_that_is_measured_for_another_output_keeps_its_first():
    with start() as run:
        run.tell({"a": 2}, {"y": 1})
    with pytest.warns(UserWarning, match="'z' is missing"), start(posed(minimize=z)) as run:
        run.tell({"a": 2}, {"z": 7})
    assert fepsa.load_history("j").outputs == [{"y": 1, "z": 7}]


@pytest.mark.parametrize("noisy", [False, True])
def test_other_columns_follow_the_table_and_undo_no_correction(noisy):
    with start(table="No,a,y\n1,2,5\n2,4,302", noisy=noisy) as run:
        run.tell({"a": 4}, {"y": 30.2}, replace=True)
    start(table="No,a,y\n1,1,4\n2,2,5\n3,4,302", noisy=noisy).close()
    assert (stored(), stored("No")) == ([5, 30.2, 4], [2, 3, 1])
    wider = "No,a,y,z\n1,1,4,-1\n2,2,5,1\n3,4,302,-1"
    with start(posed(maximize=y, subject_to=[z]), table=wider, noisy=noisy) as run:
        assert run.result().history.f.tolist() == [-5, -30.2, -4]
    assert (stored(), stored("z")) == ([5, 30.2, 4], [1, -1, -1])


def test_another_days_table_moves_no_row_that_has_the_same_result():
    start(table="a,y\n2,5").close()
    with pytest.warns(UserWarning, match="keeps 1 of"):
        start(table="a,y\n3,5").close()
    assert stored() == [5, 5]


@pytest.mark.parametrize("digits", [None, "%.15g"])
def test_a_runs_own_table_adds_nothing_and_undoes_no_correction(digits):
    rng = np.random.default_rng(0)
    problem = fepsa.SimulationProblem(
        lambda k, a: {"y": np.log10(k / 2) ** 2 + (a - 0.3) ** 2 + rng.normal(0, 0.01)},
        variables={"k": fepsa.Real(1e-3, 1e3, log=True), "a": fepsa.Real(0, 1)},
        minimize="y",
    )
    options = {"max_evals": 40, "noisy": True}
    history = fepsa.Solver().solve(problem, journal="j", seed=0, **options).history
    with start(problem, **options) as run:
        run.tell(history.variables[-1], {"y": 7}, replace=True)
    with start(problem, table=history.to_pandas().to_csv(float_format=digits), **options) as run:
        assert len(run.result().history) == 40
    assert stored() == [*history.f[:-1], 7]


def test_load_history_follows_a_catalogues_new_numbers():
    for price in 1, 1.5, 1.5:
        with start(posed({"s": fepsa.Levels({"A": price, "B": 2})}, minimize=y + s)) as run:
            run.tell({"s": "A"}, {"y": 1})
        assert fepsa.load_history("j").f.tolist() == [1 + price]
    assert Path("j").read_text().count("judged") == 1


@pytest.mark.parametrize("change", ["points", "values"])
def test_another_table_beside_a_journal_takes_linear_work(change):
    warnings.filterwarnings("ignore", ".*(keeps|corrects)")

    def calls(size):
        Path("j").unlink(missing_ok=True)
        rows = [(i / 100, i) for i in range(size)]
        moved = [(a + 1e-3 * (change == "points"), value + 0.5) for a, value in rows]
        count = collections.Counter()
        for table in rows, rows[:1] + moved[1:]:
            count.clear()
            sys.setprofile(lambda frame, event, arg: count.update([event]))
            try:
                start(table="a,y\n" + "\n".join(f"{a},{value}" for a, value in table)).close()
            finally:
                sys.setprofile(None)
        assert len(stored()) == (size if change == "values" else 2 * size - 1)
        return count["call"]

    assert calls(200) < 12 * calls(20)


VARIABLES = {"k": fepsa.Real(0.1, 10, log=True), "a": fepsa.Real(0, 1)}
GOALS = [
    (posed(VARIABLES, minimize=y), {"y"}),
    (posed(VARIABLES, maximize=y, subject_to=[z <= 20]), {"y", "z"}),
    (posed(VARIABLES, minimize=y, subject_to=[z <= 9, w <= 9]), {"y", "z", "w"}),
]
POINTS = st.fixed_dictionaries(
    {"k": st.sampled_from([0.3, 1.1, 7]), "a": st.sampled_from([0, 0.7])}
)
ANY = st.integers(0, 99)


def design(point):
    return f"{point['k']:.11g} {point['a']:.11g}"


class Laboratory(RuleBasedStateMachine):
    """`told` is the plain list: a point and its outputs. No two measurements have the same y."""

    @initialize(noisy=st.booleans())
    def begin(self, noisy):
        self.noisy = noisy
        self.folder = Path(tempfile.mkdtemp(dir="."))
        self.values = itertools.count(1)
        self.told = []
        self.table = []
        self.goal = 0
        self.run = None
        self.add_row({"k": 9.5, "a": 0.123}, 0)

    def teardown(self):
        if getattr(self, "run", None):
            self.run.close()

    def measured(self, has_w=True):
        value = next(self.values)
        return {"y": value, "z": value / 2} | ({"w": -value} if has_w else {})

    def usable(self):
        return [one for one in self.told if one[1].keys() >= GOALS[self.goal][1]]

    def note(self, point, outputs):
        """Without noise, a point keeps its first values unless the goal cannot use them."""
        there = [one for one in self.told if design(one[0]) == design(point)]
        if self.noisy or not there:
            self.told.append((point, outputs))
        elif there[0] not in self.usable():
            there[0][1].update(outputs)

    def open(self):
        lines = [f"{no},{p['k']!r},{p['a']!r},{y},1,2" for no, (p, _, y) in enumerate(self.table)]
        (self.folder / "t.csv").write_text("\n".join(["No,k,a,y,z,w", *lines]))
        return fepsa.Solver().start(
            GOALS[self.goal][0],
            known=self.folder / "t.csv",
            journal=self.folder / "j",
            noisy=self.noisy,
            max_evals=200,
            seed=0,
        )

    def reopen(self):
        self.teardown()
        self.run = self.open()

    @rule()
    def go_home(self):
        pending = list(map(design, self.run.pending))
        self.reopen()
        assert set(map(design, self.run.pending)) >= set(pending)

    @rule(goal=st.integers(0, 2))
    def change_the_goal(self, goal):
        self.goal = goal
        self.reopen()

    @rule(count=st.integers(1, 4))
    def ask(self, count):
        asked = self.run.ask(count)
        assert all(point in self.run.pending for point in asked)

    @precondition(lambda self: self.run.pending)
    @rule(which=ANY, digits=st.sampled_from([3, 17]), has_w=st.booleans())
    def answer(self, which, digits, has_w):
        pending = self.run.pending
        point = pending[which % len(pending)]
        point = {name: float(f"{point[name]:.{digits}g}") for name in point}
        # The list cannot tell apart two designs that differ in their last digits alone.
        if all(one == point for one, _ in self.told if design(one) == design(point)):
            self.tell(point, has_w)

    @rule(point=POINTS, has_w=st.booleans())
    def tell(self, point, has_w):
        outputs = self.measured(has_w or self.goal == 2)
        self.run.tell(point, outputs)
        self.note(point, outputs)

    @rule(which=ANY, has_w=st.booleans())
    def replicate(self, which, has_w):
        self.tell(self.told[which % len(self.told)][0], has_w)

    @rule(which=ANY)
    def correct(self, which):
        usable = self.usable()
        point = usable[which % len(usable)][0]
        outputs = self.measured()
        self.run.tell(point, outputs, replace=True)
        [one for one in usable if design(one[0]) == design(point)][-1][1].update(outputs)

    @rule(point=POINTS, goal=st.integers(0, 2))
    def tell_late(self, point, goal):
        """Another run uses the file between this one's `close` and its next `tell`."""
        late = self.run, self.goal
        self.change_the_goal(goal)
        self.tell(point, has_w=True)
        self.run.close()
        self.run, self.goal = late
        self.tell(point, has_w=True)

    @rule(point=POINTS, place=ANY)
    def add_row(self, point, place):
        if self.noisy or design(point) not in [design(one[0]) for one in self.told]:
            outputs = self.measured()
            self.table.insert(place % (len(self.table) + 1), [point, outputs, outputs["y"]])
            self.told.append((point, outputs))
            self.reopen()

    @precondition(lambda self: len(self.table) > 1)
    @rule(which=ANY)
    def change_row(self, which):
        row = self.table[which % len(self.table)]
        row[2] = row[1]["y"] = next(self.values)
        self.reopen()

    @invariant()
    def the_file_and_the_run_have_what_was_told(self):
        in_file = fepsa.load_history(self.folder / "j")
        for history, told in (in_file, self.told), (self.run.result().history, self.usable()):
            pairs = zip(history.variables, history.outputs, strict=True)
            found = sorted((design(point), outputs["y"]) for point, outputs in pairs)
            assert found == sorted((design(point), outputs["y"]) for point, outputs in told)
        judged = in_file.objectives[np.isfinite(in_file.f), 0]
        assert set(judged) >= {outputs["y"] for _, outputs in self.usable()}


def test_a_journal_agrees_with_a_plain_list_of_what_was_told():
    warnings.filterwarnings("ignore", ".*(was told before|corrects 1 of|'w' is missing)")
    run_state_machine_as_test(
        Laboratory, settings=settings(max_examples=15, stateful_step_count=25)
    )
