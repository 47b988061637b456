"""Puts readings on Kafka as JSON arrays, each detector's on one partition."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from functools import cache, lru_cache
from typing import Any

import msgspec
from aiokafka.partitioner import murmur2

from routecast.kafka.clients import Writer
from routecast.kafka.dead_letters import dead_letter
from routecast.kafka.topics import Cluster
from routecast.readings import Batch, Covariate, iso

_PER_RECORD = 1000
_GIVE_UP_SECONDS = 120


def partition_of_detector(detector_id: str, partitions: int) -> int:
    """Where a Java producer that keys by detector would put it."""
    return int(murmur2(detector_id.encode()) & 0x7FFFFFFF) % partitions


class Publisher:
    def __init__(self, cluster: Cluster, give_up: Callable[[float], bool] | None = None) -> None:
        """`give_up` is as for `Writer`; without it, it waits for Kafka for two minutes."""
        self._topics = cluster.topics
        self._topic = cluster.topics.readings[0]
        self._writer = Writer(
            cluster.settings, give_up or (lambda waited: waited > _GIVE_UP_SECONDS), cluster.refresh
        )
        count = cluster.partition_count(self._topic)
        self._partition_of = cache(lambda name: partition_of_detector(name, count))
        self._iso = lru_cache(1024)(iso)

    def publish(self, batch: Batch) -> None:
        """Queues the readings, and the rejected rows as dead letters."""
        for reject in batch.rejects:
            letter = dead_letter(reject, f"{batch.source}, row {reject.position}")
            self._writer.send(self._topics.dead_letters, None, letter)
        by_partition = defaultdict(list)
        for r in batch.readings:
            message = _Message(
                r.detector_id,
                self._iso(r.start),
                r.speed_mph,
                r.interval_seconds,
                r.volume,
                r.occupancy,
                r.travel_time_seconds,
            )
            by_partition[self._partition_of(r.detector_id)].append(message)
        for partition, messages in by_partition.items():
            self._send(self._topic, messages, partition)

    def publish_covariates(self, covariates: Iterable[Covariate]) -> None:
        """Blocks until they are on Kafka, so that they precede the readings sent next."""
        self._send(self._topics.covariates, [each.as_message() for each in covariates], 0)
        self.flush()

    def flush(self) -> None:
        self._writer.flush()

    def _send(self, topic: str, messages: Sequence[Any], partition: int) -> None:
        for at in range(0, len(messages), _PER_RECORD):
            value = msgspec.json.encode(messages[at : at + _PER_RECORD])
            self._writer.send(topic, None, value, partition)


class _Message(msgspec.Struct, omit_defaults=True, gc=False):
    detector_id: str
    timestamp: str
    speed_mph: float | None
    interval_seconds: float | None = None
    volume: float | None = None
    occupancy: float | None = None
    travel_time_seconds: float | None = None
