"""routecast's topics: their names, their creation, and how far they have been read."""

import logging
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from confluent_kafka import (
    Consumer,
    KafkaError,
    KafkaException,
    Message,
    TopicCollection,
    TopicPartition,
)
from confluent_kafka.admin import AdminClient, ConfigResource, NewTopic  # type: ignore[attr-defined]

from routecast.errors import ConfigError, UnreachableError
from routecast.kafka.clients import RefusedError, connect, reader
from routecast.kafka.settings import Settings

log = logging.getLogger(__name__)

Partition = tuple[str, int]
PATIENCE_SECONDS = 60
_ASK_SECONDS = 3
_GONE_SECONDS = 10  # time for whoever deleted a topic to make it again, with their own settings

# Compaction passes over the newest segment only once it has rolled, so roll it often.
_COMPACTED = {"cleanup.policy": "compact"}
_CHANGELOG = _COMPACTED | {
    "segment.bytes": str(64 * 2**20),
    "segment.ms": "600000",
    "min.cleanable.dirty.ratio": "0.3",
}


@dataclass(frozen=True, slots=True)
class Topics:
    readings: tuple[str, ...]
    covariates: str
    forecasts: str
    periods: str
    health: str
    alerts: str
    dead_letters: str
    corridors: str
    state: str

    @classmethod
    def of(cls, settings: Settings) -> "Topics":
        single = [name for name in cls.__slots__ if name != "readings"]
        topics = cls(
            readings=tuple(settings.prefix + name for name in settings.topic_readings),
            **{name: settings.prefix + getattr(settings, f"topic_{name}") for name in single},
        )
        if len(set(topics.all)) < len(topics.all):
            raise ConfigError("Two ROUTECAST_TOPIC_* settings name the same topic.")
        return topics

    @property
    def inputs(self) -> tuple[str, ...]:
        return (*self.readings, self.covariates)

    @property
    def recorded(self) -> tuple[str, ...]:
        return (self.forecasts, self.periods, self.health, self.alerts)

    @property
    def all(self) -> tuple[str, ...]:
        return (*self.inputs, *self.recorded, self.dead_letters, self.corridors, self.state)


