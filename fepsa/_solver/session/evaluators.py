"""Reads the options that say where and how a run's points are evaluated."""

from concurrent.futures import Executor
from functools import partial
from importlib.util import find_spec

from ..._evaluation.evaluator import Evaluator, Job, SerialEvaluator, read_catch
from ..._evaluation.parallel.executor import ExecutorEvaluator, evaluate_in_time
from ..._evaluation.parallel.executor_state import capacity_of
from ..._evaluation.parallel.transport import EXTRA, Parcel
from ..._problems.problem import Problem
from ..._values.validators import check_integer, check_real
from .run_options import RunOptions
from .start import warn_user


def choose_evaluator(problem: Problem, options: RunOptions) -> tuple[Evaluator, int]:
    """The evaluator, which starts nothing until it is used, and the batch size."""
    job = Job(problem, read_catch(options.get("catch", ())))
    workers = options.get("workers")
    timeout = options.get("timeout")
    batch_size = options.get("batch_size")
    if batch_size is not None:
        check_integer("batch_size", batch_size, 1)
        batch_size = int(batch_size)
    if timeout is not None:
        check_real("timeout", timeout, 0)
        timeout = float(timeout)
    if isinstance(workers, Executor):
        return _on_executor(job, workers, timeout, batch_size)
    size = _read_count(workers)
    if size == 1 and timeout is None:
        return SerialEvaluator(job), batch_size or 1
    _require_extra("timeout" if size == 1 else "workers")
    from ..._evaluation.parallel.pool import PoolEvaluator

    pool = PoolEvaluator(Parcel(job), size, timeout, vectorized=problem.vectorized)
    return pool, batch_size or size


def _on_executor(
    job: Job, executor: Executor, timeout: float | None, batch_size: int | None
) -> tuple[Evaluator, int]:
    capacity = capacity_of(executor) or batch_size
    if capacity is None:
        capacity = 1
        warn_user(
            f"this {type(executor).__name__} does not say how many workers it has, so one point "
            "is evaluated at a time; give their number as batch_size"
        )
    batch_size = batch_size or capacity
    width = max(capacity, batch_size)
    parcel = Parcel(job)
    vectorized = job.problem.vectorized
    if timeout is None:
        call = partial(evaluate_in_time, parcel)
        return ExecutorEvaluator(executor, call, width, vectorized), batch_size
    _require_extra("timeout")
    from ..._evaluation.parallel.pool import Apart

    parcel.packed()
    apart = Apart(parcel, timeout)
    return ExecutorEvaluator(executor, apart, width, vectorized, apart.close), batch_size


def _read_count(workers: int | None) -> int:
    if workers is None:
        return 1
    try:
        check_integer("workers", workers, 1)
    except TypeError:
        hint = "; for Dask, pass client.get_executor()" if hasattr(workers, "get_executor") else ""
        raise TypeError(
            f"workers must be an integer or a concurrent.futures.Executor, got {workers!r}{hint}"
        ) from None
    return int(workers)


def _require_extra(option: str) -> None:
    missing = [name for name in ("cloudpickle", "loky", "psutil") if not find_spec(name)]
    if missing:
        raise ImportError(f"the option {option} needs {' and '.join(missing)}: {EXTRA}")
