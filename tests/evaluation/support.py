"""What the tests of real simulations share."""

import subprocess
import sys
import textwrap
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import psutil

import fepsa

X0 = [0.3, 2.0]
BOUNDS = [(-4, 4), (-4, 4)]
PATIENCE = 120
"""Seconds to wait for what must happen. Only a failing test waits this long."""

POLL = fepsa.Solver.algorithm_a(fepsa.FixedPattern.coordinate(2), min_step=1e-3)
"""From the origin it asks for the origin, and then for its four neighbours in one batch."""


def in_disc(x):
    return (x[0] - 2) ** 2 + 3 * (x[1] - 1) ** 2, [x @ x - 2]


def problem_of(function=in_disc, **options):
    return fepsa.FunctionProblem(function, **{"bounds": BOUNDS, **options})


def trace(result):
    """All of a result that a seed fixes, in a form that compares exactly."""
    history = result.history
    arrays = (result.x, history.x, history.f, history.c, history.h)
    steps = [generation.step for generation in history.generations]
    facts = (result.status.value, result.success, result.nfev, history.origin, history.failures)
    return repr(([array.tolist() for array in arrays], steps, facts))


def points(xs):
    return [tuple(x) for x in np.asarray(xs).tolist()]


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.01)


def is_running(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def noted_pids(folder):
    return [int(path.stem) for path in Path(folder).glob("*.pid")]


def start_sleeper(folder, **options):
    """Start a child that would outlast the test, and note its process id in the folder."""
    child = subprocess.Popen(["sleep", "600"], **options)
    (Path(folder) / f"{child.pid}.pid").touch()
    return child


@contextmanager
def dask_client(folder, workers, **options):
    """The client of a new cluster on this machine, whose workers have one thread each."""
    from distributed import Client, LocalCluster  # slow, and every worker imports this module

    with (
        LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host="127.0.0.1",
            protocol="tcp://",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            local_directory=str(folder),
            **options,
        ) as cluster,
        Client(cluster) as client,
    ):
        yield client


@contextmanager
def script(source, folder, *arguments, nudging=(), **options):
    """Run source as a user's script, which has no `if __name__` guard."""
    root = str(Path(__file__).parents[2])
    path = Path(folder) / "script.py"
    path.write_text(
        f"import os, signal, sys, time\nsys.path.insert(0, {root!r})\nimport fepsa\n"
        f"from {__name__} import *\n{textwrap.dedent(source)}"
    )
    command = [sys.executable, *nudging, path, *map(str, arguments)]
    with subprocess.Popen(command, cwd=folder, text=True, **options) as process:
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                process.kill()