class Cluster:
    """A connection to Kafka on which these topics exist (by default, all of routecast's)."""

    def __init__(
        self, settings: Settings, needed: Iterable[str] | None = None, group: str = ""
    ) -> None:
        """`read` gives the broker the name of `group`, though it never joins it."""
        self._group = group
        self.settings, self.topics = settings, Topics.of(settings)
        self._admin: AdminClient = connect(settings)
        self._needed = tuple(needed or self.topics.all)
        self._gone_since: dict[str, float] = {}
        try:
            metadata = self._admin.list_topics(timeout=PATIENCE_SECONDS)
            # librdkafka's own broker creates a topic when asked about it, and in no other way.
            self._cluster_id = metadata.cluster_id or ""
            self.in_memory = self._cluster_id.startswith("mockCluster")
            if not self.in_memory:
                self._create([name for name in self._needed if name not in metadata.topics])
            self._counts = {name: self._count_partitions(name) for name in self._needed}
        except KafkaException as error:
            raise self.unreachable(error) from None

    def close(self) -> None:
        """Drops the administrative connection. Partition counts and `read` still work."""
        del self._admin

    def unreachable(self, error: KafkaException) -> UnreachableError:
        cause = f"Kafka at {self.settings.kafka}: {error.args[0].str()}."
        if error.args[0].code() == KafkaError.TOPIC_AUTHORIZATION_FAILED:
            return RefusedError(f'{cause} See "ACLs" in docs/operations.md.')
        return UnreachableError(cause)

    def partition_count(self, topic: str) -> int:
        return self._counts[topic]

    def partitions(self, *topics: str) -> list[Partition]:
        return [(topic, number) for topic in topics for number in range(self._counts[topic])]

    def partitions_if_visible(self, topic: str) -> list[Partition]:
        """For a topic that is not needed: none if it is missing, or hidden from this client."""
        try:
            found = self._admin.list_topics(timeout=PATIENCE_SECONDS).topics.get(topic)
        except KafkaException:
            return []
        return [(topic, number) for number in found.partitions] if found else []

    def topic_ids(self, seconds: float = PATIENCE_SECONDS) -> dict[str, str]:
        """What tells a topic from an earlier one of the same name. It also renews the counts."""
        if self.in_memory:  # it has no topic ids, and its topics end with it
            return dict.fromkeys(self._needed, f"{self._cluster_id} at {self.settings.kafka}")
        self._admin.poll(0)  # which renews an OAuth token
        names = TopicCollection(list(self._needed))
        asked = self._admin.describe_topics(names, request_timeout=seconds)
        try:
            found = {name: future.result() for name, future in asked.items()}
        except KafkaException as error:
            raise self.unreachable(error) from None
        self._counts = {name: len(topic.partitions) for name, topic in found.items()}
        self._gone_since = {}
        return {name: str(topic.topic_id) for name, topic in found.items()}

    def refresh(self) -> dict[str, str]:
        """`topic_ids` for a running service, which asks again after an UnreachableError."""
        try:
            return self.topic_ids(_ASK_SECONDS)
        except UnreachableError:
            self._make_missing()
            raise

    def _make_missing(self) -> None:
        """Raises UnreachableError while a topic is gone, and creates one that stays so."""
        try:
            present, now = self._admin.list_topics(timeout=_ASK_SECONDS).topics, time.monotonic()
            gone = {n: self._gone_since.get(n, now) for n in self._needed if n not in present}
            self._gone_since = gone
            self._create([name for name, since in gone.items() if now - since > _GONE_SECONDS])
        except KafkaException as error:
            raise self.unreachable(error) from None
        if gone:
            raise UnreachableError(f"Kafka at {self.settings.kafka} has lost {', '.join(gone)}.")

    def is_compacted(self, topic: str) -> bool:
        """True also where the broker will not say."""
        if self.in_memory:
            return True
        (future,) = self._admin.describe_configs([ConfigResource("topic", topic)]).values()
        return bool(future.exception() or future.result()["cleanup.policy"].value == "compact")

    def read(self, partitions: Iterable[Partition], last: int | None = None) -> Iterator[Message]:
        """Each record that these partitions hold now, or the `last` so many of each.

        Raises UnreachableError if that stalls.
        """
        consumer = reader(self.settings, self._group, enable_partition_eof=True)
        try:
            spans = {p: span(consumer, p) for p in partitions}
            ends = {p: end for p, (first, end) in spans.items() if end > first}
            starts = {p: max(spans[p][0], end - (last or end)) for p, end in ends.items()}
            consumer.assign([TopicPartition(*p, start) for p, start in starts.items()])
            while ends:
                message = consumer.poll(PATIENCE_SECONDS)
                if message is None:
                    raise UnreachableError(f"Kafka at {self.settings.kafka} stopped answering.")
                error, at = message.error(), (message.topic() or "", message.partition() or 0)
                if error and error.code() == KafkaError.GROUP_AUTHORIZATION_FAILED:
                    continue  # librdkafka looks for a coordinator, but reads without one
                if error and error.code() == KafkaError.TOPIC_AUTHORIZATION_FAILED:
                    raise KafkaException(KafkaError(error.code(), f"{at[0]} may not be read"))
                if error and error.code() != KafkaError._PARTITION_EOF:
                    raise KafkaException(error)
                if not error and at in ends:
                    yield message
                if error or (message.offset() or 0) + 1 >= ends.get(at, 0):
                    ends.pop(at, None)
        except KafkaException as error:
            raise self.unreachable(error) from None
        finally:
            consumer.close()

    def _create(self, names: list[str], changelog: dict[str, str] | None = None) -> None:
        if not names:
            return
        settings, state = self.settings, self.topics.state
        new = [
            NewTopic(
                name,
                settings.partitions,
                settings.replication or -1,
                config=(changelog or _CHANGELOG) if name == state else {},
            )
            for name in names
        ]
        for name, future in self._admin.create_topics(new, request_timeout=30).items():
            error = future.exception()
            if not error or (code := error.args[0].code()) == KafkaError.TOPIC_ALREADY_EXISTS:
                continue
            cause = error.args[0].str().rstrip(".")
            if code == KafkaError.TOPIC_AUTHORIZATION_FAILED:
                raise RefusedError(
                    f"The topic {name} is missing or hidden, and may not be created. "
                    'See "ACLs" in docs/operations.md.'
                )
            if name != state or changelog:
                raise ConfigError(f"Cannot create the topic {name}: {cause}.")
            log.warning("%s: %s. Creating it with cleanup.policy=compact alone.", name, cause)
            self._create([name], _COMPACTED)

    def _count_partitions(self, name: str) -> int:
        deadline = time.monotonic() + PATIENCE_SECONDS
        while True:  # a new topic takes a moment to appear
            asked = name if self.in_memory else None
            found = self._admin.list_topics(asked, timeout=PATIENCE_SECONDS).topics.get(name)
            if found and found.partitions and all(p.leader >= 0 for p in found.partitions.values()):
                return len(found.partitions)
            if time.monotonic() > deadline:
                raise UnreachableError(f"The topic {name} has no leader, or may not be read.")
            time.sleep(0.1)


def span(consumer: Consumer, partition: Partition) -> tuple[int, int]:
    """A partition's first offset and its end. Waits for a leader that is still starting."""
    deadline = time.monotonic() + PATIENCE_SECONDS
    while True:
        try:
            return consumer.get_watermark_offsets(TopicPartition(*partition), timeout=10)
        except KafkaException:
            if time.monotonic() > deadline:
                raise
            time.sleep(0.2)
