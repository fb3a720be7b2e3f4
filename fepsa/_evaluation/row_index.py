"""Finds a history's row by its coordinates, in arrays alone: a dict would outweigh the rows."""

from array import array
from zlib import crc32

from .._values.arrays import Array

_EMPTY = -1


class RowIndex:
    """A hash table with linear probing. Its hash is the same in every process."""

    def __init__(self) -> None:
        self._hashes = array("I")
        self._slots = array("i", [_EMPTY]) * 64

    def find(self, key: bytes, rows: Array) -> int | None:
        """The index of the row whose bytes are `key`, if it was added and is among `rows`."""
        code = crc32(key)
        slots = self._slots
        slot = code % len(slots)
        while (row := slots[slot]) != _EMPTY:
            if self._hashes[row] == code and row < len(rows) and rows[row].tobytes() == key:
                return row
            slot = (slot + 1) % len(slots)
        return None

    def add(self, key: bytes) -> None:
        """Note the next row."""
        self._hashes.append(crc32(key))
        first_unplaced = len(self._hashes) - 1
        if 2 * len(self._hashes) > len(self._slots):
            self._slots = array("i", [_EMPTY]) * (2 * len(self._slots))
            first_unplaced = 0
        slots = self._slots
        for row in range(first_unplaced, len(self._hashes)):
            slot = self._hashes[row] % len(slots)
            while slots[slot] != _EMPTY:
                slot = (slot + 1) % len(slots)
            slots[slot] = row
