"""The second agent's work: one partition of the corridor log, through its corridors' engines."""

import logging
import math
import time
from collections import defaultdict
from collections.abc import Collection, Iterator

import msgspec

from routecast.engine.decoding import Records
from routecast.errors import StateError
from routecast.forecaster import metrics
from routecast.forecaster.corridor_task import CorridorTask
from routecast.forecaster.outbox import Outbox
from routecast.kafka import corridor_log
from routecast.kafka.corridor_log import Progress, Routed, Silence, Tick
from routecast.readings import Reason, Reject

log = logging.getLogger(__name__)

# A longer jump of the watermark means that Kafka or a router was away. Producers may have been
# shut out too, so they get a whole time-out again.
_OUTAGE_SECONDS = 10
_CAUGHT_UP_SECONDS = 5


class PartitionTask:
    def __init__(self, name: str, corridors: dict[str, CorridorTask], outbox: Outbox) -> None:
        self.corridors = corridors
        self._name, self._outbox = name, outbox
        self._routed_until: dict[str, float] = {}
        self._watermark = self._listening_since = -math.inf

    def apply(self, records: Records) -> None:
        """A corridor at a time: among thousands, its state and readings would leave the cache."""
        now = time.time()
        grouped: dict[str | None, list[tuple[int, bytes]]] = defaultdict(list)
        for offset, value in records:
            grouped[corridor_log.corridor_of(value or b"")].append((offset, value or b""))
        for name, own in grouped.items():
            if name in self.corridors:
                self.corridors[name].apply(self._decoded(own), now)
                continue
            for _, record in self._decoded(own):
                if isinstance(record, Routed):
                    self._turn_away(record)

    def send_timeouts(self, sources: Collection[str]) -> None:
        """Ticks go through the log, so that a replay closes the same periods."""
        watermark = min(self._routed_until.get(source, -math.inf) for source in sources)
        if watermark <= self._watermark:
            return
        if watermark - self._watermark > _OUTAGE_SECONDS:
            self._listening_since = watermark
        self._watermark = watermark
        for task in self.corridors.values():
            if record := task.deadlines.due(watermark, self._listening_since):
                self._outbox.to_corridor(record)
                metrics.TIMEOUTS.inc(isinstance(record, Tick))

    def relieve(self) -> None:
        recent = time.time() - _CAUGHT_UP_SECONDS
        caught_up = {source for source, at in self._routed_until.items() if at > recent}
        for task in self.corridors.values():
            if tick := task.deadlines.relieve(caught_up):
                self._outbox.to_corridor(tick)

    def _decoded(
        self, records: list[tuple[int, bytes]]
    ) -> Iterator[tuple[int, Routed | Tick | Silence]]:
        """Those that are for a corridor; it deals with the rest."""
        for offset, value in records:
            try:
                record = corridor_log.decode(value)
            except (msgspec.DecodeError, UnicodeError) as error:
                self._undecodable(offset, value, error)
                continue
            if isinstance(record, Progress):
                for source, moment in record.routed_until.items():
                    self._routed_until[source] = max(moment, self._routed_until.get(source, 0))
            else:
                yield offset, record

    def _turn_away(self, routed: Routed) -> None:
        detail = f'corridor "{routed.corridor_id}" is not in this worker\'s config'
        rejects = [Reject.of(r, Reason.UNKNOWN_DETECTOR, detail) for r in routed.readings]
        rejects += [Reject.of(c, Reason.BAD_COVARIATE, detail) for c in routed.covariates]
        self._outbox.reject(rejects, routed.source, routed.corridor_id)

    def _undecodable(self, offset: int, value: bytes, error: Exception) -> None:
        if corridor_log.is_newer(value):
            raise StateError(f"{self._name}@{offset} is from a newer routecast. Upgrade this one.")
        reject = Reject(Reason.UNDECODABLE, f"not a corridor record: {error}", offset, value)
        self._outbox.reject([reject], self._name, None)
