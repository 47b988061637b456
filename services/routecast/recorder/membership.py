"""The recorder as a member of its consumer group: what it is given, refused, and has missed."""

import logging
import time
from collections import Counter

from confluent_kafka import Consumer, KafkaError, KafkaException, Message, TopicPartition

from routecast.errors import UnreachableError
from routecast.kafka.clients import group_refusal, reader
from routecast.kafka.corridor_log import source_name
from routecast.kafka.settings import Settings
from routecast.kafka.topics import Partition
from routecast.observability.logs import Occasional
from routecast.observability.probes import LAG, Pulse, report_expired

log = logging.getLogger(__name__)

_BATCH = 2000
_CHECK_SECONDS = 3
_JOIN_SECONDS = 30
_REFUSALS = (
    KafkaError.GROUP_AUTHORIZATION_FAILED,
    KafkaError.INCONSISTENT_GROUP_PROTOCOL,
    KafkaError.INVALID_GROUP_ID,
    KafkaError.INVALID_SESSION_TIMEOUT,
    KafkaError.TOPIC_AUTHORIZATION_FAILED,
)


class Membership:
    def __init__(self, settings: Settings, topics: list[str], pulse: Pulse) -> None:
        self._settings, self._topics, self._pulse = settings, topics, pulse
        self._group, self._occasional = settings.group("recorder"), Occasional(log)
        self._joined, self._left_at, self._checked_at = False, time.monotonic(), 0.0
        self._expected: dict[Partition, int] = {}  # the offset that should come next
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
        records = [r for r in self._consumer.consume(_BATCH, 0.1) if self._is_record(r)]
        for record in records:
            partition, offset = (
                (record.topic() or "", record.partition() or 0),
                record.offset() or 0,
            )
            if offset > self._expected.get(partition, offset):
                self._report_gap(partition, offset)
            self._expected[partition] = offset + 1
        if time.monotonic() - self._checked_at >= _CHECK_SECONDS:
            self._checked_at = time.monotonic()
            self._measure_lag()
        return records

    def commit(self) -> None:
        try:
            self._consumer.commit(asynchronous=False)
        except KafkaException as error:
            log.info("Offsets were not committed (%s); a replay is harmless.", error.args[0].name())

    def close(self) -> None:
        self._consumer.close()

    def _on_assign(self, consumer: Consumer, partitions: list[TopicPartition]) -> None:
        self._joined, self._checked_at = True, 0.0
        try:
            committed = consumer.committed(partitions, timeout=5) if partitions else []
        except KafkaException:
            committed = []
        self._expected = {(at.topic, at.partition): at.offset for at in committed if at.offset >= 0}

    def _on_revoke(self, consumer: Consumer, partitions: list[TopicPartition]) -> None:
        self._joined, self._left_at = False, time.monotonic()

    def _is_record(self, record: Message) -> bool:
        if (error := record.error()) is None:
            return True
        if error.code() in _REFUSALS:
            cause = " ".join(filter(None, (error.name(), record.topic(), f"({error.str()})")))
            raise group_refusal(self._settings, self._group, cause)
        if error.fatal():
            raise UnreachableError(f"Kafka at {self._settings.kafka}: {error.str()}.")
        log.warning("Kafka: %s.", error.str())
        return False

    def _report_gap(self, partition: Partition, offset: int) -> None:
        """Compaction leaves gaps too, but not before the log's start."""
        first, _ = self._consumer.get_watermark_offsets(TopicPartition(*partition), cached=True)
        if (lost := min(first, offset) - self._expected[partition]) > 0:
            report_expired(source_name(*partition), lost)

    def _measure_lag(self) -> None:
        consumer, lag = self._consumer, Counter[str]()
        self._pulse.waiting()
        try:
            consumer.list_topics(self._topics[0], timeout=2)  # proves that Kafka answers
            for at in consumer.position(consumer.assignment()):
                _, end = consumer.get_watermark_offsets(at, cached=True)
                lag[at.topic] += max(0, end - at.offset) if at.offset >= 0 else 0
        except KafkaException as error:
            self._occasional.warning("Kafka does not answer: %s.", error.args[0].str())
            return
        if not self._joined:
            if time.monotonic() - self._left_at > _JOIN_SECONDS:
                self._occasional.warning('Still waiting to join the group "%s".', self._group)
            return
        for topic in self._topics:
            LAG.labels(topic).set(lag[topic])
        if not lag.total():
            self._pulse.beat()
