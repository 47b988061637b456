"""Kafka as a worker sees it, in memory and on a clock that the simulation turns."""

from collections import defaultdict
from typing import NamedTuple

from routecast.kafka.settings import Settings
from routecast.kafka.topics import Topics

SETTINGS = Settings(checkpoint_seconds=90)
TOPICS = Topics.of(SETTINGS)
READINGS = TOPICS.readings[0]
PARTITIONS = {READINGS: 3, TOPICS.covariates: 1, TOPICS.corridors: 2, TOPICS.state: 2}


class _Stored(NamedTuple):
    number: int
    name: str
    content: bytes | None

    def partition(self):
        return self.number

    def key(self):
        return self.name.encode()

    def value(self):
        return self.content

    def timestamp(self):
        return 0, 0


class Log:
    """Has what a worker uses of `Cluster`."""

    settings, topics = SETTINGS, TOPICS

    def __init__(self, now):
        self.now = now
        self.records = defaultdict(list)  # partition -> (key, value, when it was written)
        self.committed = {}
        self.open_transactions = {}  # partition -> its last stable offset

    def append(self, partition, key, value):
        self.records[partition].append((key, value, self.now))

    def end(self, partition):
        return len(self.records[partition])

    def stable_end(self, partition):
        return self.open_transactions.get(partition, self.end(partition))

    def partition_count(self, topic):
        return PARTITIONS[topic]

    def partitions(self, *topics):
        return [(topic, number) for topic in topics for number in range(PARTITIONS[topic])]

    def topic_ids(self):
        return dict.fromkeys(PARTITIONS, "id")

    def is_compacted(self, topic):
        return True

    def read(self, partitions):
        for partition in partitions:
            for key, value, _ in self.records[partition]:
                yield _Stored(partition[1], key, value)


class QueuedWriter:
    """Records reach the log only at a flush, so that a crash can lose the rest."""

    def __init__(self, log):
        self._log, self._queue = log, []
        self.crash_after = None  # so many more records

    def send(self, topic, key, value, partition=0, headers=None):
        self._queue.append(((topic, partition), key, value))

    def flush(self):
        queue, self._queue = self._queue, []
        for record in queue:
            if self.crash_after == 0:
                raise CrashError
            if self.crash_after:
                self.crash_after -= 1
            self._log.append(*record)


class CrashError(Exception):
    pass
