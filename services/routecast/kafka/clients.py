"""confluent-kafka clients, set up alike."""

import logging
import time
from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from confluent_kafka import Consumer, KafkaError, KafkaException, Producer
from confluent_kafka.admin import AdminClient

from routecast.errors import ConfigError, UnreachableError
from routecast.kafka.oauth import tokens
from routecast.kafka.settings import Settings

log = logging.getLogger(__name__)

_UNDOTTED = ("error_cb", "log_level", "on_delivery")
_STALL_SECONDS = 2
_QUEUE_BYTES = 64 * 2**20

# A command that sets up no logs reports failures in its own words, so librdkafka stays silent.
_LIBRDKAFKA = logging.getLogger("librdkafka")
_LIBRDKAFKA.addHandler(logging.NullHandler())
_LIBRDKAFKA.addFilter(lambda record: "enable.gapless.guarantee" not in record.getMessage())
_LIBRDKAFKA.addFilter(lambda record: "will be ignored by this" not in record.getMessage())


class RefusedError(UnreachableError):
    """A server said no, so that waiting will not help."""


def group_refusal(settings: Settings, group: str, cause: str) -> RefusedError:
    """`cause` is Kafka's name for the error, in any spelling."""
    plain = cause.replace("_", "").lower()
    if "sessiontimeout" in plain:
        remedy = (
            f"ROUTECAST_SESSION_TIMEOUT_SECONDS is {settings.session_timeout_seconds:g}, outside "
            "the broker's group.min.session.timeout.ms (usually 6 s) and its maximum"
        )
    elif "authorization" in plain:
        remedy = 'See "ACLs" in docs/operations.md'
    elif "authentication" in plain:
        remedy = "Check the ROUTECAST_KAFKA_* credentials"
    else:
        remedy = "If another program uses that group, set ROUTECAST_PREFIX"
    where = f"Kafka at {settings.kafka}"
    return RefusedError(f'{where} refused a member of the group "{group}": {cause}. {remedy}.')


def client_config(settings: Settings, **extra: Any) -> dict[str, Any]:
    """librdkafka's settings. In `extra`, an underscore stands for a dot."""
    password = None if settings.uses_oauth else settings.kafka_password
    config = {
        "bootstrap.servers": settings.kafka,
        "client.id": "routecast",
        "security.protocol": settings.kafka_security_protocol,
        "sasl.mechanism": settings.kafka_sasl_mechanism if settings.uses_sasl else None,
        "sasl.username": password and settings.kafka_username,
        "oauth_cb": partial(_bearer_token, settings) if settings.uses_oauth else None,
        "sasl.password": password and password.get_secret_value(),
        "ssl.ca.location": settings.kafka_ca_file and str(settings.kafka_ca_file),
        "ssl.certificate.location": settings.kafka_cert_file and str(settings.kafka_cert_file),
        "ssl.key.location": settings.kafka_key_file and str(settings.kafka_key_file),
        "reconnect.backoff.max.ms": 2000,
        "socket.keepalive.enable": True,
        "logger": _LIBRDKAFKA,
    } | {name if name in _UNDOTTED else name.replace("_", "."): v for name, v in extra.items()}
    return {name: value for name, value in config.items() if value is not None} | {
        **settings.kafka_options
    }


def _bearer_token(settings: Settings, _: str) -> tuple[str, float, str, dict[str, str]]:
    try:
        token, expires = tokens(settings).current()
    except UnreachableError as error:
        # An exception would surface in whichever call polls. This way librdkafka asks again soon.
        log.warning("%s", error)
        token, expires = "none", time.time() + 5
    return token, expires, "routecast", settings.kafka_oauth_extensions


def connect(settings: Settings) -> AdminClient:
    """A client that has reached the cluster. Raises UnreachableError, at once if refused."""
    errors = deque[KafkaError](maxlen=100)  # the client goes on adding to them
    refusals = (KafkaError._AUTHENTICATION, KafkaError._SSL)
    where = f"Kafka at {settings.kafka}"
    if settings.uses_oauth:
        tokens(settings).current()
    try:
        admin = AdminClient(client_config(settings, error_cb=errors.append, log_level=0))
    except KafkaException as error:
        hint = " Check ROUTECAST_KAFKA_OPTIONS." if settings.kafka_options else ""
        raise ConfigError(f"{where}: {error.args[0].str()}.{hint}") from None
    deadline = time.monotonic() + settings.connect_timeout_seconds
    while time.monotonic() < deadline:
        try:
            admin.list_topics(timeout=1)
        except KafkaException:
            admin.poll(0)
        else:
            return admin
        for refusal in (error for error in errors if error.code() in refusals):
            raise RefusedError(
                f"{where} refused the connection: {_cause(refusal)}. "
                "Check the ROUTECAST_KAFKA_* credentials and certificates."
            )
    told = [error for error in errors if error.code() != KafkaError._ALL_BROKERS_DOWN]
    cause = _cause(told[-1]) if told else "no answer"
    raise UnreachableError(f"Cannot reach {where}: {cause}. Check --kafka.")


def _cause(error: KafkaError) -> str:
    """librdkafka's text, without the broker's name before it and the timing after."""
    return " ".join(error.str().split(": ", 1)[-1].split(" (after ")[0].split())


