"""Drives real workers through a schedule, as the transport and the consumer group would."""

import json
import random
from collections import deque

from routecast.forecaster.commits import Bounds
from routecast.forecaster.worker import Worker
from tests.schedules.log import PARTITIONS, READINGS, TOPICS, CrashError, Log, QueuedWriter
from tests.schedules.schedule import STEP

_SESSION_SECONDS = 12


class Member:
    def __init__(self, world):
        self._world, self._log = world, world.log
        self.writer = QueuedWriter(world.log)
        self.worker = Worker(world.plan.config, world.log, self.writer, {}, lambda: world.log.now)
        self.frozen_until = 0.0

    def assign(self, partitions):
        log = self._log
        self.worker.assign({p: Bounds(0, log.committed.get(p), log.end(p)) for p in partitions})

    def work(self):
        """One round. A member that the group has dropped does not know it yet."""
        world, log, worker = self._world, self._log, self.worker
        worker.ends.sample(log.now, {p: world.end_as_sampled(p) for p in worker.positions})
        for topics, work in ((TOPICS.inputs, worker.route), ([TOPICS.corridors], worker.forecast)):
            for partition, position in list(worker.positions.items()):
                end = log.stable_end(partition)
                if partition[0] in topics and position < end and not world.is_slow(partition):
                    values = [value for _, value, _ in log.records[partition][position:end]]
                    work(partition, list(enumerate(values, start=position)))
                    worker.positions[partition] = end
            self.writer.flush()
        worker.keep_house()
        self.commit(everything=False)

    def commit(self, everything):
        offsets = self.worker.checkpoint(everything)
        if self in self._world.group:
            self._log.committed |= offsets


class World:
    def __init__(self, plan, seed):
        self.plan, self.log, self._chance = plan, Log(plan.begins), random.Random(seed)
        self.group, self._dropped = [Member(self)], []
        self._slow_until, self._transaction_ends = {}, {}
        self._away_until, self._rebalance_at = 0.0, plan.begins

    def end_as_sampled(self, partition):
        return self.log.end(partition)

    def is_slow(self, partition):
        return self._slow_until.get(partition, 0) > self.log.now

    def run(self, until):
        """Ends sooner once all has been sent and the workers have nothing left to do."""
        log, waiting, mishaps = self.log, deque(self.plan.sent), deque(self.plan.mishaps)
        while log.now < until:
            log.now += STEP
            while mishaps and mishaps[0][0] <= log.now:
                _, what, seconds = mishaps.popleft()
                getattr(self, "_" + what.replace(" ", "_"))(seconds)
            if log.now < self._away_until:
                continue
            # After an outage, the workers may well be back before the producers are.
            while waiting and waiting[0].at <= log.now and log.now >= self._away_until + STEP:
                reading = waiting.popleft().reading
                partition = (READINGS, ord(reading.detector_id) % PARTITIONS[READINGS])
                log.append(partition, None, json.dumps(reading.as_message()).encode())
            for partition in [p for p, at in self._transaction_ends.items() if at <= log.now]:
                del self._transaction_ends[partition], log.open_transactions[partition]
            self._let_members_work()
            if not (waiting or mishaps) and self._is_idle():
                return

    def pass_time(self, seconds):
        for _ in range(0, seconds, STEP):
            self.log.now += STEP
            self._let_members_work()

    def rebalance(self):
        self._rebalance_at = self.log.now

    def _is_idle(self):
        positions = {p: at for member in self.group for p, at in member.worker.positions.items()}
        last_sent = self.plan.sent[-1].at
        return (
            self.log.now > last_sent + 6 * STEP
            and self._rebalance_at is None
            and all(at == self.log.end(p) for p, at in positions.items() if p[0] == READINGS)
            and not any(self.is_slow(partition) for partition in positions)
            and not any(member.worker.held_readings for member in self.group)
        )

    def _let_members_work(self):
        now = self.log.now
        if self._rebalance_at is not None and now >= self._rebalance_at:
            self._share_partitions()
        for member in self._chance.sample(self.group, len(self.group)) + self._dropped:
            if member.frozen_until > now:
                continue
            try:
                member.work()
            except CrashError:
                self._replace(member)
            if member in self._dropped:
                self._dropped.remove(member)

    def _share_partitions(self):
        self._rebalance_at = None
        for member in list(self.group):
            member.writer.crash_after = None
            member.commit(everything=True)
        partitions = self.log.partitions(*TOPICS.inputs, TOPICS.corridors)
        self._chance.shuffle(partitions)
        for number, member in enumerate(self.group):
            member.assign(partitions[number :: len(self.group)])

    def _replace(self, member):
        if member in self.group:
            self.group[self.group.index(member)] = Member(self)
            self._rebalance_at = self.log.now + _SESSION_SECONDS

    def _crash(self, seconds):
        self._chance.choice(self.group).writer.crash_after = self._chance.randrange(12)

    def _freeze(self, seconds):
        member = self._chance.choice(self.group)
        member.frozen_until = self.log.now + _SESSION_SECONDS + seconds
        self._replace(member)
        self._dropped.append(member)

    def _rebalance(self, seconds):
        if len(self.group) > 1 and self._chance.random() < 0.5:
            self.group[-1].writer.crash_after = None
            self.group[-1].commit(everything=True)
            self.group.pop()
        else:
            self.group.append(Member(self))
        self.rebalance()

    def _slow_partition(self, seconds):
        partition = self._chance.choice(self.log.partitions(READINGS, TOPICS.corridors))
        self._slow_until[partition] = self.log.now + seconds

    def _open_transaction(self, seconds):
        partition = self._chance.choice(self.log.partitions(READINGS))
        self.log.open_transactions.setdefault(partition, self.log.end(partition))
        self._transaction_ends[partition] = self.log.now + seconds

    def _kafka_away(self, seconds):
        self._away_until = self.log.now + max(seconds, 3 * STEP)
