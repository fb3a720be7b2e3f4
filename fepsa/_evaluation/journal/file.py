"""A journal's file: one writer at a time, and every line on the disk before the run goes on."""

import errno
import logging
import os
import re
import sys
import weakref
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from io import FileIO
from pathlib import Path

from ..._values.errors import JournalError
from .format import Contents, parse
from .lines import open_raw

if sys.platform == "win32":
    import msvcrt
else:
    import fcntl

_VERSION = re.compile(rb'"version"\s*:\s*(?=\d)')

_log = logging.getLogger("fepsa")
_locked: "weakref.WeakSet[FileIO]" = weakref.WeakSet()


def read_contents(path: Path) -> Contents:
    """Read a journal without its lock, so also while a run writes it."""
    with _explained("read", path), open_raw(path) as file:
        return parse(file, path)


class JournalFile:
    """Nothing in an existing file changes before the first `append`."""

    def __init__(self, path: Path) -> None:
        self.path = path.absolute()  # an evaluation may change the working folder
        self._file: FileIO | None = None
        self._length = self._version = 0

    def open(self) -> Contents:
        """Create the file if need be, lock it and read it."""
        with _explained("open", self.path):
            if self.path.exists() and not self.path.is_file():
                raise JournalError(f"the journal {self.path} must be a regular file")
            self._file = file = FileIO(self.path, "a+")
            try:
                _lock(file, self.path)
                file.seek(0)
                with open_raw(file.fileno()) as raw:
                    contents = parse(raw, self.path)
            except BaseException:
                self.close()
                raise
        self._length = contents.length
        self._version = contents.version
        return contents

    @property
    def has_grown(self) -> bool:
        """Whether another run has added to it since it was closed."""
        with suppress(OSError):
            return self._file is None and self.path.stat().st_size > self._length
        return False

    def _held(self) -> FileIO:
        """The locked file, which must be as it was closed, since new lines build on the old."""
        length = self._length
        if self._file is None and self.open().length != length:
            self.close()
            self._length = length
            raise JournalError(
                f"the journal {self.path} was changed or removed after this run had closed it, so "
                "nothing was stored; start the run again, and tell it there"
            )
        assert self._file is not None
        return self._file

    def append(self, lines: bytes) -> None:
        file = self._held()
        is_new = not self._length
        with _explained("write to", self.path):
            if file.seek(0, os.SEEK_END) > self._length:
                file.truncate(self._length)  # a torn line
            if not is_new:
                file.seek(self._length - 1)
                lines = lines if file.read(1) == b"\n" else b"\n" + lines
            written = 0
            while written < len(lines):
                written += file.write(lines[written:])
            self._length += written
            os.fsync(file.fileno())
        if is_new:
            _sync_folder(self.path.parent)

    def raise_version(self, version: int) -> None:
        """Change that one digit, so that an older release asks for an upgrade and misreads none."""
        self._held()
        if self._version < version:
            with _explained("write to", self.path), self.path.open("r+b") as file:
                digit = _VERSION.search(file.read(self._length))
                if digit:
                    file.seek(digit.end())
                    file.write(b"%d" % version)
            self._version = version

    def close(self) -> None:
        """Release the lock. A later `append` takes it again."""
        if self._file is not None:
            file = self._file
            self._file = None
            file.close()


@contextmanager
def _explained(action: str, path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        message = f"cannot {action} the journal {path}: {error.strerror or error}"
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            message += ". What it holds is safe: make room, and the same call resumes"
        raise JournalError(message) from error


def _lock(file: FileIO, path: Path) -> None:
    """Take a lock that the system drops when this process ends, however it ends."""
    try:
        if sys.platform == "win32":
            file.seek(2**31 - 2)  # a locked byte cannot be read, so it lies past the lines
            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        raise JournalError(
            f"the journal {path} is in use by another run. Let that one end or, if it came from "
            "Solver.start, call its close()"
        ) from None
    except OSError as error:  # some file systems of clusters have no locks
        _log.warning("%s cannot be locked (%s); let no other run write to it", path, error)
    _locked.add(file)


def _sync_folder(folder: Path) -> None:
    """Make a new file's name survive a power cut, where the system can."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _drop_inherited_locks() -> None:
    """A forked child shares its parent's locks, and would hold them after the parent's end."""
    for file in list(_locked):
        file.close()


if sys.platform != "win32":
    os.register_at_fork(after_in_child=_drop_inherited_locks)
