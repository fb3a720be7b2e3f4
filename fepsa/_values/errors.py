"""The errors that fepsa raises, beside `ValueError` and `TypeError` for a bad option."""


class FepsaError(Exception):
    """The base of fepsa's own errors."""

    __module__ = "fepsa"  # a traceback then shows the name by which it is caught


class ProblemError(FepsaError, ValueError):
    """The problem, its start or something that it returned is malformed."""

    __module__ = "fepsa"


class ComponentError(FepsaError, ValueError):
    """A component broke a rule of its interface. The message names both."""

    __module__ = "fepsa"


class JournalError(FepsaError):
    """A journal was refused, or could not be read or written. The message says why."""

    __module__ = "fepsa"


def broken_rule(component: object, complaint: str) -> ComponentError:
    return ComponentError(f"{type(component).__name__} {complaint}")
