"""The aiokafka client under the Faust app. These coroutines run on the client's own thread."""

import asyncio
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.consumer.fetcher import PartitionRecords
from aiokafka.coordinator.assignors.roundrobin import RoundRobinPartitionAssignor
from aiokafka.helpers import create_ssl_context

from routecast.forecaster.worker import Bounds
from routecast.kafka.settings import Settings
from routecast.kafka.topics import Partition

_MAX_RECORDS = 200_000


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


def _offset_and_value(self: Any, partition: Any, record: Any) -> tuple[int, bytes | None]:
    return record.offset, record.value


def new_client(settings: Settings) -> AIOKafkaConsumer:
    # aiokafka's full ConsumerRecord costs more than decoding the reading in it.
    PartitionRecords._consumer_record = _offset_and_value
    session_ms, password = int(1000 * settings.session_timeout_seconds), settings.kafka_password
    tls = None
    if settings.uses_tls:
        tls = create_ssl_context(
            cafile=settings.kafka_ca_file,
            certfile=settings.kafka_cert_file,
            keyfile=settings.kafka_key_file,
        )
    return AIOKafkaConsumer(
        bootstrap_servers=settings.kafka.split(","),
        client_id="routecast",
        group_id=settings.group("forecaster"),
        partition_assignment_strategy=[RoundRobinPartitionAssignor],
        enable_auto_commit=False,
        auto_offset_reset="earliest",
        isolation_level="read_committed",
        fetch_max_wait_ms=100,
        max_partition_fetch_bytes=4 * 2**20,
        session_timeout_ms=session_ms,
        heartbeat_interval_ms=min(1000, session_ms // 4),
        rebalance_timeout_ms=max(session_ms, 30_000),
        request_timeout_ms=max(session_ms, 30_000) + 5000,
        metadata_max_age_ms=30_000,
        security_protocol=settings.kafka_security_protocol,
        ssl_context=tls,
        sasl_mechanism=settings.kafka_sasl_mechanism,
        sasl_plain_username=settings.kafka_username,
        sasl_plain_password=password and password.get_secret_value(),
    )


async def bounds(client: AIOKafkaConsumer) -> dict[Partition, Bounds]:
    assigned = list(client.assignment())
    if not assigned:
        return {}
    firsts, ends = await client.beginning_offsets(assigned), await client.end_offsets(assigned)
    committed = await asyncio.gather(*map(client.committed, assigned))
    return {
        (p.topic, p.partition): Bounds(firsts[p], None if (at or 0) > ends[p] else at, ends[p])
        for p, at in zip(assigned, committed, strict=True)
    }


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
    return fetches
