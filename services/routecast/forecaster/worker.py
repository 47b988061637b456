"""What one forecaster process holds, and when it is safe to commit.

The order that makes delivery harmless:
1. outputs are acknowledged by the broker,
2. then state is written, with the offset that it stands at,
3. then offsets are committed.
"""

import logging
import time
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass

from routecast.config import Config
from routecast.engine.decoding import Records
from routecast.errors import ConfigError
from routecast.forecaster import metrics
from routecast.forecaster.corridor_task import CorridorTask
from routecast.forecaster.outbox import Outbox
from routecast.forecaster.partition_task import PartitionTask
from routecast.forecaster.router import Router
from routecast.kafka.changelog import Changelog, Checkpoint
from routecast.kafka.clients import Writer
from routecast.kafka.corridor_log import Progress, partition_of, source_name
from routecast.kafka.topics import Cluster, Partition

log = logging.getLogger(__name__)

HELD_READINGS_BUDGET = 500_000
_PIECE_BYTES = 8_000_000  # of the corridor log: about two seconds of one route, between rebalances
_SAVES_PER_COMMIT = 25  # so that saving many corridors delays no forecast for long
_IDLE_RESAVE_SECONDS = 1800  # recovery rewinds to the oldest state, so keep even idle ones recent


@dataclass(frozen=True, slots=True)
class Bounds:
    first: int
    committed: int | None
    end: int


