"""Replays files through a running stack, until PostgreSQL has the last forecast.

A file is in time order, so once the router has passed a stretch of it, the periods before that
stretch's end can be closed without waiting for a time-out. The replay goes stretch by stretch.
"""

import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass

from confluent_kafka import Consumer, KafkaException, TopicPartition

from routecast.config import Config
from routecast.engine.corridor import CorridorEngine
from routecast.engine.routing import Routing
from routecast.errors import StateError, UnreachableError
from routecast.ingest.pacing import paced, whole_instants
from routecast.ingest.publisher import Publisher
from routecast.ingest.sending import send
from routecast.kafka import corridor_log
from routecast.kafka.changelog import Changelog, Checkpoint
from routecast.kafka.clients import Writer, reader
from routecast.kafka.topics import Cluster, Partition, span
from routecast.local.watcher import Watcher
from routecast.readings import Batch, Covariate

_STALL_SECONDS = 180
_STRETCH_BYTES = 16_000_000
_IN_MEMORY_STRETCH_BYTES = 2_000_000  # that broker drops all but about 5 MB of a partition
_STRETCH_SECONDS = 2.0
_READING_BYTES, _HORIZON_BYTES = 120, 700


@dataclass(slots=True)
class Tally:
    sent: int = 0  # readings from a known detector, not in the future
    known: int = 0  # of periods that an earlier run had closed


class Replay:
    """`check` is called while it waits, and raises if waiting is pointless."""

    def __init__(
        self, cluster: Cluster, config: Config, watcher: Watcher, check: Callable[[], None]
    ) -> None:
        self._cluster, self._config, self._topics = cluster, config, cluster.topics
        self._watcher, self._check = watcher, check
        self._routing = Routing(config)
        self._corridors = {corridor.id: corridor for corridor in config.corridors}
        self._writer = Writer(cluster.settings, lambda waited: waited > _STALL_SECONDS)
        self._limit = _IN_MEMORY_STRETCH_BYTES if cluster.in_memory else _STRETCH_BYTES
        self._latest: dict[str, float] = {}  # each corridor's last reading
        self._touched: set[str] = set()
        self.tally = Tally()

    def run(
        self, batches: Iterable[Batch], covariates: list[Covariate], pace: float | None
    ) -> None:
        routes = max(len(c.all_routes) * len(c.horizon_periods) for c in self._config.corridors)
        fresh = whole_instants(self._new_only(batches), max(1, self._limit // (2000 * routes)))
        with ExitStack() as exits:
            self._forecaster, self._recorder = (
                exits.enter_context(closing(reader(settings, settings.group(service))))
                for settings in [self._cluster.settings]
                for service in ("forecaster", "recorder")
            )
            size, since = 0, time.monotonic()
            publisher = Publisher(self._cluster)
            for batch in send(publisher, paced(fresh, pace) if pace else fresh, covariates):
                size += self._account_for(batch)
                self._watcher.poll(0)
                if size >= self._limit or (pace and time.monotonic() - since > _STRETCH_SECONDS):
                    self._settle({name: self._latest[name] for name in self._touched})
                    size, since = 0, time.monotonic()
            ends = {n: at + self._corridors[n].period_seconds for n, at in self._latest.items()}
            self._settle(ends, last=True)

    def _new_only(self, batches: Iterable[Batch]) -> Iterator[Batch]:
        """Drops what could only come back as late."""
        count = self._cluster.partition_count(self._topics.state)
        saved = Changelog(self._cluster, self._writer).load(range(count), self._corridors)
        open_from: dict[str, float] = {}
        for corridor in self._config.corridors:
            since = 0
            with suppress(StateError):  # the forecaster reports it
                if isinstance(state := saved.get(corridor.id), Checkpoint):
                    engine = CorridorEngine(corridor)
                    engine.restore(state.engine)
                    since = engine.closed_until or 0
            open_from |= {d: min(since, open_from.get(d, since)) for d in corridor.detector_ids}
        for batch in batches:
            new = [r for r in batch.readings if r.start >= open_from.get(r.detector_id, r.start)]
            self.tally.known += len(batch.readings) - len(new)
            yield Batch(batch.source, new, batch.rejects)

    def _account_for(self, batch: Batch) -> int:
        """Roughly how many bytes this batch puts on the fullest topic."""
        routed, rejects = self._routing.split(batch.readings, time.time())
        self.tally.sent += len(batch.readings) - len(rejects)
        size = Counter(readings=_READING_BYTES * len(batch.readings))
        size["letters"] = 3 * _READING_BYTES * (len(rejects) + len(batch.rejects))
        for name, readings in routed.items():
            corridor = self._corridors[name]
            periods = len({reading.start // corridor.period_seconds for reading in readings})
            horizons = len(corridor.all_routes) * len(corridor.horizon_periods)
            size["forecasts"] += _HORIZON_BYTES * periods * horizons
            self._latest[name] = readings[-1].start
            self._touched.add(name)
        return max(size.values())

    def _settle(self, until: Mapping[str, float], last: bool = False) -> None:
        """Waits for the router, closes the periods that end by `until`, and waits for the rest."""
        topics = self._topics
        self._await_commits(self._forecaster, topics.inputs)
        count = self._cluster.partition_count(topics.corridors)
        for name, moment in until.items():
            tick = corridor_log.encode(corridor_log.Tick(name, moment, save=True))
            self._writer.send(topics.corridors, name, tick, corridor_log.partition_of(name, count))
        self._writer.flush()
        self._touched.clear()
        if last or self._cluster.in_memory:
            self._await_commits(self._forecaster, [topics.corridors])
            self._await_commits(self._recorder, topics.recorded)
            watched = self._ends(self._watcher.topics)
            self._await(watched, lambda: self._watcher.positions)

    def _ends(self, topics: Iterable[str]) -> dict[Partition, int]:
        spans = {p: span(self._forecaster, p) for p in self._cluster.partitions(*topics)}
        return {partition: end for partition, (first, end) in spans.items() if end > first}

    def _await_commits(self, group: Consumer, topics: Iterable[str]) -> None:
        ends = self._ends(topics)

        def committed() -> dict[Partition, int]:
            try:
                found = group.committed([TopicPartition(*p) for p in ends], timeout=5)
            except KafkaException:
                return {}
            return {(at.topic, at.partition): at.offset for at in found}

        if ends:
            self._await(ends, committed)

    def _await(
        self, ends: dict[Partition, int], reached: Callable[[], dict[Partition, int]]
    ) -> None:
        best, since = None, time.monotonic()
        while True:
            positions = reached()
            left = sum(max(0, end - positions.get(p, -1)) for p, end in ends.items())
            if not left:
                return
            now = (left, sum(self._watcher.positions.values()))
            if now != best:
                best, since = now, time.monotonic()
            elif time.monotonic() - since > _STALL_SECONDS:
                topic = next(p for p, end in ends.items() if positions.get(p, -1) < end)[0]
                raise UnreachableError(f"Nothing has read {topic} for {_STALL_SECONDS} s.")
            self._check()
            self._watcher.poll(0.05)
