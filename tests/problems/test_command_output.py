"""What programs really print, and what is made of it."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fepsa
from fepsa._problems.command import line_kinds
from fepsa._problems.command.output import decode, read_result, read_types
from fepsa._problems.command.result_line import UnreadableError


def read(printed, outputs="OBJ PB", which="only"):
    data = printed.encode() if isinstance(printed, str) else printed
    return read_result(decode(data), read_types(outputs), which)


@pytest.mark.parametrize(
    "printed",
    [
        "25 -0.5\n",
        "25 -0.5",
        "\r\n  25.\t-.5  \r\n\r\n",
        "\ufeff25 -0.5\r\n",
        "log\n\ufeff25 -0.5\x1a",
        "2.5D+01 -5.0d-1",
        "+2.5Q1 -5E-001",
        "25\N{NO-BREAK SPACE}\N{MINUS SIGN}0.5",
        "\x1b[1;32m25 -0.5\x1b[0m",
        "25, -0.5",
        "25.0,-0.5",
        "25;-0.5",
        "25\n-0.5\n",
        "25 -0.5\n25 -0.5\n",
        "Solver 3.1\nstep 1 0.5\n1 2 3\n25 -0.5\ndone in 3 s\n12\n",
        "2024-12 2025-01\n25 -0.5\n",
        "10%\r100%\r25 -0.5\n",
        "*** ***\n25 -0.5\n*** ***\n" + "*" * 60,
        "25 -0.5\n".encode("utf-16"),
        "25 -0.5\n".encode("utf-16-le"),
        "\ufeff25 -0.5\n".encode("utf-16-be"),
        "25 -0.5\n".encode("utf-32"),
        "résumé\n25 -0.5\n".encode("cp1252"),
    ],
)
def test_one_result_in_many_spellings(printed):
    assert read(printed) == (25, [-0.5], [])


def test_fortran_exponents_of_three_digits():
    assert read("1.5-120 -0.25+101") == (1.5e-120, [-0.25e101], [])


@given(
    st.floats(allow_nan=False, allow_infinity=False), st.sampled_from(["{!r}", "{:.17E}", "{:+f}"])
)
def test_printed_floats_come_back_exactly(value, style):
    field = style.format(value)
    assert read(f"log\n{field.replace('E', 'D')}\nlog", "OBJ")[0] == float(field)


@pytest.mark.parametrize(
    ("printed", "cause"),
    [
        ("", "no output"),
        (" \r\n", "no output"),
        ("f = 25 c = 1", "no line holds numbers alone"),
        ("1_000 2", "no line holds numbers alone"),
        ("1.5-120.5", "no line holds numbers alone"),
        ("25", "count of values is 1"),
        ("25 1 2", "count of values is 3"),
        ("7\nlog\n25", "count of values is 1"),
        ("***** 1.0", r"output 1 \(OBJ\).*too wide"),
        ("1.0*******", "too wide"),
        ("1 0.5\n**********", "too wide"),
        ("1 0.5\n25 *****", "2 lines could be the result"),
        ("1 0.5\n25 -0.5", "result_line"),
        ("25,5 -0,5", "decimal comma"),
        ("25,5", "decimal comma"),
        ("1.234,5 2", "decimal comma"),
        ("1,234.5 2", "decimal comma"),
        ("25 NaN", r"output 2 \(PB\) is 'NaN'"),
        ("NaN,1.5", r"output 1 \(OBJ\) is 'NaN'"),
        ("-nan(ind) 1", "output 1"),
        ("1.#INF00 1", "output 1"),
        ("-Infinity 1", "output 1"),
        ("1e999 1", "output 1"),
    ],
)
def test_an_unreadable_result_names_its_cause(printed, cause):
    with pytest.raises(UnreadableError, match=cause):
        read(printed)


def test_the_first_or_last_line_can_be_chosen():
    assert read("log\n1 2\n3 4\nlog", which="first") == (1, [2], [])
    assert read("log\n1 2\n3 4\nlog", which="last") == (3, [4], [])


@pytest.mark.parametrize("last", ["3", "***** 4", "3,5 4,5"])
def test_a_bad_last_line_is_not_replaced_by_an_earlier_one(last):
    with pytest.raises(UnreadableError):
        read(f"1 2\n{last}", which="last")


DAMAGED = [
    *("3.25 -", "3.25 +.", "3.25 1.5e", "3.25 1.5E-", "3 -", "3 7e-", "3.25e", "3.25 *"),
    *("3.250-100.125", "3.250100.125", "3-100", "3.25*******", "*************", "***** *****"),
    *("3.25 None", "null 3", "3 N/A", "3.25 #DIV/0!", "3.25,,1", "3.25 (1+2j)", "3 1\ufffd5"),
    *("3.25 diverged", "3.25 1.5Warning: hot", "3 1 Segmentation fault", "3,25 1,5", "3.25 na"),
]


@pytest.mark.parametrize("which", ["only", "first", "last"])
@pytest.mark.parametrize("between", ["\n", "\r\n\r\nsolved\r\n"])
@pytest.mark.parametrize("damaged", DAMAGED)
def test_no_other_line_stands_in_for_a_damaged_result(damaged, between, which):
    lines = [damaged, "8.5 2.5"] if which == "first" else ["8.5 2.5", damaged]
    with pytest.raises(UnreadableError):
        read(between.join(lines) + "\nbye\n", which=which)


@pytest.mark.parametrize(
    ("printed", "outputs", "which"),
    [
        ("8.5\n******\n******\n******\n", "OBJ", "only"),
        ("8.5\nstep\n******\nstep\n******\n", "OBJ", "last"),
        ("******\n8.5\n******\n", "OBJ", "last"),
        ("8.5\nNone\n", "OBJ", "last"),
        ("8.5\n-\n", "OBJ", "last"),
        ("8.5 2.5\n3.2", "OBJ PB", "only"),
        ("8.5\n2.5\n3.25 -\n", "OBJ PB", "only"),
        ("*****\n8.5\n2.5\n", "OBJ PB", "only"),
        (f"{8.5:18}{2.5:18}\n{'*' * 36}\n", "OBJ PB", "last"),
        (f"8.5 2.5\n{'*' * 20} {'*' * 20}\n", "OBJ PB", "last"),
        ("8.5 2.5 ok\n3.25 - ok\n", "OBJ PB NOTHING", "last"),
        ("8.5 2.5 1\n3.25 1.5 ok\n", "OBJ PB NOTHING", "only"),
        ("ok 8.5\nok 3.2e\n", "NOTHING OBJ", "last"),
        ("1 8.5\nconverged 3\n", "NOTHING OBJ", "last"),
        ("step 1\n3.25\n", "NOTHING OBJ", "only"),
    ],
)
def test_a_doubtful_end_fails(printed, outputs, which):
    with pytest.raises(UnreadableError):
        read(printed, outputs, which)


@given(st.lists(st.floats(-1e9, 1e9), min_size=2, max_size=2), st.integers(1, 30))
def test_a_last_line_cut_anywhere_never_gives_the_line_before(values, length):
    cut = "{:+.6e} {:+.6e}".format(*values)[:length]
    try:
        objective = read(f"7e77 1\n{cut}", which="last")[0]
    except UnreadableError:
        assert length < 27
    else:
        assert objective == float(cut.split()[0])


@pytest.mark.parametrize("which", ["only", "first", "last"])
@pytest.mark.parametrize(
    "log",
    [
        *("3 warnings", "0.53 seconds elapsed", "1.2s", "99.5%", "12.5 MB used", "1. Summary"),
        *("2031-04-05", "2031-04-05 10:11:12", "05.04.2031", "10:11:12", "3e41ab9 is the build"),
        *("----------", "- - - - -", "...", "*" * 72, "* * * * *", "error 1e-06", "x = 1.5 2.5"),
        *("*******\n* end *\n*******", "*********\nend\n*********", "[1.5 2.5]"),
    ],
)
def test_a_log_is_not_taken_for_damage(log, which):
    assert read(f"{log}\n25 -0.5\n{log}\n", which=which) == (25, [-0.5], [])


@pytest.mark.parametrize(
    ("printed", "outputs", "which"),
    [
        ("1 2 3\n25 fine -0.5\n", "OBJ NOTHING PB", "last"),
        ("1 2 3\nfine 25 -0.5\n", "NOTHING OBJ PB", "last"),
        ("1 2 3\n25 -0.5 status=fine\n", "OBJ PB NOTHING", "last"),
        ("25 -0.5 fine\n1 2 3\n", "OBJ PB NOTHING", "first"),
        ("12\n25,-0.5,fine\n", "OBJ PB NOTHING", "only"),
        ("12\nfine 25 -0.5\n", "NOTHING OBJ PB", "only"),
        ("8.5 fine\n25 fine\n", "OBJ NOTHING", "last"),
    ],
)
def test_a_result_with_an_ignored_word_is_found_among_other_numbers(printed, outputs, which):
    assert read(printed, outputs, which)[0] == 25


@pytest.mark.parametrize(
    "printed", ["7,-2,0.5", "1,2,3", "0,1e-3,5", "2.5,1", "0.125,3", "3,-1", "1,2.25", "2.5,1,,"]
)
def test_commas_that_cannot_be_in_one_number_separate_values(printed):
    f, *c = map(float, printed.rstrip(",").split(","))
    assert read(printed, "OBJ" + " PB" * len(c)) == (f, c, [])


@pytest.mark.parametrize(("printed", "count"), [("3,5", 2), ("1,234,567", 3), ("1,234.5", 2)])
def test_commas_that_may_be_in_one_number_are_not_guessed_at(printed, count):
    with pytest.raises(UnreadableError, match="comma"):
        read(printed, "OBJ" + " PB" * (count - 1))


@pytest.mark.parametrize("ending", ["\n", " "], ids=["many lines", "one line"])
def test_a_long_log_is_judged_by_its_few_shapes(ending, monkeypatch):
    judged, is_value = [], line_kinds.is_value
    monkeypatch.setattr(line_kinds, "is_value", lambda one: judged.append(one) or is_value(one))
    log = "".join(f"{k} {k / 7:.5f} {-k}{ending}" for k in range(50_000))
    assert read(f"{log}\n25 -0.5\n") == (25, [-0.5], [])
    assert len(judged) < 100


def test_every_type_of_nomad_is_read():
    types = "STAT_AVG obj-r PEB F CSTR-R EB-R RPB EQPB STAT_SUM"
    assert read("1 2 3 4 5 -6 7 8 9", types) == (2, [3, 4, 5, -6, 7], [8])
    assert "(EB) is violated" in read("1 2", "OBJ EB-R").reason


def test_outputs_are_sorted_by_their_types():
    types = "CNT_EVAL pb NOTHING OBJ EB EQ - CSTR EXTRA_O"
    assert read("1 2 nan 4 -5 6 ***** 8 9", types) == (4, [2, -5, 8], [6])


def test_an_ignored_output_may_be_a_word_but_a_log_line_does_not_win():
    assert read("converged 25", "NOTHING OBJ") == (25, [], [])
    assert read("step 1\n7 25", "NOTHING OBJ") == (25, [], [])


def test_a_violated_barrier_keeps_the_barriers_and_drops_the_placeholders():
    failure = read("1e20 1e20 0.5 -2", "OBJ PB EB EB")
    assert failure.reason == "output 3 (EB) is violated: 0.5 > 0"
    np.testing.assert_array_equal(failure.c, [math.nan, 0.5, -2])
    assert read("NaN 0.5", "OBJ EB").c == [0.5]
    assert read("1 0", "OBJ EB") == (1, [0], [])


@pytest.mark.parametrize(
    ("outputs", "cause"), [("PB", "one OBJ"), ("EB PB", "one OBJ"), (["OBJ", "BP"], "'BP'")]
)
def test_bad_output_types(outputs, cause):
    with pytest.raises(fepsa.ProblemError, match=cause):
        read_types(outputs)
