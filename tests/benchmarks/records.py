"""The last measured result of each solver on each case, kept in `results/` as CSV."""

import csv
from pathlib import Path
from typing import NamedTuple

FOLDER = Path(__file__).with_name("results")


class Record(NamedTuple):
    suite: str
    name: str
    n: int
    seed: int
    solved_at: int
    """The evaluation that solved the case, or 0."""


def _path(folder, solver):
    return folder / f"{solver.lower().replace(',', '').replace(' ', '-')}.csv"


def read(folder, solver):
    if not (path := _path(folder, solver)).exists():
        return []
    with path.open(newline="", encoding="utf-8") as file:
        return [Record(*row[:2], *map(int, row[2:])) for row in list(csv.reader(file))[1:]]


def write(folder, solver, records):
    """Replace the solver's records of the suites that `records` covers."""
    suites = {record.suite for record in records}
    kept = [record for record in read(folder, solver) if record.suite not in suites]
    folder.mkdir(parents=True, exist_ok=True)
    with _path(folder, solver).open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, lineterminator="\n").writerows([Record._fields, *sorted(kept + records)])
