"""The recorder as a member of its consumer group, which shares the partitions out."""

import logging
import time
from collections import Counter
from collections.abc import Callable, Iterable

from confluent_kafka import Consumer, KafkaError, KafkaException, Message, TopicPartition

from routecast.database.positions import Position
from routecast.errors import UnreachableError
from routecast.kafka.clients import group_refusal, reader
from routecast.kafka.settings import Settings
from routecast.kafka.topics import Partition
from routecast.observability.logs import Occasional
from routecast.observability.probes import LAG, Pulse
from routecast.recorder.resuming import MIRROR

log = logging.getLogger(__name__)

_BATCH = 2000
_JOIN_SECONDS = 30
_REFUSALS = (
    KafkaError.GROUP_AUTHORIZATION_FAILED,
    KafkaError.INCONSISTENT_GROUP_PROTOCOL,
    KafkaError.INVALID_GROUP_ID,
    KafkaError.INVALID_SESSION_TIMEOUT,
    KafkaError.TOPIC_AUTHORIZATION_FAILED,
)


class Membership:
    """`positions` has the partitions that this member was last given, and where each stands."""

    def __init__(
        self,
        settings: Settings,
        topics: list[str],
        pulse: Pulse,
        locate: Callable[[Consumer, list[Partition]], dict[Partition, Position]],
    ) -> None:
        """`locate` is called, within `next_records`, with each new share of the partitions."""
        self.positions: dict[Partition, Position] = {}
        self._settings, self._topics, self._pulse, self._locate = settings, topics, pulse, locate
        self._group, self._occasional = settings.group("recorder"), Occasional(log)
        self._joined, self._left_at = False, time.monotonic()
        self._committed: dict[Partition, int] = {}
        session_ms = int(1000 * settings.session_timeout_seconds)
        self._consumer = reader(
            settings,
            self._group,
            session_timeout_ms=session_ms,
            heartbeat_interval_ms=min(1000, session_ms // 4),
        )
        self._consumer.subscribe(topics, self._on_assign, self._on_revoke)

    def next_records(self) -> list[Message]:
        """Blocks for a moment. Raises UnreachableError at a refusal."""
        return [record for record in self._consumer.consume(_BATCH, 0.1) if self._is_mine(record)]

    def first_offset(self, partition: Partition) -> int:
        """Of the records that Kafka still had at the last fetch."""
        return self._consumer.get_watermark_offsets(TopicPartition(*partition), cached=True)[0]

    def commit(self) -> None:
        """Shows the positions to those who watch the group's lag."""
        offsets = {partition: at.next_offset for partition, at in self.positions.items()}
        if self._joined and (moved := offsets.items() - self._committed.items()):
            try:
                mirrored = [TopicPartition(*partition, at, MIRROR) for partition, at in moved]
                self._consumer.commit(offsets=mirrored, asynchronous=False)
                self._committed = offsets
            except KafkaException as error:
                log.debug("Offsets were not committed: %s.", error.args[0].name())

    def measure_lag(self) -> None:
        """Call when Kafka has just answered."""
        if not self._joined:
            if time.monotonic() - self._left_at > _JOIN_SECONDS:
                self._occasional.warning('Still waiting to join the group "%s".', self._group)
            return
        lag = Counter[str]()
        for at in self._consumer.position(self._consumer.assignment()):
            _, end = self._consumer.get_watermark_offsets(at, cached=True)
            lag[at.topic] += max(0, end - at.offset) if at.offset >= 0 else 0
        for topic in self._topics:
            LAG.labels(topic).set(lag[topic])
        if not lag.total():
            self._pulse.beat()

    def close(self) -> None:
        self._topics = []  # so that a share which comes now is not taken up
        self._consumer.close()

    def _on_assign(self, consumer: Consumer, given: list[TopicPartition]) -> None:
        if not self._topics:
            return
        found = self._locate(consumer, _keys(given))
        starts = [TopicPartition(*partition, at.next_offset) for partition, at in found.items()]
        try:
            consumer.assign(starts)
        except KafkaException:  # ROUTECAST_KAFKA_OPTIONS has chosen a cooperative protocol
            consumer.incremental_assign(starts)
        self.positions |= found
        self._joined, self._committed = True, {}

    def _on_revoke(self, consumer: Consumer, taken: list[TopicPartition]) -> None:
        for partition in _keys(taken):
            self.positions.pop(partition, None)
        self._joined, self._left_at = False, time.monotonic()

    def _is_mine(self, record: Message) -> bool:
        if (error := record.error()) is None:
            return (record.topic(), record.partition()) in self.positions
        if error.code() in _REFUSALS:
            cause = " ".join(filter(None, (error.name(), record.topic(), f"({error.str()})")))
            raise group_refusal(self._settings, self._group, cause)
        if error.fatal():
            raise UnreachableError(f"Kafka at {self._settings.kafka}: {error.str()}.")
        log.warning("Kafka: %s.", error.str())
        return False


def _keys(partitions: Iterable[TopicPartition]) -> list[Partition]:
    return [(each.topic, each.partition) for each in partitions]
