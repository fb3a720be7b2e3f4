"""`known` reads a table as a spreadsheet saves it, and a history's own table loses nothing."""

import math
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import sympy

import fepsa

from ..common import Spy

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

VARIABLES = {
    "heat": fepsa.Real(20, 2000),
    "salt": fepsa.Real(0, 2),
    "grade": fepsa.Choice(["304", "Grauguß"]),
}
ROWS = [(1250.5, 0.125, "304", -0.25), (60.0, 1.125, "Grauguß", 1.5)]


@pytest.fixture(autouse=True)
def _in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def saved(text, encoding="utf-8"):
    Path("lab.csv").write_bytes(text.encode(encoding))
    return "lab.csv"


def lab(variables=VARIABLES, minimize="loss"):
    return fepsa.SimulationProblem(lambda **_: {}, variables=variables, minimize=minimize)


def read(known, problem=None, **options):
    return fepsa.Solver().start(problem or lab(), known=known, **options).result().history


def rows(history):
    return [(*one.values(), f) for one, f in zip(history.variables, history.f, strict=True)]


@pytest.mark.parametrize(
    "text",
    [
        "heat,salt,grade,loss\n1250.5,0.125,304,-0.25\n60,1.125,Grauguß,1.5",
        "heat,salt,grade,loss\n1250.5,0.125,304,(0.25)\n60,1.125,Grauguß,1.5",
        "heat|salt|grade|loss\n1250.5|0.125|304|0.25-\n60|1.125|Grauguß|1.5",
        "heat;salt;grade;loss\r\n1.250,5;0,125;304;-0,25\r\n60;1,125;Grauguß;1,5\r\n;;;\r\n",
        "sep=;\nHEAT ; Salt;Grade;Loss\n\n1\xa0250,5; 0,125;304,0;-2,5E-01\n60;1,125;grauguß;1,5",
        'heat,salt,grade,loss\r"1,250.5",0.125,="304",-0.25\r60,1.125,Grauguß,1.5',
        'heat,salt,grade,loss\n"1250,5","0,125",304,"-0,25"\n60,"1,125",Grauguß,"1,5"',
        "Loss by heat, salt and grade\n\nday\theat (°C)\tsalt [g/l]\tgrade\tloss\n\t°C\tg/l\t-\t%\n"
        "1.2.2024\t1250.5\t0.125\t304\t-0.25\n# 1\t50\t1\t304\t9\n2.2.24\t60\t1.125\tGrauguß\t1.5",
        "# heat salt grade loss\n1250.5  0.125 304 -0.25\n  60.0  1.125 Grauguß 1.5",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-16-le"])
def test_the_same_table_in_the_forms_that_people_save(text, encoding):
    assert rows(read(saved(text, encoding))) == ROWS


def test_a_file_needs_no_pandas():
    script = (
        "import sys, fepsa; sys.modules['pandas'] = None;"
        "print(fepsa.minimize(lambda x: x[0] ** 2, [3], known='lab.csv', max_evals=1).fun)"
    )
    saved("x0;f\n0,5;0,25")
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "0.25"


@pytest.mark.parametrize("as_frame", [False, True])
def test_a_word_is_a_failure_and_a_gap_is_not(as_frame):
    path = saved(
        "heat,salt,grade,loss,failure\n30,1,304,0.5,no\n40,1,304,crashed,\n50,1,304,0.1,burnt\n"
        "60,1,304,pending,\n70,1,304,<0.1,\n"
    )
    with pytest.warns(UserWarning, match="2 of 5 rows.*loss is empty.*loss is not a number"):
        history = read(pd.read_csv(path) if as_frame else path)
    assert history.failures == {1: "loss is 'crashed'", 2: "burnt"}
    assert history.feasible.tolist() == [True, False, False]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("n,heat,salt,grade,loss\n1,30,1,304,2\nMean,30,1.5,304,1", r"'Mean' of others \(line 3"),
        ("grade,heat,salt,loss\n304,30,1,2\n304,40,1,0,5", r"more cells than the header.*line 3"),
    ],
)
def test_a_row_that_is_no_experiment_is_named(text, cause):
    with pytest.warns(UserWarning, match=cause):
        assert read(saved(text)).f.tolist() == [2]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("heat;salt;grade;loss\n1.250;1;304;2", "line 2, '1.250' may be 1.25 or 1250"),
        ('heat,salt,grade,loss\n"1,250",1,304,2', "line 2, '1,250' may be 1.25 or 1250"),
        ("heat,slat,grade,loss\n30,1,304,2", "no column 'salt'; did you mean 'slat'"),
        ("Heat,HEAT,salt,grade,loss\n30,40,1,304,2", "two columns for 'heat'"),
        ("PK\x03\x04", "workbook"),
        ("", "no column 'heat'"),
    ],
)
def test_a_doubtful_table_is_refused(text, cause):
    with pytest.raises(fepsa.ProblemError, match=f"lab.csv.*{cause}"):
        read(saved(text))


