"""The journal's records, as docs/reference/journal.md states them. Each version stays readable."""

import math
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import attrs
import numpy as np

from ..._values.arrays import Array, describe
from ..._values.keys import key_of, point_of, repeat_of
from ..._values.outputs import Outputs
from ..._values.variables import Label
from .fields import encoded, field, line, number, output, vector
from .fingerprint import Fingerprint

FORMAT = "fepsa-journal"
PLAIN, NAMED = 1, 2
"""The versions. A problem without names is written in the first, which older releases read."""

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
    """One evaluation. `tolerances` hold from it on, and `labels` has its variables by name."""

    key: bytes
    outputs: Outputs
    origin: str
    tolerances: Array | None = None
    labels: Mapping[str, Label] | None = None


def header_line(header: Header) -> bytes:
    problem, goal = header.problem, header.goal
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


def entry_line(entry: Entry, goal: GoalName | None) -> bytes:
    record = {"x": point_of(entry.key).tolist(), **_verdict(entry.outputs, goal)}
    record["origin"] = entry.origin
    if goal is not None:
        raw = entry.outputs.raw
        record["variables"] = entry.labels
        record["outputs"] = None if raw is None else {k: encoded(v) for k, v in raw.items()}
    if repeat := repeat_of(entry.key):
        record["repeat"] = repeat
    if entry.tolerances is not None:
        record["tolerances"] = entry.tolerances.tolist()
    return line(**record)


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
    n, seed = field(problem, "n", int), field(record, "seed", int)
    if min(version, n) < 1 or seed < 0:
        raise ValueError(f"version {version}, n {n} and seed {seed} are not all in range")
    lower, upper, granularity = (
        tuple(vector(problem, key, n).tolist()) for key in ("lower", "upper", "granularity")
    )
    constraints, name = field(problem, "constraints", int, type(None)), field(problem, "name", str)
    variables = goal = None
    if version == NAMED:
        variables, goal = tuple(map(str, field(problem, "variables", list))), read_goal(record)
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
    objectives, maximize = field(goal, "objectives", list), field(goal, "maximize", list)
    if not 0 < len(objectives) == len(maximize):
        raise ValueError(f"expected objectives and a sense for each, got {describe(goal)}")
    return GoalName(
        field(goal, "id", str),
        tuple(map(str, objectives)),
        tuple(-1.0 if one is True else 1.0 for one in maximize),
        field(goal, "named_outputs", bool),
    )


def read_entry(record: Any, problem: Fingerprint, goal: GoalName | None) -> Entry:
    if not isinstance(record, dict):
        raise ValueError(f"expected an object, got {describe(record)}")
    x = vector(record, "x", len(problem.lower)) + 0.0
    if not np.isfinite(x).all():
        raise ValueError(f"expected a finite x, got {x.tolist()}")
    outputs, labels = read_verdict(record, goal), None
    if problem.variables is not None:
        labels = _read_labels(field(record, "variables", dict), problem.variables)
        if (raw := field(record, "outputs", dict, type(None))) is not None:
            outputs = outputs._replace(raw={name: output(raw[name], name) for name in raw})
    tolerances = vector(record, "tolerances") if "tolerances" in record else None
    key = key_of(x, field(record, "repeat", int) if "repeat" in record else 0)
    return Entry(key, outputs, field(record, "origin", str), tolerances, labels)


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