class Worker:
    """`positions` says where each assigned partition must be read next."""

    def __init__(
        self,
        config: Config,
        cluster: Cluster,
        warm_states: Mapping[str, bytes],
        give_up: Callable[[float], bool],
    ) -> None:
        self.topics = topics = cluster.topics
        self.positions: dict[Partition, int] = {}
        self.piece_bytes = _PIECE_BYTES // max(len(each.all_routes) for each in config.corridors)
        self._config, self._warm_states = config, warm_states
        self._checkpoint_seconds = cluster.settings.checkpoint_seconds
        self._count = cluster.partition_count(topics.corridors)
        if cluster.partition_count(topics.state) != self._count:
            raise ConfigError(f"{topics.state} and {topics.corridors} need equal partition counts.")
        if not cluster.is_compacted(topics.state):
            raise ConfigError(
                f"{topics.state} needs cleanup.policy=compact, or state would expire."
            )
        self._topic_ids = cluster.topic_ids()
        cluster.close()
        self._writer = Writer(cluster.settings, give_up)
        self._outbox = Outbox(self._writer, topics, self._count)
        self._changelog = Changelog(cluster, self._writer)
        self._router = Router(config, self._outbox, self._topic_ids)
        self._sources = {source_name(*p) for p in cluster.partitions(*topics.inputs)}
        self._in_use = {partition_of(corridor.id, self._count) for corridor in config.corridors}
        self._tasks: dict[int, PartitionTask] = {}

    def assign(self, assigned: Mapping[Partition, Bounds]) -> None:
        """Take these partitions and drop all others. Blocks while it loads their state."""
        before, topic = self.positions, self.topics.corridors
        self.positions = {p: bounds.committed or bounds.first for p, bounds in assigned.items()}
        mine = {number: b for (name, number), b in assigned.items() if name == topic}
        self._tasks = {
            number: task
            for number, task in self._tasks.items()
            if number in mine and before[topic, number] >= self.positions[topic, number]
        }
        self.positions |= {(topic, number): before[topic, number] for number in self._tasks}
        if new := {number: b for number, b in mine.items() if number not in self._tasks}:
            self._recover(new)
        for partition, bounds in assigned.items():
            if (lost := bounds.first - self.positions[partition]) > 0:
                log.warning("%s: %d records expired unread.", source_name(*partition), lost)
                self.positions[partition] = bounds.first
        metrics.CORRIDORS.set(sum(len(task.corridors) for task in self._tasks.values()))

    def abandon(self) -> None:
        """Forget all, so that nothing half done can be saved or committed."""
        self.positions, self._tasks = {}, {}

    def route(self, partition: Partition, records: Records) -> None:
        if partition[0] == self.topics.covariates:
            self._router.route_covariates(partition, records)
        else:
            self._router.route_readings(partition, records)

    def forecast(self, partition: Partition, records: Records) -> None:
        self._tasks[partition[1]].apply(records)

    def announce(self, routed_until: Mapping[Partition, float]) -> None:
        named = {source_name(*partition): at for partition, at in routed_until.items()}
        self._outbox.to_partitions(Progress(named), self._in_use)

    def expect(self, partitions: Collection[Partition]) -> None:
        """Input partitions can be added while the worker runs."""
        self._sources |= {source_name(*partition) for partition in partitions}

    def send_timeouts(self) -> None:
        held = sum(c.engine.join.held for t in self._tasks.values() for c in t.corridors.values())
        metrics.HELD.set(held)
        for task in self._tasks.values():
            task.send_timeouts(self._sources)
            if held > HELD_READINGS_BUDGET:
                task.relieve()

    def checkpoint(self, everything: bool = False) -> dict[Partition, int]:
        """Steps 1 and 2. Blocks on the broker, and returns the offsets for step 3."""
        self._writer.flush()
        now, topic = time.time(), self.topics.corridors
        due = [
            (task.saved_at, name, number)
            for number, partition in self._tasks.items()
            for name, task in partition.corridors.items()
            if self._is_due(task, self.positions[topic, number], now, everything)
        ]
        for _, name, number in sorted(due)[: None if everything else _SAVES_PER_COMMIT]:
            task = self._tasks[number].corridors[name]
            saved = task.checkpoint(self._topic_ids[topic], self.positions[topic, number], now)
            self._changelog.save(name, saved)
            metrics.STATE_BYTES.inc(len(saved.engine))
        self._writer.flush()
        offsets = dict(self.positions)
        for number, partition in self._tasks.items():
            unsaved = [task.first_unsaved for task in partition.corridors.values()]
            offsets[topic, number] = min(
                (offset for offset in unsaved if offset is not None), default=offsets[topic, number]
            )
        return offsets

    def _is_due(self, task: CorridorTask, position: int, now: float, everything: bool) -> bool:
        age = now - task.saved_at
        if task.first_unsaved is not None:
            return everything or task.save_now or age >= self._checkpoint_seconds
        behind = task.saved_offset is not None and task.saved_offset < position
        return behind and (task.save_now or age >= _IDLE_RESAVE_SECONDS)

    def _recover(self, partitions: Mapping[int, Bounds]) -> None:
        """Resumes from the states' own offsets, which a dropped worker's late write may lower."""
        started, topic = time.monotonic(), self.topics.corridors
        saved = self._changelog.load(partitions, (c.id for c in self._config.corridors))
        restored = len(saved)
        tasks: dict[int, dict[str, CorridorTask]] = {number: {} for number in partitions}
        for corridor in self._config.corridors:
            number = partition_of(corridor.id, self._count)
            if number not in partitions:
                continue
            state, position = saved.pop(corridor.id, None), self.positions[topic, number]
            warm = state is None and corridor.id in self._warm_states
            if warm:
                resume = partitions[number].committed or partitions[number].first
                state = Checkpoint(
                    self._topic_ids[topic], resume, {}, self._warm_states[corridor.id]
                )
            if state is not None:
                if state.log_id != self._topic_ids[topic]:
                    state.next_offset = partitions[number].first
                state.next_offset = min(state.next_offset, partitions[number].end)
                self.positions[topic, number] = min(position, state.next_offset)
            task = CorridorTask(corridor, state, self._outbox, time.time())
            task.save_now = warm
            tasks[number][corridor.id] = task
        for number, corridors in tasks.items():
            self._tasks[number] = PartitionTask(source_name(topic, number), corridors, self._outbox)
        seconds = time.monotonic() - started
        metrics.RECOVERY.set(seconds)
        log.info("Restored the state of %d corridors in %.1f s.", restored, seconds)
