"""Clears up after a process that was killed in the middle of an evaluation.

A timeout, SIGTERM or SIGKILL runs no `finally`. So a process that runs commands starts this file
once, as a script, and reports to it through a pipe, which closes however that process ends. The
file imports nothing from the package, so that it starts at once.
"""

import atexit
import json
import os
import shutil
import signal
import subprocess
import sys
from contextlib import suppress
from functools import cache
from typing import BinaryIO


def end_session(leader: int, *, force: bool = True) -> None:
    """Kill a program that was started in its own session, and all that it started."""
    if sys.platform == "win32":
        subprocess.run(["taskkill", "/T", "/F", "/PID", str(leader)], capture_output=True)
        return
    groups = {leader}
    # Launchers such as `timeout` and `mpirun` make process groups of their own.
    for name in _process_ids():
        with suppress(OSError):
            if name.isdigit() and os.getsid(int(name)) == leader:
                groups.add(os.getpgid(int(name)))
    for group in groups:
        with suppress(OSError):
            os.killpg(group, signal.SIGKILL if force else signal.SIGTERM)


def _process_ids() -> list[str]:
    """With other words among them. macOS and the BSDs have no /proc."""
    if os.path.isdir("/proc"):
        return os.listdir("/proc")
    with suppress(OSError):
        listed = subprocess.run(["ps", "-A", "-o", "pid="], capture_output=True, text=True)
        return listed.stdout.split()
    return []


def report(leftover: int | str, *, exists: bool) -> None:
    """Tell the sweeper that a session, by its leader, or a folder now exists or is gone."""
    pipe = _pipe_to_sweeper(os.getpid())
    if pipe is not None:
        with suppress(OSError):  # the evaluation itself does not need the sweeper
            pipe.write(json.dumps([leftover, exists]).encode() + b"\n")


@cache
def _pipe_to_sweeper(owner: int) -> BinaryIO | None:
    """Cached by the owner's process id, so that a forked worker starts a sweeper of its own."""
    if os.name != "posix" or not sys.executable or getattr(sys, "frozen", False):
        return None
    reading, writing = os.pipe()
    pipe = os.fdopen(writing, "wb", buffering=0)
    atexit.register(pipe.close)
    with os.fdopen(reading, "rb") as stdin, suppress(OSError):
        subprocess.run(
            [sys.executable, "-I", "-S", __file__],
            stdin=stdin,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            cwd=os.sep,
            start_new_session=True,
        )
    return pipe


def _sweep() -> None:
    leftovers: set[int | str] = set()
    for line in sys.stdin:
        leftover, exists = json.loads(line)
        (leftovers.add if exists else leftovers.discard)(leftover)
    for leftover in sorted(leftovers, key=lambda one: isinstance(one, str)):
        if isinstance(leftover, int):
            end_session(leftover)
        else:
            shutil.rmtree(leftover, ignore_errors=True)


# The fork takes the sweeper out of its owner's descendants, which a timeout kills.
if __name__ == "__main__" and not os.fork():
    _sweep()
