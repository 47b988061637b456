"""Reads the published topics into PostgreSQL. Offsets are committed only after the database has."""

import itertools
import logging
import threading
import time
from collections import Counter
from collections.abc import Sequence
from datetime import UTC, datetime

import prometheus_client
from confluent_kafka import Consumer, KafkaException, Message
from pydantic import ValidationError

from routecast.database.batch import Recorded
from routecast.database.connection import connect, migrate
from routecast.database.store import Store
from routecast.errors import InputError, UnreachableError
from routecast.kafka.clients import Writer, reader
from routecast.kafka.corridor_log import source_name
from routecast.kafka.dead_letters import dead_letter
from routecast.kafka.settings import Settings
from routecast.kafka.topics import Cluster, Topics
from routecast.messages import Alert, CorridorPeriod, HealthChange, RouteForecast
from routecast.observability.probes import LAG, Pulse
from routecast.readings import Reason, Reject

log = logging.getLogger(__name__)

_BATCH = 2000
_CHECK_SECONDS = 3
_MAX_PAUSE_SECONDS = 5
_RETENTION_SECONDS = 3600
_RECORDED = prometheus_client.Counter("routecast_recorded", "Messages written to PostgreSQL.")
_REFUSED = prometheus_client.Counter("routecast_unrecorded", "Messages dead-lettered instead.")
_RETRIES = prometheus_client.Counter("routecast_database_retries", "Writes that were tried again.")


class Recorder:
    def __init__(
        self, settings: Settings, database_url: str, pulse: Pulse, stop: threading.Event
    ) -> None:
        database = connect(database_url)
        migrate(database)
        self._store, self._settings = Store(database), settings
        self._topics = topics = Topics.of(settings)
        Cluster(settings, (*topics.recorded, topics.dead_letters))
        self._kinds: dict[str, type[Recorded]] = {
            topics.forecasts: RouteForecast,
            topics.periods: CorridorPeriod,
            topics.health: HealthChange,
            topics.alerts: Alert,
        }
        self._writer = Writer(settings, lambda waited: stop.is_set() and waited > 5)
        self._pulse, self._stop = pulse, stop
        self._refused = 0  # in the current batch
        self._checked, self._pruned = 0.0, -float(_RETENTION_SECONDS)

    def run(self) -> None:
        """Blocks until `stop` is set. Outlasts outages of Kafka and of PostgreSQL."""
        session_ms = int(1000 * self._settings.session_timeout_seconds)
        consumer = reader(
            self._settings,
            self._settings.group("recorder"),
            session_timeout_ms=session_ms,
            heartbeat_interval_ms=min(1000, session_ms // 4),
        )
        consumer.subscribe(list(self._kinds))
        log.info("Recording %s.", ", ".join(self._kinds))
        try:
            while not self._stop.is_set():
                records = [r for r in consumer.consume(_BATCH, 0.1) if self._is_record(r)]
                if records and self._record(records):
                    self._commit(consumer)
                    self._pulse.beat()
                self._keep_house(consumer)
        finally:
            consumer.close()

    def _is_record(self, record: Message) -> bool:
        if (error := record.error()) is None:
            return True
        if error.fatal():
            raise UnreachableError(f"Kafka at {self._settings.kafka}: {error.str()}.")
        log.warning("Kafka: %s.", error.str())
        return False

    def _record(self, records: Sequence[Message]) -> bool:
        """False if told to stop while the database was away."""
        parsed = []
        for record in records:
            kind = self._kinds[record.topic() or ""]
            try:
                parsed.append((record, kind.model_validate_json(record.value() or b"")))
            except ValidationError as error:
                fault = error.errors()[0]
                detail = f"{'.'.join(map(str, fault['loc']))}: {fault['msg']}".removeprefix(": ")
                is_json = fault["type"] != "json_invalid"
                self._refuse(record, detail, Reason.WRONG_SHAPE if is_json else Reason.UNDECODABLE)
        if not self._write(parsed):
            return False
        self._writer.flush()
        if refused := self._refused:
            log.warning("%d messages went to %s.", refused, self._topics.dead_letters)
            self._refused = 0
        return True

    def _write(self, parsed: Sequence[tuple[Message, Recorded]]) -> bool:
        """Halves a batch that PostgreSQL refuses, down to the message at fault."""
        try:
            return self._write_patiently([message for _, message in parsed])
        except InputError as error:
            if half := len(parsed) // 2:
                return self._write(parsed[:half]) and self._write(parsed[half:])
            self._refuse(parsed[0][0], str(error), Reason.WRONG_SHAPE)
            return True

    def _write_patiently(self, messages: Sequence[Recorded]) -> bool:
        # After five minutes Kafka drops this member, which then joins again and repeats a batch.
        for attempt in itertools.count():
            try:
                self._store.write(messages)
                break
            except UnreachableError as error:
                _RETRIES.inc()
                log.warning("%s Trying again.", error)
                if self._stop.wait(min(0.5 * (attempt + 1), _MAX_PAUSE_SECONDS)):
                    return False
        if attempt:
            log.info("PostgreSQL answers again.")
        _RECORDED.inc(len(messages))
        return True

    def _refuse(self, record: Message, detail: str, reason: Reason) -> None:
        source = source_name(record.topic() or "", record.partition() or 0)
        reject = Reject(reason, detail, record.offset() or 0, record.value() or b"")
        letter = dead_letter(reject, f"{source}@{reject.position}")
        self._writer.send(self._topics.dead_letters, source, letter)
        _REFUSED.inc()
        self._refused += 1

    def _commit(self, consumer: Consumer) -> None:
        try:
            consumer.commit(asynchronous=False)
        except KafkaException as error:
            log.info("Offsets were not committed (%s); a replay is harmless.", error.args[0].name())

    def _keep_house(self, consumer: Consumer) -> None:
        now, days = time.monotonic(), self._settings.retention_days
        if now - self._checked >= _CHECK_SECONDS:
            self._checked = now
            self._measure_lag(consumer)
        if days and now - self._pruned >= _RETENTION_SECONDS:
            self._pruned = now
            try:
                self._store.drop_older_than(days, datetime.now(UTC))
            except UnreachableError as error:
                log.warning("%s Old rows stay for another hour.", error)

    def _measure_lag(self, consumer: Consumer) -> None:
        lag = Counter[str]()
        try:
            consumer.list_topics(self._topics.forecasts, timeout=2)  # proves that Kafka answers
            for at in consumer.position(consumer.assignment()):
                _, end = consumer.get_watermark_offsets(at, cached=True)
                lag[at.topic] += max(0, end - at.offset) if at.offset >= 0 else 0
        except KafkaException as error:
            log.warning("Kafka does not answer: %s.", error.args[0].str())
            return
        for topic in self._kinds:
            LAG.labels(topic).set(lag[topic])
        if not lag.total():
            self._pulse.beat()
