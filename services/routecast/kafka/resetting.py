"""Asks the forecasters to start one corridor again.

The request is a record in the corridor's log, so it reaches whichever worker has the corridor, in
order with its readings, and a replay after a crash resets at the same place.
"""

import time
import uuid
from collections.abc import Callable, Mapping
from contextlib import closing

from confluent_kafka import KafkaException

from routecast.kafka import corridor_log
from routecast.kafka.changelog import Changelog, Checkpoint
from routecast.kafka.clients import Writer, reader
from routecast.kafka.topics import PATIENCE_SECONDS, Cluster, Partition, span

_LOOK_SECONDS = 0.5


def request_reset(cluster: Cluster, corridor_id: str, state: bytes) -> str:
    """`state` is an engine's snapshot to start from, or empty. Returns the request's id."""
    writer, topic = _writer(cluster), cluster.topics.corridors
    parts = Changelog(cluster, writer).save_parts(corridor_id, state)
    writer.flush()
    reset = corridor_log.Reset(corridor_id, uuid.uuid4().hex, parts)
    partition = corridor_log.partition_of(corridor_id, cluster.partition_count(topic))
    writer.send(topic, corridor_id, corridor_log.encode(reset), partition)
    writer.flush()
    return reset.reset_id


def await_reset(
    cluster: Cluster,
    corridor_id: str,
    reset_id: str,
    seconds: float,
    check: Callable[[], None] | None = None,
) -> bool:
    """Whether a worker saved the new state in time. `check` raises if waiting is pointless."""
    writer = _writer(cluster)
    changelog = Changelog(cluster, writer)

    def is_saved() -> bool:
        if check:
            check()
        saved = changelog.load_one(corridor_id)
        writer.flush()
        return isinstance(saved, Checkpoint) and saved.reset_id == reset_id

    return _within(seconds, is_saved)


def await_recorder(
    cluster: Cluster, stored: Callable[[], Mapping[Partition, tuple[str, int]]], seconds: float
) -> bool:
    """Whether all that has been published until now was stored in time.

    `stored` gives each partition's topic id and next offset, as the database has them.
    """
    ids, partitions = cluster.topic_ids(), cluster.partitions(*cluster.topics.recorded)
    with closing(reader(cluster.settings)) as consumer:
        try:
            spans = {p: span(consumer, p) for p in partitions}
        except KafkaException:
            return False
    ends = {p: end for p, (first, end) in spans.items() if end > first}

    def has_stored() -> bool:
        reached = {p: at for p, (topic_id, at) in stored().items() if topic_id == ids.get(p[0])}
        return all(reached.get(p, 0) >= end for p, end in ends.items())

    return _within(seconds, has_stored)


def _writer(cluster: Cluster) -> Writer:
    return Writer(cluster.settings, lambda waited: waited > PATIENCE_SECONDS)


def _within(seconds: float, holds: Callable[[], bool]) -> bool:
    deadline = time.monotonic() + seconds
    while not holds():
        if time.monotonic() > deadline:
            return False
        time.sleep(_LOOK_SECONDS)
    return True
