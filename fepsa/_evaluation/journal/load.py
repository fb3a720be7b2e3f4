"""Reads a journal as a history."""

import os
from pathlib import Path

import numpy as np

from ..._values.coordinates import Variables
from ..._values.errors import JournalError
from ..._values.legend import Legend
from ..history import History
from .file import read_contents


def load_history(path: str | os.PathLike[str]) -> History:
    """Read a journal without its problem, also while a run is writing it.

    Args:
        path: The file that a run was given as `journal`.

    Returns:
        The evaluations in the order in which they finished, with no generations. Feasibility is
        judged by the goal and tolerances of the last run that added to it, and `h` is the sum of
        the squared violations.

    Raises:
        JournalError: The file cannot be read, is no journal, is damaged, or is of a newer format.
    """
    contents = read_contents(Path(path))
    header = contents.header
    if header is None:
        raise JournalError(f"{path} is empty: no run has begun a journal in it")
    entries = contents.entries
    goal = contents.goal
    legend = None
    if goal is not None and (names := header.problem.variables) is not None:
        variables = Variables.called(names)
        legend = Legend(variables, goal.objectives, goal.signs, goal.shows_outputs)
    history = History(len(header.problem.lower), legend)
    if legend is None:  # the ranges of named variables may have changed since the header
        history._bounds = np.array(header.problem.lower), np.array(header.problem.upper)
    history._labels = [entry.labels for entry in entries if entry.labels is not None]
    if entries:
        history._extend(
            [entry.key for entry in entries],
            [entry.outputs for entry in entries],
            [entry.origin for entry in entries],
            lambda violations: np.einsum("ij,ij->i", violations, violations),
            contents.tolerances,
        )
    return history
