"""A table is read right or not at all: each value keeps its kind, and each row is accounted for."""

import io
import math
import os
import sys
import tracemalloc
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

import fepsa

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

AB = dict.fromkeys("ab", fepsa.Real(0, 10))
stable, u, z = sympy.symbols("stable u z")


@pytest.fixture(autouse=True)
def _in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def posed(variables=AB, minimize="y", subject_to=()):
    return fepsa.SimulationProblem(
        lambda **_: pytest.fail("simulated"),
        variables=variables,
        minimize=minimize,
        subject_to=subject_to,
    )


def read(table, problem=None, solver=None):
    if isinstance(table, str):
        Path("lab.csv").write_text(table, encoding="utf-8")
        table = "lab.csv"
    return (solver or fepsa.Solver()).start(problem or posed(), known=table).result().history


def rows(history):
    return [(*one.values(), f) for one, f in zip(history.variables, history.f, strict=True)]


@pytest.mark.parametrize(
    ("true", "false"),
    [("TRUE", "FALSE"), ("yes", "No"), ("Y", "N"), ("WAHR", "FALSCH"), (1, False)],
)
def test_truth_values_keep_their_sense(true, false):
    history = read(f"a,b,y,stable,note\n1,1,5,{true}\n2,2,9,{false}\n", posed(subject_to=[stable]))
    assert history.feasible.tolist() == [True, False]
    assert history.outputs[0]["stable"] is True


@pytest.mark.parametrize(
    ("text", "doubt", "feasible"),
    [
        ("a,b,y,stable\n1,1,5,1\n2,2,9,0", "1 violates its limit", [False, True]),
        ("a,b,y,stable\n1,1,5,si\n2,2,9,non", "stable holds only words", [False, False]),
        ("a,b,y,stable,Failure\n1,1,5,y,\n2,2,9,y,shear", "says that it failed.*3", [True, False]),
    ],
)
def test_what_may_be_misread_is_warned_of(text, doubt, feasible):
    with pytest.warns(UserWarning, match=doubt):
        assert read(text, posed(subject_to=[stable])).feasible.tolist() == feasible


def test_true_as_the_value_of_a_plain_constraint_is_warned_of():
    problem = fepsa.FunctionProblem(lambda x: (x[0], [0]), bounds=[(0, 3)])
    with pytest.warns(UserWarning, match="TRUE counts as 1"):
        assert read("x0,f,c0\n1,1,TRUE", problem).c.tolist() == [[1]]


def test_a_journal_that_took_true_for_1_is_corrected_by_its_table():
    def start(cell):
        Path("lab.csv").write_text(f"a,b,y,stable\n1,1,5,{cell}")
        with fepsa.Solver().start(posed(subject_to=[stable]), known="lab.csv", journal="j") as run:
            return run.result().feasible

    with pytest.warns(UserWarning, match="1 violates"):
        assert not start(1)
    with pytest.warns(UserWarning, match="known corrects 1"):
        assert start("TRUE")


def test_no_is_a_word_among_numbers_and_a_label_among_labels():
    history = read("a,b,y,side\n1,1,5,N\n2,2,no,S\n3,3,4,S")
    assert (history.failures, history.outputs[0]["side"]) == ({1: "y is 'no'"}, "N")


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (['"$1,250.50"', "$980.00", "-$5", "($7.50)", "$ -", "3"], [1250.5, 980, -5, -7.5, 0, 3]),
        (['"1.250,50 €"', '"-0,5\xa0€"'], [1250.5, -0.5]),
        (["12.3%", "7 %", "0"], [0.123, 0.07, 0]),
    ],
)
def test_currency_and_per_cent(cells, values):
    text = "a,b,y\n" + "\n".join(f"{i},1,{cell}" for i, cell in enumerate(cells))
    assert read(text).f.tolist() == values


def test_a_variable_in_per_cent_goes_by_its_range():
    variables = {"a": fepsa.Real(0, 100), "b": fepsa.Real(0, 1), "c": fepsa.Choice([0.05, 0.1])}
    assert rows(read("a,b,c,y\n12.3%,12.3%,5%,1", posed(variables))) == [(12.3, 0.123, 0.05, 1)]


def test_an_option_with_a_thousands_mark_is_not_another_option():
    problem = posed({"a": fepsa.Real(0, 10), "rpm": fepsa.Choice([1, 10, 100, 1000])})
    text = 'a,rpm,y\n1.5,100,5.5\n2.5,"1,000",6.5'
    assert rows(read(text, problem)) == [(1.5, 100, 5.5), (2.5, 1000, 6.5)]
    with pytest.warns(UserWarning, match=r"rpm may be any of the options \[1, 1000\]"):
        assert rows(read("a;rpm;y\n1;100;5\n2;1,000;6", problem)) == [(1, 100, 5)]


