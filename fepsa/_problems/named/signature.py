"""Reads what a user's function takes, and checks a problem's names against its simulation."""

import functools
import inspect
import sys
import unicodedata
from collections.abc import Callable, Mapping, Sequence

from ..._values.conversion import suggestion
from ..._values.errors import ProblemError

if sys.version_info >= (3, 14):
    from annotationlib import Format


def read_signature(
    function: Callable[..., object], *, follow_wrapped: bool = True
) -> inspect.Signature:
    """As `inspect.signature`, but no annotation is evaluated.

    From Python 3.14 on, one may name what was imported for the type checker alone.
    """
    if sys.version_info >= (3, 14):
        return inspect.signature(
            function, follow_wrapped=follow_wrapped, annotation_format=Format.STRING
        )
    return inspect.signature(function, follow_wrapped=follow_wrapped)


def check_parameters(
    simulate: Callable[..., object],
    variables: Sequence[str],
    outputs: Sequence[str],
    what: str = "simulate",
) -> None:
    """A simulation that knows its own names, as a `Program` does, checks them itself."""
    check = getattr(simulate, "_check_names", None)
    if check is not None:
        check(variables, outputs)
        return
    parameters = _parameters(simulate)
    if parameters is None:
        return
    spellings = _spellings(simulate, variables)
    variables = [spellings.get(name, name) for name in variables]
    keywords = [p.name for p in parameters if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)]
    if not any(p.kind is p.VAR_KEYWORD for p in parameters):
        for name in (name for name in variables if name not in keywords):
            raise ProblemError(
                f"{what} is called with each variable as a keyword, but takes no {name!r}; "
                + suggestion(name, keywords, "parameters")
            )
    for p in parameters:
        is_required = p.default is p.empty and p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)
        if is_required and p.name not in variables:
            raise ProblemError(
                f"{what} needs {p.name!r}, which is not a variable; "
                + suggestion(p.name, variables, "variables")
            )


def check_keyword(function: Callable[..., object], seed_argument: str) -> None:
    parameters = _parameters(function)
    if parameters is None or any(p.kind is p.VAR_KEYWORD for p in parameters):
        return
    names = [p.name for p in parameters if p.kind is not p.POSITIONAL_ONLY]
    if seed_argument not in names:
        raise ProblemError(
            f"seed_argument is {seed_argument!r}, but the function takes no such keyword; "
            + suggestion(seed_argument, names, "parameters")
        )


def taking(function: Callable[..., object], names: Sequence[str]) -> Callable[..., object]:
    """The function, so that it takes these names as keywords.

    Python respells a parameter's name: the micro sign becomes the Greek letter, for one.
    """
    spellings = _spellings(function, names)
    return functools.partial(_respelt, function, spellings) if spellings else function


def _respelt(
    function: Callable[..., object], spellings: Mapping[str, str], /, **values: object
) -> object:
    return function(**{spellings.get(name, name): value for name, value in values.items()})


def _spellings(function: Callable[..., object], names: Sequence[str]) -> dict[str, str]:
    unmatched = {p.name for p in _parameters(function) or ()} - set(names)
    normal = {name: unicodedata.normalize("NFKC", name) for name in names}
    return {name: normal[name] for name in names if normal[name] in unmatched}


def _parameters(function: Callable[..., object]) -> list[inspect.Parameter] | None:
    try:
        return list(read_signature(function, follow_wrapped=False).parameters.values())
    except (TypeError, ValueError):  # a compiled function may not say what it takes
        return None
