"""The journal's records, as docs/reference/journal.md states them. Each version stays readable."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import attrs
import numpy as np

from ..._values.arrays import Array, describe
from ..._values.keys import key_of, point_of, repeat_of
from ..._values.outputs import Outputs
from ..._values.variables import Label
from .fields import encoded, field, line, number, output, vector
from .fingerprint import Fingerprint

FORMAT = "fepsa-journal"

# The versions. A file has the lowest that can hold its lines, so that older releases read it.
PLAIN = 1
"""Points with their f, c and c_eq."""

NAMED = 2
"""Also the variables and the outputs by name, and the goal."""

REVISED = 3
"""Also what was asked, rounded, corrected or withdrawn."""

UNUSABLE = "the last run's goal cannot judge it"


class GoalName(NamedTuple):
    """The goal by which f, c and c_eq are worked out from the outputs."""

    id: str
    objectives: tuple[str, ...]
    signs: tuple[float, ...]
    shows_outputs: bool


@attrs.frozen
class Header:
    problem: Fingerprint
    seed: int
    feasibility_tol: float
    goal: GoalName | None = None


class Entry(NamedTuple):
    """One evaluation. `tolerances` hold from it on, and `labels` has its variables by name.

    Attributes:
        as_known: What `known=` gave for it, if it came from there. `tell` may have corrected that.
        former: The results that a file held for it before a correction or a retry.
    """

    key: bytes
    outputs: Outputs
    origin: str
    tolerances: Array | None = None
    labels: Mapping[str, Label] | None = None
    as_known: Outputs | None = None
    former: Sequence[Outputs] = ()


class Place(NamedTuple):
    """A point without its outputs."""

    key: bytes
    origin: str = "told"
    labels: Mapping[str, Label] | None = None


class Asked(NamedTuple):
    """What one call of `ask` returned, and how many points it was asked for."""

    places: tuple[Place, ...]
    size: int


class Rounded(NamedTuple):
    """A pending point, and the point with fewer digits that was told for it."""

    places: tuple[Place, ...]


class Budget(NamedTuple):
    """The `max_evals` by which a noisy run plans from here on."""

    max_evals: int


Record: TypeAlias = Entry | Asked | Rounded | Budget


def header_line(header: Header) -> bytes:
    problem = header.problem
    goal = header.goal
    return line(
        format=FORMAT,
        version=PLAIN if goal is None else NAMED,
        problem={
            "name": problem.name,
            "n": len(problem.lower),
            "lower": list(map(encoded, problem.lower)),
            "upper": list(map(encoded, problem.upper)),
            "granularity": problem.granularity,
            "constraints": problem.constraints,
            **({} if goal is None else {"variables": problem.variables}),
        },
        seed=header.seed,
        feasibility_tol=header.feasibility_tol,
        **({} if goal is None else {"goal": _goal_record(goal)}),
    )


def entry_fields(entry: Entry, goal: GoalName | None) -> dict[str, object]:
    fields = place_fields(Place(entry.key, entry.origin, entry.labels))
    fields = {"x": fields["x"], **_verdict(entry.outputs, goal), **fields}
    if goal is not None:
        raw = entry.outputs.raw
        fields["outputs"] = None if raw is None else {k: encoded(v) for k, v in raw.items()}
    if entry.outputs.seed is not None:
        fields["seed"] = entry.outputs.seed
    if entry.as_known is entry.outputs:
        fields["known"] = True
    if entry.tolerances is not None:
        fields["tolerances"] = entry.tolerances.tolist()
    return fields


def place_fields(place: Place) -> dict[str, object]:
    fields = {"x": point_of(place.key).tolist(), "origin": place.origin}
    if place.labels is not None:
        fields["variables"] = place.labels
    repeat = repeat_of(place.key)
    if repeat:
        fields["repeat"] = repeat
    return fields


def note_fields(note: Asked | Rounded) -> dict[str, object]:
    places = list(map(place_fields, note.places))
    return {"asked": places, "count": note.size} if isinstance(note, Asked) else {"rounded": places}


def goal_line(goal: GoalName, verdicts: Iterable[Outputs]) -> bytes:
    """A new goal, and what it makes of each distinct evaluation so far."""
    return line(goal=_goal_record(goal), judged=[_verdict(one, goal) for one in verdicts])


def _goal_record(goal: GoalName) -> dict[str, object]:
    return {
        "id": goal.id,
        "objectives": goal.objectives,
        "maximize": [sign < 0 for sign in goal.signs],
        "named_outputs": goal.shows_outputs,
    }


def _verdict(outputs: Outputs, goal: GoalName | None) -> dict[str, object]:
    signs = np.array(goal.signs if goal else [1.0])
    f = signs * (outputs.f if outputs.objectives is None else outputs.objectives)
    return {
        "f": encoded(f if f.size > 1 else f[0]),
        "c": encoded(outputs.c),
        "c_eq": encoded(outputs.c_eq),
        "failure": outputs.failure,
    }


def read_header(record: dict[str, Any], version: int) -> Header:
    problem = field(record, "problem", dict)
    n = field(problem, "n", int)
    seed = field(record, "seed", int)
    if min(version, n) < 1 or seed < 0:
        raise ValueError(f"version {version}, n {n} and seed {seed} are not all in range")
    lower, upper, granularity = (
        tuple(vector(problem, key, n).tolist()) for key in ("lower", "upper", "granularity")
    )
    constraints = field(problem, "constraints", int, type(None))
    name = field(problem, "name", str)
    variables = goal = None
    if version == NAMED or (version == REVISED and "goal" in record):
        variables = tuple(map(str, field(problem, "variables", list)))
        goal = read_goal(record)
        if not len(set(variables)) == len(variables) == n:
            raise ValueError(f"expected the names of {n} variables, got {describe(variables)}")
    return Header(
        Fingerprint(lower, upper, granularity, constraints, name, variables),
        seed,
        number(record["feasibility_tol"], "feasibility_tol"),
        goal,
    )


def read_goal(record: dict[str, Any]) -> GoalName:
    goal = field(record, "goal", dict)
    objectives = field(goal, "objectives", list)
    maximize = field(goal, "maximize", list)
    if not 0 < len(objectives) == len(maximize):
        raise ValueError(f"expected objectives and a sense for each, got {describe(goal)}")
    return GoalName(
        field(goal, "id", str),
        tuple(map(str, objectives)),
        tuple(-1.0 if one is True else 1.0 for one in maximize),
        field(goal, "named_outputs", bool),
    )


def read_place(record: Any, problem: Fingerprint) -> Place:
    if not isinstance(record, dict):
        raise ValueError(f"expected an object, got {describe(record)}")
    x = vector(record, "x", len(problem.lower)) + 0.0
    labels = None
    if not np.isfinite(x).all():
        raise ValueError(f"expected a finite x, got {x.tolist()}")
    if problem.variables is not None:
        labels = _read_labels(field(record, "variables", dict), problem.variables)
    key = key_of(x, field(record, "repeat", int) if "repeat" in record else 0)
    return Place(key, field(record, "origin", str), labels)


def read_entry(record: Any, problem: Fingerprint, goal: GoalName | None) -> Entry:
    place = read_place(record, problem)
    outputs = read_verdict(record, goal)
    raw = None if goal is None else field(record, "outputs", dict, type(None))
    if raw is not None:
        outputs = outputs._replace(raw={name: output(raw[name], name) for name in raw})
    if "seed" in record:
        outputs = outputs._replace(seed=field(record, "seed", int))
    tolerances = vector(record, "tolerances") if "tolerances" in record else None
    as_known = outputs if record.get("known") is True else None
    return Entry(place.key, outputs, place.origin, tolerances, place.labels, as_known)


def read_note(record: dict[str, Any], problem: Fingerprint) -> Asked | Rounded:
    kind = "asked" if "asked" in record else "rounded"
    places = tuple(read_place(one, problem) for one in field(record, kind, list))
    if kind == "asked":
        return Asked(places, read_count(record, "count"))
    if len(places) != 2:
        raise ValueError(f"expected two points for 'rounded', got {len(places)}")
    return Rounded(places)


def read_count(record: dict[str, Any], key: str) -> int:
    count = int(field(record, key, int))
    if count < 1:
        raise ValueError(f"expected at least 1 for {key!r}, got {count}")
    return count


def read_verdict(record: Any, goal: GoalName | None) -> Outputs:
    if not isinstance(record, dict):
        raise ValueError(f"expected an object, got {describe(record)}")
    signs = goal.signs if goal else (1.0,)
    several = signs * vector(record, "f", len(signs)) if signs[1:] else None
    f = signs[0] * number(record["f"], "f") if several is None else float(several[0])
    values = f, vector(record, "c"), vector(record, "c_eq")
    failure = field(record, "failure", str, type(None))
    outputs = Outputs.checked(*values) if failure is None else Outputs(*values, failure)
    return outputs._replace(objectives=several)


def _read_labels(labels: dict[str, Any], names: tuple[str, ...]) -> dict[str, Label]:
    if labels.keys() != set(names):
        raise ValueError(f"expected a value for each of {list(names)}, got {describe(labels)}")
    for name, value in labels.items():
        if isinstance(value, list | dict) or (type(value) is float and not math.isfinite(value)):
            raise ValueError(f"expected one finite value for {name!r}, got {describe(value)}")
    return {name: labels[name] for name in names}
