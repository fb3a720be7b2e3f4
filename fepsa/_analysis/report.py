"""What a stationarity check found, and that in words."""

from collections.abc import Iterable, Iterator
from typing import Literal, NamedTuple

import attrs

from .._problems.posed import Posed
from .._values.arrays import Array

_MOST_LISTED = 6
"""A longer list is cut to so many entries, unless that would leave out only one."""


class Terms(NamedTuple):
    """The point in the user's words, and what f and the coordinates are, if that needs saying."""

    point: str
    note: str = ""
    has_several_objectives: bool = False


def terms_of(posed: Posed, x: Array, has_several_objectives: bool = False) -> Terms:
    if not posed.has_names:
        return Terms(f"x = {_vector(x)}", "", has_several_objectives)
    variables = posed.variables(x.size)
    values = (
        f"{name} = {value:.5g}" if isinstance(value, float) else f"{name} = {value}"
        for name, value in variables.labels(x).items()
    )
    label = posed.goal.objectives[0]
    f = label if posed.goal.signs[0] > 0 else f"-({label})"
    subject = "Vectors" if has_several_objectives else f"Here f is {f}, and vectors"
    note = f"{subject} are in ({_listed(map(variables.title, range(x.size)))})."
    return Terms(f"({_listed(values)})", note, has_several_objectives)


