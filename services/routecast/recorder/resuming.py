"""Where the recorder reads on: at the database's own position, wherever the group had come to."""

import logging
from dataclasses import replace
from datetime import UTC, timedelta

from confluent_kafka import Consumer, KafkaException, TopicPartition

from routecast.database.positions import Position, PositionMovedError
from routecast.database.store import Store
from routecast.kafka.corridor_log import source_name
from routecast.kafka.topics import PATIENCE_SECONDS, Cluster, Partition, span
from routecast.observability.probes import report_expired

log = logging.getLogger(__name__)

# A commit with this note only mirrors some database's position, for those who watch the lag.
MIRROR = "the position is in PostgreSQL"


def resume(
    cluster: Cluster, store: Store, group: Consumer, share: list[Partition]
) -> dict[Partition, Position]:
    """Where to read these partitions. Raises UnreachableError while a server is away."""
    try:
        stored = _every_position(cluster, store, group)
        if set(share) - stored.keys():
            raise PositionMovedError  # the group shared out a topic that has changed since
        firsts = {p: span(group, p)[0] for p in share}
    except KafkaException as error:
        raise cluster.unreachable(error) from None
    found = {
        p: replace(stored[p], next_offset=max(stored[p].next_offset, at))
        for p, at in firsts.items()
    }
    moves = [(stored[p], at) for p, at in found.items() if at != stored[p]]
    store.write([], moves=moves)
    for before, after in moves:
        report_gap(before, after.next_offset - before.next_offset)
    return found


def report_gap(position: Position, expired: int) -> None:
    """Tells of the records after this position that Kafka no longer has, if there are any."""
    if expired <= 0:
        return
    name = source_name(position.topic, position.partition)
    report_expired(name, expired)
    since, days = "before its oldest record", ""
    if position.as_of:
        since = f"after {position.as_of.astimezone(UTC):%Y-%m-%d %H:%M} UTC"
        days = f" --from {position.as_of - timedelta(days=1):%Y-%m-%d}"  # in any time zone
    log.warning(
        "PostgreSQL lacks what %s held %s. To fill the gap from the readings, run "
        "`routecast backfill FILE --config CORRIDORS%s`.",
        *(name, since, days),
    )


def _every_position(cluster: Cluster, store: Store, group: Consumer) -> dict[Partition, Position]:
    """The database's position in every recorded partition. It gets one where it has none.

    That is the partition's start, unless a recorder of schema 3 or earlier filled the database:
    such a one kept its position in the group.
    """
    topic_ids = cluster.refresh()
    partitions, known = cluster.partitions(*cluster.topics.recorded), store.positions()
    remade = {t for t, n in partitions if (t, n) in known and known[t, n].topic_id != topic_ids[t]}
    for topic in sorted(remade):
        log.warning(
            "%s was made again, and is read from its start. If the old one held anything that "
            "was not yet stored, `routecast backfill FILE --config CORRIDORS` fills the gap.",
            topic,
        )
    starts = dict.fromkeys(partitions, 0)
    if not known and not store.is_empty():
        asked = [TopicPartition(*partition) for partition in partitions]
        for at in group.committed(asked, timeout=PATIENCE_SECONDS):
            if at.offset > 0 and at.metadata != MIRROR:
                starts[at.topic, at.partition] = at.offset
    return store.positions([Position(t, n, topic_ids[t], at) for (t, n), at in starts.items()])