def test_a_missing_table_is_named():
    with pytest.raises(fepsa.ProblemError, match=r"cannot read the table lab\.csv"):
        read("lab.csv")


def test_an_output_is_not_read_from_a_column_of_fepsas_own():
    variables = {"a": fepsa.Real(0, 1)}
    problem = fepsa.SimulationProblem(lambda a: {"y": a}, variables=variables, minimize="y")
    table = fepsa.Solver().solve(problem, max_evals=2).history.to_pandas()
    with pytest.raises(fepsa.ProblemError, match="no column 'F'"):
        read(table, lab(variables, "F"))


def awkward(h, tag, law, count):
    if count == 1:
        return fepsa.Failure('no mesh; "again",\nlater' if tag else "")
    field = np.linspace(0, h, 1200).reshape(2, -1) / 3
    return {"f": math.nan if count == 2 else math.log(h) ** 2, "field": field, "note": "fine"}


@pytest.mark.parametrize("form", ["frame", "file", "German file", "read_csv"])
def test_a_historys_table_comes_back_whole(form):
    variables = {
        "h": fepsa.Real(1e-3, 10, log=True),
        "tag": fepsa.Choice(["007", "1.10", "1.1", "a;b", True, None]),
        "law": fepsa.Choice([math.sin, math.cos]),
        "count": fepsa.Integer(0, 3),
    }
    limit = sympy.IndexedBase("field")[1, 599] <= 1
    problem = fepsa.SimulationProblem(awkward, variables=variables, minimize="f", subject_to=limit)
    first = fepsa.Solver().solve(problem, max_evals=25, seed=0).history
    known = first.to_pandas()
    if form != "frame":
        known.to_csv("all.csv", **({"sep": ";", "decimal": ","} if "German" in form else {}))
        known = pd.read_csv("all.csv", dtype=str) if form == "read_csv" else "all.csv"
    again = read(known, problem)
    assert len(set(first.failures.values())) > 1
    assert (again.variables, again.failures) == (first.variables, first.failures)
    np.testing.assert_equal(again.outputs, first.outputs)
    np.testing.assert_equal(again.c, first.c)


def test_labels_that_pandas_took_for_numbers():
    table = pd.read_csv(saved("heat,salt,grade,loss\n30,1,304,2"))
    assert read(table).variables[0]["grade"] == "304"


def test_residuals_and_fronts_come_back():
    def residuals(x):
        return [x[0] - 1 / 3, x[1] - 2, 0.5]

    options = {"constraints": {"type": "ineq", "fun": lambda x: 1 - x}, "seed": 0}
    first = fepsa.least_squares(residuals, [0, 0], max_evals=4, **options).history
    first.to_pandas().to_csv("fit.csv")
    again = fepsa.least_squares(residuals, [0, 0], known="fit.csv", max_evals=1, **options).history
    assert (again.f[:4].tolist(), again.c[:4].tolist()) == (first.f.tolist(), first.c.tolist())

    problem = fepsa.FunctionProblem(lambda x: (x, [1 - sum(x)]), bounds=[(0, 1)] * 2, objectives=2)
    front = fepsa.Solver().solve_front(problem, max_evals=12, seed=0)
    front.history.to_pandas().to_csv("front.csv")
    back = fepsa.Solver().start_front(problem, known="front.csv").result()
    assert back.fun.tolist() == front.fun.tolist()


def test_a_logarithmic_variable_is_not_paid_for_twice():
    calls = []

    def simulate(a, b):
        calls.append((a, b))
        return {"y": math.log(a / 1.2) ** 2 + math.log(b / 0.9) ** 4}

    variables = dict.fromkeys("ab", fepsa.Real(1e-2, 100, log=True))
    problem = fepsa.SimulationProblem(simulate, variables=variables, minimize="y")
    options = {"x0": {"a": 1.05, "b": 0.95}, "max_evals": 30, "seed": 0}
    fepsa.Solver().solve(problem, **options).history.to_pandas().to_csv("log.csv")
    fepsa.Solver().solve(problem, known="log.csv", **options)
    assert len(set(calls)) == len(calls) > 30


