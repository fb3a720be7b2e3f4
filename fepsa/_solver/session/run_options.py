"""The options of one run, each declared once."""

import os
from collections.abc import Callable, Collection, Mapping, Sequence
from concurrent.futures import Executor
from difflib import get_close_matches
from typing import TypeAlias, TypedDict

import numpy as np

from ..._values.validators import check_integer, check_real
from ..results.front import Front
from ..results.result import Result
from .known import KnownLike

Seed: TypeAlias = int | np.integer | np.random.Generator | None

# What users of SciPy write, for which the nearest spelling would mislead.
_SYNONYMS = {"maxiter": "max_evals", "disp": "progress", "rng": "seed", "random_state": "seed"}
_ELSEWHERE = {
    "tol": "the stopping rule is Solver(step_policy=GeometricStep(min_step=...))",
    "options": "give each as a keyword, such as max_evals=500",
    "bounds": "give them to the problem, as in FunctionProblem(function, bounds=...)",
    "constraints": "the problem returns them, as (f, c); fepsa.minimize takes SciPy's forms",
}


class StartOptions(TypedDict, total=False):
    """The options of every run, also of one driven by ask and tell.

    Attributes:
        max_evals: The most evaluations to make. The default is 1000 (n + 1).
        max_time: Seconds after which no further evaluation begins.
        target: Stop at a feasible point whose objective is this or less (or more, if it is
            maximised).
        seed: An integer or a `numpy.random.Generator`, which fixes the run.
        callback: Called with the result so far after each generation. It stops the run by
            returning True or raising `StopIteration`.
        explore: After converging, spend what is left of `max_evals` on other basins.
        journal: A file to which each evaluation is appended as it finishes. The same call again
            resumes from it, and evaluates no point twice.
        retry_failures: Resume as if the journal's failed evaluations had not been made, so that
            their points may be evaluated again. It needs `journal`.
        known: Earlier results to start from: a `History`, a DataFrame, or the path of a journal,
            a CSV file or a workbook. They cost nothing, and without x0 the run starts at the best
            of them.
        noisy: A second call at a point gives another value. The run then repeats points, spends
            its whole budget, and returns a fair estimate with a standard error. A problem with a
            `seed_argument` is always noisy.
        same_in_batch: In a noisy run, the names or positions of the variables that have one value
            in all the points of a batch or of one `ask`, such as the temperature of an oven.
    """

    max_evals: int | None
    max_time: float | None
    target: float | None
    seed: Seed
    callback: Callable[[Result], object] | Callable[[Front], object] | None
    explore: bool
    journal: str | os.PathLike[str] | None
    retry_failures: bool
    known: KnownLike | None
    noisy: bool
    same_in_batch: Sequence[str | int]


class RunOptions(StartOptions, total=False):
    """The options of `minimize` and `Solver.solve`: those of every run, and these.

    Attributes:
        catch: Exception classes that count as a failed evaluation.
        workers: How many processes evaluate at once, or a `concurrent.futures.Executor`. The
            default, 1, evaluates in this process.
        batch_size: How many points the solver proposes at once; by default the number of
            workers. A seed and a batch size fix the run, whatever evaluates it.
        asynchronous: Give a free worker a new point at once, without waiting for its batch. The
            run then depends on which evaluation ends first, so a seed no longer fixes it.
        timeout: Seconds after which an evaluation is killed, with the processes that it started,
            and has failed. Evaluations then always run in another process.
        progress: Show the evaluations, best objective, violation, step and failures so far.
    """

    catch: type[Exception] | tuple[type[Exception], ...]
    workers: int | Executor | None
    batch_size: int | None
    asynchronous: bool
    timeout: float | None
    progress: bool


def refuse_unknown(options: Mapping[str, object], known: Mapping[str, object]) -> None:
    for name in sorted(options.keys() - known.keys()):
        if name in _ELSEWHERE:
            raise TypeError(f"unknown option {name!r}; {_ELSEWHERE[name]}")
        close = get_close_matches(_SYNONYMS.get(name, name), known, n=1)
        hint = f"did you mean {close[0]!r}? The" if close else "the"
        raise TypeError(f"unknown option {name!r}; {hint} options are {', '.join(known)}")


def check_start_options(options: StartOptions) -> None:
    max_evals = options.get("max_evals")
    if max_evals is not None:
        check_integer("max_evals", max_evals, 1)
    max_time = options.get("max_time")
    if max_time is not None:
        check_real("max_time", max_time, 0)
    target = options.get("target")
    if target is not None:
        check_real("target", target)
    seed = options.get("seed")
    if not isinstance(seed, np.random.Generator | None):
        check_integer("seed", seed, 0)
    callback = options.get("callback")
    if callback is not None and not callable(callback):
        raise TypeError(f"callback must be a function, got {callback!r}")
    for name in ("explore", "noisy", "asynchronous", "retry_failures"):
        switch = options.get(name, False)
        if not isinstance(switch, bool | np.bool_):
            raise TypeError(f"{name} must be True or False, got {switch!r}")
    journal = options.get("journal")
    if not isinstance(journal, str | os.PathLike | None):
        raise TypeError(f"journal must be a path, got {journal!r}")
    if options.get("retry_failures") and journal is None:
        raise ValueError(
            "retry_failures needs the journal that holds the failures, as journal=; "
            "those in known= are never evaluated again"
        )


def with_noise_settled(options: StartOptions, *, has_seeds: bool, objectives: int) -> StartOptions:
    """A seed makes a run noisy. What needs a noisy run, or cannot work in it, is refused."""
    if has_seeds and not options.get("noisy", True):
        raise ValueError("a problem with a seed_argument is noisy; leave out noisy=False")
    if has_seeds:
        options = options | {"noisy": True}
    shared = options.get("same_in_batch", ())
    if isinstance(shared, str) or not isinstance(shared, Collection):
        raise TypeError(f"same_in_batch must be a list of variables, got {shared!r}")
    if len(shared) and not options.get("noisy"):
        raise ValueError("same_in_batch needs noisy=True, which plans a whole batch at once")
    if len(shared) and objectives > 1:
        raise ValueError("same_in_batch cannot be used for a front")
    for name in ("asynchronous", "explore"):
        if len(shared) and options.get(name):
            raise ValueError(f"same_in_batch cannot be used with {name}=True")
    return options
