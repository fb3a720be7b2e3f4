"""Carries a job to another process, and its exceptions back."""

import pickle
import traceback
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from typing import Any, TypeAlias
from uuid import uuid4

import attrs
import numpy as np

from ..._values.arrays import Array
from ..._values.errors import FepsaError, ProblemError
from ..._values.outputs import Outputs
from ..evaluator import Job

try:
    from cloudpickle import dumps
except ImportError:  # an executor of threads, or one given importable functions, does without
    from pickle import dumps

EXTRA = "pip install 'fepsa[parallel]'"

_RUNS_KEPT = 4
"""A worker is not told when a run ends, so it keeps the problems of the last few that it served."""


class WorkerTraceback(Exception):
    """Where an exception was raised in another process, shown as its cause."""


@attrs.frozen
class Raised:
    """An exception as a value, so that it is never taken for a fault of the pool itself."""

    error: BaseException

    def __reduce__(self) -> tuple[Callable[..., "Raised"], tuple[Any, ...]]:
        error = self.error
        summary = f"{type(error).__name__}: {error}"
        trace = "\n" + "".join(traceback.format_exception(error))
        # Pickle rebuilds an exception by calling its class with `args`, which many classes refuse.
        forms = (error, _Uninitialised(error, vars(error)), _Uninitialised(error, {}))
        packed = dumps(FepsaError(summary))
        for form in forms:
            with suppress(Exception):
                attempt = dumps(form)
                copy = pickle.loads(attempt)
                packed = attempt
                if str(copy) == str(error):
                    break
        return _rebuild, (packed, summary, trace)


Reply: TypeAlias = list[Outputs] | Raised


@attrs.frozen
class _Uninitialised:
    error: BaseException
    state: dict[str, Any]

    def __reduce__(self) -> tuple[Any, ...]:
        return _without_init, (type(self.error), self.error.args), self.state


def _without_init(kind: type[BaseException], args: tuple[object, ...]) -> BaseException:
    return kind.__new__(kind, *args)


def _rebuild(packed: bytes, summary: str, trace: str) -> Raised:
    try:
        error = pickle.loads(packed)
    except Exception:  # its class exists on the worker alone
        error = FepsaError(summary)
    error.__cause__ = WorkerTraceback(trace)
    return Raised(error)


def reply_to(call: Callable[[Array], list[Outputs]], xs: Array) -> Reply:
    try:
        return call(xs)
    except BaseException as error:
        return Raised(error)


def outputs_of(reply: Reply) -> list[Outputs]:
    if isinstance(reply, Raised):
        raise reply.error
    return reply


class Parcel:
    """A job that is pickled once, and only if it has to travel, and unpickled on first use.

    A worker keeps its copy between calls, or the function's own random generator would restart.
    """

    def __init__(self, job: Job | bytes, token: str = "") -> None:
        self._job = None if isinstance(job, bytes) else job
        self._packed = job if isinstance(job, bytes) else b""
        self._token = token or uuid4().hex

    def __call__(self, xs: Array) -> list[Outputs]:
        return self.unpacked()(xs)

    def unpacked(self) -> Job:
        if self._job is None:
            try:
                self._job = pickle.loads(self._packed)
            except Exception as error:
                raise ProblemError(
                    f"a worker could not load the problem ({type(error).__name__}: {error}); "
                    "it must be able to import the modules that the problem uses"
                ) from error
        return self._job

    def packed(self) -> bytes:
        try:
            self._packed = self._packed or dumps(self._job)
        except Exception as error:
            hint = f"; lambdas and closures need {EXTRA}" if dumps is pickle.dumps else ""
            raise ProblemError(
                f"the problem cannot be sent to another process ({type(error).__name__}: {error})"
                f"{hint}. Open files, locks and connections inside the function, or use threads: "
                "workers=ThreadPoolExecutor(n), without timeout"
            ) from error
        return self._packed

    def __reduce__(self) -> tuple[Callable[..., "Parcel"], tuple[str, bytes]]:
        return _arrived, (self._token, self.packed())


@lru_cache(_RUNS_KEPT)
def _arrived(token: str, packed: bytes) -> Parcel:
    return Parcel(packed, token)


def split_calls(xs: Array, workers: int, *, vectorized: bool) -> list[Array]:
    """The rows of each call: one, or a worker's share if the problem is vectorised."""
    return np.array_split(xs, min(workers, len(xs)) if vectorized else len(xs))