def test_rows_without_their_constraints_reach_no_target():
    problem = fepsa.FunctionProblem(lambda x: (x[0] ** 2, [1 - x[0]]), bounds=[(0, 3)])
    with pytest.raises(fepsa.ProblemError, match="known has 0 inequalities"):
        fepsa.Solver().solve(problem, known=saved("x0,f\n0,0"), target=1.5)
    limit = {"type": "ineq", "fun": lambda x: x[0] - 1}
    with pytest.raises(fepsa.ProblemError, match="no values of the constraints"):
        fepsa.minimize(lambda x: x[0] ** 2, [2], constraints=limit, known="lab.csv", target=1.5)
    with pytest.warns(UserWarning, match="c0 is empty"):
        result = fepsa.Solver().solve(problem, known=saved("X0,F,C0\n0,0,1\n0.1,0,"), target=1.5)
    assert result.success
    assert result.x[0] >= 1 - 1e-6


def test_the_best_row_is_the_start_where_a_bound_is_missing():
    variables = {"a": fepsa.Real(0, None), "b": fepsa.Real(0, 3)}
    run = fepsa.Solver().start(lab(variables), known=saved("a,b,loss\n1e9,2,5\n700,1,2"))
    assert 100 < run.ask()[0]["a"] < 5000
    plain = fepsa.FunctionProblem(lambda x: (x[0] - 5) ** 2)
    assert fepsa.Solver().solve(plain, known=saved("x0,f\n4,1")).x == pytest.approx([5])


def test_rows_outside_the_bounds_inform_the_models():
    def bowl(x):
        return (x - 0.3) @ np.array([[3, 1, 1], [1, 2, -1], [1, -1, 4]]) @ (x - 0.3)

    xs = np.random.default_rng(0).uniform(-0.5, 1.5, (40, 3))
    xs = xs[((xs < 0) | (xs > 1)).any(axis=1)]
    table = pd.DataFrame(xs, columns=["x0", "x1", "x2"]).assign(f=list(map(bowl, xs)))
    options = {"bounds": [(0, 1)] * 3, "target": 1e-10, "seed": 0}
    alone = fepsa.minimize(bowl, [0.8] * 3, **options)
    with pytest.warns(UserWarning, match="34 of 34 rows inform the search"):
        informed = fepsa.minimize(bowl, [0.8] * 3, known=table, **options)
    assert informed.success
    assert informed.nfev < 0.7 * alone.nfev


def test_no_probe_starts_from_a_row_outside_the_bounds():
    spy = Spy(lambda x: x @ x)
    with pytest.warns(UserWarning, match="outside its range"):
        fepsa.minimize(spy, [1, 1], bounds=[(0, 2)] * 2, known=saved("x0,x1,f\n3,1,10\n4,1,17"))
    assert 0 <= np.min(spy.calls) <= np.max(spy.calls) <= 2


@pytest.mark.parametrize("outputs", [(1.0, [-1.0]), (1.0, [1.0]), fepsa.Failure("no")])
def test_a_row_outside_the_bounds_is_never_the_answer(outputs):
    problem = fepsa.FunctionProblem(lambda x: outputs, bounds=[(0, 1)])
    options = {"journal": "run.jsonl", "target": 0, "max_evals": 5}
    with pytest.warns(UserWarning, match="cannot be its answer.*x0 is outside its range"):
        result = fepsa.Solver().solve(problem, known=saved("x0,f,c0\n-2,-9,-1"), **options)
    for one in result, fepsa.Solver().solve(problem, **options):
        assert 0 <= one.x[0] <= 1
        assert one.status != "target"
    assert not fepsa.load_history("run.jsonl").feasible[0]


def test_arrays_catalogues_and_conditions_come_back():
    variables = {
        "w": fepsa.Real(0, 1, shape=(2, 2)),
        "beam": fepsa.Levels({"200": 1.9, "220": 2.8}),
        "cooler": fepsa.Choice(["air", "water"]),
        "flow": fepsa.Real(0.1, 2, log=True, when={"cooler": "water"}),
    }
    problem = fepsa.SimulationProblem(
        lambda w, flow, **_: {"y": np.sum(w**2) + (flow or 1)}, variables=variables, minimize="y"
    )
    first = fepsa.Solver().solve(problem, max_evals=20, seed=0, journal="run.jsonl").history
    assert {one["cooler"] for one in first.variables} == {"air", "water"}
    first.to_pandas().to_csv("all.csv")
    whole = pd.DataFrame(first.variables).assign(y=first.f)
    for known in first, "run.jsonl", "all.csv", pd.read_csv("all.csv", dtype=str), whole:
        np.testing.assert_equal(read(known, problem).variables, first.variables)
