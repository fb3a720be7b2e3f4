"""What the interface of an executor does not tell: its size, and whether it still works."""

import re
from concurrent.futures import BrokenExecutor, Executor
from typing import Any

_SHUT_DOWN = re.compile(r"shut ?down|closed", re.I)


def capacity_of(executor: Executor) -> int | None:
    """How many calls it runs at once, if that can be learnt."""
    client = _dask_client(executor)
    if client is not None:
        return 1 if has_lost_its_client(executor) else sum(client.nthreads().values()) or None
    size = getattr(executor, "_max_workers", None)  # the standard library and loky
    return size if isinstance(size, int) else None


def has_lost_its_client(executor: Executor) -> bool:
    """Whether it is Dask's and its client was closed, after which a future may never end."""
    client = _dask_client(executor)
    return client is not None and client.status in ("closing", "closed")


def can_cancel_safely(executor: Executor) -> bool:
    """Whether `Future.cancel` spares a running call. Dask's does not, and drops its result."""
    return _dask_client(executor) is None or capacity_of(executor) is None


def means_shutdown(executor: Executor, error: BaseException) -> bool:
    """Whether the executor raised this because it was shut down. No class says so."""
    if isinstance(error, BrokenExecutor):
        return False
    client = _dask_client(executor)
    if client is not None and client.status != "running":
        return True
    return isinstance(error, RuntimeError) and bool(_SHUT_DOWN.search(repr(error)))


def _dask_client(executor: Executor) -> Any:
    client = getattr(executor, "_client", None)
    return client if callable(getattr(client, "nthreads", None)) else None
