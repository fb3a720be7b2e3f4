"""What a stationarity check found, and that in words."""

from collections.abc import Iterable, Iterator
from typing import Literal, NamedTuple

import attrs
import numpy as np

from .._problems.posed import Posed
from .._values.arrays import Array
from .evidence import PolledDirection

_MOST_LISTED = 6
"""A longer list is cut to so many entries, unless that would leave out only one."""

_WITHIN = " within the tolerance"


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
        evidence: For each direction of the pattern, whether it is in D', and why.
        associated_directions: D', one a row: the directions along which short steps keep h.
        polar_cone_holds: Whether -grad f lies in the polar of the cone of D', so that f falls
            along none of them. It is vacuously true when D' is empty.
        worst_direction: If it does not, the member of D' along which f falls fastest.
        violation_is_stationary: Whether grad h = 0 or, at a kink of h or a bound, whether 0 is
            a subgradient. It is true at every feasible point, and also at a maximum of h.
        generates_tangent_cone: Whether the pattern's directions inside the tangent cone generate
            it. If so, the polar condition implies the KKT conditions. A tangent along which f
            falls counts only if it is in D', as one to a curved boundary seldom is.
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
    evidence: tuple[PolledDirection, ...]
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
    _is_exact: bool
    _is_on_surface: bool
    _by_pieces: bool
    _points: int

    def __repr__(self) -> str:
        lines = [
            self._verdict(),
            self._place(),
            *self._polar(),
            *self._violation(),
            *self._beyond(),
        ]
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

    def _polar(self) -> Iterator[str]:
        members = self.associated_directions
        if members is None or np.isnan(self.gradient).any():
            return
        listed = [one for one in self.evidence if one.is_associated is not False]
        if not listed:
            yield "Theorem 1: D' is empty, so the polar condition is vacuous."
            return
        is_short = members.size <= _MOST_LISTED**2
        subject = f"the {len(members)} directions of D'"
        if is_short:
            subject = f"D' = {{{_listed(map(_vector, members))}}}"
        if self.worst_direction is not None:
            worst = _vector(self.worst_direction)
            yield f"Theorem 1: the polar condition fails for {subject}; f falls along {worst}."
        elif self.polar_cone_holds:
            is_near = not self._is_exact and any(one.slope < 0 for one in listed)
            yield f"Theorem 1: the polar condition holds{_WITHIN * is_near} for {subject}."
        else:
            yield f"Theorem 1: the evidence cannot decide the polar condition for {subject}."
        if is_short:
            yield from map(_evidence, sorted(listed, key=lambda one: one.slope)[:_MOST_LISTED])
        if self.polar_cone_holds is False and self.is_kkt:
            yield "So x is not exactly a KKT point: the verdict above has a tolerance."
        elif self.polar_cone_holds is False and self.refined:
            yield "The theorem is about a run's limit, so this run stopped short of its limit."

    def _violation(self) -> Iterator[str]:
        if not self.violated_constraints:
            return
        if self.violation_is_stationary:
            has_kink = self.active_constraints or self.active_bounds
            fact = "0 is a subgradient of h" if has_kink else "grad h = 0"
            yield (
                f"The violation is stationary{_WITHIN * (not self._is_exact)} ({fact}), "
                "as at a minimum, a maximum or a saddle of h."
            )
        elif self.violation_is_stationary is None:
            yield "The evidence cannot decide whether the violation h is stationary."
        else:
            yield "The violation h is not stationary: it can still be lowered."
            if self.active_bounds:
                yield "At a bound, a run can stop so if its pattern has no direction along it."

    def _beyond(self) -> Iterator[str]:
        if self.generates_tangent_cone:
            yield "The pattern generates the tangent cone."
        elif self.generates_tangent_cone is not None and not self.is_kkt:
            yield "D' does not generate the tangent cone, so Theorem 1 cannot give KKT."
        if self.is_kkt and self.multipliers is not None and self.active_constraints:
            pairs = (
                f"{self._names[i]}: {self.multipliers[i]:.6g}" for i in self.active_constraints
            )
            yield f"Multipliers: {_listed(pairs)}."
        if self.descent_direction is None:
            return
        direction = _vector(self.descent_direction)
        if self._terms.has_several_objectives and not self.dependent_gradients:
            yield f"Every objective improves along {direction}."
        elif self.dependent_gradients or self._is_on_surface:
            yield f"f falls along {direction}, which is feasible to first order and may be no more."
        elif self.polar_cone_holds is False:  # the pattern has a way down already
            yield f"f falls along the feasible direction {direction}."
        else:
            yield (
                f"f falls along the feasible direction {direction}: "
                "add it and its opposite to the pattern, and continue from x."
            )


def axes_of(report: StationarityReport) -> tuple[str, ...]:
    """The names of its coordinates, which are no part of the public class."""
    return report._axes


def _evidence(one: PolledDirection) -> str:
    change = "h is unchanged by short steps"
    if one.is_associated is None:
        change = "the change in h is unknown, so it may be in D' too"
    elif one.contractions:
        change = f"h was unchanged in {len(one.contractions)} of the contractions"
        change += f", and changed by up to {one.h_change:.2g} in others" * bool(one.h_change)
    return f"  Along {_vector(one.direction)}, f has the slope {one.slope + 0.0:.3g}; {change}."


def _vector(vector: Array) -> str:
    return f"({_listed(f'{entry + 0.0:.5g}' for entry in vector)})"


def _listed(items: Iterable[str]) -> str:
    texts = list(items)
    if len(texts) > _MOST_LISTED + 1:
        texts[_MOST_LISTED:] = [f"and {len(texts) - _MOST_LISTED} more"]
    return ", ".join(texts)
