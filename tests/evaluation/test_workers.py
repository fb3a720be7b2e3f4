"""Evaluation in the run's own worker processes."""

import os
import signal
import subprocess
import sys
import threading
import time

import pytest

import fepsa

from .support import (
    PATIENCE,
    POLL,
    X0,
    in_disc,
    is_running,
    noted_pids,
    points,
    problem_of,
    script,
    start_sleeper,
    trace,
    wait_for,
)


def test_closures_run_at_once_and_the_order_of_finishing_does_not_matter(tmp_path):
    def jittery(x):
        (tmp_path / f"{os.getpid()}.pid").touch()
        if x.tolist() == X0 or x.tolist() == [1, 1]:
            wait_for(lambda: len(noted_pids(tmp_path)) == 2)
        time.sleep(os.urandom(1)[0] / 20_000)
        return in_disc(x)

    solver, starts, options = fepsa.Solver(), [X0, [1, 1]], {"seed": 5, "max_evals": 50}
    parallel = solver.solve(problem_of(jittery), starts, workers=2, **options)
    assert trace(parallel) == trace(solver.solve(problem_of(), starts, batch_size=2, **options))
    assert os.getpid() not in noted_pids(tmp_path)
    assert not any(map(is_running, noted_pids(tmp_path)))


def test_a_vectorised_problem_is_shared_among_the_workers():
    problem = problem_of(lambda xs: [len(xs)] * len(xs), vectorized=True)
    result = POLL.solve(problem, [0, 0], workers=2, max_evals=5)
    assert result.history.f.tolist() == [1, 2, 2, 2, 2]


def test_a_dead_worker_fails_its_own_evaluation_alone_and_leaves_no_child(tmp_path):
    journal = tmp_path / "run.jsonl"

    def function(x):
        if x[0] == 1:
            wait_for((tmp_path / "neighbour").exists)
            start_sleeper(tmp_path, close_fds=False)  # as os.system would
            os.kill(os.getpid(), signal.SIGKILL)
        if x[1] == 1:
            (tmp_path / "neighbour").touch()
            wait_for(lambda: "died" in journal.read_text())
        return 1 / float(x[1] + 1)

    result = POLL.solve(
        problem_of(function), [0, 0], workers=2, max_evals=5, journal=journal, catch=ArithmeticError
    )
    failed = {tuple(p.x): p.failure.split(":")[0] for p in result.history if p.failure}
    assert failed == {(1, 0): "the worker died (SIGKILL)", (0, -1): "ZeroDivisionError"}
    assert result.nfev == 5
    assert [is_running(pid) for pid in noted_pids(tmp_path)] == [False]


def test_a_worker_that_dies_between_evaluations_fails_none():
    def kill_the_first_worker(result):
        if result.nit == 1:
            os.kill(pid := int(result.history.f[0]), signal.SIGKILL)
            wait_for(lambda: not is_running(pid))

    problem = problem_of(lambda x: os.getpid())
    options = {"timeout": PATIENCE, "callback": kill_the_first_worker, "max_evals": 9}
    result = POLL.solve(problem, [0, 0], **options)
    assert result.history.failures == {}
    assert len(set(result.history.f)) == 2


def test_timeout_kills_an_evaluation_that_will_not_stop_and_all_its_descendants(tmp_path):
    def function(x):
        if x.any():
            return sum(map(is_running, noted_pids(tmp_path)))
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        (tmp_path / f"{os.getpid()}.pid").touch()
        start_sleeper(tmp_path)
        orphan = "(sleep 600 & touch $!.pid); touch $$.pid; exec sleep 600"
        return subprocess.call(["sh", "-c", orphan], cwd=tmp_path, start_new_session=True)

    result = POLL.solve(problem_of(function), [[0, 0], [1, 1]], timeout=2, max_evals=2)
    assert result.history.failures == {0: "timed out after 2 s"}
    assert len(noted_pids(tmp_path)) == 4
    assert result.fun == 0


def test_loading_the_problem_does_not_count_against_the_timeout():
    class SlowToLoad:
        def __reduce__(self):
            return time.sleep, (1.6,)

    loaded = SlowToLoad()
    result = fepsa.minimize(lambda x: float(loaded is None), X0, timeout=1.5, max_evals=1)
    assert result.fun == 1


def test_timeout_ends_a_command_and_lets_it_remove_its_folder(tmp_path):
    program = f"pwd > {tmp_path}/folder; touch {tmp_path}/$$.pid; exec sleep 600"
    problem = fepsa.CommandProblem(["sh", "-c", program])
    result = POLL.solve(problem, [0, 0], timeout=2, max_evals=1)
    assert result.history.failures == {0: "timed out after 2 s"}
    assert [is_running(pid) for pid in noted_pids(tmp_path)] == [False]
    assert not os.path.exists((tmp_path / "folder").read_text().strip())


