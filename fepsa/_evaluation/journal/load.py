"""Reads a journal as a history."""

import os
from pathlib import Path

import numpy as np

from ..._values.conversion import Variables
from ..._values.errors import JournalError
from ..._values.grid import Grid
from ..._values.names import Names
from ..._values.space import space_around
from ..history import History
from ..table import Table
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
    problem = header.problem
    if goal is None or problem.variables is None:
        lower = np.array(problem.lower)
        grid = Grid.read(None, problem.granularity, lower.size)
        space = space_around(lower, lower, np.array(problem.upper), grid, 1.0)
        table = Table(Names.plain(lower.size), space)
    else:  # the ranges of named variables may have changed since the header
        variables = Variables.called(problem.variables)
        table = Table(Names(variables, goal.objectives, goal.signs, goal.shows_outputs))
        table.labels = [entry.labels for entry in entries if entry.labels is not None]
    if entries:
        table.extend(
            [entry.key for entry in entries],
            [entry.outputs for entry in entries],
            [entry.origin for entry in entries],
            lambda violations: np.einsum("ij,ij->i", violations, violations),
            contents.tolerances,
        )
    return History(table)
