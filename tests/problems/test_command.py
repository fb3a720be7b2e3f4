"""CommandProblem, with real processes."""

import os
import pickle
import shutil
import signal
import subprocess
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np
import psutil
import pytest

import fepsa

pytestmark = pytest.mark.skipif(os.name != "posix", reason="the programs are shell scripts")

X = np.array([1.0, 2.0])

# Notes its own process, a child that ignores signals, and a child in another process group.
HANG = f"""
(trap '' TERM INT; exec sleep 300) & deaf=$!
"{sys.executable}" -S -c '
import os, sys, time
os.setpgid(0, 0)
with open(sys.argv[1] + ".new", "w") as file:
    print(*sys.argv[2:], os.getpid(), file=file)
os.rename(sys.argv[1] + ".new", sys.argv[1])
time.sleep(300)' "$HERE/pids" $$ $deaf
"""


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    """Work in an empty folder, and return the one that holds the evaluations' folders."""
    (folder := tmp_path / "scratch").mkdir()
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HERE", str(tmp_path))
    monkeypatch.setenv("TMPDIR", str(folder))
    monkeypatch.setattr(tempfile, "tempdir", None)
    return folder


def script(body, name="bb.sh", first_line="#!/bin/sh\n"):
    path = Path(name)
    path.parent.mkdir(exist_ok=True)
    path.write_text(first_line + body + "\n")
    path.chmod(0o755)
    return name


def eventually(condition):
    deadline = time.monotonic() + 60
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.01)
    return condition()


def survivors():
    alive = []
    for pid in map(int, Path("pids").read_text().split()):
        try:
            if psutil.Process(pid).status() != psutil.STATUS_ZOMBIE:
                alive.append(pid)
        except psutil.NoSuchProcess:
            pass
    return alive


def test_a_run_from_behind_a_barrier_reaches_the_optimum(scratch):
    program = script("""LC_ALL=C awk '{
        print "reading the point"
        if ($1 > 3) print 1e20, 1e20, $1 - 3
        else printf "%.17g %.17g %.17g\\n", ($1 - 1)^2 + ($2 - 3)^2, $2 - 2, $1 - 3
    }' "$1" """)
    problem = fepsa.CommandProblem(program, "OBJ PB EB", bounds=[(-9, 9)] * 2)
    result = fepsa.Solver().solve(problem, [8, 0], seed=0, target=1.01)
    assert result.success
    assert result.x == pytest.approx([1, 2], abs=0.1)
    assert "(EB) is violated" in result.history.failures[0]
    assert result.history.maxcv[0] == 5
    assert not list(scratch.iterdir())


def test_the_last_argument_holds_the_exact_point_on_one_line():
    program = script('echo "$1" > "$HERE/first"; cp "$2" "$HERE/point"; echo $#')
    problem = fepsa.CommandProblem([program, "a b; $HOME *"])
    assert problem.evaluate(np.array([3.0, 0.1 + 0.2, -1e-300, 100.0]))[0] == 2
    assert Path("point").read_text() == "3 0.30000000000000004 -1e-300 100\n"
    assert Path("first").read_text() == "a b; $HOME *\n"


def test_an_earlier_value_is_never_read():
    program = script('read a b < "$1"; [ "$a" = 1 ] && echo 7 > out; cat out; exit 0')
    problem = fepsa.CommandProblem(program)
    assert problem.evaluate(X)[0] == 7
    assert "no output" in problem.evaluate(X + 1).reason


