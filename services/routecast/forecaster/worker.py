"""What one forecaster process holds, and when it is safe to commit.

The order that makes delivery harmless:
1. outputs are acknowledged by the broker,
2. then state is written, with the offset that it stands at,
3. then offsets are committed.
"""

import logging
import time
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace

from routecast.config import Config
from routecast.engine.decoding import Records
from routecast.errors import ConfigError
from routecast.forecaster import metrics
from routecast.forecaster.commits import Bounds, Note, needed_from
from routecast.forecaster.corridor_task import CorridorTask, retire
from routecast.forecaster.log_ends import LogEnds
from routecast.forecaster.outbox import Outbox
from routecast.forecaster.partition_task import PartitionTask
from routecast.forecaster.router import Router
from routecast.forecaster.summaries import Summaries
from routecast.kafka.changelog import Changelog, Checkpoint
from routecast.kafka.clients import Writer
from routecast.kafka.corridor_log import Progress, partition_of, source_name
from routecast.kafka.topics import Cluster, Partition
from routecast.observability.probes import report_expired

log = logging.getLogger(__name__)

HELD_READINGS_BUDGET = 500_000
_PIECE_BYTES = 8_000_000  # of the corridor log: about two seconds of one route, between rebalances
_SAVES_PER_COMMIT = 25  # so that saving many corridors delays no forecast for long
_IDLE_RESAVE_SECONDS = 1800  # recovery rewinds to the oldest state, so keep even idle ones recent


