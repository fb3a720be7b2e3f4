"""`max_time` for work that waits in a queue, and executors that are shut down."""

import os
import threading
import time
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager
from multiprocessing import get_context

import loky
import numpy as np
import pytest
from scipy import optimize

import fepsa

from .support import PATIENCE, POLL, dask_client, noted_pids, points, problem_of, wait_for

STARTS = [[k / 4, 0] for k in range(8)]


class Gate:
    """A function that notes its calls, and waits until it is opened, except at the origin."""

    def __init__(self, folder):
        self.folder = folder

    def __call__(self, x):
        (self.folder / f"{x.tobytes().hex()}.call").touch()
        wait_for(lambda: not x.any() or (self.folder / "open").exists())
        return -x[0]

    def open(self):
        (self.folder / "open").touch()

    def calls(self):
        return sorted(
            points([np.frombuffer(bytes.fromhex(p.stem)) for p in self.folder.glob("*.call")])
        )


@pytest.fixture
def gate(tmp_path):
    yield (gate := Gate(tmp_path))
    gate.open()


@contextmanager
def executor_of(kind, folder):
    """An executor with one worker, which has loaded fepsa."""
    if kind == "dask":
        with dask_client(folder, 1, processes=False) as client:
            yield client.get_executor()
        return
    make = {
        "threads": ThreadPoolExecutor,
        "processes": lambda size: ProcessPoolExecutor(size, get_context("spawn")),
        "loky": loky.ProcessPoolExecutor,
    }
    with make[kind](1) as executor:
        executor.submit(Gate, folder).result()
        yield executor


def solve_aside(gate, **options):
    """Start a run on eight points in another thread, and return its future."""
    outcome = Future()

    def solve():
        try:
            outcome.set_result(POLL.solve(problem_of(gate), STARTS, batch_size=8, **options))
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=solve, daemon=True).start()
    return outcome


@pytest.mark.parametrize(
    ("kind", "timeout"),
    [("threads", None), ("threads", PATIENCE), ("processes", None), ("dask", None)],
)
def test_queued_work_does_not_begin_after_max_time_and_running_work_is_kept(gate, kind, timeout):
    with executor_of(kind, gate.folder) as executor:
        outcome = solve_aside(gate, workers=executor, max_time=0.5, timeout=timeout)
        wait_for(gate.calls)
        time.sleep(1)
        gate.open()
        result = outcome.result(PATIENCE)
    assert result.status == "max_time"
    assert sorted(points(result.history.x)) == gate.calls()
    assert len(gate.calls()) <= 2
    assert not result.history.failures


def test_a_replaced_worker_that_is_ready_only_after_max_time_begins_nothing(tmp_path, monkeypatch):
    class Crash:
        __call__ = None

        def __reduce__(self):
            return load, ()

    def load():
        (tmp_path / f"{os.getpid()}.pid").touch()
        return lambda x: os._exit(1)

    problem, clock = problem_of(Crash(), bounds=None), time.monotonic
    monkeypatch.setattr(time, "monotonic", lambda: clock() + 1e4 * len(noted_pids(tmp_path)[1:]))
    result = POLL.solve(problem, [0, 0], timeout=1e5, max_time=1e3)
    assert (result.status, result.nfev) == ("max_time", 1)


def test_max_time_ends_the_wait_for_an_executor_that_is_busy_with_other_work(gate):
    release = threading.Event()
    with ThreadPoolExecutor(1) as threads:
        threads.submit(release.wait, PATIENCE)
        result = POLL.solve(problem_of(gate), STARTS, workers=threads, batch_size=8, max_time=0.1)
        release.set()
    assert (result.status, result.nfev, gate.calls()) == ("max_time", 0, [])


def test_max_time_ends_the_wait_for_a_cluster_without_workers(gate):
    with dask_client(gate.folder, 0) as client:
        result = solve_aside(gate, workers=client.get_executor(), max_time=0.1).result(PATIENCE)
    assert (result.status, result.nfev) == ("max_time", 0)


