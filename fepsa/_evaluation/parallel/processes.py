"""Finds and kills the processes that a worker started."""

import os
import signal
import sys
import time
from collections.abc import Callable, Iterable
from contextlib import suppress

import psutil

GRACE = 2.0
"""Seconds that an interrupted evaluation gets to tidy up before it is killed."""


def is_alive(process: psutil.Process) -> bool:
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False


def descendants(process: psutil.Process) -> list[psutil.Process]:
    try:
        return process.children(recursive=True)
    except psutil.Error:
        return []


def kill_families(roots: Iterable[psutil.Process]) -> None:
    """Kill these processes, their descendants, and the process groups that any of them led.

    A group holds the orphans that can no longer be traced through their parents.
    """
    family: set[psutil.Process] = set()
    found = set(roots)
    while found:
        for process in found:
            with suppress(psutil.Error):
                process.suspend()  # so that it starts nothing between the search and the kill
        family |= found
        found = {child for process in found for child in descendants(process)} - family
    for process in family:
        is_reused = psutil.pid_exists(process.pid) and not process.is_running()
        if sys.platform != "win32" and not is_reused:
            with suppress(OSError):
                os.killpg(process.pid, signal.SIGKILL)
        with suppress(psutil.Error):
            process.kill()
    wait_until(lambda: not any(map(is_alive, family)), GRACE)


def wait_until(condition: Callable[[], bool], seconds: float) -> None:
    deadline = time.monotonic() + seconds
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.005)