def test_an_output_file_left_by_a_trial_run_is_not_shared():
    command = [script('echo 7 > "$1"; cat "$1"'), "out"]
    Path("out").touch()
    os.utime("out", (0, 0))
    assert "out' changed during" in fepsa.CommandProblem(command).evaluate(X).reason
    Path("out").unlink()
    assert fepsa.CommandProblem(command).evaluate(X)[0] == 7


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ("echo 1 2; echo mesh broke >&2; exit 3", ["status 3", "'1 2'", "mesh broke"]),
        ("echo 1 2; kill -9 $$", ["killed by signal 9"]),
        ("echo 1 2 3; echo why >&2", ["expected 2 numbers (OBJ PB)", "got '1 2 3'", "why"]),
        ("echo '***** 2'", ["too wide", "got '***** 2'"]),
        ("read nothing; echo $nothing", ["no output"]),
        ("yes noise | head -n 200000 >&2; echo last words >&2", ["last words"]),
    ],
)
def test_a_failure_says_what_was_expected_and_what_came(body, words):
    reason = fepsa.CommandProblem(script(body), "OBJ PB").evaluate(X).reason
    assert [word for word in words if word not in reason] == []
    assert len(reason) < 1000


@pytest.mark.parametrize(
    ("printed", "outputs"),
    [
        ("'9' * 10**5 + ' 1'", "OBJ PB"),
        ("'1,' + '5' * 10**5 + ' 1'", "OBJ PB"),
        ("'1 2\\n' + '1.' * 10**5", "OBJ PB"),
        ("'1.5' + chr(0xE0001) * 10**4", "OBJ"),
        ("1", "OBJ" + " PB" * 10**4),
    ],
    ids=["digits", "comma", "later line", "escapes", "types"],
)
def test_a_reason_is_short_whatever_was_printed(printed, outputs):
    code = f"import sys; print({printed}); print({printed}, file=sys.stderr)"
    problem = fepsa.CommandProblem([sys.executable, "-SX", "utf8", "-c", code], outputs)
    assert len(problem.evaluate(X).reason) < 2500


@pytest.mark.parametrize("gap", ["", " "])
@pytest.mark.parametrize(
    "operator",
    ["|", "||", "|&", "&", "&&", ";", "<", "<<<", ">", ">>", "&>", "1>", "2>&1", "<(", "$(", "`"],
)
def test_a_shell_operator_is_refused_unless_it_is_quoted(operator, gap):
    with pytest.raises(fepsa.ProblemError, match="no shell"):
        fepsa.CommandProblem(f"sh 'a'{gap}{operator}{gap}b")
    escaped = "".join(f"\\{character}" for character in operator)
    problem = fepsa.CommandProblem(f"sh '{operator}' \"{operator}\" {escaped} --mark='{operator}'")
    assert problem.command[1:] == (operator, operator, operator, f"--mark={operator}")


def test_endless_output_is_refused_and_not_held():
    problem = fepsa.CommandProblem(script("yes 1"), max_output=100_000)
    tracemalloc.start()
    try:
        failure = problem.evaluate(X)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert "max_output=100000" in failure.reason
    assert peak < 2_000_000


def test_output_of_exactly_the_limit_is_read():
    assert fepsa.CommandProblem(script("echo 12"), max_output=3).evaluate(X)[0] == 12


@pytest.mark.parametrize(
    "command",
    [
        "bb.sh",
        "./bb.sh",
        Path("my tools/bb.sh"),
        "my tools/bb.sh",
        "sh 'my tools/bb.sh'",
        ["sh", "bb.sh"],
        ["sh", Path("my tools") / "bb.sh"],
        ["sh", "-c", 'sh "${0#*=}"', "--script=bb.sh"],
        ["sh", "-c", 'sh "$0/bb.sh"', "./my tools"],
    ],
)
def test_relative_paths_survive_pickling_and_a_change_of_folder(command, scratch):
    script("echo 5")
    script("echo 5", "my tools/bb.sh")
    problem = fepsa.CommandProblem(command)
    os.chdir(scratch)
    assert pickle.loads(pickle.dumps(problem)).evaluate(X)[0] == 5


def test_a_word_that_names_a_folder_stays_a_word():
    assert fepsa.CommandProblem([script("echo 1"), "scratch"]).command[1:] == ("scratch",)


