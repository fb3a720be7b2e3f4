"""The journal as a file: its format, its damage, its lock and its refusals."""

import errno
import json
import math
import os
import shutil
import subprocess
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

import fepsa

from ..nudge import as_evaluated
from .support import PATIENCE, POLL, X0, in_disc, points, problem_of, script, trace

FIXTURE = Path(__file__).parent / "fixtures" / "journal-v1.jsonl"
VERSION_1 = FIXTURE.read_bytes().replace(b"\r\n", b"\n")


def simulate(x):
    return 100.0, [-1.0], [0.0]


def fixture_problem(function=simulate, **changes):
    shape = {"bounds": [(-4, 4), (None, None)], "granularity": [0.5, 0], **changes}
    return problem_of(function, **shape)


@pytest.fixture
def journal(tmp_path):
    return Path(shutil.copy(FIXTURE, tmp_path))


@pytest.mark.parametrize(
    "data",
    [
        VERSION_1,
        b"\xef\xbb\xbf" + VERSION_1,
        VERSION_1.replace(b"\n", b"\r\n"),
        VERSION_1.replace(b"\n", b"\n \n"),
        VERSION_1.rstrip(),
        VERSION_1.replace(b'"f"', b'"added later": {}, "f"'),
        VERSION_1 + b'{"x": [1.0, 2',
        VERSION_1 + b'{"x": [1.0, 2\n',
        VERSION_1 + b"\0" * 100,
        VERSION_1.replace(b"\n", b"\r"),
        VERSION_1.replace(b'"f"', b'"notes": "%b", "f"' % (b"n" * 2**21)),
        VERSION_1.replace(b"{", b'{"notes": "%b", ' % (b"n" * 2**21), 1),
        VERSION_1 + b'{"x": [1.0, 2' + b"\0" * 2**22,
    ],
    ids=[
        *("plain", "bom", "crlf", "blank", "unended", "extra", "torn", "torn-and-saved", "zeros"),
        *("cr", "long-lines", "long-header", "long-tear"),
    ],
)
def test_version_1_loads_and_resumes(journal, data):
    journal.write_bytes(data)
    history = fepsa.load_history(journal)
    assert points(history.x) == [(0, 0), (0.5, 0.1 + 0.2), (2, 1), (-1, 0), (4, 1e22)]
    np.testing.assert_array_equal(history.f, [7, -0.1, -9, math.nan, -math.inf])
    np.testing.assert_array_equal(history.c[:, 0], [-2, -1.66, 3, math.nan, math.inf])
    np.testing.assert_array_equal(history.c_eq[:, 0], [0, 5e-324, -1, math.nan, 0])
    assert history.h.tolist() == [0, 0, 10, math.inf, math.inf]
    assert history.failures == {3: "ValueError: Δt < 0\nat step 3", 4: "f is -inf"}
    assert history.origin == ["start", "mutation", "MySearch", "mutation", "told"]

    result = fepsa.Solver().solve(fixture_problem(), [0, 0], journal=journal, max_evals=8)
    assert result.fun == -0.1
    assert len(fepsa.load_history(journal)) == len(result.history) > 5


def test_a_whole_record_may_be_longer_than_any_torn_one(journal):
    reason = "r" * (2**26 + 2**21)
    journal.write_bytes(VERSION_1.replace(b"ValueError", reason.encode()))
    history = fepsa.load_history(journal)
    assert (len(history), history.failures[3].index(":")) == (5, len(reason))


@pytest.mark.parametrize(
    ("start", "end", "cause"),
    [
        (b"", b"", "not a fepsa journal"),
        (b'{"mesh": [' + b"1, " * 2**20, b"]}", "not a fepsa journal"),
        (VERSION_1[:40], b"", "line 1 .*MB long"),
        (VERSION_1, b"", "line 7 .*MB long"),
        (VERSION_1 + b'{"x": [', b"]}\n" + VERSION_1.splitlines()[1], "line 7 .*MB long"),
    ],
    ids=["zeros", "other-json", "header", "last-line", "inner-line"],
)
@pytest.mark.skipif(os.name != "posix", reason="the file must be sparse")
def test_a_huge_line_is_refused_untouched_and_is_not_held(journal, start, end, cause):
    size = 5 * 2**30
    with journal.open("wb") as file:
        file.write(start)
        file.truncate(size)
        file.seek(size - len(end))
        file.write(end)
    tracemalloc.start()
    try:
        with pytest.raises(fepsa.JournalError, match=cause):
            fepsa.load_history(journal)
        with pytest.raises(fepsa.JournalError, match=cause):
            POLL.solve(fixture_problem(), [0, 0], journal=journal)
        assert tracemalloc.get_traced_memory()[1] < 2**25
        assert journal.stat().st_size == size
    finally:
        tracemalloc.stop()
        journal.unlink()


