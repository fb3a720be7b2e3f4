"""The files that each evaluation gets a copy of, and where in its folder they lie."""

import os
import shutil
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import TypeAlias

import attrs

from ..._values.errors import ProblemError

PathLike: TypeAlias = str | os.PathLike[str]

POINT_FILE = "fepsa-point.txt"


@attrs.frozen
class Layout:
    """The contents of an evaluation's folder, by their paths within it.

    Attributes:
        places: Where each file or folder that was listed goes, by its absolute path.
        copies: The source of each copy.
        links: The copy in a subfolder that each bare name stands for.
    """

    places: dict[Path, Path]
    copies: dict[Path, Path]
    links: dict[Path, Path]

    def holds(self, path: Path) -> bool:
        places = (*self.copies, *self.links)
        return os.pardir not in path.parts and any(map(path.is_relative_to, places))

    def fill(self, folder: Path) -> None:
        for place, source in self.copies.items():
            (folder / place).parent.mkdir(parents=True, exist_ok=True)
            _copy(source, folder / place)
        for name, place in self.links.items():
            try:
                (folder / name).symlink_to(place, (folder / place).is_dir())
            except OSError:  # Windows and some shared disks allow no links
                _copy(folder / place, folder / name)


def read_files(files: PathLike | Iterable[PathLike]) -> Layout:
    listed = [files] if isinstance(files, str | os.PathLike) else files
    placed = {Path(POINT_FILE): Path(POINT_FILE)}
    for one in listed:
        source = Path(os.path.abspath(one))
        if not source.exists():
            raise ProblemError(f"{str(source)!r}, which is listed in files, does not exist")
        place = _place(one, source)
        if place in placed:
            raise _clash(source, placed[place], place)
        placed[place] = source
    copies = {place: source for place, source in placed.items() if _needs_a_copy(place, placed)}
    # A program may also open a listed file by its bare name, if that names nothing else.
    names = Counter(place.name for place in placed)
    taken = {place.parts[0] for place in placed}
    links = {Path(p.name): p for p in placed if names[p.name] == 1 and p.name not in taken}
    del placed[Path(POINT_FILE)], copies[Path(POINT_FILE)]
    return Layout({source: place for place, source in placed.items()}, copies, links)


def _place(listed: PathLike, source: Path) -> Path:
    """A relative path is kept. Any other would leave the folder, so its last name is taken."""
    path = Path(os.path.normpath(listed))
    if not source.name:
        raise ProblemError(f"files lists {str(source)!r}, which is a whole file system")
    is_inside = path.parts and not path.anchor and os.pardir not in path.parts
    return path if is_inside else Path(source.name)


def _needs_a_copy(place: Path, placed: dict[Path, Path]) -> bool:
    """What lies in a folder that is listed too comes with that folder."""
    outer = [parent for parent in place.parents if parent in placed]
    for parent in outer:
        if placed[parent] / place.relative_to(parent) != placed[place]:
            raise _clash(placed[place], placed[parent], parent)
    return not outer


def _clash(one: Path, other: Path, place: Path) -> ProblemError:
    if place == Path(POINT_FILE):
        return ProblemError(f"files lists {str(one)!r}, but {POINT_FILE!r} holds the point")
    return ProblemError(
        f"two of files, {str(other)!r} and {str(one)!r}, would both take the name "
        f"{str(place)!r} in an evaluation's folder"
    )


def _copy(source: Path, target: Path) -> None:
    (shutil.copytree if source.is_dir() else shutil.copy)(source, target)