def test_a_python_script_runs_in_this_environment():
    Path("bb.py").write_text(f"import sys; print(int(sys.prefix == {sys.prefix!r}))")
    assert fepsa.CommandProblem([sys.executable, "bb.py"]).evaluate(X)[0] == 1


def test_each_evaluation_gets_its_own_copy_of_the_files():
    Path("deck").write_text("4\n")
    script("echo 6", "data/more")
    program = script('echo $(cat "$1") $(data/more); echo spoilt > deck; echo spoilt > "$1"')
    problem = fepsa.CommandProblem([program, "deck"], "OBJ PB", files=["deck", "data"])
    assert problem.evaluate(X) == problem.evaluate(X) == (4, [6], [])


@pytest.mark.parametrize(
    ("files", "opened", "values"),
    [
        (["a/k", "b/k", "k"], "a/k b/k k", [1, 2, 3]),
        (["a/deep/m"], "a/deep/m m", [4, 4]),
        (["a/deep/"], "a/deep/m deep/m", [4, 4]),
        (["a/k", "a", "./b/../k"], "a/k a/deep/m k", [1, 4, 3]),
        (["../outer/n"], "n", [5]),
        (["{here}/b/k", "a/k"], "k a/k", [2, 1]),
    ],
)
def test_files_keep_their_subfolders_and_stay_inside(files, opened, values, scratch):
    for value, name in enumerate(["in/a/k", "in/b/k", "in/k", "in/a/deep/m", "outer/n"], 1):
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(f"{value}\n")
    os.chdir("in")
    program = script(f"echo $(cat {opened}); for f in {opened}; do echo 0 > $f; done")
    listed = [name.format(here=Path.cwd()) for name in files]
    problem = fepsa.CommandProblem(program, "OBJ" + " PB" * len(values[1:]), files=listed)
    assert problem.evaluate(X) == problem.evaluate(X) == (values[0], values[1:], [])
    assert not list(scratch.iterdir())


def test_an_argument_names_the_copy_if_there_is_one_and_otherwise_the_original():
    words = [script("", "data/copied"), script("", "data/other")]
    problem = fepsa.CommandProblem(["sh", *words], files=words[0])
    assert problem.command[1:] == ("data/copied", str(Path("data/other").absolute()))


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        (["../a/k", "../b/k"], "two of files.*'k'"),
        (["../a", "a/k"], "two of files.*'a'"),
        (["fepsa-point.txt"], "holds the point"),
    ],
)
def test_files_that_would_take_one_place_are_refused(files, cause):
    for name in ("a/k", "b/k", "in/fepsa-point.txt", "in/a/k"):
        script("", name)
    os.chdir("in")
    with pytest.raises(fepsa.ProblemError, match=cause):
        fepsa.CommandProblem("sh", files=files)


def test_folders_can_be_kept():
    problem = fepsa.CommandProblem(script("echo detail > log; exit 1"), keep_in="kept/runs")
    folders = {problem.evaluate(X).reason.split("its folder is ")[1] for _ in range(2)}
    assert folders == {str(log.parent) for log in Path.cwd().glob("kept/runs/*/log")}
    assert len(folders) == 2


@pytest.mark.parametrize(
    ("command", "options", "error", "cause"),
    [
        ("./absent", {}, fepsa.ProblemError, "'./absent' was found neither"),
        ("plain", {}, fepsa.ProblemError, "not executable"),
        ("", {}, fepsa.ProblemError, "empty command"),
        ("sh plain > log", {}, fepsa.ProblemError, "no shell"),
        ("sh 'plain", {}, fepsa.ProblemError, "quotation"),
        (["sh", 4], {}, TypeError, "list of strings"),
        ("sh", {"files": "absent"}, fepsa.ProblemError, "does not exist"),
        ("sh", {"files": ["plain", "./plain"]}, fepsa.ProblemError, "two of files"),
        ("sh", {"files": "scratch", "keep_in": "scratch/a"}, fepsa.ProblemError, "keep_in"),
        ("sh", {"result_line": "final"}, ValueError, "result_line"),
        ("sh", {"max_output": 0}, ValueError, "max_output"),
        ("sh", {"bounds": [(1, 0)]}, fepsa.ProblemError, "crossed"),
    ],
)
def test_bad_input_is_an_error_at_once(command, options, error, cause):
    Path("plain").touch()
    with pytest.raises(error, match=cause):
        fepsa.CommandProblem(command, **options)


