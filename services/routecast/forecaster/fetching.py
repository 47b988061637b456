"""What the worker asks of its aiokafka client. These coroutines run on the client's own thread."""

import asyncio
import logging
from collections.abc import Iterator
from dataclasses import dataclass, field

from aiokafka import AIOKafkaConsumer, TopicPartition

from routecast.forecaster.commits import Bounds
from routecast.kafka.corridor_log import source_name
from routecast.kafka.topics import Partition
from routecast.observability.probes import report_expired

log = logging.getLogger(__name__)

_MAX_RECORDS = 400_000


@dataclass(slots=True)
class Fetch:
    """What one partition gave in one fetch."""

    partition: Partition
    records: list[tuple[int, bytes | None]]
    next_offset: int
    done: asyncio.Event = field(default_factory=asyncio.Event)
    dropped: bool = False

    def cut(self, size_bytes: int) -> Iterator["Fetch"]:
        """In order, pieces that end with the record that takes them to this size."""
        first = size = 0
        for at, (offset, value) in enumerate(self.records[:-1], start=1):
            size += len(value or b"")
            if size >= size_bytes:
                yield Fetch(self.partition, self.records[first:at], offset + 1)
                first, size = at, 0
        yield Fetch(self.partition, self.records[first:], self.next_offset)


async def has_coordinator(client: AIOKafkaConsumer) -> bool:
    """Raises what the group's coordinator has refused, which aiokafka keeps until it is asked."""
    coordinator = client._coordinator
    if coordinator is None:
        return False
    coordinator.check_errors()
    return coordinator.coordinator_id is not None


async def bounds(client: AIOKafkaConsumer) -> dict[Partition, Bounds]:
    assigned = list(client.assignment())
    if not assigned:
        return {}
    firsts, ends = await client.beginning_offsets(assigned), await client.end_offsets(assigned)
    committed, found = await client._coordinator.fetch_committed_offsets(assigned), {}
    for p in assigned:
        at, note = committed.get(p, (-1, ""))
        usable = at if 0 <= at <= ends[p] else None
        found[p.topic, p.partition] = Bounds(firsts[p], usable, ends[p], note or "")
    return found


async def fetch(
    client: AIOKafkaConsumer, positions: dict[Partition, int], seek: bool
) -> list[Fetch]:
    partitions = [TopicPartition(*p) for p in positions]
    if seek:
        for partition in partitions:
            client.seek(partition, positions[partition])
    found = await client.getmany(timeout_ms=100, max_records=_MAX_RECORDS)
    fetches = []
    for partition in partitions:
        records = found.get(partition, [])
        # The position also moves past transaction markers, which are no records.
        position = await client.position(partition)
        if records or position != positions[partition]:
            fetches.append(Fetch((partition.topic, partition.partition), records, position))
    await _report_jumps(client, positions, fetches)
    return fetches


async def _report_jumps(
    client: AIOKafkaConsumer, positions: dict[Partition, int], fetches: list[Fetch]
) -> None:
    """aiokafka moves a position that is out of range to the log's start, and says nothing."""
    resumed = {f.partition: f.records[0][0] if f.records else f.next_offset for f in fetches}
    for partition in (p for p, at in resumed.items() if at < positions[p]):
        log.warning("%s has been cut short, and is read from its start.", source_name(*partition))
    # Compaction and transaction markers leave gaps too, but not before the log's start.
    if skipped := [TopicPartition(*p) for p, at in resumed.items() if at > positions[p]]:
        for partition, first in (await client.beginning_offsets(skipped)).items():
            if (lost := min(first, resumed[partition]) - positions[partition]) > 0:
                report_expired(source_name(*partition), lost)