def test_what_is_written_is_version_1(tmp_path):
    solver = fepsa.Solver(feasibility_tol=1e-6)
    with solver.start(fixture_problem(), [0, 0], seed=7, journal=tmp_path / "j") as run:
        run.tell([0, 0], (7, -2, 0))
        run.tell([-1, 0], fepsa.Failure("ValueError: Δt < 0\nat step 3"))
        run.tell([4, 1e22], (-math.inf, math.inf, 0))
    header, *entries = map(json.loads, VERSION_1.splitlines())
    expected = [header, *({**entries[row], "origin": "told"} for row in (0, 3, 4))]
    assert list(map(json.loads, (tmp_path / "j").read_bytes().splitlines())) == expected


@settings(max_examples=30)
@given(
    st.floats(allow_nan=False, allow_infinity=False),
    st.floats(),
    st.floats(),
    st.text('a"\\}\n\r\0é\u2028😀'),
)
def test_values_come_back_exactly_from_strict_json(tmp_path_factory, x, f, c, reason):
    path = tmp_path_factory.mktemp("exact") / "run.jsonl"
    with POLL.start(problem_of(bounds=None), [0, 0], journal=path) as run:
        run.tell([x, 0], (f, c))
        run.tell([x, 1], fepsa.Failure(reason, c=c))
    for line in path.read_text("ascii").splitlines():
        json.loads(line, parse_constant=pytest.fail)
    history = fepsa.load_history(path)
    assert history.x[0, 0] == x
    assert repr(history.f[0].item()) == repr(as_evaluated(f))
    assert repr(history.c.tolist()) == repr([[as_evaluated(c)]] * 2)
    assert history.failures[1] == reason


