"""The errors that fepsa raises, beside `ValueError` and `TypeError` for a bad option."""


class FepsaError(Exception):
    """The base of fepsa's own errors."""


class ProblemError(FepsaError, ValueError):
    """The problem, its start or something that it returned is malformed."""


class ComponentError(FepsaError, ValueError):
    """A component broke a rule of its interface. The message names both."""

    @classmethod
    def _of(cls, component: object, complaint: str) -> "ComponentError":
        return cls(f"{type(component).__name__} {complaint}")


class JournalError(FepsaError):
    """A journal was refused, or could not be read or written. The message says why."""
