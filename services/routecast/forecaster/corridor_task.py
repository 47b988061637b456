"""One corridor on a worker: its engine, and how far into the corridor log that has come."""

import logging
from collections.abc import Iterable
from datetime import UTC, datetime

import msgspec

from routecast.config import Corridor
from routecast.engine.corridor import CorridorEngine, alert_ends
from routecast.engine.outputs import Outputs
from routecast.forecaster.deadlines import Deadlines
from routecast.forecaster.metrics import ForecastMetrics
from routecast.forecaster.outbox import Outbox
from routecast.kafka.changelog import Checkpoint, Saved
from routecast.kafka.corridor_log import Reset, Routed, Silence, Sources, Step, Strays, Tick
from routecast.messages import HealthChange, InForce
from routecast.readings import Reason, Reject

log = logging.getLogger(__name__)

_UNKNOWN_SOURCE = "saved state"


class CorridorTask:
    def __init__(
        self, corridor: Corridor, saved: Checkpoint | None, outbox: Outbox, now: float
    ) -> None:
        """Raises StateError if the saved state cannot be used."""
        self.engine = CorridorEngine(corridor)
        self.saved_offset = saved.next_offset if saved else None  # the changelog's `next_offset`
        self.saved_at = now
        self.first_unsaved: int | None = None  # the offset of the first record since then
        self.save_now = False
        self._sources = saved.sources if saved else {}
        self._reset_id = saved.reset_id if saved else ""
        self._outbox, self._metrics = outbox, ForecastMetrics(corridor.period_seconds)
        if saved:
            reset, outputs = self.engine.restore(saved.engine)
            self._publish(outputs)
            outbox.reject(outputs.rejects, _UNKNOWN_SOURCE, corridor.id)
            if reset:
                log.warning('The config of "%s" changed. Reset: %s.', corridor.id, "; ".join(reset))
        self.deadlines = Deadlines(corridor, self.engine.join, now)

    def apply(self, records: Iterable[tuple[int, Step]], now: float) -> None:
        """Each record comes with its offset."""
        results = []
        for offset, record in records:
            if self.holds(offset):
                continue
            if self.first_unsaved is None:
                self.first_unsaved = offset
            if isinstance(record, Routed):
                outputs = self._take_in(record, now)
            elif isinstance(record, Tick):
                outputs = self.engine.tick(record.until)
                self.save_now |= record.save
            elif isinstance(record, Silence):
                outputs = self.engine.feed_silent(record.since)
            else:
                self._turn_away(record)
                continue
            self._publish(outputs)
            results += outputs.route_results
        self._metrics.count(results, now)

    def holds(self, offset: int) -> bool:
        """Whether the saved state has already been through this record."""
        return self.saved_offset is not None and offset < self.saved_offset

    def checkpoint(self, log_id: str, position: int, done: Sources, now: float) -> Checkpoint:
        """`position` and `done` are the partition's; in a replay this state may be ahead."""
        for source, (source_id, offset) in done.items():
            self._pass(source, source_id, offset)
        self.saved_offset = max(position, self.saved_offset or 0)
        self.saved_at, self.first_unsaved, self.save_now = now, None, False
        snapshot = self.engine.snapshot()
        return Checkpoint(log_id, self.saved_offset, self._sources, snapshot, self._reset_id)

    def take_over(self, earlier: "CorridorTask | None", reset: Reset, offset: int) -> None:
        """Goes on after this record, in place of a task that leaves nothing open behind."""
        self.saved_offset, self.first_unsaved, self.save_now = None, offset, True
        self._reset_id = reset.reset_id
        ends = Outputs()
        if earlier is not None:
            self._sources = earlier._sources
            detail = "its period was open when the corridor was reset"
            held = earlier.engine.join.expel(lambda reading: True)
            earlier._reject_held([Reject.of(reading, Reason.LATE, detail) for reading in held])
            ends = earlier.engine.retire()
        _end_all(self._outbox, reset.corridor_id, ends, retired=False)

    def _publish(self, outputs: Outputs) -> None:
        if outputs.period_results or outputs.health or outputs.alerts:
            until, (alerts, faults) = self.engine.closed_until, self.engine.in_force()
            in_force = InForce(
                corridor_id=self.engine.corridor.id,
                as_of=None if until is None else datetime.fromtimestamp(until, UTC),
                published_at=datetime.now(UTC),
                alerts=alerts,
                faults=faults,
            )
            self._outbox.publish(outputs, in_force)

    def _take_in(self, routed: Routed, now: float) -> Outputs:
        if routed.covariates:
            outputs = self.engine.add_covariates(routed.covariates)
        else:
            outputs = self.engine.add(routed.readings)
            self.deadlines.note(routed.source, routed.readings, now)
        seen = self._pass(routed.source, routed.source_id, routed.done_through)
        if outputs.rejects:
            # The join gives this reason only to readings that it had held.
            self._reject_held([r for r in outputs.rejects if r.reason is Reason.WRONG_SHAPE])
            # A router that restarts sends its last records again. They were dealt with then.
            new = [
                reject
                for reject in outputs.rejects
                if reject.position > seen and reject.reason is not Reason.WRONG_SHAPE
            ]
            self._outbox.reject(new, routed.source, routed.corridor_id)
        return outputs

    def _pass(self, source: str, source_id: str, offset: int) -> int:
        """Notes how far an input has come. Returns how far it had before."""
        known_id, seen = self._sources.get(source, ("", -1))
        seen = seen if known_id == source_id else -1
        self._sources[source] = source_id, max(seen, offset)
        return seen

    def _turn_away(self, strays: Strays) -> None:
        name, since = strays.detector_id, strays.since
        readings = self.engine.join.expel(lambda r: r.detector_id == name and r.start >= since)
        detail = (
            f'the clock of detector "{name}" is {strays.ahead_seconds / 60:,.0f} min ahead of '
            "most of the corridor's. Check its clock and time zone"
        )
        self._reject_held([Reject.of(reading, Reason.FUTURE, detail) for reading in readings])

    def _reject_held(self, rejects: Iterable[Reject]) -> None:
        """These came earlier, each on its own detector's partition."""
        for reject in rejects:
            source = self.deadlines.source_of(msgspec.json.decode(reject.content)["detector_id"])
            self._outbox.reject([reject], source or _UNKNOWN_SOURCE, self.engine.corridor.id)


def retire(outbox: Outbox, corridor_id: str, saved: Saved) -> None:
    """For a corridor that has left the config. Its state stays, in case it comes back."""
    ends = Outputs(
        alerts=alert_ends(corridor_id, saved.engine) if isinstance(saved, Checkpoint) else []
    )
    _end_all(outbox, corridor_id, ends, retired=True)


def _end_all(outbox: Outbox, corridor_id: str, ends: Outputs, retired: bool) -> None:
    """Publishes the ends that are known, and then that nothing else is in force either."""
    now = datetime.now(UTC)
    notice = HealthChange(
        corridor_id=corridor_id,
        detector_id=None,
        as_of=now,
        condition="ok",
        previous="ok",
        excluded=False,
        detail="the corridor has left the corridor file" if retired else "the corridor was reset",
    )
    ends.health.append(notice)
    nothing = InForce(corridor_id=corridor_id, as_of=None, published_at=now, retired=retired)
    outbox.publish(ends, nothing)