def test_a_file_cut_at_any_byte_resumes_to_the_same_file(tmp_path):
    options = {"journal": tmp_path / "j", "seed": 0, "max_evals": 2}
    unbroken = trace(POLL.solve(problem_of(), X0, **options))
    whole = options["journal"].read_bytes()
    ends = [at for at, byte in enumerate(whole) if byte == ord("\n")]
    for cut in {*range(0, len(whole), 11), *(end + step for end in ends for step in (-1, 0, 1))}:
        options["journal"].write_bytes(whole[:cut])
        assert trace(POLL.solve(problem_of(), X0, **options)) == unbroken
        assert options["journal"].read_bytes().rstrip() == whole.rstrip()


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"x,y,f\n1,2,3\n", "not a fepsa journal"),
        (b"my notes", "not a fepsa journal"),
        (b'{"format": "other"}\n', "not a fepsa journal"),
        (b"{\n", "not a fepsa journal"),
        (b"[1, 2]", "not a fepsa journal"),
        (b"\x80\x04\x95", "not a fepsa journal"),
        (b"\0" * 64, "not a fepsa journal"),
        (VERSION_1.decode().encode("utf-16"), "UTF-16"),
        (b'{"format": "fepsa-journal", "version": 4}\n{"torn', "version 4.*upgrade"),
        (VERSION_1.replace(b'"seed": 7, ', b""), "line 1 .*'seed' is missing"),
        (VERSION_1.replace(b"[2.0, 1.0]", b"[2.0, 1."), "line 4 .*not JSON"),
        (VERSION_1.replace(b"[2.0, 1.0]", b"[2.0]"), "line 4 .*2 numbers for 'x'"),
        (VERSION_1.replace(b"-9.0", b'"-9,0"'), "line 4 .*number for 'f'"),
        (VERSION_1.replace(b"[3.0]", b"[3.0, 1.0]"), "line 4 .*as before"),
        (VERSION_1.replace(b"1e+22", b"1e+2x"), "line 6 .*not JSON"),
        (VERSION_1[:-1] + b",\n", "line 6 .*not JSON"),
        (VERSION_1 + b"ran on Tuesday\n", "line 7 .*not JSON"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_that_cannot_be_trusted_is_refused_untouched(journal, data, cause):
    journal.write_bytes(data)
    with pytest.raises(fepsa.JournalError, match=cause):
        fepsa.load_history(journal)
    with pytest.raises(fepsa.JournalError, match=cause):
        POLL.solve(fixture_problem(), [0, 0], journal=journal)
    assert journal.read_bytes() == data


@pytest.mark.parametrize(
    ("problem", "x0", "cause"),
    [
        (fixture_problem(bounds=None, granularity=None), [0], "2 variables, and this one 1"),
        (fixture_problem(bounds=[(-4, 5), (None, None)]), [0, 0], r"upper bound of x\[0\] is 4"),
        (fixture_problem(granularity=[1, 0]), [0, 0], r"grid step of x\[0\] is 0.5"),
        (fixture_problem(in_disc), [0, 0], "1 equalities, and this one 1 and 0"),
    ],
)
@pytest.mark.filterwarnings("ignore:the journal .* was begun for")
def test_another_problems_journal_is_refused_untouched(journal, problem, x0, cause):
    journal.write_bytes(torn := VERSION_1 + b'{"x": [')
    with pytest.raises(fepsa.JournalError, match=f"another problem: .*{cause}"):
        POLL.solve(problem, x0, journal=journal)
    assert journal.read_bytes() == torn
    assert POLL.solve(fixture_problem(), [0, 0], journal=journal, max_evals=1).nfev == 1


def test_an_added_constraint_is_refused_though_nothing_is_left_to_evaluate(tmp_path):
    options = {"journal": tmp_path / "j", "max_evals": 1}
    fepsa.minimize(np.sum, X0, **options)
    with pytest.raises(fepsa.JournalError, match="0 constraints, and this one 1"):
        fepsa.minimize(np.sum, X0, constraints={"type": "eq", "fun": np.sum}, **options)


def _symbolic(power):
    a, b = sympy.symbols("a b")
    return fepsa.SymbolicProblem(a**power + b, variables=[a, b])


@pytest.mark.parametrize(
    "solve",
    [
        lambda k, **options: fepsa.minimize([np.sum, np.prod][k], X0, **options),
        lambda k, **options: fepsa.minimize([lambda x: x[0], lambda x: x[1]][k], X0, **options),
        lambda k, **options: fepsa.minimize(lambda x, p: x[p], X0, args=(k,), **options),
        lambda k, **options: POLL.solve(_symbolic(k), X0, **options),
        lambda k, **options: POLL.solve(fepsa.CommandProblem(f"sh -c 'echo {k}'"), X0, **options),
    ],
    ids=["function", "lambda", "args", "formula", "command"],
)
@pytest.mark.filterwarnings("error")
def test_another_function_of_the_same_shape_is_warned_of(tmp_path, solve):
    options = {"journal": tmp_path / "j", "max_evals": 1}
    assert solve(0, **options).fun == solve(0, **options).fun
    with pytest.warns(UserWarning, match="was begun for .* another problem"):
        solve(1, **options)


def test_a_second_writer_is_refused_and_a_reader_is_not(journal):
    with POLL.start(fixture_problem(), [0, 0], journal=journal):
        assert len(fepsa.load_history(journal)) == 5
        with pytest.raises(fepsa.JournalError, match="in use by another run"):
            POLL.solve(fixture_problem(), [0, 0], journal=journal)
    assert journal.read_bytes() == FIXTURE.read_bytes()
    assert POLL.solve(fixture_problem(), [0, 0], journal=journal, max_evals=1).nfev == 1


def test_the_lock_dies_with_its_process_though_a_forked_child_lives_on(tmp_path):
    source = """
        run = POLL.start(problem_of(), X0, journal="j")
        if not os.fork():
            print("forked", flush=True)
        sys.stdin.read()
    """
    with script(source, tmp_path, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        assert process.stdout.readline() == "forked\n"
        with pytest.raises(fepsa.JournalError, match="in use"):
            POLL.solve(problem_of(), X0, journal=tmp_path / "j")
        process.kill()
        process.wait()
        assert POLL.solve(problem_of(), X0, journal=tmp_path / "j", max_evals=2).nfev == 2


def test_a_file_that_can_grow_no_more_is_a_clear_error_and_resumes(tmp_path):
    source = """
        import resource
        resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))
        try:
            POLL.solve(problem_of(), X0, journal="j")
        except fepsa.JournalError as error:
            print(fepsa.partial_result(error).nfev, error)
    """
    with script(source, tmp_path, stdout=subprocess.PIPE) as process:
        count, message = process.communicate(timeout=PATIENCE)[0].split(" ", 1)
    assert "cannot write to the journal" in message
    assert "make room" in message
    assert int(count) == len(fepsa.load_history(tmp_path / "j")) + 1
    resumed = POLL.solve(problem_of(), X0, journal=tmp_path / "j")
    assert trace(resumed) == trace(POLL.solve(problem_of(), X0))


def test_a_full_disk_is_found_before_the_first_evaluation(tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(fepsa.JournalError, match="No space left on device"):
        POLL.solve(problem_of(pytest.fail), X0, journal=tmp_path / "j")


def test_a_path_that_cannot_be_a_journal_is_named(tmp_path):
    with pytest.raises(fepsa.JournalError, match="must be a regular file"):
        POLL.solve(problem_of(), X0, journal=tmp_path)
    with pytest.raises(fepsa.JournalError, match=r"cannot open .*absent.*No such file"):
        POLL.solve(problem_of(), X0, journal=tmp_path / "absent" / "j")
    with pytest.raises(fepsa.JournalError, match=r"cannot read .*absent.*No such file"):
        fepsa.load_history(tmp_path / "absent")