def test_a_worker_whose_clock_is_ahead_does_not_end_the_run_early(monkeypatch):
    class Ahead(Executor):
        def submit(self, function, *arguments):
            future, clock = Future(), time.time
            with monkeypatch.context() as patch:
                patch.setattr(time, "time", lambda: clock() + 1e5)
                future.set_result(function(*arguments))
            return future

    options = {"workers": Ahead(), "batch_size": 4, "max_time": 1e4, "max_evals": 9}
    result = POLL.solve(problem_of(), [0, 0], **options)
    assert (result.status, result.nfev) == ("max_evals", 9)


@pytest.mark.parametrize(
    ("kind", "how"),
    [
        ("threads", {"wait": False}),
        ("threads", {"wait": False, "cancel_futures": True}),
        ("processes", {"wait": True}),
        ("processes", {"wait": True, "cancel_futures": True}),
        ("dask", {"wait": True}),
    ],
    ids=str,
)
@pytest.mark.filterwarnings("ignore:the executor was shut down")
def test_a_shutdown_ends_the_run_with_all_that_had_begun(gate, kind, how):
    with executor_of(kind, gate.folder) as executor:
        outcome = solve_aside(gate, workers=executor, journal=gate.folder / "j")
        wait_for(lambda: any(map(any, gate.calls())))
        closer = threading.Thread(target=executor.shutdown, kwargs=how)
        closer.start()
        wait_for(lambda: any(vars(executor).get(k) for k in ("_shutdown", "_shutdown_thread")))
        gate.open()
        result = outcome.result(PATIENCE)
        closer.join()
    assert (result.status, result.success) == ("interrupted", False)
    assert "executor was shut down" in result.message
    assert sorted(points(result.history.x)) == gate.calls()
    assert sorted(points(fepsa.load_history(gate.folder / "j").x)) == gate.calls()
    assert result.fun == -gate.calls()[-1][0]


@pytest.mark.parametrize(
    ("kind", "end"),
    [
        ("loky", lambda executor: executor.shutdown(kill_workers=True)),
        ("dask", lambda executor: executor.shutdown(wait=False)),
        ("dask", lambda executor: executor._client.close()),
    ],
    ids=["loky-kills", "dask-cancels", "dask-client-closes"],
)
@pytest.mark.filterwarnings("ignore:the executor was shut down")
def test_a_shutdown_that_drops_running_work_blames_no_point(gate, kind, end):
    with executor_of(kind, gate.folder) as executor:
        options = {"workers": executor, "batch_size": 4}
        with ThreadPoolExecutor(1) as aside:
            outcome = aside.submit(POLL.solve, problem_of(gate), [0, 0], **options)
            wait_for(lambda: any(map(any, gate.calls())))
            end(executor)
            result = outcome.result(PATIENCE)
        gate.open()
        assert (result.status, points(result.history.x)) == ("interrupted", [(0, 0)])
        assert not result.history.failures
        assert POLL.solve(problem_of(gate), [0, 0], **options).status == "interrupted"


@pytest.mark.parametrize("kind", [ThreadPoolExecutor, ProcessPoolExecutor])
def test_an_executor_that_was_shut_down_before_the_run_is_named(kind):
    (executor := kind(2)).shutdown()
    with pytest.warns(UserWarning, match="executor was shut down"):
        answer = optimize.minimize(
            pytest.fail, [1.0], method=fepsa.scipy_method, options={"workers": executor}
        )
    assert (answer.status, answer.success, answer.nfev) == (99, False, 0)
    assert "Nothing was evaluated" in answer.message


def test_an_error_of_the_function_is_no_shutdown():
    def function(x):
        raise RuntimeError("the licence server was shut down")

    with ThreadPoolExecutor(1) as threads, pytest.raises(RuntimeError, match="licence"):
        POLL.solve(problem_of(function), [0, 0], workers=threads)