def test_an_exception_keeps_its_class_and_its_neighbours_results_and_ends_the_rest(tmp_path):
    journal = tmp_path / "run.jsonl"

    class Diverged(Exception):  # plain pickle can neither find it nor rebuild it
        def __init__(self, step, residual):
            super().__init__(f"at step {step}")
            self.residual = residual

    def function(x):
        if x[0] == 1:
            wait_for(lambda: noted_pids(tmp_path) and len(fepsa.load_history(journal)) == 2)
            raise Diverged(7, 1e9)
        if x[0] == -1:
            start_sleeper(tmp_path).wait()
        return -x[1]

    with pytest.raises(Diverged, match="at step 7") as caught:
        POLL.solve(
            problem_of(function), [[1, 0], [0, 1], [0, 2], [-1, 0]], workers=2, journal=journal
        )
    assert caught.value.residual == 1e9
    assert ", in function\n" in str(caught.value.__cause__)
    assert points(fepsa.partial_result(caught.value).history.x) == [(0, 1), (0, 2)]
    assert not any(map(is_running, noted_pids(tmp_path)))


HANGS = """
    def function(x):
        if x.any():
            open(f"{os.getpid()}.pid", "w").close()
            start_sleeper(".", start_new_session=True).wait()
        return 3.0

    signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        POLL.solve(problem_of(function), [0, 0], workers=2)
    except KeyboardInterrupt as error:
        result = fepsa.partial_result(error)
        print(result.nfev, result.fun, result.status, any(map(is_running, noted_pids("."))))
"""


def test_ctrl_c_gives_the_result_so_far_and_leaves_nothing_running(tmp_path):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with script(HANGS, tmp_path, start_new_session=True, **pipes) as process:
        wait_for(lambda: len(noted_pids(tmp_path)) == 4)
        os.killpg(process.pid, signal.SIGINT)  # a terminal signals the whole group
        assert process.communicate(timeout=PATIENCE) == ("1 3.0 interrupted False\n", "")


def test_workers_and_their_children_do_not_outlive_a_run_that_is_killed(tmp_path):
    with script(HANGS, tmp_path, stderr=subprocess.DEVNULL) as process:
        wait_for(lambda: len(noted_pids(tmp_path)) == 4)
        assert all(map(is_running, noted_pids(tmp_path)))
        process.kill()
        wait_for(lambda: not any(map(is_running, noted_pids(tmp_path))))


def test_a_worker_whose_run_was_killed_as_it_started_ends_without_a_word(tmp_path):
    # No public call can place the kill in that moment, so the worker's first step is called.
    source = """
        from fepsa._evaluation.parallel.inside import settle_in
        (run := subprocess.Popen(["true"])).wait()
        settle_in(None, run.pid)
        print("went on")
    """
    with script(source, tmp_path, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert process.communicate(timeout=PATIENCE) == ("", "")


def test_a_problem_that_cannot_travel_is_refused_with_the_cause():
    lock = threading.Lock()
    with pytest.raises(fepsa.ProblemError, match=r"cannot be sent.*_thread.lock"):
        fepsa.minimize(lambda x: lock.locked(), X0, workers=2)


def test_a_problem_that_a_worker_cannot_load_is_an_error_and_not_a_failed_evaluation():
    class Unloadable(fepsa.Problem):
        evaluate = staticmethod(in_disc)

        def __reduce__(self):
            return __import__, ("a_module_of_the_caller_alone",)

    with pytest.raises(fepsa.ProblemError, match=r"could not load.*a_module_of_the_caller"):
        POLL.solve(Unloadable(), X0, timeout=PATIENCE, catch=Exception)


@pytest.mark.parametrize("options", [{"workers": 2}, {"timeout": 1}])
def test_a_missing_extra_is_named(monkeypatch, options):
    monkeypatch.setitem(sys.modules, "loky", None)
    with pytest.raises(ImportError, match=rf"{next(iter(options))} needs loky.*fepsa\[parallel\]"):
        POLL.solve(problem_of(), X0, **options)


@pytest.mark.parametrize(
    ("name", "value", "kind"),
    [
        ("workers", 0, ValueError),
        ("workers", -1, ValueError),
        ("workers", map, TypeError),
        ("workers", True, TypeError),
        ("batch_size", 0, ValueError),
        ("timeout", 0, ValueError),
        ("timeout", "1h", TypeError),
        ("journal", True, TypeError),
        ("catch", KeyboardInterrupt, TypeError),
    ],
)
def test_a_bad_option_is_named(name, value, kind):
    with pytest.raises(kind, match=f"{name} must"):
        POLL.solve(problem_of(), X0, **{name: value})