def reader(settings: Settings, group: str = "", **extra: Any) -> Consumer:
    """A consumer that commits nothing by itself. For `assign` it needs no right to its group."""
    defaults = {
        "group_id": group or f"{settings.prefix}routecast-reader",
        "enable_auto_commit": False,
        "auto_offset_reset": "earliest",
        "fetch_wait_max_ms": 100,
        "fetch_queue_backoff_ms": 20,
    }
    return Consumer(client_config(settings, **(defaults | extra)))


class _Record(NamedTuple):
    topic: str
    value: bytes | None
    key: str | None
    partition: int
    headers: dict[str, Any] | None


class Writer:
    """Delivers records in order and without gaps, through any outage, or raises.

    `give_up` is asked while it waits, with the seconds since the last acknowledgement. With
    `topic_ids` (`Cluster.refresh`) it also outlasts the deletion of a topic: it waits for the new
    one, and sends all since the last flush again.
    """

    def __init__(
        self,
        settings: Settings,
        give_up: Callable[[float], bool],
        topic_ids: Callable[[], dict[str, str]] = dict,
    ) -> None:
        self._settings, self._where = settings, f"Kafka at {settings.kafka}"
        self._give_up, self._topic_ids = give_up, topic_ids
        self._unflushed: list[_Record] = []
        self._unflushed_bytes = 0
        self._connect()

    def send(
        self,
        topic: str,
        key: str | None,
        value: bytes | None,
        partition: int = -1,
        headers: dict[str, Any] | None = None,
    ) -> None:
        """Queues a record; blocks while the queue is full."""
        self._unflushed.append(record := _Record(topic, value, key, partition, headers))
        self._unflushed_bytes += len(value or b"")
        self._queue(record)
        if self._failures or self._unflushed_bytes > _QUEUE_BYTES:
            self.flush()

    def flush(self) -> None:
        """Blocks until the broker has acknowledged all. Raises UnreachableError if it cannot."""
        self._drain()
        while self._failures:
            topic, error = self._failures[0]
            # librdkafka has many names for what a deleted topic does to its records.
            is_forbidden = error.code() == KafkaError.TOPIC_AUTHORIZATION_FAILED
            if is_forbidden or not self._has_new_topics(wait=True):
                raise self._refused(f"{topic}: {error.str()}".removeprefix(": "))
            log.warning("A topic was made again. Sending %d records anew.", len(self._unflushed))
            self._producer.purge()
            self._connect()
            for record in self._unflushed:
                self._queue(record)
            self._drain()
        self._unflushed, self._unflushed_bytes = [], 0

    def _connect(self) -> None:
        self._known_ids = self._ask_ids()
        failures = self._failures = list[tuple[str, KafkaError]]()
        self._producer = Producer(
            client_config(
                self._settings,
                enable_idempotence=True,
                enable_gapless_guarantee=True,
                allow_auto_create_topics=False,  # the broker would not compact the changelog
                message_timeout_ms=0,
                partitioner="murmur2_random",  # as Java and Faust do
                compression_type="lz4",
                message_max_bytes=16 * 2**20,  # the broker has the last word, after compression
                linger_ms=20,
                queue_buffering_max_kbytes=_QUEUE_BYTES // 1024,
                delivery_report_only_error=True,
                on_delivery=lambda error, record: failures.append((record.topic(), error)),
            )
        )

    def _queue(self, record: _Record) -> None:
        while not self._failures:
            try:
                self._producer.produce(*record[:4], headers=record.headers)
            except BufferError:
                self._drain()
            except KafkaException as error:
                self._failures.append((record.topic, error.args[0]))
            else:
                return

    def _drain(self) -> None:
        """Until all is acknowledged, or something has failed."""
        waiting, since = len(self._producer), time.monotonic()
        try:
            while not self._failures and (left := self._producer.flush(0.5)):
                if left < waiting:
                    waiting, since = left, time.monotonic()
                self._wait_on(since, left)
                # librdkafka may wait for ever for the leader that the old topic had.
                if time.monotonic() - since > _STALL_SECONDS and self._has_new_topics(wait=False):
                    self._failures.append(("", KafkaError(KafkaError._UNKNOWN_TOPIC)))
        except KafkaException as error:
            self._failures.append(("", error.args[0]))

    def _has_new_topics(self, wait: bool) -> bool:
        """Than when this producer was made. With `wait`, it waits until all of them exist."""
        since = time.monotonic()
        time.sleep(0.5)  # until every broker has heard of a deletion
        while (found := self._ask_ids()) is None and wait:
            self._wait_on(since, len(self._unflushed))
            time.sleep(0.5)
        return found not in (None, self._known_ids)

    def _ask_ids(self) -> dict[str, str] | None:
        try:
            return self._topic_ids()
        except UnreachableError:
            return None

    def _wait_on(self, since: float, left: int) -> None:
        if self._give_up(time.monotonic() - since):
            raise UnreachableError(f"{self._where} has not acknowledged {left} records.")

    def _refused(self, cause: str) -> RefusedError:
        return RefusedError(f"{self._where} refused a record: {cause}.")
