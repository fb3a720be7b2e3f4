"""A simulation that runs an external program on filled-in templates."""

import functools
import os
import re
import stat
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs

from ..._values.arrays import describe
from ..._values.code_pages import encoding_of
from ..._values.conversion import Variables, name_of, suggestion
from ..._values.errors import ProblemError
from ..._values.outputs import Failure
from ..goals.goal import missing_output
from ..journal_names import digest
from .files import PathLike
from .launcher import Launcher
from .output import decode
from .readers import JsonField, Match, Reader, parse_json
from .result_line import UnreadableError, excerpt
from .templates import Template, UnwritableError
from .written import as_written

_LONG_AGO = 400_000_000
"""An output file that was copied in is dated back, so that it cannot pass for a new result."""

_CODE_PAGES = ("cp1252", "cp850", "cp437", "cp1250", "cp1251", "cp866", "cp1253", "cp932", "cp936")
"""Those of Windows and its console. A pattern is tried in each, if the output is not Unicode."""


class Program:
    """Runs a program in the place of a `SimulationProblem`'s function.

    Each evaluation gets a fresh folder, with the templates filled in. `{{width}}` becomes the
    value of the variable `width` with all its digits, and `{{width:10.3E}}` follows that format of
    Python's, and the run then keeps to values that it can write. No shell takes part. A nonzero
    exit status or an unreadable output is a `Failure`.

    Args:
        command: The program and its arguments, as a list or as a string with a shell's quoting.
            The arguments may hold placeholders too.
        templates: The files to fill in, each of at most 50 MB. They are read once, here.
        outputs: For each name, a regular expression to find in standard output, a `Match` or a
            `JsonField`.
        files: Other files and folders to copy into each evaluation's folder.
        keep_in: A folder in which to make and keep the evaluations' folders. By default they are
            temporary.
        max_output: The most bytes of standard output, and of each file that is read.

    Raises:
        ProblemError: The program or a file is missing, or a pattern is malformed.
    """

    def __init__(
        self,
        command: PathLike | Iterable[PathLike],
        *,
        outputs: Mapping[str, str | re.Pattern[str] | Match | JsonField],
        templates: PathLike | Iterable[PathLike] = (),
        files: PathLike | Iterable[PathLike] = (),
        keep_in: PathLike | None = None,
        max_output: int = 10_000_000,
    ) -> None:
        if not isinstance(outputs, Mapping) or not outputs:
            raise ProblemError(
                f'expected outputs such as {{"gain": r"^gain = (\\S+)"}}, got {describe(outputs)}'
            )
        self._readers: dict[str, Reader] = {
            name_of(name): one if isinstance(one, Reader) else Match(one)
            for name, one in outputs.items()
        }
        sources = {Path(os.path.abspath(path)): path for path in _listed(templates)}
        filled = {source: Template.read(source) for source in sources}
        others = [one for one in _listed(files) if Path(os.path.abspath(one)) not in sources]
        self._launcher = Launcher.of(command, [*sources.values(), *others], keep_in, max_output)
        places = self._launcher.layout.places
        self._templates = {places[source]: template for source, template in filled.items()}
        self._arguments = list(map(Template.of, self._launcher.command[1:]))
        self._near_misses = {
            miss: place for place, template in self._places() for miss in template.near_misses()
        }

    def __call__(self, **variables: Any) -> dict[str, Any] | Failure:
        """Run the program once, and return its outputs by name."""
        self._check_placeholders(list(variables))
        launcher = self._launcher
        finished = None
        with launcher.folder() as folder:
            try:
                for place, template in self._templates.items():
                    mode = (folder / place).stat().st_mode
                    (folder / place).chmod(mode | stat.S_IWRITE)  # it may be read-only
                    template.write(folder / place, variables)
                    (folder / place).chmod(mode)
                for reader in self._readers.values():
                    if reader.file is not None and (folder / reader.file).is_file():
                        os.utime(folder / reader.file, (_LONG_AGO, _LONG_AGO))
                arguments = [word.filled(variables) for word in self._arguments]
                finished, check = launcher.run(arguments, folder)
                return self._read(check(), folder)
            except (UnreadableError, UnwritableError) as flaw:
                parts = [str(flaw)]
                if finished is not None and finished.stdout:
                    parts.append(f"standard output is {excerpt(decode(finished.stdout))}")
                return Failure(launcher.reason(parts, finished, folder))

    def __repr__(self) -> str:
        return f"<Program {Path(self._launcher.command[0]).name}: {', '.join(self._readers)}>"

    def _read(self, stdout: bytes, folder: Path) -> dict[str, Any]:
        @functools.cache
        def content(file: Path | None) -> bytes:
            return stdout if file is None else self._content(folder / file)

        texts = functools.cache(lambda file, encoding: _lines(decode(content(file), encoding)))
        parsed = functools.cache(parse_json)
        found = {}
        for name, reader in self._readers.items():
            try:
                likely = encoding_of(content(reader.file))
                encodings = [likely] if likely.startswith("utf") else [likely, *_CODE_PAGES]
                each = (texts(reader.file, one) for one in encodings)
                found[name] = reader._read(each, parsed)
            except UnreadableError as flaw:
                source = reader.file or "standard output"
                raise UnreadableError(f"cannot read {name} from {source}: {flaw}") from None
        return found

    def _content(self, path: Path) -> bytes:
        if not path.is_file() or path.stat().st_mtime == _LONG_AGO:
            raise UnreadableError("the program did not write that file")
        limit = self._launcher.max_output
        if path.stat().st_size > limit:
            raise UnreadableError(f"it is larger than max_output={limit} bytes")
        return path.read_bytes()

    def _check_names(self, variables: Sequence[str], outputs: Sequence[str]) -> None:
        used = self._check_placeholders(variables)
        for name in variables:
            if name not in used:
                raise ProblemError(
                    f"the variable {name!r} would have no effect: "
                    f"no template or argument holds {{{{{name}}}}}"
                )
        for name in outputs:
            if name not in self._readers:
                raise missing_output(name, [*self._readers, *variables])

    def _check_placeholders(self, variables: Sequence[str]) -> set[str]:
        used = set()
        spellings = {name.casefold() for name in variables}
        for miss, place in self._near_misses.items():
            for word in re.findall(r"\w+", miss.partition(":")[0]):
                if word.casefold() in spellings:
                    raise ProblemError(
                        f"{place} holds {miss}, which is no placeholder; write {{{{{word}}}}} or, "
                        f"with a format, {{{{{word}:8.3f}}}}, and work out any formula in Python"
                    )
        for place, template in self._places():
            for one in template.placeholders:
                if one.variable not in variables:
                    raise ProblemError(
                        f"{place} holds {one}, which is not a variable; "
                        + suggestion(one.variable, variables, "variables")
                    )
                used.add(one.variable)
        return used

    def _places(self) -> list[tuple[Path | str, Template]]:
        return [*self._templates.items(), *(("the command", word) for word in self._arguments)]

    def _as_written(self, variables: Variables) -> Variables:
        """The variables, kept to the values that the placeholders can write."""
        found = dict.fromkeys(one for _, each in self._places() for one in each.placeholders)
        kinds = {}
        for (name, kind), axis in zip(variables.kinds.items(), variables.axes, strict=True):
            # An entry is written by its own placeholders, and by those of its whole array.
            own = [one for one in found if one.name in (name, name.partition("[")[0])]
            kinds[name] = as_written(name, kind, axis, own)
        return attrs.evolve(variables, kinds=kinds)

    def _journal_name(self) -> tuple[str, None]:
        """From what decides the outputs. Its folder may move."""
        program, *words = (Path(word).name for word in self._launcher.command)
        return digest(program, words, [one.as_utf8() for one in self._templates.values()]), None


def _lines(text: str) -> str:
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _listed(paths: PathLike | Iterable[PathLike]) -> list[PathLike]:
    return [paths] if isinstance(paths, str | os.PathLike) else list(paths)
