"""What runs inside a worker process."""

import os
import signal
import sys
import threading
import time
from contextlib import suppress

import psutil

from ..._values.arrays import Array
from ..._values.errors import ProblemError
from .processes import GRACE, descendants, is_alive, kill_families
from .transport import Parcel, Raised, Reply, reply_to

_evaluating = threading.Lock()
_parcel: Parcel


def settle_in(parcel: Parcel, parent: int) -> None:
    global _parcel
    _parcel = parcel
    if sys.platform != "win32":
        os.setsid()  # its children can then be killed as a group, and Ctrl-C reaches the run alone
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    try:
        run = psutil.Process(parent)
    except psutil.NoSuchProcess:  # it was killed while this worker started, and awaits no error
        os._exit(1)
    threading.Thread(target=_die_with, args=(run,), daemon=True).start()


def load() -> Reply:
    """Import what the problem needs, which must not count against an evaluation's timeout."""
    try:
        _parcel.unpacked()
    except ProblemError as error:
        return Raised(error)
    return []


def evaluate(xs: Array) -> Reply:
    with _evaluating:
        reply = reply_to(_parcel, xs)
    with suppress(AttributeError, OSError, ValueError):
        sys.stdout.flush()  # what it printed would be lost if a later evaluation were killed
    return reply


def _die_with(parent: psutil.Process) -> None:
    """A run that is killed outright cannot stop its workers, so each stops itself."""
    while is_alive(parent):
        time.sleep(0.2)
    me = psutil.Process()
    family = descendants(me)
    if sys.platform != "win32" and not _evaluating.acquire(blocking=False):
        os.kill(me.pid, signal.SIGINT)
        _evaluating.acquire(timeout=GRACE)
    kill_families(family + descendants(me))
    if sys.platform != "win32":
        os.killpg(me.pid, signal.SIGKILL)
    me.kill()
