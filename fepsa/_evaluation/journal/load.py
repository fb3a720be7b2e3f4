"""Reads a journal as a history."""

import os
from pathlib import Path

import numpy as np

from ..._values.errors import JournalError
from ..history import History
from .file import read_contents
from .format import Entry


def load_history(path: str | os.PathLike[str]) -> History:
    """Read a journal without its problem, also while a run is writing it.

    Args:
        path: The file that a run was given as `journal`.

    Returns:
        The evaluations in the order in which they finished, with no generations. Feasibility is
        judged by the tolerances of the last run that added to it, and `h` is the sum of the
        squared violations.

    Raises:
        JournalError: The file cannot be read, is no journal, is damaged, or is of a newer format.
    """
    header, entries, _ = contents = read_contents(Path(path))
    if header is None:
        raise JournalError(f"{path} is empty: no run has begun a journal in it")
    history = History(len(header.problem.lower))
    distinct: dict[bytes, Entry] = {}
    for entry in entries:
        distinct.setdefault(entry.key, entry)
    if distinct:
        keys, outputs, origins, _ = zip(*distinct.values(), strict=True)
        history._extend(
            np.frombuffer(b"".join(keys)).reshape(len(keys), -1),
            outputs,
            origins,
            lambda violations: np.einsum("ij,ij->i", violations, violations),
            contents.tolerances(),
        )
    return history