@pytest.mark.parametrize(
    "header", ["w[0],w[1],u[0],u[1]", "W_1,W_2,U_1 (mm),U_2 (mm)", "w0,w1,u(1),u(2)"]
)
def test_an_arrays_entries_may_have_a_column_each(header):
    problem = posed({"w": fepsa.Real(0, 9, shape=2)}, fepsa.largest(u))
    history = read(f"{header}\n1,2,3,4", problem)
    np.testing.assert_equal([*history.variables, *history.outputs], [{"w": [1, 2]}, {"u": [3, 4]}])


def test_the_entries_of_a_matrix_are_placed_by_their_indices():
    problem = posed(minimize=sympy.IndexedBase("u")[1, 0])
    assert read("a;b;u[1,1];u[1,0];u[0,0];u[0,1]\n1;1;4;3;1;2", problem).f.tolist() == [3]
    with pytest.raises(fepsa.ProblemError, match="columns for 'u'"):
        read("a;b;u[1,1];u[1,0];u[0,0]\n1;1;4;3;1", problem)


@pytest.mark.parametrize("cell", ["[1. +2.j 3.5-4.j]", '"[(1+2j), (3.5-4j)]"', "[1+2i 3.5-4i]"])
def test_complex_numbers_as_numpy_python_and_a_spreadsheet_write_them(cell):
    assert read(f"a,b,y,z\n1,1,5,{cell}").outputs[0]["z"].tolist() == [1 + 2j, 3.5 - 4j]


def test_a_frame_of_single_precision_is_on_its_grid():
    frame = pd.DataFrame({"a": [0.1, 0.2], "y": [1, 2.1], "z": [None, 1]}, dtype="float32")
    assert rows(read(frame, posed({"a": fepsa.Real(0, 1, step=0.1)}))) == [(0.1, 1), (0.2, 2.1)]


@pytest.mark.parametrize(
    "text",
    [
        "%   a   b   y   z\n    1   2   5   9\n    3   4   6   9",
        "%eval_id interface a b y\n1 NO_ID 1 2 5 \n2 NO_ID 3 4 6 ",
        "run no  a (mm)  b  y  z\n1  1  2  5  9\n2  3  4  6  9",
        "a b heat y hours\n1 2 20 5 1\n3 4  6 0.5",
        " a b y\n0 1 2 5\n1 3 4 6",
        "y by a and b\na b y\n1 2 5\n3 4 6",
        "| a | b | y |\n|---|---|---|\n| 1 | 2 | 5 |\n| 3 | 4 | 6 |",
        "a,b,y\n1,2,5\ny,a,b\nkg,m,m\n6,3,4",
        "# a b y\n1 2 5\n# then y for other a and b\n# y a b\n6 3 4",
        "a,b,y,note\n1,2,5\n3,4,6,fine",
        'note,a,b,y\n"two\nlines",1,2,5\n"5"" pipe",3,4,6',
        "a,b,y,Failure (kN)\n1,2,5,12.5\n3,4,6,1",
        "a,b,y,State\n1,2,5,solid\n3,4,6,liquid",
        "who,a,b,y\nMax,1,2,5\nMax,3,4,6",
    ],
)
def test_each_cell_is_under_its_own_heading(text):
    assert rows(read(text)) == [(1, 2, 5), (3, 4, 6)]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("run no a b y z\n1 1 2 5 9", "line 2 has 5 cells under 6 headings"),
        ("a   b   y   z\n1   2   5   9\n3       6   9", "line 3 has 3 cells under 4 headings"),
        ('a,b,y,note\n1,1,5,ok\n2,2,6,"\n3,3,9,x\n4,4,7,x\n', "a quote in line 3"),
        ('a,b,y,note\n1,1,5,"5\n2,2,6,7"\n3,3,9,x', "a quote in line 2"),
        ('a,b,y,"note\n1,1,5,x\n2,2,6,x', "a quote in line 1"),
        ('a,b,y,maxcv,feasible,failure\n1,1,5,0,True,"\n2,2,6,0,True,', "a quote in line 2"),
        ("a,b,y\n1,1,$5\n2,2,€6", "line 3, '€6' may be in another unit than '\\$5'"),
        ("a,b,y\n1,1,15\n2,2,12%", "line 2, '15' may be in another unit than '12%'"),
    ],
)
def test_cells_that_cannot_be_matched_refuse_the_file(text, cause):
    with pytest.raises(fepsa.ProblemError, match=f"lab.csv.*{cause}"):
        read(text)


