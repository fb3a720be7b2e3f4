"""Takes results in: from `known`, `tell` or an evaluator, and their corrections."""

from collections.abc import Mapping
from contextlib import suppress

from ..._evaluation.journal.records import Asked, Entry, Place, Record, Rounded
from ..._evaluation.ledger import Ledger
from ..._evaluation.sameness import agree, as_stored
from ..._values.arrays import Array
from ..._values.errors import ProblemError
from ..._values.keys import point_of, points_of, repeat_of, unused_key
from ..._values.outputs import Outputs
from ..._values.validators import check_integer
from .journal import Journal
from .loop import Setup
from .queue import Queue
from .replay import Replay
from .start import warn_user


class Receiver:
    """Each result is checked, and stored in the journal, before the loop goes on from it."""

    def __init__(self, setup: Setup, journal: Journal, queue: Queue, replay: Replay) -> None:
        self._posed = setup.posed
        self._known = setup.known
        self._is_noisy = setup.is_noisy
        self._journal = journal
        self._queue = queue
        self._replay = replay
        self._opening = _told_before_asking(journal.records)
        self._has_seen_truths = False

    def catch_up(self) -> None:
        """A run that has let go of its journal first takes in what others have added since."""
        if self._journal.catch_up():
            self._replay.start_over()
            self._queue.left_over = []

    def receive(self, xs: Array, outputs: list[Outputs]) -> None:
        """The evaluations of one call of an evaluator."""
        ledger = self._ledger
        entries = []
        try:
            for x, simulated in zip(xs, outputs, strict=True):
                seed = None if self._posed.seed_argument is None else int(x[-1])
                key = self._key_for(x if seed is None else x[:-1], seed)
                one = self._judged(key, simulated)._replace(seed=seed)
                self._journal.check_widths(one)
                if self._replay.loop.note(key, one):
                    entries.append(Entry(key, one, ledger.pending.get(key, "told")))
                    self._queue.came_up_empty = False
        finally:
            self._journal.add(entries, ledger.tolerances)

    def tell(self, x: object, returned: object, planned: object = None) -> None:
        self.catch_up()
        x, seed = self._without_seed(x)
        planned, seed = self._without_seed(planned, seed)
        point, asked = self._read_point(x, self._ledger.untold())
        if planned is not None:
            asked = self._read_point(planned, self._ledger.untold())[1]
            if asked is None:
                raise ProblemError(f"planned={planned!r} is not pending; give a point from ask")
        elif asked is None and self._is_noisy and not self._ledger.knows(point.tobytes()):
            pending = points_of(self._ledger.untold(), point.size)
            asked = self._posed.near_enough(point, self._replay.loop.start.space, pending)
        variables = self._ledger.table.names.variables
        if variables.has_logarithms and (asked is None or (asked != point).any()):
            keys = [entry.key for entry in self._journal.entries]
            (point,) = as_stored(point[None], points_of(keys, point.size), variables)
        key = self._key_for(point, seed)
        outputs = self._judged(key, self._posed.read_outputs(returned))._replace(seed=seed)
        is_before_asking = not self._queue.has_asked
        if self._is_noisy and is_before_asking and self._is_told_again(point, outputs):
            warn_user(
                f"the journal began with these very values at {self._shown(point)}, so they are "
                "not counted twice; if they are a new measurement, tell them once more"
            )
            return
        is_new = not self._ledger.knows(key)
        if not is_new:
            is_expected = asked is not None or self._journal.is_stored(key)
            if not (is_expected and agree(self._journal.find(key).outputs, outputs)):
                warn_user(
                    f"{self._shown(point)} was told before; its first values are kept. To correct "
                    "them, tell it with replace=True; if both are measurements, start with "
                    "noisy=True"
                )
        if is_before_asking and (is_new or asked is not None):
            self._queue.left_over = []  # the caller knows of the other days' points
        self._take_in(Entry(key, outputs, "told"), asked)

    def add_known(self, row: Entry) -> None:
        """A row that `known` has gained since the journal was written. It may be a pending one."""
        point = point_of(row.key)
        asked = None
        with suppress(ProblemError):  # a row outside the ranges answers for none
            asked = self._read_point(self._shown(point), self._ledger.untold())[1]
        self._take_in(row._replace(key=self._key_for(point)), asked)

    def correct(self, x: object, returned: object) -> None:
        """Replace the last result at x."""
        self.catch_up()
        entries = self._journal.entries
        x, seed = self._without_seed(x)
        entries = [one for one in entries if seed in (None, one.outputs.seed)]
        point, source = self._read_point(x, [entry.key for entry in entries])
        told = point_of(self._ledger.table.told_for.get(point.tobytes(), point.tobytes()))
        places = [one.tobytes() for one in (point, told, source) if one is not None]
        found = (one for place in places for one in entries[::-1] if one.key.startswith(place))
        old = next(found, None)
        if old is None:
            raise ProblemError(
                f"{self._shown(point)} has no result to replace; tell it without replace=True"
            )
        outputs = self._posed.goal(point_of(old.key), self._posed.read_outputs(returned))
        self._check(outputs)
        if old.as_known and old.outputs.raw and outputs.raw:  # a table's other columns stay
            outputs = outputs._replace(raw={**old.outputs.raw, **outputs.raw})
        self._journal.change([old._replace(outputs=outputs._replace(seed=old.outputs.seed))])
        self._replay.start_over()

    @property
    def _ledger(self) -> Ledger:
        return self._replay.loop.ledger

    def _take_in(self, entry: Entry, asked: Array | None) -> None:
        """Store and note one evaluation, which answers for the pending point `asked`."""
        ledger = self._ledger
        records = list[Record]()
        key = entry.key
        if asked is not None and key not in ledger.untold():
            keys = [one for one in ledger.untold() if one.startswith(asked.tobytes())]
            key = next((one for one in keys if repeat_of(one) == repeat_of(entry.key)), keys[0])
            records.append(Rounded((Place(key), Place(entry.key))))
        if not ledger.knows(entry.key):
            self._check(entry.outputs)
            records.append(entry._replace(origin=ledger.pending.get(key, "told")))
        self._journal.add(records, ledger.tolerances)
        self._queue.came_up_empty &= not records
        self._queue.left_over = [one for one in self._queue.left_over if one != key]
        for record in records:
            self._replay.follow(record)

    def _judged(self, key: bytes, simulated: Outputs) -> Outputs:
        """The outputs through the goal. What that cannot use is stored all the same."""
        goal = self._posed.goal
        if simulated.had_truths and not self._has_seen_truths:
            self._has_seen_truths = True
            warn_user(
                "the constraints came as truth values, and True counts as a violation, since it "
                "is 1 and a constraint holds at 0 or less; return a - b, and not a <= b"
            )
        try:
            outputs = goal(point_of(key), goal.completed(simulated))
        except ProblemError as flaw:
            if not self._ledger.knows(key):
                origin = self._ledger.pending.get(key, "told")
                self._journal.set_aside(Entry(key, simulated._replace(failure=str(flaw)), origin))
            raise
        self._known.confirm_constraints(self._ledger.table.widths, outputs)
        return outputs

    def _check(self, outputs: Outputs) -> None:
        self._journal.check_widths(outputs)
        self._ledger.check(outputs)

    def _is_told_again(self, x: Array, outputs: Outputs) -> bool:
        """A script that is run again tells its earlier data again."""
        for i, entry in enumerate(self._opening):
            if entry.key.startswith(x.tobytes()) and agree(entry.outputs, outputs):
                del self._opening[i]
                return True
        return False

    def _without_seed(self, x: object, seed: int | None = None) -> tuple[object, int | None]:
        """What `ask` gave holds the seed beside the variables."""
        name = self._posed.seed_argument
        if name is None or not isinstance(x, Mapping) or name not in x:
            return x, seed
        check_integer(name, x[name], 0)
        return {key: x[key] for key in x if key != name}, int(x[name]) if seed is None else seed

    def _key_for(self, x: Array, seed: int | None = None) -> bytes:
        """A seed that comes a second time would give the same values, so it has the same key."""
        if seed is not None and (key := self._journal.seeds.key_of(x, seed)):
            return key
        fresh = unused_key(x, self._ledger.knows)
        if self._is_noisy or fresh in self._ledger.pending:  # an outage is tested by a repeat
            return fresh
        return self._ledger.table.told_for.get(x.tobytes(), x.tobytes())

    def _read_point(self, x: object, candidates: list[bytes]) -> tuple[Array, Array | None]:
        space = self._replay.loop.start.space
        return self._posed.read_point(x, space, points_of(candidates, space.lower.size))

    def _shown(self, x: Array) -> object:
        return self._posed.as_asked(x[None])[0]


def _told_before_asking(records: list[Record]) -> list[Entry]:
    first = next((i for i, one in enumerate(records) if isinstance(one, Asked)), 0)
    return [one for one in records[:first] if isinstance(one, Entry) and one.as_known is None]
