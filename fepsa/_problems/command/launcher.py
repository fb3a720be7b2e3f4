"""What `CommandProblem` and `Program` share: a command, its files, and how its end is judged."""

import functools
import signal
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import attrs

from ..._values.errors import ProblemError
from ..._values.validators import check_integer
from .files import Layout, PathLike, read_files
from .line import modification_times, read_command
from .output import decode
from .process import Finished, fresh_folder, run_program
from .result_line import UnreadableError, excerpt


@attrs.frozen
class Launcher:
    command: tuple[str, ...]
    anchored: tuple[str, ...]
    layout: Layout
    keep_in: Path | None
    max_output: int

    @classmethod
    def of(
        cls,
        command: PathLike | Iterable[PathLike],
        files: PathLike | Iterable[PathLike],
        keep_in: PathLike | None,
        max_output: int,
    ) -> "Launcher":
        check_integer("max_output", max_output, 1)
        layout = read_files(files)
        kept = None if keep_in is None else Path(keep_in).absolute()
        for path in layout.places:
            if kept is not None and kept.is_relative_to(path):
                raise ProblemError(f"keep_in lies in {str(path)!r}, which is copied into it")
        return cls(*read_command(command, layout), layout, kept, max_output)

    @contextmanager
    def folder(self) -> Iterator[Path]:
        with fresh_folder(self.keep_in) as folder:
            self.layout.fill(folder)
            yield folder

    def run(self, arguments: Iterable[str], folder: Path) -> tuple[Finished, Callable[[], bytes]]:
        """How it ended, and a call that gives its standard output or raises `UnreadableError`."""
        before = modification_times(self.anchored)
        finished = run_program([self.command[0], *arguments], folder, self.max_output)
        return finished, functools.partial(self._printed, finished, before)

    def reason(self, parts: list[str], finished: Finished | None, folder: Path) -> str:
        """Why an evaluation failed: these parts, and where to look further."""
        stderr = "" if finished is None else decode(finished.stderr).strip()
        if stderr:
            parts = [*parts, f"standard error ends {excerpt(stderr)}"]
        return "; ".join(parts if self.keep_in is None else [*parts, f"its folder is {folder}"])

    def _printed(self, finished: Finished, before: dict[str, int]) -> bytes:
        # A left-over output file looks like a script, but would carry values between runs.
        for path, _ in before.items() - modification_times(self.anchored).items():
            raise UnreadableError(
                f"the argument {path!r} changed during the evaluation, and all evaluations share "
                "it (if it is an output file, delete it before making the problem)"
            )
        if finished.stdout is None:
            raise UnreadableError(f"the output passed max_output={self.max_output} bytes")
        status = finished.status
        if status < 0:
            name = signal.strsignal(-status)
            raise UnreadableError(f"the program was killed by signal {-status} ({name})")
        if status:
            raise UnreadableError(f"the program exited with status {status}")
        return finished.stdout
