"""What programs really print, and what is made of it."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fepsa
from fepsa._problems.command.output import UnreadableError, decode, read_result, read_types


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
    ("outputs", "cause"), [("PB", "one OBJ"), ("OBJ OBJ", "one OBJ"), (["OBJ", "BP"], "'BP'")]
)
def test_bad_output_types(outputs, cause):
    with pytest.raises(fepsa.ProblemError, match=cause):
        read_types(outputs)