@attrs.frozen(eq=False, kw_only=True, repr=False)
class StationarityReport:
    """What `check_stationarity` found. Printed, it is a short verdict in words.

    Vectors are in the problem's own coordinates, with 0 for fixed and integer variables.
    Constraints are numbered through the inequalities and then the equalities. None means that
    nothing is claimed.

    Attributes:
        x: The point.
        position: "strictly feasible", "on the boundary" or "infeasible".
        active_constraints: The constraints on whose boundary the point lies.
        violated_constraints: The constraints that it violates.
        active_bounds: The variables that are at a bound.
        gradient: grad f; NaN if there is none.
        constraint_gradients: A row for each constraint; NaN where there is none.
        refined: Whether the run contracted to a short step about the point; None without a run.
        spans_positively: Whether the pattern spans positively, as Theorem 1 assumes.
        associated_directions: D', one a row: the directions that leave the violation unchanged.
        polar_cone_holds: Whether -grad f lies in the polar of the cone of D'. It is vacuously
            true when D' is empty.
        worst_direction: If it does not, the member of D' along which f falls fastest.
        violation_is_stationary: Whether grad h = 0 or, at a kink of h or a bound, whether 0 is
            a subgradient.
        generates_tangent_cone: Whether the pattern's directions inside the tangent cone generate
            it. If so, the polar condition implies the KKT conditions.
        is_kkt: Whether the point is feasible, and either `kkt_residual` is within the tolerance or
            noise would hide all that is left to gain. On a kink of `Abs`, `Max` or `Min`, whether
            that holds for every choice of active pieces, which is B-stationarity. If it is None,
            `warnings` says why.
        kkt_residual: The estimated distance to a KKT point, as a share of each variable's length
            scale, from 0 to 1.
        multipliers: One for each constraint, such that grad f + multipliers @
            constraint_gradients + bound_multipliers is least. An inequality's is 0 or more.
        bound_multipliers: One for each variable: positive at an upper bound, negative at a lower.
        descent_direction: At a feasible point that is not KKT, a unit direction that lowers f,
            is tangent to the equalities, and points inside the inequalities if any direction does.
        dependent_gradients: Whether the active constraints' and bounds' gradients are linearly
            dependent, so that multipliers may not exist or not be unique.
        estimated: Whether the gradients come from finite differences.
        evaluations: How many evaluations the check paid for. The run's points are free, and so
            are those of an earlier check of the same result, and those in the journal.
        warnings: What limits the verdict, in words, and any better point that the check found.
        weights: At a Pareto-stationary point of several objectives, one for each, with the sum 1.
            Along the front, a loss of d in objective i buys about d * weights[i] / weights[j] in j.
    """

    x: Array
    position: Literal["strictly feasible", "on the boundary", "infeasible"]
    active_constraints: tuple[int, ...]
    violated_constraints: tuple[int, ...]
    active_bounds: tuple[int, ...]
    gradient: Array
    constraint_gradients: Array
    refined: bool | None
    spans_positively: bool | None
    associated_directions: Array | None
    polar_cone_holds: bool | None
    worst_direction: Array | None
    violation_is_stationary: bool | None
    generates_tangent_cone: bool | None
    is_kkt: bool | None
    kkt_residual: float | None
    multipliers: Array | None
    bound_multipliers: Array | None
    descent_direction: Array | None
    dependent_gradients: bool | None
    estimated: bool
    evaluations: int
    warnings: tuple[str, ...]
    weights: Array | None = None
    _names: tuple[str, ...]
    _axes: tuple[str, ...]
    _terms: Terms
    _h_has_kink: bool
    _by_pieces: bool
    _points: int

    def __repr__(self) -> str:
        lines = [self._verdict(), self._place(), *self._theorem(), *self._beyond()]
        lines += [self._terms.note] if self._terms.note else []
        if self.estimated:
            lines.append(f"Estimated by finite differences, for {self._points} evaluations.")
        return "\n".join([*lines, *(f"Warning: {warning}" for warning in self.warnings)])

    def _verdict(self) -> str:
        if self.is_kkt is None:
            return "No verdict: the warnings below say why."
        if self.kkt_residual is None:
            return "Not a KKT point: it is infeasible."
        verdict = "A KKT point" if self.is_kkt else "Not a KKT point"
        if self._terms.has_several_objectives:
            verdict = "Not Pareto-stationary"
            if self.weights is not None:
                verdict = f"Pareto-stationary, with the weights {_vector(self.weights)}"
        if self._by_pieces:
            verdict = (
                "B-stationary: a KKT point for every choice of the active pieces"
                if self.is_kkt
                else "Not B-stationary: not a KKT point for some choice of the active pieces"
            )
        measure = "estimated residual" if self.estimated else "residual"
        return f"{verdict} ({measure} {self.kkt_residual:.2g})."

    def _place(self) -> str:
        active = [self._names[i] for i in self.active_constraints]
        active += [f"a bound of {self._axes[i]}" for i in self.active_bounds]
        text = f"{self._terms.point} is {self.position}"
        if self.violated_constraints:
            text += f"; violated: {_listed(self._names[i] for i in self.violated_constraints)}"
        return f"{text}; active: {_listed(active)}." if active else f"{text}."

    def _theorem(self) -> Iterator[str]:
        if self.polar_cone_holds is not None and self.associated_directions is not None:
            members = f"D' = {{{_listed(map(_vector, self.associated_directions))}}}"
            if self.associated_directions.size > _MOST_LISTED**2:
                members = f"the {len(self.associated_directions)} directions of D'"
            if not len(self.associated_directions):
                yield "Theorem 1: D' is empty, so the polar condition is vacuous."
            elif self.worst_direction is None:
                yield f"Theorem 1: the polar condition holds for {members}."
            else:
                worst = _vector(self.worst_direction)
                yield f"Theorem 1: the polar condition fails for {members}; f falls along {worst}."
        if self.violation_is_stationary is False:
            yield "The violation h is not stationary: it can still be lowered."
        elif self.violation_is_stationary and (
            self.active_constraints or self.violated_constraints
        ):
            fact = "0 is a subgradient of h" if self._h_has_kink else "grad h = 0"
            trapped = ", so no short step lowers it" if self.violated_constraints else ""
            yield f"The violation is stationary ({fact}){trapped}."

    def _beyond(self) -> Iterator[str]:
        if self.generates_tangent_cone:
            yield "The pattern generates the tangent cone."
        elif self.generates_tangent_cone is not None and not self.is_kkt:
            yield "The pattern does not generate the tangent cone, so Theorem 1 cannot give KKT."
        if self.is_kkt and self.multipliers is not None and self.active_constraints:
            pairs = (
                f"{self._names[i]}: {self.multipliers[i]:.6g}" for i in self.active_constraints
            )
            yield f"Multipliers: {_listed(pairs)}."
        if self.descent_direction is not None and self.dependent_gradients:
            direction = _vector(self.descent_direction)
            yield f"f falls along {direction}, which is feasible to first order and may be no more."
        elif self.descent_direction is not None and self._terms.has_several_objectives:
            yield f"Every objective improves along {_vector(self.descent_direction)}."
        elif self.descent_direction is not None:
            yield (
                f"f falls along the feasible direction {_vector(self.descent_direction)}: "
                "add it and its opposite to the pattern, and continue from x."
            )


def axes_of(report: StationarityReport) -> tuple[str, ...]:
    """The names of its coordinates, which are no part of the public class."""
    return report._axes


def _vector(vector: Array) -> str:
    return f"({_listed(f'{entry + 0.0:.5g}' for entry in vector)})"


def _listed(items: Iterable[str]) -> str:
    texts = list(items)
    if len(texts) > _MOST_LISTED + 1:
        texts[_MOST_LISTED:] = [f"and {len(texts) - _MOST_LISTED} more"]
    return ", ".join(texts)
