"""Improves one answer under noise: sample a cloud, fit all the evidence, and move to its best."""

import math
from collections.abc import Sequence

import attrs
import numpy as np

from ..._components.rules import RULES
from ..._evaluation.history import History, table_of
from ..._evaluation.ledger import Request
from ..._numerics.regression import Parameters
from ..._values.arrays import Array, Indices
from ..descent.context import Asking
from ..descent.descent import Descent
from ..descent.lens import Lens
from ..results.estimate import Estimate
from ..strategies.pursuit import pursue
from . import tuning
from .cloud import Cloud, allowed
from .estimates import estimate_at
from .evidence import Evidence, usable
from .outlook import Outlook
from .requests import Repeated, requests_for, sharing_with
from .run_off import RunOff


class Rounds:
    """With several objectives it improves all alike, each in units of its entry in `gaps`.

    In each round the solver's components also make one step, on values that are smoothed.

    Args:
        origin: The objectives from which changes are counted.
        rivals: As for `RunOff`.

    Attributes:
        descent: The last one.
    """

    def __init__(
        self,
        cloud: Cloud,
        descent: Descent | None,
        origin: Array,
        gaps: Array,
        rivals: Sequence[Repeated] = (),
    ) -> None:
        self.cloud = cloud
        self.descent = descent
        self._context = cloud.context
        self._history = cloud.context.ledger.history
        self._origin = origin
        self._gaps = gaps
        self._weights = 1 / (gaps.size * gaps)
        self._rivals = rivals
        self._kernels: dict[int, Parameters] = {}
        self._seen: tuple[int, Cloud, Outlook] | None = None
        self._run_off: RunOff | None = None
        self._count = 0
        self._former = cloud.centre

    def estimate(self, history: History) -> Estimate:
        """At the run-off's winner or, before that, at the best point that has been evaluated."""
        found = self._run_off and self._run_off.winner(history)
        if found:
            return found
        outlook = self._outlook(history)
        return estimate_at(outlook.evidence, self._best_rows(outlook), are_fresh=False)

    def is_settled(self, history: History, estimate: Estimate) -> bool:
        """Whether the evidence shows that little is left to gain."""
        x = history.x[estimate.row]
        return self._run_off is not None and self._outlook(history).leaves_little(x)

    def has_reached_target(self) -> bool:
        target = self._context.target
        if target is None or not usable(self._history).any():
            return False
        found = self.estimate(self._history)
        return (
            found.is_feasible
            and found.values[0] + tuning.MARGIN * found.standard_errors[0] <= target
        )

    def refine(self, end: int) -> Asking[None]:
        """Make rounds until the run has asked for so many evaluations, or seems at its target."""
        context = self._context
        ledger = context.ledger
        repeats = math.ceil((end - ledger.asked) / (1.5 * tuning.MOST_SITES))
        least = max(self.cloud.columns.size + 2, int((end - ledger.asked) // tuning.ROUNDS))
        while (left := end - ledger.asked) > 0:
            self._run_off = None
            batch = context.batch_size()
            size = batch if context.same_in_batch.size else math.ceil(least / batch) * batch
            yield from self._round(
                left if left < 2 * size and batch == 1 else min(size, left), repeats
            )
            if self.has_reached_target():
                return

    def confirm(self, count: int) -> Asking[None]:
        """Spend so many evaluations on the run-off."""
        context = self._context
        end = context.ledger.asked + count
        if self._run_off is None:
            self._run_off = RunOff(
                (yield from self._finalists(count // 2)), self._rivals, self._judge, self._weights
            )
        yield self._run_off.requests(context, max(end - context.ledger.asked, 1))
        if self.descent is not None:
            yield from self.descent.report()

    def _round(self, size: int, repeats: int) -> Asking[None]:
        """Samples on the limits themselves show best where they lie, so it keeps no margin."""
        if not usable(self._history).any():
            yield self._samples(None, size, repeats, [])
            return
        outlook = self._move(margin=0.0)
        descent = self._descent_from(outlook, int(self._best_rows(outlook)[0]))
        has_room = size >= tuning.FEWEST_IN_RUN_OFF and not self._context.same_in_batch.size
        has_sampled = False
        for requests in pursue(descent, 1, 0.0, most=1):
            if requests and not has_sampled:
                has_sampled = True
                yield self._samples(outlook, size, repeats, requests[:1] if has_room else [])
            yield []  # the run may have been stopped
        if not has_sampled:
            yield self._samples(outlook, size, repeats, [])

    def _samples(
        self, outlook: Outlook | None, size: int, repeats: int, proposed: list[Request]
    ) -> list[Request]:
        """What the descent has proposed, the centre, and a cloud under each hopeful option."""
        context = self._context
        cloud = self.cloud
        self._count += 1
        leader = cloud.centre
        centres = [leader]
        if outlook is not None and context.choices.size:
            centres += list(self._outlook(self._history).rivals()[: tuning.MOST_RIVALS])
        if outlook is not None and context.same_in_batch.size:
            leader = self._leader_of_batch(centres[self._count % len(centres)])
        count = size - len(proposed)
        each = math.ceil(count / repeats / len(centres))
        drawn = []
        for centre in centres:
            xs = sharing_with(
                context, cloud.drawn(context.rng, tuning.DRAWS * each, centre), leader
            )
            drawn.append(xs[:each] if outlook is None else outlook.promising(xs, each, centre))
        requests = proposed + requests_for(context, [leader], beside=proposed)
        return requests + requests_for(
            context, np.vstack(drawn * repeats)[: count - 1], tuning.SHARING, requests
        )

    def _leader_of_batch(self, options: Array) -> Array:
        """What a batch shares is learnt only between batches, so it goes to each side in turn."""
        cloud = self.cloud
        context = self._context
        shared = np.flatnonzero(np.isin(cloud.columns, context.same_in_batch))
        signs = np.zeros((1, cloud.columns.size))
        signs[0, shared] = context.rng.choice([-1, 1], shared.size)
        signs[0, shared[:1]] = (-1) ** self._count
        xs = cloud.points(tuning.BETWEEN_BATCHES * signs, options)
        return np.asarray(allowed(context, xs, cloud.centre)[0])

    def _move(self, margin: float) -> Outlook:
        """Take the cloud to the regression's best point, and return the outlook from before."""
        outlook = self._outlook(self._history)
        if outlook.is_far_worse(self.cloud.centre, self._former) and RULES.take_back_worse_move:
            back = attrs.evolve(self.cloud, centre=self._former)
            self.cloud = back.moved(self._former, tuning.AFTER_MISS)
            outlook = self._outlook(self._history)
        self._former = self.cloud.centre
        self._kernels = outlook.evidence.kernels
        factors = outlook.resizing() if self._count else 1.0
        is_blind = outlook.is_blind and RULES.widen_blind_cloud
        self.cloud = self.cloud.moved(outlook.best(margin=margin), factors, is_blind=is_blind)
        return outlook

    def _finalists(self, most: int) -> Asking[list[Array]]:
        """The regression's best point, safer ones, and the best that has been evaluated."""
        context = self._context
        if not usable(self._history).any():
            return [self.cloud.centre]
        # A point of a front has no room for a second try, so its first must be the surer.
        self._move(tuning.MARGIN + tuning.LEEWAY * (self._gaps.size > 1))
        outlook = self._outlook(self._history)
        x = self.cloud.centre
        safer = outlook.best(margin=2 * tuning.MARGIN, held=context.same_in_batch)
        known = self._history.x[self._best_rows(outlook)[0]]
        # The regression only comes near an exact limit, and a descent then meets it.
        is_exact = (outlook.evidence.noise == 0) & outlook.matters
        if (
            is_exact[self._gaps.size :].any()
            and context.batch_size() <= most
            and not context.same_in_batch.size
        ):
            yield requests_for(context, [x])
            point = self._history.find(x)
            if point is not None and point.failure is None:
                descent = self._descent_from(outlook, point.index)
                yield from pursue(
                    descent,
                    tuning.FEWEST_IN_RUN_OFF,
                    math.inf,
                    lambda best: best.feasible,
                    most=most,
                )
                x = descent.view.best.x
        xs = [x, safer, known, *self._retreat(x)]
        return [xs[i] for i in np.sort(np.unique(xs, axis=0, return_index=True)[1])]

    def _retreat(self, x: Array) -> Array:
        """A point on the way to a start that keeps the inequalities, if there is one; as rows."""
        context = self._context
        start = self._history.find(self._rivals[-1].x) if self._rivals else None
        if not (start and start.c.size and start.feasible and RULES.retreat_towards_start):
            return np.empty((0, x.size))
        xs = (x + tuning.RETREAT * (start.x - x))[None]
        xs[:, context.choices] = x[context.choices]
        return sharing_with(context, allowed(context, xs, x), x)

    def _descent_from(self, outlook: Outlook, row: int) -> Descent:
        context = self._context
        evidence = outlook.evidence
        k = evidence.objectives
        x = self._history.x[row]

        def values(xs: Array, measured: Array) -> Array:
            smoothed = evidence.smoothed(xs, measured, tuning.MARGIN)
            return np.column_stack([self._aim(smoothed[:, :k]), smoothed[:, k:]])

        errors = evidence.at(x[None])[1][0] * (evidence.noise > 0)
        leeway = errors * np.where(evidence.is_equality, 1.0, tuning.LEEWAY)
        space = self.descent.whole if self.descent else context.space
        descent = Descent(
            context, space, x, lens=Lens(values, leeway=leeway[k:]), parent=self.descent
        )
        descent.survival.admit([row])
        self.descent = descent
        return descent

    def _aim(self, objectives: Array) -> Array:
        changes = (objectives - self._origin) / self._gaps
        return np.asarray(changes.mean(axis=1) + self._gaps.size * changes.var(axis=1))

    def _outlook(self, history: History) -> Outlook:
        """It is kept until something changes, and asking for it does not change the run."""
        if self._seen is None or self._seen[:2] != (len(history), self.cloud):
            evidence = Evidence(History(table_of(history).snapshot()), self.cloud, self._kernels)
            self._seen = (len(history), self.cloud, Outlook(evidence, self._aim, self._weights))
        return self._seen[2]

    def _best_rows(self, outlook: Outlook) -> Indices:
        """Those of the best point that has been evaluated, and that keeps the exact limits."""
        evidence = outlook.evidence
        table = table_of(evidence.history)
        rows = evidence.rows
        k = evidence.objectives
        values = table.values(rows)
        excess = np.where(evidence.is_equality, np.abs(values), values)[:, k:] > table.tolerances
        is_out = (excess & (evidence.noise[k:] == 0)).any(axis=1)
        merits = outlook.merits(table.x[rows], margin=tuning.MARGIN - tuning.LEEWAY)
        best = rows[np.lexsort((merits, is_out, table.is_outside(table.x[rows])))[0]]
        return np.asarray(rows[(table.x[rows] == table.x[best]).all(axis=1)])

    def _judge(self, history: History, rows: Indices) -> Estimate:
        evidence = self._outlook(history).evidence
        if rows[0] not in evidence.rows:
            evidence = Evidence(
                history, attrs.evolve(self.cloud, centre=history.x[rows[0]]), self._kernels
            )
        return estimate_at(evidence, rows, are_fresh=True)