@pytest.mark.parametrize(
    ("below", "account"),
    [
        ("Min,1,2,5,1\nMax,3,4,6,2", "2 of 4 rows.*'Min' of others .line 4.*'Max'"),
        ("Moyenne,2,3,5.5,1.5\n25%,1.5,2.5,5.2,1.2", "2 of 4 rows.*'Moyenne'.*'25%'"),
        ("Run,a,b,y (kN),z\n3,5,5,1,1", "2 of 4 rows.*line 4 begins another table.*another unit"),
        ("checked on Monday", "1 of 3 rows.*no values .line 4"),
        ("3,5,5,1", "1 of 3 rows.*fewer cells than the header has .line 4"),
        ("Run,p,q,r,s\n3,5,5,1,1", "2 of 4 rows.*line 4 begins another table.*no column 'a'"),
    ],
)
def test_every_other_row_is_counted_with_its_reason(below, account):
    with pytest.warns(UserWarning, match=account):
        history = read(f"Run,a,b,y,z\n1,1,2,5,1\n2,3,4,6,2\n{below}")
    assert rows(history) == [(1, 2, 5), (3, 4, 6)]


def test_rows_above_the_header_and_captions_in_a_frames_index_are_counted():
    with pytest.warns(UserWarning, match="above the header .line 2"):
        assert rows(read("a,b,why\n3,4,6\na,b,y\n1,2,5")) == [(1, 2, 5)]
    frame = pd.DataFrame({"a": [1, 3], "b": [4, 2], "y": [6, 5]})
    with pytest.warns(UserWarning, match="8 of 10 rows are not used"):
        assert rows(read(pd.concat([frame, frame.describe()]))) == [(1, 4, 6), (3, 2, 5)]


def test_a_rows_state_says_whether_it_failed_or_is_unfinished():
    text = "a,b,y,state\n1,1,5,COMPLETE\n2,2,,FAIL\n3,3,1,PRUNED\n4,4,0,TrialState.FAIL\n5,5,2,redo"
    with pytest.warns(UserWarning, match="2 of 5 .*'PRUNED'.*'redo'.*1 of 5 .*failed .line 5"):
        history = read(text)
    assert history.failures == {1: "state is 'FAIL'", 2: "state is 'TrialState.FAIL'"}
    assert history.feasible.tolist() == [True, False, False]


def test_a_mixture_that_misses_its_sum_is_counted_unless_the_tolerance_allows_it():
    mixture = [sympy.Eq(sum(sympy.symbols("a b c")), 1)]
    problem = posed(dict.fromkeys("abc", fepsa.Real(0, 1)), subject_to=mixture)
    text = "a,b,c,y\n0.7,0.2,0.1,5\n0.333,0.333,0.333,1"
    with pytest.warns(UserWarning, match=r"1 of 2 rows.*Eq\(a \+ b \+ c, 1\).*rounding.*line 3"):
        assert read(text, problem).feasible.tolist() == [True, False]
    assert read(text, problem, fepsa.Solver(feasibility_tol=2e-3)).feasible.all()


def workbook(**sheets):
    with pd.ExcelWriter("lab.xlsx") as writer:
        for name, cells in sheets.items():
            pd.DataFrame(map(pd.Series, cells)).to_excel(
                writer, sheet_name=name, header=False, index=False
            )
    return Path("lab.xlsx")


def test_a_workbook_is_read_from_the_sheet_that_has_the_columns():
    table = [
        ["Trials"],
        [],
        ["A", "grade", "Y", "stable"],
        [1, "1.10", 5, True],
        [2, "NA", 6, "no"],
    ]
    variables = {"a": fepsa.Real(0, 9), "grade": fepsa.Choice(["1.10", "1.1", "NA"])}
    problem = posed(variables, subject_to=[stable])
    with pytest.warns(UserWarning, match="y is empty .row 6"):
        history = read(workbook(notes=[["a"]], data=[*table, [3, "NA", None, True]]), problem)
    assert rows(history) == [(1, "1.10", 5), (2, "NA", 6)]
    assert history.feasible.tolist() == [True, False]
    with pytest.raises(fepsa.ProblemError, match=r"sheets .'old', 'new'. all have the columns"):
        read(workbook(old=table, new=table), problem)


def test_a_workbook_names_the_extra_that_it_needs(monkeypatch):
    path = workbook(data=[["a", "b", "y"]])
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(ImportError, match=r"fepsa\[excel\]"):
        read(path)


