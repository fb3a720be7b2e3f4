"""Runs each test at a point, and writes the report."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from .._components.aggregators import ConstraintAggregator
from .._evaluation.history import table_of
from .._solver.results.status import Status
from .._solver.session.sampler import BudgetError
from .._values.arrays import Array, Mask
from .._values.cones import polar_part, unit_rows, unreachable_direction
from .._values.point import Point
from . import evidence, kkt, theorem
from .active_set import ActiveSet
from .base_point import BasePoint
from .branches import AtKinks, at_kinks
from .derivatives import NOISE_BAND, Derivatives, Effort, lengths
from .evidence import PolledDirection
from .length_scales import CheckTolerances, doubtful_scales, length_scales
from .noise_levels import last_digits
from .report import StationarityReport, terms_of
from .second_look import is_refuted
from .verdict import Verdict, decide

if TYPE_CHECKING:
    from .exact import ExactPoint

_SHARP = 1e-3
"""The run's own points are enough if they give every output's gradient to this share."""

_NEGLIGIBLE = 1e-9
"""A better point is not worth a word if it gains less than this share of what the run did."""

_UNSEEN = """No output changed along {}, so a plateau cannot be told from a stationary point. Fix \
a variable that has no effect by equal bounds."""
_REFUTED = "The run's lengths would pass the point, but shorter or longer steps find a better one."
_SPENT = "The points so far leave it open. The next that could settle it need max_evals={}."


class CriticalityTest:
    """Decides the verdict when it is made. Theorem 1's part needs a pattern, and comes later."""

    def __init__(
        self,
        base: BasePoint,
        step: float,
        tolerances: CheckTolerances,
        exactly: "ExactPoint | None",
    ) -> None:
        self._base = base
        self._tolerances = tolerances
        self._exactly = exactly
        self._kinks: AtKinks | None = None
        # The cheapest source of slopes comes first, and the first that settles it is the last.
        efforts = [Effort.HISTORY, Effort.AXES, Effort.SEARCH]
        if not base.moving.size or base.gradients_at(base.position) is not None:
            efforts = [Effort.SEARCH]
        elif base.sampler.run is None:  # nothing is known of the scales
            efforts = [Effort.HISTORY, Effort.SEARCH, Effort.AXES]
        for effort in efforts:
            try:
                self._measure(Derivatives(base, step, tolerances.given is None, effort))
                if self._is_worth_deciding():
                    self.verdict = self._unless_refuted(self._decide(step))
                    if self._is_settled(effort):
                        break
            except BudgetError as lack:
                if not hasattr(self, "verdict"):
                    raise
                if self.verdict.is_kkt is None:
                    self.verdict = Verdict(remark=_SPENT.format(lack))
                break

    def _measure(self, derivatives: Derivatives) -> None:
        self.scales = length_scales(derivatives, self._tolerances)
        self.derivatives = derivatives
        self.verdict = Verdict()
        self.binding = ActiveSet.within(derivatives, self.scales, self._tolerances)
        self._smooth: Mask = derivatives.smooth
        kinks = self._kinks = at_kinks(derivatives, self.binding, self.scales, self._tolerances)
        if kinks:
            self._smooth = self._smooth & ~kinks.kinked
            self.binding = attrs.evolve(self.binding, active=kinks.active, violated=kinks.violated)
        if self._exactly is not None:
            self.binding = self._exactly.active_set(self.binding)

    def _is_worth_deciding(self) -> bool:
        """The run's points must give sharp slopes, and noise at a bare point needs longer steps."""
        base = self._base
        derivatives = self.derivatives
        slopes, errors, noise = derivatives.readings
        if derivatives.effort is Effort.HISTORY:
            is_blurred = errors @ base.scale > _SHARP * np.abs(slopes) @ base.scale
            return self._is_smooth and not is_blurred.any()
        if derivatives.effort is Effort.AXES or base.sampler.run or not derivatives.estimated:
            return True
        digits = last_digits(base, base.of_check())
        changes = derivatives.changes.max(axis=1)
        # A spacing that is a power of ten shows that a program printed the output.
        is_decimal = np.abs((np.log10(2 * digits) + 0.5) % 1 - 0.5) < 1e-6
        is_noisy = np.maximum(noise, digits)[: changes.size] > _SHARP**2 * changes
        return not (is_decimal.any() or is_noisy.any())

    def _is_settled(self, effort: Effort) -> bool:
        """The run's points may pass an answer, but a refusal gets points of its own."""
        if effort is Effort.HISTORY:
            return bool(self.verdict.is_kkt)
        is_last = effort is Effort.SEARCH or self.derivatives.is_noisy
        return is_last or self.verdict.is_kkt is not None

    def report(
        self, pattern: Array | None, point: Point | None, aggregator: ConstraintAggregator
    ) -> StationarityReport:
        """On a bare point, which may have a pattern, or on this point of the run."""
        base = self._base
        derivatives = self.derivatives
        binding = self.binding
        exactly = self._exactly
        is_feasible = binding.is_feasible
        tol = self._tolerances.tol
        at_bound = base.moving[binding.at_lower | binding.at_upper]
        multipliers, descent = self._multipliers_and_descent()
        gradients = base.spread(derivatives.gradients)
        gradients[~self._smooth] = np.nan

        h_is_stationary = dependent = None
        if not self._rough_constraints:
            dependent = binding.is_dependent(tol)
            h_is_stationary = theorem.violation_is_stationary(
                aggregator, binding, derivatives, tol, exactly
            )

        run = base.sampler.run
        polled = spans = associated = holds = worst = generates = None
        if run and point:
            active_tol = self._tolerances.active_tol
            if table_of(run.history).is_strict:
                polled = evidence.from_run(run, point, base, gradients[0], self.scales, active_tol)
            spans = None if polled is None else True  # the solver has verified that
        elif pattern is not None:
            spans = exactly.spans_positively() if exactly else self._spans(pattern)
            if not self._rough_constraints:
                polled = self._poll(pattern, pattern @ gradients[0], aggregator)
        if polled is not None:
            associated = self._rows(d for d in polled if d.is_associated)
            if self._smooth[0]:
                with suppress(BudgetError):
                    holds, worst = self._polar_condition(polled, associated, descent)
            if is_feasible and not self._rough_constraints:
                generates = self._generates(polled, holds)

        touches = binding.active.any() or at_bound.size
        is_on_surface = (binding.active & binding.is_equality).any() or self._rough_constraints
        return StationarityReport(
            x=base.x,
            position=("on the boundary" if touches else "strictly feasible")
            if is_feasible
            else "infeasible",
            active_constraints=tuple(np.flatnonzero(binding.active).tolist()),
            violated_constraints=tuple(np.flatnonzero(binding.violated).tolist()),
            active_bounds=tuple(at_bound.tolist()),
            gradient=gradients[0],
            constraint_gradients=gradients[1:],
            refined=None if point is None else polled is not None,
            spans_positively=spans,
            evidence=tuple(polled or ()),
            associated_directions=associated,
            polar_cone_holds=holds,
            worst_direction=worst,
            violation_is_stationary=h_is_stationary,
            generates_tangent_cone=generates,
            is_kkt=self.verdict.is_kkt,
            kkt_residual=self.verdict.residual,
            multipliers=None if multipliers is None else multipliers[0],
            bound_multipliers=None if multipliers is None else base.spread(multipliers[1]),
            descent_direction=None if descent is None else unit_rows(base.spread(descent)),
            dependent_gradients=dependent,
            estimated=derivatives.estimated,
            evaluations=base.sampler.evaluations,
            points=len(base.sampler.asked),
            warnings=(*self.reasons(), *self._warnings(spans, point, dependent)),
            names=tuple(map(base.name, range(1, base.values.size))),
            axes=tuple(map(base.axis, range(base.x.size))),
            terms=terms_of(base.posed, base.x),
            is_exact=exactly is not None,
            is_on_surface=bool(is_on_surface),
            by_pieces=self._kinks is not None,
        )

    def _spans(self, directions: Array) -> bool:
        """No unit blurs this test, as one may blur a projection."""
        moves = directions[:, self._base.moving]
        return unreachable_direction(moves) is None if moves.size else not moves.shape[1]

    def _poll(
        self, pattern: Array, slopes: Array, aggregator: ConstraintAggregator
    ) -> list[PolledDirection]:
        """What a run would find if it stayed at this bare point."""
        keeps, changes = evidence.from_short_steps(
            pattern, self.derivatives, self.binding, self.scales, self._tolerances.tol, aggregator
        )
        if self._exactly:
            slopes = np.where(np.isnan(slopes), slopes, self._exactly.slopes())
            keeps = self._exactly.keeps_h(self.binding, aggregator)
        # A direction that moves a held variable leaves the problem that is checked.
        return [
            PolledDirection(direction, is_kept, slope, 0.0 if is_kept else change)
            for direction, is_kept, slope, change in zip(
                pattern, keeps, slopes.tolist(), changes, strict=True
            )
            if direction.any() and not np.delete(direction, self._base.moving).any()
        ]

    def _polar_condition(
        self, polled: list[PolledDirection], associated: Array, descent: Array | None
    ) -> tuple[bool | None, Array | None]:
        """Whether it holds and, if it does not, the direction along which f falls fastest."""
        derivatives = self.derivatives
        binding = self.binding
        tol = self._tolerances.tol
        possible = [d for d in polled if d.is_associated is not False]
        if not possible:
            return True, None
        if not self._is_smooth:
            return None, None
        directions = self._rows(possible)
        slopes = np.array([d.slope for d in possible])
        falls = slopes < 0
        is_level = ~falls
        if not self._exactly:
            # At a KKT point no feasible direction lowers f. What leaves that open leaves this too.
            if self.verdict.is_kkt is not False:
                return self.verdict.is_kkt, None
            # If D' reaches the verdict's way down, the verdict has shown that the slopes matter.
            may_hold = not (binding.is_feasible and self._spans(associated))
            if descent is not None:
                rest = polar_part(self._localise(associated), unit_rows(descent / binding.units))
                may_hold &= bool(lengths(rest) > tol)
            longer = doubtful_scales(derivatives, self.scales, self._tolerances)
            near, far = may_hold * tol * np.array([self.scales, longer]) + self._base.rounding
            moves = directions[:, self._base.moving]
            is_level, falls = theorem.judge_slopes(moves, derivatives, binding, tol, near, far)
            is_level &= may_hold
        # A direction that kept h only at some steps may owe that to rounding.
        falls &= np.array([d.is_associated and not d.h_change for d in possible], bool)
        if falls.any():
            rates = slopes / lengths(self._localise(directions))
            return False, directions[falls][np.argmin(rates[falls])]
        return (True if is_level.all() else None), None

    def _generates(self, polled: list[PolledDirection], holds: bool | None) -> bool | None:
        """Whether the pattern generates the tangent cone, so that the condition would imply KKT."""
        is_kkt = self.verdict.is_kkt
        # The theorem says nothing of a tangent outside D', so f must not fall along that.
        usable = self._rows(d for d in polled if d.is_associated or is_kkt or not d.slope < 0)
        generates: bool | None = self._spans(usable)  # if the cone is the whole space
        if self.binding.limit_is_active.any():
            generates = self.binding.is_generated_by(self._localise(usable), self._tolerances.tol)
        # That test has some slack, which may have hidden the way down.
        return None if generates and holds and not is_kkt else generates

    def _rows(self, polled: Iterable[PolledDirection]) -> Array:
        return np.reshape([d.direction for d in polled], (-1, self._base.x.size))

    @property
    def kinks(self) -> AtKinks | None:
        return self._kinks

    @property
    def _rough_constraints(self) -> list[int]:
        """The rows of the constraints that matter here and have no gradient."""
        matters = self.binding.active | self.binding.violated
        return [1 + int(i) for i in np.flatnonzero(matters & ~self._smooth[1:])]

    @property
    def _is_smooth(self) -> bool:
        return bool(self._smooth[0]) and not self._rough_constraints

    def _decide(self, step: float) -> Verdict:
        base = self._base
        derivatives = self.derivatives
        tolerances = self._tolerances
        is_feasible = self.binding.is_feasible
        if not is_feasible and (self._exactly or self._kinks):
            return Verdict(False)
        if self._kinks:
            # A variable that moves only the losing pieces is on no plateau.
            is_still = ~derivatives.readings[0].any(axis=0)
            return self._unless_flat(self._kinks.decide(), derivatives.unseen & is_still)
        if not base.moving.size and is_feasible:
            return Verdict(remark="No variable is both real and free, so nothing was checked.")
        if not self._is_smooth or not base.moving.size:
            return Verdict(None if is_feasible else False)
        verdict = decide(derivatives, self.binding, self.scales, tolerances)
        if verdict.is_kkt:
            return self._unless_flat(verdict, derivatives.unseen)
        if is_feasible and derivatives.effort is Effort.SEARCH:
            self._smooth = self._smooth & ~derivatives.kinks_within(step * self.scales)
        return verdict if self._is_smooth else Verdict()

    def _unless_flat(self, verdict: Verdict, unseen: Mask) -> Verdict:
        is_flat = unseen.any() if self._tolerances.given is None else unseen.all()
        if not (verdict.is_kkt and is_flat):
            return verdict
        return Verdict(remark=_UNSEEN.format(_variables(self._base, self._base.moving[unseen])))

    def _unless_refuted(self, verdict: Verdict) -> Verdict:
        """A run's lengths may be far too long, unless its point has passed the test for success."""
        run = self._base.sampler.run
        tolerances = self._tolerances
        is_tested = run is not None and run.success and run.status is not Status.TARGET
        if not verdict.is_kkt or tolerances.travel is None or is_tested:
            return verdict
        if is_refuted(self._base, tolerances.of_constants, tolerances.tol):
            return Verdict(False, np.inf, _REFUTED)
        return verdict

    def _multipliers_and_descent(self) -> tuple[tuple[Array, Array] | None, Array | None]:
        binding = self.binding
        multipliers = None
        descent = None
        if self._kinks:
            multipliers = self._kinks.multipliers
            descent = self._kinks.descent
        elif self._is_smooth and binding.is_feasible:
            multipliers = kkt.multipliers(binding)
            if self.verdict.is_kkt is False:
                descent = kkt.descent_direction(binding) * binding.units
        return multipliers, descent if descent is not None and descent.any() else None

    def _localise(self, directions: Array) -> Array:
        return directions[..., self._base.moving] / self.binding.units

    def reasons(self) -> Iterator[str]:
        """Why there is no verdict, or what limits it."""
        base = self._base
        derivatives = self.derivatives
        verdict = self.verdict
        if verdict.remark:
            yield verdict.remark
        if derivatives.blind.any():
            blind = _variables(base, base.moving[derivatives.blind])
            yield f"No difference could be taken along {blind}, so nothing is claimed."
        elif not self._is_smooth:
            rows = ([] if self._smooth[0] else [0]) + self._rough_constraints
            names = " and ".join(map(base.name, rows))
            text = f"{names} {'are' if rows[1:] else 'is'} not differentiable here"
            if derivatives.estimated and not (self._kinks and self._kinks.kinked.any()):
                text += ", or too noisy at every step that was tried"
            if self._kinks and verdict.residual is not None:
                yield f"{text}, so the verdict comes from the gradients of the active pieces."
            else:
                yield f"{text}, so nothing that needs a gradient is claimed."
        is_obstructed = derivatives.is_obstructed or derivatives.blind.any()
        if is_obstructed or base.run_failed_within(self._tolerances.tol):
            yield "Some evaluations near the point failed; a hidden constraint may be active."
        exacting = base.moving[self.scales == 0]
        if verdict.is_kkt is False and exacting.size:
            yield (
                f"Nothing gives a length scale for {_variables(base, exacting)}, so only "
                "rounding is forgiven there. If the point should pass, give scale: the size of "
                "a change that matters in each variable."
            )

    def _warnings(
        self, spans: bool | None, point: Point | None, dependent: bool | None
    ) -> Iterator[str]:
        base = self._base
        run = base.sampler.run
        if point is not None and run and not table_of(run.history).is_strict:
            yield "The solver had strict=False, so Theorem 1 does not apply to its run."
        elif point is not None and spans is None:
            yield (
                "The run stopped before it refined: it finished no poll about this point at a "
                f"step of {self._tolerances.active_tol:g} or less, so Theorem 1 says nothing."
            )
        if point is not None and point.feasible and not self.binding.is_feasible:
            yield (
                "The run took the point as feasible, but it is further than active_tol from the "
                "feasible set; lower the solver's feasibility_tol."
            )
        travel = self._tolerances.travel
        better = base.better(
            NOISE_BAND * self.derivatives.noise[0] + _NEGLIGIBLE * (travel.gain if travel else 0)
        )
        if better:
            where = terms_of(base.posed, better[0]).point
            yield f"The check found a point that is better by {better[1]:.3g}: {where}."
        if spans is False:
            yield "The directions do not span positively, so Theorem 1 does not apply to them."
        if dependent:
            yield "The active gradients are dependent: multipliers may not exist or not be unique."
        if base.stepped.size and base.moving.size:
            held = _variables(base, base.stepped)
            yield f"The verdict is for the real variables, with {held} held."


def _variables(base: BasePoint, indices: Any) -> str:
    return ", ".join(map(base.axis, indices))