@pytest.mark.parametrize(("first_line", "cause"), [("", "#!/bin/sh"), ("#!/bin/sh\r\n", "CRLF")])
def test_a_program_that_cannot_start_ends_the_run(first_line, cause, scratch):
    problem = fepsa.CommandProblem(script("echo 1", first_line=first_line))
    with pytest.raises(fepsa.ProblemError, match=cause):
        fepsa.Solver().solve(problem, X)
    assert not list(scratch.iterdir())


def test_a_child_that_outlives_the_program_is_killed():
    problem = fepsa.CommandProblem(script('sleep 300 & echo $! > "$HERE/pids"; echo 5'))
    assert problem.evaluate(X)[0] == 5
    assert eventually(lambda: not survivors())


@pytest.mark.skipif(not shutil.which("ps"), reason="macOS has ps, and this system has not")
def test_a_launchers_group_is_killed_without_proc_as_on_macos(monkeypatch):
    isdir = os.path.isdir
    monkeypatch.setattr(os.path, "isdir", lambda path: path != "/proc" and isdir(path))
    launcher = f"""(
"{sys.executable}" -S -c '
import os, time
os.setpgid(0, 0)
print(os.getpid(), flush=True)
os.close(1)
time.sleep(90)' 2>/dev/null &
) | head -n 1 > "$HERE/pids"
echo 5"""
    assert fepsa.CommandProblem(script(launcher)).evaluate(X)[0] == 5
    assert Path("pids").read_text()
    assert eventually(lambda: not survivors())


def test_output_that_a_helper_passes_on_late_is_read():
    assert fepsa.CommandProblem(script("(sleep 0.1; echo 5) &")).evaluate(X)[0] == 5


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL], ids=["Ctrl-C", "SIGKILL"])
def test_nothing_outlives_an_interrupted_run(ending, scratch):
    # After Ctrl-C the caller lives on, as a notebook does.
    code = f"""
import signal, sys, fepsa
signal.signal(signal.SIGINT, signal.default_int_handler)
try:
    fepsa.Solver().solve(fepsa.CommandProblem({script(HANG)!r}), [1.0])
except KeyboardInterrupt:
    sys.stdin.read()
"""
    with subprocess.Popen([sys.executable, "-c", code], stdin=subprocess.PIPE) as caller:
        try:
            assert eventually(Path("pids").exists)
            assert len(survivors()) == 3
            caller.send_signal(ending)
            assert eventually(lambda: not survivors() and not list(scratch.iterdir()))
            assert ending is signal.SIGKILL or caller.poll() is None
        finally:
            caller.kill()


def test_a_timeout_leaves_no_process_and_no_folder(scratch):
    program = script(f'read a b < "$1"; [ "$a" != 1 ] && echo "$a" && exit 0\n{HANG}')
    problem = fepsa.CommandProblem(program)
    result = fepsa.Solver().solve(problem, [X, X + 1], max_evals=2, workers=2, timeout=3)
    assert list(result.history.failures) == [0]
    assert result.fun == 2
    assert eventually(lambda: not survivors() and not list(scratch.glob("fepsa-*")))


def test_bounds_may_come_as_an_iterator():
    problem = fepsa.CommandProblem(["sh", "-c", "echo 1"], bounds=zip([0, 2], [1, 3], strict=True))
    assert fepsa.Solver().solve(problem, max_evals=1).space.upper.tolist() == [1, 3]
