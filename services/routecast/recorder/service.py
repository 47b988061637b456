"""Reads the published topics into PostgreSQL. Offsets are committed only after the database has."""

import itertools
import logging
import threading
import time
from collections.abc import Sequence
from contextlib import closing
from datetime import UTC, datetime

import prometheus_client
from confluent_kafka import Message
from pydantic import ValidationError
from sqlalchemy import Engine

from routecast.database.batch import Recorded
from routecast.database.connection import connect, is_up, migrate
from routecast.database.store import Store
from routecast.errors import InputError, UnreachableError
from routecast.kafka.clients import Writer
from routecast.kafka.corridor_log import source_name
from routecast.kafka.dead_letters import dead_letter
from routecast.kafka.settings import Settings
from routecast.kafka.topics import Cluster, Topics
from routecast.messages import Alert, CorridorPeriod, HealthChange, RouteForecast
from routecast.observability.probes import Pulse
from routecast.observability.stopping import patience
from routecast.readings import Reason, Reject
from routecast.recorder.membership import Membership

log = logging.getLogger(__name__)

_MAX_PAUSE_SECONDS = 5
_RETENTION_SECONDS = 3600
_RECORDED = prometheus_client.Counter("routecast_recorded", "Messages written to PostgreSQL.")
_REFUSED = prometheus_client.Counter("routecast_unrecorded", "Messages dead-lettered instead.")
_RETRIES = prometheus_client.Counter("routecast_database_retries", "Writes that were tried again.")


class Recorder:
    def __init__(
        self, settings: Settings, database_url: str, pulse: Pulse, stop: threading.Event
    ) -> None:
        database = _migrated(database_url, settings.connect_timeout_seconds, pulse, stop)
        self._store, self._settings = Store(database), settings
        self._topics = topics = Topics.of(settings)
        Cluster(settings, (*topics.recorded, topics.dead_letters))
        self._kinds: dict[str, type[Recorded]] = {
            topics.forecasts: RouteForecast,
            topics.periods: CorridorPeriod,
            topics.health: HealthChange,
            topics.alerts: Alert,
        }
        self._writer = Writer(settings, patience(pulse, stop))
        self._pulse, self._stop = pulse, stop
        self._refused = 0  # in the current batch

    def run(self) -> None:
        """Blocks until `stop` is set. Outlasts outages of Kafka and of PostgreSQL."""
        if days := self._settings.retention_days:
            threading.Thread(target=self._prune, args=[days], daemon=True).start()
        log.info("Recording %s.", ", ".join(self._kinds))
        with closing(Membership(self._settings, list(self._kinds), self._pulse)) as member:
            while not self._stop.is_set():
                if (records := member.next_records()) and self._record(records):
                    member.commit()
                    self._pulse.beat()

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
                self._pulse.waiting()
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

    def _prune(self, days: int) -> None:
        """On a thread of its own, since a first run can take long."""
        while True:
            try:
                self._store.drop_older_than(days, datetime.now(UTC))
            except Exception as error:  # the thread must outlive it, or history grows unseen
                log.warning("%s Old rows stay for another hour.", error)
            if self._stop.wait(_RETENTION_SECONDS):
                return


def _migrated(url: str, wait_seconds: float, pulse: Pulse, stop: threading.Event) -> Engine:
    """Waits for a server that is away. One that is up and refuses is an error at once."""
    deadline = time.monotonic() + wait_seconds
    while True:
        was_up = is_up(url)
        try:
            migrate(database := connect(url))
        except UnreachableError:
            if (was_up and is_up(url)) or time.monotonic() > deadline:
                raise
            _RETRIES.inc()
            pulse.waiting()
            if stop.wait(1):
                raise
        else:
            return database
