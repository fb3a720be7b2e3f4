"""Reads a journal's lines one at a time, so that a huge file that is none is never held."""

from collections.abc import Iterator
from pathlib import Path
from typing import TextIO

_PIECE = 1 << 20
"""A longer line is measured, a piece at a time, before it is read."""
_LONGEST_UNSOUND = 1 << 26
"""The most that is read of what cannot be a record. A crash tears one write, which is far less."""
_LONGEST = 1 << 30
"""The most that is read of what may be a record: some fifty million numbers."""


class OverlongError(Exception):
    """The next line is too long to be a record, whole or torn. `start` is its beginning."""

    def __init__(self, start: bytes) -> None:
        super().__init__(f"it is over {_LONGEST_UNSOUND >> 20} MB long, and is no record")
        self.start = start


def open_raw(file: Path | int) -> TextIO:
    """One character for each byte. Unlike a binary file, it ends a line at CR, LF or CRLF."""
    return open(file, encoding="latin-1", newline="", closefd=isinstance(file, Path))


def read_lines(file: TextIO, mark: bytes) -> Iterator[bytes]:
    """The lines with their endings. A first line that lacks `mark` early on is no record."""
    for line in _pieces(file):
        if len(line) == _PIECE and not _is_ended(line):
            line += _rest_of(line.encode("latin-1"), file, mark)
        yield line.encode("latin-1")
        if not _is_ended(line):
            return  # a run may be writing the rest, which must not be taken for another line
        if line.strip():
            mark = b""


def _rest_of(start: bytes, file: TextIO, mark: bytes) -> str:
    may_be_record = mark in start and b"{" in start and b"\0" not in start
    place = file.tell()
    size = 0
    last = ""
    for piece in _pieces(file):
        size += len(piece)
        last = piece.rstrip()[-1:] or last
        may_be_record &= "\0" not in piece
        if size > (_LONGEST if may_be_record else _LONGEST_UNSOUND):
            raise OverlongError(start)
        if _is_ended(piece):
            break
    if size > _LONGEST_UNSOUND and last != "}":
        raise OverlongError(start)
    file.seek(place)
    return file.read(size)


def _pieces(file: TextIO) -> Iterator[str]:
    return iter(lambda: file.readline(_PIECE), "")


def _is_ended(line: str) -> bool:
    return line.endswith(("\n", "\r"))
