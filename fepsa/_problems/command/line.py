"""Reads a command, and makes its paths hold in any working folder."""

import os
import re
import shlex
import shutil
from collections.abc import Iterable
from pathlib import Path

from ..._values.errors import ProblemError
from .files import Layout, PathLike

# What is escaped or quoted comes first, so that the group finds only what a shell would act on.
_SHELL_OPERATOR = re.compile(r"""\\.|'[^']*'|"(?:\\.|[^"\\])*"|([|&;<>]+|`|\$\()""", re.S)


def read_command(
    command: PathLike | Iterable[PathLike], copied: Layout
) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The program with its arguments, and those relative paths among them that were anchored.

    Paths in `copied` are left alone, since they are in each evaluation's own folder.
    """
    words = _words(command)
    if not words:
        raise ProblemError("expected a program to run, got an empty command")
    full = [_find_program(words[0])]
    anchored = []
    for word in words[1:]:
        option, equals, value = word.partition("=")
        prefix, path = (option + equals, value) if option.startswith("-") else ("", word)
        if _is_relative_path(path, copied):
            path = os.path.join(os.getcwd(), path)
            anchored.append(path)
        full.append(prefix + path)
    return tuple(full), tuple(anchored)


def modification_times(paths: Iterable[str]) -> dict[str, int]:
    return {path: os.stat(path).st_mtime_ns for path in paths if os.path.isfile(path)}


def _words(command: PathLike | Iterable[PathLike]) -> list[str]:
    if isinstance(command, os.PathLike) or (isinstance(command, str) and os.path.isfile(command)):
        return [os.fspath(command)]
    if isinstance(command, str):
        return _split(command)
    try:
        return [os.fsdecode(word) for word in command]
    except TypeError:
        raise TypeError(
            f"command must be a string, or a list of strings and paths, got {command!r}"
        ) from None


def _split(command: str) -> list[str]:
    escaped = command.replace("\\", "\\\\") if os.name == "nt" else command
    try:
        words = shlex.split(escaped)
    except ValueError as error:
        raise ProblemError(f"cannot split the command {command!r}: {error}") from None
    for operator in filter(None, _SHELL_OPERATOR.findall(escaped)):
        raise ProblemError(
            f"the command holds {operator!r}, but no shell runs it; put that line in a script, "
            "or quote the word if it is an argument"
        )
    return words


def _find_program(name: str) -> str:
    # Links stay as they are: a virtual environment's Python is one.
    found = shutil.which(os.path.join(os.curdir, name)) or shutil.which(name)
    if found:
        return str(Path(found).absolute())
    if os.path.isfile(name):
        raise ProblemError(
            f"the program {name!r} is not executable; "
            "use chmod +x, or put its interpreter first in the command"
        )
    raise ProblemError(f"the program {name!r} was found neither from {os.getcwd()!r} nor on PATH")


def _is_relative_path(word: str, copied: Layout) -> bool:
    if not Path(word).parts or copied.holds(Path(word)) or os.path.isabs(word):
        return False
    # A bare word such as "fast" or "test" is more likely a setting than the folder of that name.
    return os.path.isfile(word) or (bool(os.path.dirname(word)) and os.path.isdir(word))
