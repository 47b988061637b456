"""One corridor on a worker: its engine, and how far into the corridor log that has come."""

import logging
import time
from collections.abc import Iterable

from routecast.config import Corridor
from routecast.engine.corridor import CorridorEngine
from routecast.engine.outputs import Outputs
from routecast.forecaster.deadlines import Deadlines
from routecast.forecaster.metrics import ForecastMetrics
from routecast.forecaster.outbox import Outbox
from routecast.kafka.changelog import Checkpoint
from routecast.kafka.corridor_log import Routed, Silence, Tick

log = logging.getLogger(__name__)


class CorridorTask:
    def __init__(
        self, corridor: Corridor, saved: Checkpoint | None, outbox: Outbox, now: float
    ) -> None:
        self.engine = CorridorEngine(corridor)
        self.saved_offset = saved.next_offset if saved else None  # the changelog's `next_offset`
        self.saved_at = now
        self.first_unsaved: int | None = None  # the offset of the first record since then
        self.save_now = False
        self._sources = saved.sources if saved else {}
        self._outbox, self._metrics = outbox, ForecastMetrics()
        if saved:
            reset, outputs = self.engine.restore(saved.engine)
            outbox.reject(outputs.rejects, "saved state", corridor.id)
            if reset:
                log.warning('The config of "%s" changed. Reset: %s.', corridor.id, "; ".join(reset))
        self.deadlines = Deadlines(self.engine, now)

    def apply(self, records: Iterable[tuple[int, Routed | Tick | Silence]], now: float) -> None:
        """Each record comes with its offset."""
        forecasts = []
        for offset, record in records:
            if self.saved_offset is not None and offset < self.saved_offset:
                continue  # the state already holds it
            if self.first_unsaved is None:
                self.first_unsaved = offset
            if isinstance(record, Routed):
                outputs = self._take_in(record, now)
            elif isinstance(record, Tick):
                outputs = self.engine.tick(record.until)
                self.save_now |= record.save
            else:
                outputs = self.engine.feed_silent(record.since)
            self._outbox.publish(outputs)
            forecasts += outputs.forecasts
        self.deadlines.mark(now)
        self._metrics.count(forecasts, time.time())

    def checkpoint(self, log_id: str, position: int, now: float) -> Checkpoint:
        """`position` is the partition's; during a replay this state may be ahead of it."""
        self.saved_offset = max(position, self.saved_offset or 0)
        self.saved_at, self.first_unsaved, self.save_now = now, None, False
        return Checkpoint(log_id, self.saved_offset, self._sources, self.engine.snapshot())

    def _take_in(self, routed: Routed, now: float) -> Outputs:
        if routed.covariates:
            outputs = self.engine.add_covariates(routed.covariates)
        else:
            outputs = self.engine.add(routed.readings)
            self.deadlines.note(routed.source, routed.readings, now)
        source_id, seen = self._sources.get(routed.source, ("", -1))
        if source_id != routed.source_id:
            seen = -1
        self._sources[routed.source] = routed.source_id, max(seen, routed.done_through)
        if outputs.rejects:
            # A router that restarts sends its last records again. They were dealt with then.
            new = [reject for reject in outputs.rejects if reject.position > seen]
            self._outbox.reject(new, routed.source, routed.corridor_id)
        return outputs
