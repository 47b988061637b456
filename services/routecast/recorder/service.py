"""Reads the published topics into PostgreSQL, which stores its position with the rows."""

import logging
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from typing import TypeVar

import prometheus_client
from confluent_kafka import Consumer
from sqlalchemy import Engine

from routecast.database.connection import connect, is_up, migrate
from routecast.database.positions import Position, PositionMovedError
from routecast.database.store import Store
from routecast.errors import InputError, StateError, UnreachableError
from routecast.kafka.clients import RefusedError, Writer
from routecast.kafka.corridor_log import source_name
from routecast.kafka.dead_letters import dead_letter
from routecast.kafka.settings import Settings
from routecast.kafka.topics import Cluster, Partition, Topics
from routecast.observability.logs import Occasional
from routecast.observability.probes import Pulse
from routecast.observability.stopping import patience
from routecast.readings import Reason
from routecast.recorder.membership import Membership
from routecast.recorder.records import Entry, kinds_of, parse, positions_after
from routecast.recorder.resuming import report_gap, resume

log = logging.getLogger(__name__)
T = TypeVar("T")

_CHECK_SECONDS = 2
_MAX_PAUSE_SECONDS = 5
_RETENTION_SECONDS = 3600
_RECORDED = prometheus_client.Counter("routecast_recorded", "Messages written to PostgreSQL.")
_REFUSED = prometheus_client.Counter("routecast_unrecorded", "Messages dead-lettered instead.")
_RETRIES = prometheus_client.Counter("routecast_database_retries", "Writes that were tried again.")


class _StoppedError(Exception):
    """The service was told to stop while it waited for a server."""


class Recorder:
    def __init__(
        self, settings: Settings, database_url: str, pulse: Pulse, stop: threading.Event
    ) -> None:
        database = _migrated(database_url, settings.connect_timeout_seconds, pulse, stop)
        self._store, self._settings = Store(database), settings
        self._topics = topics = Topics.of(settings)
        self._cluster = Cluster(settings, (*topics.recorded, topics.dead_letters))
        self._kinds = kinds_of(topics)
        self._writer = Writer(settings, patience(pulse, stop), self._cluster.refresh)
        self._pulse, self._stop, self._occasional = pulse, stop, Occasional(log)

    def run(self) -> None:
        """Blocks until `stop` is set. Outlasts outages, a restored database and new topics."""
        if days := self._settings.retention_days:
            threading.Thread(target=self._prune, args=[days], daemon=True).start()
        log.info("Recording %s.", ", ".join(self._kinds))
        with suppress(_StoppedError):
            while not self._stop.is_set():
                # A consumer can stall on a topic that was made again, so a new one takes its place.
                topic_ids = self._patiently(self._cluster.refresh)
                member = Membership(self._settings, list(self._kinds), self._pulse, self._locate)
                try:
                    self._follow(member, topic_ids)
                except PositionMovedError:
                    log.info("The database or a topic has changed. Reading on from its position.")
                finally:
                    member.close()

    def _follow(self, member: Membership, topic_ids: dict[str, str]) -> None:
        checked_at = 0.0
        while not self._stop.is_set():
            if entries := [parse(record, self._kinds) for record in member.next_records()]:
                self._report_gaps(member, entries)
                self._write(member, entries)
                self._pulse.beat()
                if refused := sum(entry.reject is not None for entry in entries):
                    log.warning("%d messages went to %s.", refused, self._topics.dead_letters)
            member.commit()
            if time.monotonic() - checked_at >= _CHECK_SECONDS:
                self._check(member, topic_ids)
                checked_at = time.monotonic()

    def _locate(self, group: Consumer, share: list[Partition]) -> dict[Partition, Position]:
        return self._patiently(lambda: resume(self._cluster, self._store, group, share))

    def _check(self, member: Membership, topic_ids: dict[str, str]) -> None:
        """Raises PositionMovedError if a topic was made again, or the database restored."""
        self._pulse.waiting()
        try:
            if self._cluster.refresh() != topic_ids:
                raise PositionMovedError
            member.measure_lag()
            stored = self._store.positions()
        except RefusedError:
            raise
        except (UnreachableError, StateError) as error:  # a restore may be under way
            self._occasional.warning("%s", error)
            return
        if any(at != stored.get(partition) for partition, at in member.positions.items()):
            raise PositionMovedError

    def _report_gaps(self, member: Membership, entries: Sequence[Entry]) -> None:
        """Compaction leaves gaps too, but not before the log's start."""
        expected = {partition: at.next_offset for partition, at in member.positions.items()}
        for entry in entries:
            at, since = member.positions[entry.partition], expected[entry.partition]
            if since < entry.offset:
                report_gap(at, min(member.first_offset(entry.partition), entry.offset) - since)
            expected[entry.partition] = entry.offset + 1

    def _write(self, member: Membership, entries: Sequence[Entry]) -> None:
        """Halves a batch that PostgreSQL refuses, down to the message at fault."""
        try:
            self._store_whole(member, entries)
        except InputError as error:
            if half := len(entries) // 2:
                self._write(member, entries[:half])
                self._write(member, entries[half:])
            else:
                entries[0].refuse(Reason.WRONG_SHAPE, str(error))
                self._store_whole(member, entries)

    def _store_whole(self, member: Membership, entries: Sequence[Entry]) -> None:
        """The dead letters are on Kafka before the position moves past their records."""
        for entry in entries:
            if entry.reject and not entry.is_lettered:
                source = source_name(*entry.partition)
                letter = dead_letter(entry.reject, f"{source}@{entry.offset}")
                self._writer.send(self._topics.dead_letters, source, letter)
                entry.is_lettered = True
                _REFUSED.inc()
        self._writer.flush()
        messages = [entry.message for entry in entries if entry.message]
        lists = [entry.in_force for entry in entries if entry.in_force]
        after = positions_after(member.positions, entries)
        moves = [(member.positions[partition], at) for partition, at in after.items()]
        self._patiently(lambda: self._store.write(messages, lists, moves))
        member.positions |= after
        _RECORDED.inc(len(messages))

    def _patiently(self, attempt: Callable[[], T]) -> T:
        # After five minutes Kafka drops this member, which then joins again.
        failures = 0
        while True:
            try:
                result = attempt()
                break
            except RefusedError:
                raise
            except UnreachableError as error:
                failures += 1
                server = "Kafka" if str(error).startswith("Kafka") else "PostgreSQL"
                _RETRIES.inc()
                self._pulse.waiting()
                log.warning("%s Trying again.", error)
                if self._stop.wait(min(0.5 * failures, _MAX_PAUSE_SECONDS)):
                    raise _StoppedError from None
        if failures:
            log.info("%s answers again.", server)
        return result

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
