"""confluent-kafka clients, set up alike."""

import logging
import time
from collections.abc import Callable
from functools import partial
from typing import Any

from confluent_kafka import Consumer, KafkaError, KafkaException, Message, Producer
from confluent_kafka.admin import AdminClient

from routecast.errors import ConfigError, UnreachableError
from routecast.kafka.oauth import tokens
from routecast.kafka.settings import Settings

log = logging.getLogger(__name__)

_UNDOTTED = ("error_cb", "log_level", "on_delivery")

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
    errors: list[KafkaError] = []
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


class Writer:
    """Delivers records in order and without gaps, through any outage, or raises.

    `give_up` is asked while it waits, with the seconds since the last acknowledgement.
    """

    def __init__(self, settings: Settings, give_up: Callable[[float], bool]) -> None:
        self._where, self._give_up = f"Kafka at {settings.kafka}", give_up
        self._failure: str | None = None
        self._producer = Producer(
            client_config(
                settings,
                enable_idempotence=True,
                enable_gapless_guarantee=True,
                message_timeout_ms=0,
                partitioner="murmur2_random",  # as Java and Faust do
                compression_type="lz4",
                message_max_bytes=16 * 2**20,  # the broker has the last word, after compression
                linger_ms=20,
                queue_buffering_max_kbytes=65_536,
                delivery_report_only_error=True,
                on_delivery=self._on_failure,
            )
        )

    def send(
        self,
        topic: str,
        key: str | None,
        value: bytes | None,
        partition: int = -1,
        headers: dict[str, Any] | None = None,
    ) -> None:
        """Queues a record; blocks while the queue is full."""
        while True:
            try:
                self._producer.produce(topic, value, key, partition, headers=headers)
            except BufferError:
                self.flush()
            except KafkaException as error:
                raise self._refused(f"{topic}: {error.args[0].str()}") from None
            else:
                return

    def flush(self) -> None:
        """Blocks until the broker has acknowledged all. Raises UnreachableError if it cannot."""
        waiting, since = len(self._producer), time.monotonic()
        try:
            while (left := self._producer.flush(0.5)) and not self._failure:
                if left < waiting:
                    waiting, since = left, time.monotonic()
                if self._give_up(time.monotonic() - since):
                    raise UnreachableError(f"{self._where} has not acknowledged {left} records.")
        except KafkaException as error:
            self._failure = self._failure or error.args[0].str()
        if self._failure:
            raise self._refused(self._failure)

    def _refused(self, cause: str) -> RefusedError:
        return RefusedError(f"{self._where} refused a record: {cause}.")

    def _on_failure(self, error: KafkaError | None, message: Message) -> None:
        if error is not None:
            self._failure = self._failure or f"{message.topic()}: {error.str()}"
