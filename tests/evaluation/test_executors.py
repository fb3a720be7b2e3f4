"""Evaluation on the user's own executor."""

import os
import pickle
import signal
import threading
from concurrent.futures import (
    BrokenExecutor,
    Executor,
    Future,
    ProcessPoolExecutor,
    ThreadPoolExecutor,
)
from multiprocessing import get_context

import dask
import pytest
from distributed import KilledWorker

import fepsa

from .support import (
    POLL,
    X0,
    dask_client,
    in_disc,
    is_running,
    noted_pids,
    points,
    problem_of,
    start_sleeper,
    trace,
    wait_for,
)

OPTIONS = {"seed": 4, "max_evals": 30, "explore": True}


def serial(batch_size):
    return trace(fepsa.Solver().solve(problem_of(), X0, batch_size=batch_size, **OPTIONS))


class Immediate(Executor):
    def submit(self, function, *arguments):
        future = Future()
        future.set_result(function(*arguments))
        return future


def test_threads_pickle_nothing_and_the_executor_stays_open():
    lock = threading.Lock()

    def function(x):
        with lock:
            return in_disc(x)

    with ThreadPoolExecutor(3) as threads:
        result = fepsa.Solver().solve(problem_of(function), X0, workers=threads, **OPTIONS)
        assert threads.submit(abs, -1).result() == 1
    assert trace(result) == serial(3) != serial(1)


def test_an_executor_of_unknown_size_asks_for_a_batch_size():
    with pytest.warns(UserWarning, match="Immediate does not say.*batch_size"):
        POLL.solve(problem_of(), X0, workers=Immediate(), max_evals=2)
    result = fepsa.Solver().solve(problem_of(), X0, workers=Immediate(), batch_size=4, **OPTIONS)
    assert trace(result) == serial(4)


def test_results_that_finished_beside_an_exception_are_kept(tmp_path):
    problem = problem_of(lambda x: 1 / float(x[0] - 1))
    with pytest.raises(ZeroDivisionError) as caught:
        POLL.solve(problem, [0, 0], workers=Immediate(), batch_size=4, journal=tmp_path / "j")
    kept = points(fepsa.partial_result(caught.value).history.x)
    assert sorted(kept) == [(-1, 0), (0, -1), (0, 0), (0, 1)]
    assert sorted(points(fepsa.load_history(tmp_path / "j").x)) == sorted(kept)


class Guarded(Exception):
    def __init__(self):
        super().__init__("guarded")
        self.lock = threading.Lock()


@pytest.mark.parametrize(
    ("error", "kind", "text"),
    [
        (FileNotFoundError(2, "absent", "mesh.dat"), FileNotFoundError, "absent: 'mesh.dat'"),
        (KeyError(object()), KeyError, "object at"),
        (Guarded(), Guarded, "guarded"),
        (ValueError(threading.Lock()), fepsa.FepsaError, "ValueError: <unlocked"),
    ],
)
def test_an_awkward_exception_travels_as_whole_as_it_can(error, kind, text):
    class Distant(Immediate):
        def submit(self, function, *arguments):
            return super().submit(lambda: pickle.loads(pickle.dumps(function(*arguments))))

    def function(x):
        raise error

    with pytest.raises(kind, match=text):
        POLL.solve(problem_of(function), X0, workers=Distant(), batch_size=1)


def test_the_standard_pool_takes_a_lambda_and_its_breaking_blames_no_point():
    problem = problem_of(lambda x: os._exit(1) if x.any() else 2.0)
    with (
        ProcessPoolExecutor(1, get_context("spawn")) as pool,
        pytest.raises(BrokenExecutor, match="workers=N") as caught,
    ):
        POLL.solve(problem, [0, 0], workers=pool)
    assert fepsa.partial_result(caught.value).history.f.tolist() == [2.0]


def test_an_evaluation_that_dask_blames_with_its_neighbour_gets_another_try():
    class SharedFate(Immediate):
        blamed = 0

        def submit(self, function, call, xs, token):
            if xs[0, 0] != 1 and (xs[0, 1] != 1 or self.blamed):
                return super().submit(function, call, xs, token)
            self.blamed += xs[0, 1]
            future = Future()
            future.set_exception(KilledWorker("task", None, 3))
            return future

    result = POLL.solve(problem_of(), [0, 0], workers=SharedFate(), batch_size=4, max_evals=5)
    assert [tuple(point.x) for point in result.history if point.failure] == [(1, 0)]
    assert result.nfev == 5


class TestDask:
    @pytest.fixture(scope="class")
    @staticmethod
    def client(tmp_path_factory):
        with (
            dask.config.set({"distributed.scheduler.allowed-failures": 1}),
            dask_client(tmp_path_factory.mktemp("dask"), 2) as client,
        ):
            yield client

    def test_the_client_itself_is_refused_with_the_remedy(self, client):
        with pytest.raises(TypeError, match=r"client\.get_executor\(\)"):
            POLL.solve(problem_of(), X0, workers=client)

    def test_timeout_kills_on_the_cluster(self, client, tmp_path):
        problem = problem_of(lambda x: start_sleeper(tmp_path).wait() if x.any() else 1.0)
        options = {"workers": client.get_executor(), "timeout": 2, "max_evals": 2}
        result = POLL.solve(problem, [[0, 0], [1, 1]], **options)
        assert result.history.failures == {1: "timed out after 2 s"}
        assert [is_running(pid) for pid in noted_pids(tmp_path)] == [False]

    def test_a_worker_killed_mid_run_does_not_change_the_run(self, client, tmp_path):
        victim = tmp_path / "victim"

        def function(x):
            (tmp_path / f"{x.tobytes().hex()}.call").touch()
            if len(list(tmp_path.glob("*.call"))) > 10:
                try:
                    victim.mkdir()
                except FileExistsError:
                    return in_disc(x)
                os.kill(os.getpid(), signal.SIGKILL)
            return in_disc(x)

        wait_for(lambda: len(client.nthreads()) == 2)
        executor = client.get_executor()
        result = fepsa.Solver().solve(problem_of(function), X0, workers=executor, **OPTIONS)
        assert victim.exists()
        assert trace(result) == serial(2)

    def test_a_point_that_kills_every_worker_is_a_failed_evaluation(self, client):
        problem = problem_of(lambda x: os._exit(1) if x[0] == 1 else 1.0)
        options = {"workers": client.get_executor(), "batch_size": 2, "max_evals": 3}
        result = POLL.solve(problem, [0, 0], **options)
        assert result.history.failures == {1: "the worker died (KilledWorker)"}
        assert result.nfev == 3
