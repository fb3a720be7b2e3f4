"""Why a run stopped."""

from enum import StrEnum


class Status(StrEnum):
    """Why a run stopped. Whether it succeeded is `Result.success`."""

    RUNNING = "running"
    """It has not stopped."""
    CONVERGED = "converged"
    """The step fell below the smallest step."""
    TARGET = "target"
    """A feasible point reached `target`."""
    MAX_EVALS = "max_evals"
    """The budget of evaluations is spent."""
    MAX_TIME = "max_time"
    """The time is up."""
    CALLBACK = "callback"
    """The callback stopped it."""
    UNBOUNDED = "unbounded"
    """The objective seems to fall without limit."""
    ALL_FAILED = "all_failed"
    """No evaluation succeeded."""
    INTERRUPTED = "interrupted"
    """An exception, Ctrl-C or the shutdown of its executor ended it."""
    STOPPED = "stopped"
    """A stopping rule or an outage ended it, or x grew without limit. The message says which."""