@pytest.mark.skipif(os.name != "posix", reason="the file must be sparse")
def test_a_huge_file_is_refused_unread():
    with Path("huge.csv").open("wb") as file:
        file.truncate(6 * 10**9)
    with zipfile.ZipFile("huge.xlsx", "w") as archive:
        archive.writestr("sheet.xml", "")
        archive.infolist()[0].file_size = 2 * 10**9  # as if it were packed very tightly
    problem = posed()
    tracemalloc.start()
    try:
        for name in "huge.csv", "huge.xlsx":
            with pytest.raises(fepsa.ProblemError, match=f"{name}.*over 100,000,000 bytes"):
                read(Path(name), problem)
            assert name != "huge.csv" or tracemalloc.get_traced_memory()[1] < 2**22
    finally:
        tracemalloc.stop()
        Path("huge.csv").unlink()


OPTIONS = ["007", "1.10", "1.1", "1,000", "a;b", 'say "x"', "# 5", "Min", "yes", 1000, 2.5, None]
KINDS = {
    "real": (fepsa.Real(-1e9, 1e9), st.floats(-1e9, 1e9)),
    "log": (fepsa.Real(1e-9, 1e9, log=True), st.floats(1e-9, 1e9)),
    "stepped": (fepsa.Real(0, 9, step=0.125), st.integers(0, 72).map(lambda k: k / 8)),
    "count": (fepsa.Integer(-5, 5000), st.integers(-5, 5000)),
    "size": (fepsa.Levels([0.1, 1.125, 1125]), st.sampled_from([0.1, 1.125, 1125])),
    "beam": (fepsa.Levels({"200": 1.9, "IPE 220": 2.8}), st.sampled_from(["200", "IPE 220"])),
    "tag": (fepsa.Choice(OPTIONS), st.sampled_from(OPTIONS)),
    "on": (fepsa.Choice([True, False]), st.booleans()),
    "w": (fepsa.Real(0, 1, shape=2), st.lists(st.floats(0, 1), min_size=2, max_size=2)),
}
NUMBERS = st.floats(-1e100, 1e100).map(lambda value: value + 0.0)  # a zero's sign may be lost
COMPLEX = st.builds(complex, NUMBERS, NUMBERS)
WORDS = ["fine", "no", "Yes", "12%", "$5", "n/a", "FAILED", "1,5 m", 'a "b";\n1,2,3']
OUTPUTS = st.fixed_dictionaries(
    {
        "y": NUMBERS | st.sampled_from([math.inf, 1.125]),
        "stable": st.booleans(),
        "z": COMPLEX,
        "u": st.lists(st.booleans(), min_size=2, max_size=2),
    },
    optional={
        "status": st.sampled_from(WORDS),
        "converged": st.booleans(),
        "field": st.lists(st.tuples(st.floats(), NUMBERS), max_size=2),
        "modes": st.lists(COMPLEX, min_size=1, max_size=2),
    },
)


@st.composite
def histories(draw):
    names = draw(st.lists(st.sampled_from(list(KINDS)), min_size=1, unique=True))
    variables = {name: KINDS[name][0] for name in names}
    values = {name: KINDS[name][1] for name in names}
    if "on" in names:
        variables["flow"] = fepsa.Real(0, 9, when={"on": True})
        values["flow"] = st.floats(0, 9)
    problem = posed(variables, subject_to=[stable, u, abs(z) <= 1e50])
    run = fepsa.Solver().start(problem, noisy=True)
    results = OUTPUTS | OUTPUTS.map(dict) | st.sampled_from(["", *WORDS]).map(fepsa.Failure)
    told = st.tuples(st.fixed_dictionaries(values), results)
    for point, outputs in draw(st.lists(told, min_size=1, max_size=5)):
        run.tell(point, outputs)
    return problem, run.result().history


def with_kinds(rows):
    return [{k: (np.asarray(v).dtype.kind, v) for k, v in row.items()} for row in rows]


@settings(max_examples=60)
@given(
    histories(), st.sampled_from([{}, {"sep": ";", "decimal": ","}, {"sep": "\t"}]), st.booleans()
)
def test_any_history_comes_back_whole_from_csv(made, form, index):
    problem, first = made
    text = io.StringIO()
    first.to_pandas().to_csv(text, index=index, **form)
    Path("all.csv").write_text(text.getvalue(), encoding="utf-8", newline="")
    again = fepsa.Solver().start(problem, known="all.csv", noisy=True).result().history
    np.testing.assert_equal(with_kinds(again.variables), with_kinds(first.variables))
    np.testing.assert_equal(with_kinds(again.outputs), with_kinds(first.outputs))
    assert again.failures == first.failures
    assert again.feasible.tolist() == first.feasible.tolist()
    np.testing.assert_equal(again.f, first.f)
