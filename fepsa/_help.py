"""Makes `help` show signatures that can be read."""

import inspect
import textwrap
from typing import Any

_WIDTH = 72


class _PlainSignature(inspect.Signature):
    """It keeps the annotations, but prints none: `ArrayLike` alone comes to 300 characters."""

    def __str__(self, **_: object) -> str:
        bare = [one.replace(annotation=one.empty) for one in self.parameters.values()]
        return textwrap.fill(str(inspect.Signature(bare)), _WIDTH, subsequent_indent="        ")

    format = __str__  # which `help` calls from Python 3.13 on


def with_plain_help(public: Any) -> Any:
    """Give such a signature to a function of fepsa, or to each method of a class."""
    methods = inspect.getmembers(public, inspect.isroutine) if inspect.isclass(public) else []
    for member in public, *dict(methods).values():
        function: Any = getattr(member, "__func__", member)
        if inspect.isfunction(function) and function.__module__.startswith(__package__):
            vars(function)["__signature__"] = _PlainSignature.from_callable(function)
    return public
