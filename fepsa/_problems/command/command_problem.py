"""A problem whose outputs come from an external program."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any, get_args

import attrs
import numpy as np
from numpy.typing import ArrayLike

from ..._values.arrays import Array, real_array
from ..._values.bounds import BoundsLike, read_bounds, rereadable
from ..._values.excerpts import abridged
from ..._values.outputs import Failure, Returned
from ..journal_names import digest
from ..named.several import with_objectives
from ..problem import Posing, Problem
from .files import POINT_FILE, PathLike
from .launcher import Launcher
from .output import decode, read_result, read_types
from .result_line import ResultLine, UnreadableError, excerpt

_TYPES_SHOWN = 100
"""Characters of the declared types in a failure's reason; there may be thousands of types."""


@attrs.frozen(eq=False, init=False)
class CommandProblem(Problem):
    """A problem that runs a program for each point, by the protocol of NOMAD's batch mode.

    The program runs with no shell, in a fresh folder. Its last argument is a file that holds the
    point on one line, and it prints its outputs on standard output. A nonzero exit status or an
    unreadable result is a failed evaluation.

    Args:
        command: The program and its arguments, as a list or as a string with a shell's quoting.
            Relative paths of existing files are taken from the present working folder.
        outputs: The type of each printed value, in order, such as "OBJ PB PB": OBJ for the
            objective, PB or CSTR for c <= 0, EB for a c <= 0 whose violation fails the
            evaluation, EQ for c_eq = 0, and NOTHING or EXTRA_O for a value to ignore.
            NOMAD's other types are read too. Several OBJ are for `Solver.solve_front`.
        bounds: As for `Problem`.
        integrality: As for `Problem`.
        granularity: As for `Problem`.
        files: Files and folders to copy into each evaluation's folder. One in a subfolder of
            the present working folder keeps its relative path.
        keep_in: A folder in which to make and keep the evaluations' folders. By default they are
            temporary.
        result_line: Which line of numbers is the result: the "only" one that has the right
            count, the "first" or the "last".
        max_output: The most bytes of standard output. Past it, the program is killed and the
            evaluation fails.

    Raises:
        ProblemError: The program or one of `files` is missing, or `outputs` is malformed.
    """

    command: tuple[str, ...]
    outputs: tuple[str, ...]
    bounds: "BoundsLike | None"
    integrality: ArrayLike | None
    granularity: ArrayLike | None
    files: tuple[Path, ...]
    keep_in: Path | None
    result_line: ResultLine
    max_output: int
    _launcher: Launcher = attrs.field(repr=False)

    def __init__(
        self,
        command: PathLike | Iterable[PathLike],
        outputs: str | Iterable[str] = "OBJ",
        *,
        bounds: "BoundsLike | None" = None,
        integrality: ArrayLike | None = None,
        granularity: ArrayLike | None = None,
        files: PathLike | Iterable[PathLike] = (),
        keep_in: PathLike | None = None,
        result_line: ResultLine = "only",
        max_output: int = 10_000_000,
    ) -> None:
        bounds = rereadable(bounds)
        if bounds is not None:
            read_bounds(bounds, None)
        choices = get_args(ResultLine)
        if result_line not in choices:
            raise ValueError(f"result_line must be one of {choices}, got {result_line!r}")
        launcher = Launcher.of(command, files, keep_in, max_output)
        self.__attrs_init__(
            command=launcher.command,
            outputs=read_types(outputs),
            bounds=bounds,
            integrality=integrality,
            granularity=granularity,
            files=tuple(launcher.layout.places),
            keep_in=launcher.keep_in,
            result_line=result_line,
            max_output=max_output,
            launcher=launcher,
        )

    def evaluate(self, x: Array) -> Returned:
        """Run the program at x, and return (f, c, c_eq) or a `Failure`."""
        with self._launcher.folder() as folder:
            point = folder / POINT_FILE
            point.write_text(_as_line(x), encoding="ascii")
            finished, printed = self._launcher.run([*self.command[1:], str(point)], folder)
        try:
            return read_result(decode(printed()), self.outputs, self.result_line)
        except UnreadableError as error:
            count = len(self.outputs)
            types = abridged(" ".join(self.outputs), _TYPES_SHOWN)
            expected = f"expected {count} number{'s' * (count > 1)} ({types})"
            if finished.stdout is not None:
                expected += f", got {excerpt(decode(finished.stdout))}"
            return Failure(self._launcher.reason([str(error), expected], finished, folder))

    def _as_posed(self, x0: Any) -> Posing:
        return with_objectives(self, self.outputs.count("OBJ"), x0)

    def _journal_name(self) -> tuple[str, None]:
        words = [Path(word).name for word in self.command]  # its folder may move
        return digest(words[0], words, self.outputs), None


def _as_line(x: Array) -> str:
    """Exact, and a whole number has no ".0", so that a program can read it as an integer."""
    values = np.ravel(real_array(x, "x")).tolist()
    return " ".join(repr(value).removesuffix(".0") for value in values) + "\n"
