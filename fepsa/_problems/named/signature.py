"""Checks a problem's names against its simulation, before anything is run."""

import inspect
from collections.abc import Callable, Sequence

from ..._values.coordinates import suggestion
from ..._values.errors import ProblemError


def check_parameters(
    simulate: Callable[..., object], variables: Sequence[str], outputs: Sequence[str]
) -> None:
    """A simulation that knows its own names, as a `Program` does, checks them itself."""
    if (check := getattr(simulate, "_check_names", None)) is not None:
        check(variables, outputs)
        return
    try:
        parameters = inspect.signature(simulate, follow_wrapped=False).parameters.values()
    except (TypeError, ValueError):  # a compiled function may not say what it takes
        return
    keywords = [p.name for p in parameters if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)]
    if not any(p.kind is p.VAR_KEYWORD for p in parameters):
        for name in (name for name in variables if name not in keywords):
            raise ProblemError(
                f"simulate is called with each variable as a keyword, but takes no {name!r}; "
                + suggestion(name, keywords, "parameters")
            )
    for p in parameters:
        is_required = p.default is p.empty and p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)
        if is_required and p.name not in variables:
            raise ProblemError(
                f"simulate needs {p.name!r}, which is not a variable; "
                + suggestion(p.name, variables, "variables")
            )