class Worker:
    """`positions` says where each assigned partition must be read next."""

    def __init__(
        self,
        config: Config,
        cluster: Cluster,
        writer: Writer,
        warm_states: Mapping[str, bytes],
        clock: Callable[[], float] = time.time,
    ) -> None:
        self.topics = topics = cluster.topics
        self.positions: dict[Partition, int] = {}
        self.ends = LogEnds()
        self.detectors = sum(len(each.detectors) for each in config.corridors)
        self.piece_bytes = _PIECE_BYTES // max(len(each.all_routes) for each in config.corridors)
        self._config, self._warm_states, self._clock = config, warm_states, clock
        self._checkpoint_seconds = cluster.settings.checkpoint_seconds
        self._count = cluster.partition_count(topics.corridors)
        self._cluster, self._topic_ids = cluster, cluster.topic_ids()
        self._check_counts()
        self._check_compaction()
        self._writer, self.summaries = writer, Summaries(config, clock)
        log_id = self._topic_ids[topics.corridors]
        self._outbox = Outbox(writer, topics, self._count, log_id, self.summaries)
        self._changelog = Changelog(cluster, self._writer)
        self._router = Router(config, cluster.settings, self._outbox, self._topic_ids)
        self.translator = self._router.translator
        self._sources = {source_name(*p) for p in cluster.partitions(*topics.inputs)}
        self._in_use = {partition_of(corridor.id, self._count) for corridor in config.corridors}
        self._tasks: dict[int, PartitionTask] = {}

    @property
    def held_readings(self) -> int:
        return sum(task.engine.join.held for task in self._corridor_tasks())

    def assign(self, assigned: Mapping[Partition, Bounds]) -> None:
        """Take these partitions and drop all others. Blocks while it loads their state."""
        before, topic = self.positions, self.topics.corridors
        assigned = self._in_present_topics(assigned)
        self.positions = {p: bounds.resume for p, bounds in assigned.items()}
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
                report_expired(source_name(*partition), lost)
                self.positions[partition] = bounds.first
        self._tell_corridors()

    def abandon(self) -> None:
        """Forget all, so that nothing half done can be saved or committed."""
        self.positions, self._tasks = {}, {}

    def follow(self, topic_ids: Mapping[str, str]) -> bool:
        """True if a topic was made again. Then it has given up its partitions, to take them anew.

        Call it before working on records, which may come from the new topic's middle.
        """
        topics = self.topics
        if not (
            remade := [name for name, now in topic_ids.items() if now != self._topic_ids[name]]
        ):
            return False
        log.warning("%s: deleted and made again. Going on from the saved state.", ", ".join(remade))
        self._check_counts()
        # If only outputs were lost, nothing is saved, so that the last of them are published again.
        if {topics.state, topics.corridors, *topics.inputs} & {*remade}:
            self.checkpoint(everything=True, also_saved=True)
        self._check_compaction()
        self.abandon()
        self._topic_ids |= topic_ids
        self._outbox.log_id, self.ends = topic_ids[topics.corridors], LogEnds()
        self._sources = {source_name(*p) for p in self._cluster.partitions(*topics.inputs)}
        return True

    def note(self, topic: str) -> Note:
        """To commit with an offset of this topic."""
        return Note(self._topic_ids[topic], self.topics.corridors, self._outbox.log_id)

    def route(self, partition: Partition, records: Records) -> None:
        if partition[0] == self.topics.covariates:
            self._router.route_covariates(partition, records, self._clock())
        else:
            self._router.route_readings(partition, records, self._clock())

    def forecast(self, partition: Partition, records: Records) -> None:
        self._tasks[partition[1]].apply(records, self._clock())

    def expect(self, partitions: Collection[Partition]) -> None:
        """Input partitions can be added while the worker runs."""
        self._sources |= {source_name(*partition) for partition in partitions}

    def keep_house(self) -> bool:
        """Passes the watermark on, sends time-outs and reports. True if all has been read."""
        reached = self.ends.reached(self.positions)
        if inputs := {source_name(*p): p for p in reached if p[0] in self.topics.inputs}:
            routed = {name: reached[p] for name, p in inputs.items()}
            done = {n: (self._topic_ids[p[0]], self.positions[p] - 1) for n, p in inputs.items()}
            progress = Progress(routed, self.summaries.config_digest, done)
            self._outbox.to_partitions(progress, self._in_use)
        metrics.HELD.set(held := self.held_readings)
        for partition in self._tasks.values():
            partition.send_timeouts(self._sources, self._clock())
            if held > HELD_READINGS_BUDGET:
                partition.relieve(self._clock())
        self._tell_corridors()
        self.summaries.tell_rejects()
        self.summaries.tell_clocks(self._wrong_clocks)
        self.summaries.tell_config()
        return bool(reached) and len(reached) == len(self.positions)

    def checkpoint(
        self, everything: bool = False, also_saved: bool = False
    ) -> dict[Partition, int]:
        """Steps 1 and 2. Blocks on the broker, and returns the offsets for step 3."""
        self._writer.flush()
        now, topic = self._clock(), self.topics.corridors
        due = [
            (task.saved_at, name, number)
            for number, partition in self._tasks.items()
            for name, task in partition.corridors.items()
            if self._is_due(task, self.positions[topic, number], now, everything)
            or (also_saved and task.saved_offset is not None)
        ]
        for _, name, number in sorted(due)[: None if everything else _SAVES_PER_COMMIT]:
            task = self._tasks[number].corridors[name]
            position, done = self.positions[topic, number], self._tasks[number].done_through
            saved = task.checkpoint(self._topic_ids[topic], position, done, now)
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

    def _check_counts(self) -> None:
        state, corridors = self.topics.state, self.topics.corridors
        if {*map(self._cluster.partition_count, (state, corridors))} != {self._count}:
            raise ConfigError(f"{state} and {corridors} need equal partition counts.")

    def _check_compaction(self) -> None:
        if not self._cluster.is_compacted(state := self.topics.state):
            raise ConfigError(f"{state} needs cleanup.policy=compact, or state would expire.")

    def _in_present_topics(self, assigned: Mapping[Partition, Bounds]) -> dict[Partition, Bounds]:
        found, saved = dict(assigned), None
        for partition, bounds in assigned.items():
            now = self.note(partition[0])
            if (then := now.of_commit(bounds)).topic_id != now.topic_id:
                found[partition] = replace(bounds, committed=None)
            elif now.replaces_log_of(then):
                saved = self._changelog.sources() if saved is None else saved
                names = [corridor.id for corridor in self._config.corridors]
                needed = needed_from(partition, now.topic_id, saved, names)
                found[partition] = replace(
                    bounds, committed=min(needed or bounds.first, bounds.resume)
                )
        return found

    def _is_due(self, task: CorridorTask, position: int, now: float, everything: bool) -> bool:
        age = now - task.saved_at
        if task.first_unsaved is not None:
            return everything or task.save_now or age >= self._checkpoint_seconds
        behind = task.saved_offset is not None and task.saved_offset < position
        return behind and (task.save_now or age >= _IDLE_RESAVE_SECONDS)

    def _corridor_tasks(self) -> list[CorridorTask]:
        return [task for each in self._tasks.values() for task in each.corridors.values()]

    def _wrong_clocks(self) -> dict[str, float]:
        found = (task.deadlines.wrong_clocks() for task in self._corridor_tasks())
        return {name: error for errors in found for name, error in errors.items()}

    def _tell_corridors(self) -> None:
        partitions = self._tasks.values()
        metrics.CORRIDORS.set(sum(len(each.corridors) for each in partitions))
        causes = {name: s.cause for each in partitions for name, s in each.stopped.items()}
        self.summaries.tell_stopped(causes)

    def _recover(self, partitions: Mapping[int, Bounds]) -> None:
        """Resumes from the states' own offsets, which a dropped worker's late write may lower."""
        started, topic = time.monotonic(), self.topics.corridors
        saved = self._changelog.load(partitions)
        log_id, restored = self._topic_ids[topic], 0
        for number in partitions:
            name = source_name(topic, number)
            self._tasks[number] = PartitionTask(name, self._outbox, self._changelog, self.summaries)
        for corridor in self._config.corridors:
            number = partition_of(corridor.id, self._count)
            if number not in partitions:
                continue
            state, bounds = saved.pop(corridor.id, None), partitions[number]
            warm = state is None and corridor.id in self._warm_states
            if warm:
                state = Checkpoint(log_id, bounds.resume, {}, self._warm_states[corridor.id])
            at = bounds.resume
            if isinstance(state, Checkpoint):
                at = min(state.next_offset if state.log_id == log_id else bounds.first, bounds.end)
                state.next_offset = at
            partition = self._tasks[number]
            if task := partition.start(corridor, state, max(at, bounds.resume), self._clock()):
                self.positions[topic, number] = min(self.positions[topic, number], at)
                task.save_now = warm
                restored += state is not None and not warm
        for name, state in saved.items():
            retire(self._outbox, name, state)
        seconds = time.monotonic() - started
        metrics.RECOVERY.set(seconds)
        log.info("Restored the state of %d corridors in %.1f s.", restored, seconds)
