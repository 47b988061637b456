"""The second agent's work: one partition of the corridor log, through its corridors' engines."""

import logging
import math
from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass

import msgspec

from routecast.config import Corridor
from routecast.engine.decoding import Records
from routecast.errors import StateError
from routecast.forecaster import metrics
from routecast.forecaster.corridor_task import CorridorTask
from routecast.forecaster.deadlines import Decision
from routecast.forecaster.outbox import Outbox
from routecast.forecaster.summaries import Summaries
from routecast.kafka import corridor_log
from routecast.kafka.changelog import Changelog, Checkpoint, Saved
from routecast.kafka.corridor_log import (
    CorridorRecord,
    Progress,
    Reset,
    Routed,
    Sources,
    Step,
    Tick,
)
from routecast.readings import Reason, Reject

log = logging.getLogger(__name__)

# A longer jump of the watermark means that Kafka or a router was away. Producers may have been
# shut out too, so they get a whole time-out again.
_OUTAGE_SECONDS = 10
_CAUGHT_UP_SECONDS = 5
_HELD_BACK_SECONDS = 120


@dataclass(frozen=True, slots=True)
class Stopped:
    """A corridor whose state cannot be used. Nothing is saved for it until it is reset."""

    corridor: Corridor
    cause: StateError
    first_offset: int  # the records before it were dealt with when they came


class PartitionTask:
    def __init__(
        self, name: str, outbox: Outbox, changelog: Changelog, summaries: Summaries
    ) -> None:
        self.corridors: dict[str, CorridorTask] = {}
        self.stopped: dict[str, Stopped] = {}
        self.done_through: Sources = {}  # the inputs, as far as the routers have passed them on
        self._name, self._outbox = name, outbox
        self._changelog, self._summaries = changelog, summaries
        self._routed_until: dict[str, float] = {}
        self._watermark = self._listening_since = -math.inf
        self._moved_at = math.inf  # when the watermark last did

    def start(
        self, corridor: Corridor, saved: Saved | None, offset: int, now: float
    ) -> CorridorTask | None:
        """None if the state cannot be used: then the corridor is stopped from this offset on."""
        self.corridors.pop(corridor.id, None)
        self.stopped.pop(corridor.id, None)
        try:
            if isinstance(saved, StateError):
                raise saved
            task = self.corridors[corridor.id] = CorridorTask(corridor, saved, self._outbox, now)
        except StateError as cause:
            self.stopped[corridor.id] = Stopped(corridor, cause, offset)
            return None
        return task

    def apply(self, records: Records, now: float) -> None:
        """A corridor at a time: among thousands, its state and readings would leave the cache."""
        grouped: dict[str | None, list[tuple[int, bytes]]] = defaultdict(list)
        for offset, value in records:
            grouped[corridor_log.corridor_of(value or b"")].append((offset, value or b""))
        for name, own in grouped.items():
            steps: list[tuple[int, Step]] = []
            for offset, record in self._decoded(own):
                if isinstance(record, Reset):
                    self._deliver(name, steps, now)
                    self._reset(record, offset, now)
                    steps = []
                else:
                    steps.append((offset, record))
            self._deliver(name, steps, now)

    def send_timeouts(self, sources: Collection[str], now: float) -> None:
        """Decisions go through the log, so that a replay closes the same periods."""
        if not self.corridors:
            return
        slowest = min(sources, key=lambda source: self._routed_until.get(source, -math.inf))
        watermark = self._routed_until.get(slowest, -math.inf)
        if watermark <= self._watermark:
            self._moved_at = min(self._moved_at, now)
            if now - self._moved_at > _HELD_BACK_SECONDS:
                self._summaries.tell_held_back(slowest)
            return
        self._moved_at = now
        if watermark - self._watermark > _OUTAGE_SECONDS:
            self._listening_since = watermark
        self._watermark = watermark
        for task in self.corridors.values():
            self._send(task.deadlines.due(watermark, self._listening_since))

    def relieve(self, now: float) -> None:
        recent = now - _CAUGHT_UP_SECONDS
        caught_up = {source for source, at in self._routed_until.items() if at > recent}
        for task in self.corridors.values():
            self._send(task.deadlines.relieve(caught_up))

    def _send(self, decisions: list[Decision]) -> None:
        for decision in decisions:
            self._outbox.to_corridor(decision)
            metrics.TIMEOUTS.inc(isinstance(decision, Tick))

    def _deliver(self, name: str | None, steps: list[tuple[int, Step]], now: float) -> None:
        if name in self.corridors:
            self.corridors[name].apply(steps, now)
            return
        stopped = self.stopped.get(name or "")
        if stopped:
            reason, detail = Reason.LATE, f'corridor "{name}" is stopped: its state cannot be used'
        else:
            reason = Reason.UNKNOWN_DETECTOR
            detail = f'corridor "{name}" is not in this worker\'s config'
        for offset, step in steps:
            if isinstance(step, Routed) and not (stopped and offset < stopped.first_offset):
                rejects = [Reject.of(reading, reason, detail) for reading in step.readings]
                rejects += [Reject.of(c, Reason.BAD_COVARIATE, detail) for c in step.covariates]
                self._outbox.reject(rejects, step.source, name)

    def _reset(self, reset: Reset, offset: int, now: float) -> None:
        name = reset.corridor_id
        earlier, stopped = self.corridors.get(name), self.stopped.get(name)
        if earlier and not earlier.holds(offset):
            corridor = earlier.engine.corridor
        elif stopped and offset >= stopped.first_offset:
            corridor = stopped.corridor
        else:
            return
        saved: Saved | None = None
        if reset.parts:
            try:
                saved = Checkpoint("", offset, {}, self._changelog.load_parts(name, reset.parts))
            except StateError as error:
                saved = error
        if task := self.start(corridor, saved, offset + 1, now):
            task.take_over(earlier, reset, offset)
            log.info('Corridor "%s" was reset.', name)

    def _decoded(self, records: list[tuple[int, bytes]]) -> Iterator[tuple[int, CorridorRecord]]:
        """Those that are for a corridor; it deals with the rest."""
        for offset, value in records:
            try:
                record = corridor_log.decode(value)
            except (msgspec.DecodeError, UnicodeError) as error:
                self._undecodable(offset, value, error)
                continue
            if not isinstance(record, Reset) and record.log_id not in ("", self._outbox.log_id):
                continue
            if isinstance(record, Progress):
                self.done_through |= record.done_through
                self._summaries.compare_config(record)
                for source, moment in record.routed_until.items():
                    self._routed_until[source] = max(moment, self._routed_until.get(source, 0))
            else:
                yield offset, record

    def _undecodable(self, offset: int, value: bytes, error: Exception) -> None:
        if corridor_log.is_newer(value):
            raise StateError(f"{self._name}@{offset} is from a newer routecast. Upgrade this one.")
        reject = Reject(Reason.UNDECODABLE, f"not a corridor record: {error}", offset, value)
        self._outbox.reject([reject], self._name, None)
