"""The aiokafka client under the Faust app: its settings, and what it needs mended."""

import asyncio
import inspect
import logging
import ssl
from typing import Any

from aiokafka import AIOKafkaConsumer, errors
from aiokafka.abc import AbstractTokenProvider
from aiokafka.consumer.fetcher import READ_UNCOMMITTED, PartitionRecords
from aiokafka.coordinator.assignors.roundrobin import RoundRobinPartitionAssignor
from aiokafka.helpers import create_ssl_context
from aiokafka.record.control_record import ABORT_MARKER, ControlRecord

from routecast.errors import UnreachableError
from routecast.kafka.clients import RefusedError, group_refusal
from routecast.kafka.oauth import tokens
from routecast.kafka.settings import Settings

log = logging.getLogger(__name__)

# librdkafka's settings that go into the TLS context, and aiokafka's names for them.
_TLS_OPTIONS = {
    "ssl.ca.location": "cafile",
    "ssl.ca.pem": "cadata",
    "ssl.certificate.location": "certfile",
    "ssl.key.location": "keyfile",
    "ssl.key.password": "password",
}
_KNOWN_OPTIONS = {*inspect.signature(AIOKafkaConsumer).parameters} - {
    "partition_assignment_strategy"
}
_FETCH_BYTES = 1000  # a detector: the engine is quickest with many of a corridor's periods at once
_HOST_CHECK = "ssl.endpoint.identification.algorithm"
_REFUSALS = (
    errors.AuthenticationFailedError,
    errors.GroupAuthorizationFailedError,
    errors.InconsistentGroupProtocolError,
    errors.InvalidGroupIdError,
    errors.InvalidSessionTimeoutError,
    errors.SaslAuthenticationFailed,
    errors.TopicAuthorizationFailedError,
)


def new_client(settings: Settings, detectors: int = 0) -> AIOKafkaConsumer:
    # aiokafka's full ConsumerRecord costs more than decoding the reading in it.
    PartitionRecords._consumer_record = _offset_and_value
    PartitionRecords._contains_abort_marker = _contains_abort_marker
    session_ms, password = int(1000 * settings.session_timeout_seconds), settings.kafka_password
    options = {
        "bootstrap_servers": settings.kafka.split(","),
        "client_id": "routecast",
        "group_id": settings.group("forecaster"),
        "partition_assignment_strategy": [RoundRobinPartitionAssignor],
        "enable_auto_commit": False,
        "auto_offset_reset": "earliest",
        "isolation_level": "read_committed",
        "fetch_max_wait_ms": 100,
        "max_partition_fetch_bytes": min(max(_FETCH_BYTES * detectors, 4 * 2**20), 16 * 2**20),
        "session_timeout_ms": session_ms,
        "heartbeat_interval_ms": min(1000, session_ms // 4),
        "rebalance_timeout_ms": max(session_ms, 30_000),
        "request_timeout_ms": max(session_ms, 30_000) + 5000,
        "metadata_max_age_ms": 30_000,
        "security_protocol": settings.kafka_security_protocol,
        "ssl_context": _tls(settings) if settings.uses_tls else None,
        "sasl_mechanism": settings.kafka_sasl_mechanism,
        "sasl_plain_username": settings.kafka_username,
        "sasl_plain_password": password and password.get_secret_value(),
        "sasl_oauth_token_provider": _TokenProvider(settings) if settings.uses_oauth else None,
    }
    return AIOKafkaConsumer(**(options | _passed_on(settings)))


def count_open_transactions(client: AIOKafkaConsumer) -> None:
    """Call after `start`. Makes `end_offsets` give the log's true end, not its last stable offset.

    Readings behind another producer's open transaction are then a backlog like any other.
    """
    fetcher = client._fetcher
    uncommitted = _Overridden(fetcher, _isolation_level=READ_UNCOMMITTED)
    fetcher._proc_offset_request = type(fetcher)._proc_offset_request.__get__(uncommitted)


def as_fatal(error: BaseException, settings: Settings) -> BaseException | None:
    """What to stop with; None if waiting may mend this error."""
    if isinstance(error, _REFUSALS):
        return group_refusal(settings, settings.group("forecaster"), str(error))
    # After this one, aiokafka's coordinator task has ended, and nothing starts it again.
    is_dead = "Unexpected error during coordination" in str(error)
    return error if is_dead or isinstance(error, RefusedError) else None


class _Overridden:
    def __init__(self, target: Any, **attributes: Any) -> None:
        self.__dict__.update(attributes, _target=target)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._target, name)


class _TokenProvider(AbstractTokenProvider):  # type: ignore[misc]
    def __init__(self, settings: Settings) -> None:
        self._settings = settings

    async def token(self) -> str:
        try:
            token, _ = await asyncio.to_thread(tokens(self._settings).current)
        except UnreachableError as error:
            raise errors.KafkaConnectionError(str(error)) from None  # which aiokafka tries again
        return token

    def extensions(self) -> dict[str, str]:
        return self._settings.kafka_oauth_extensions


def _offset_and_value(self: Any, partition: Any, record: Any) -> tuple[int, bytes | None]:
    return record.offset, record.value


def _contains_abort_marker(self: Any, batch: Any) -> bool:
    """Compaction can leave a control batch empty, at which aiokafka's own raises for ever."""
    record = next(batch, None)
    return record is not None and bool(ControlRecord.parse(record.key) == ABORT_MARKER)


def _tls(settings: Settings) -> ssl.SSLContext:
    given = settings.kafka_options
    files = {
        "cafile": settings.kafka_ca_file,
        "certfile": settings.kafka_cert_file,
        "keyfile": settings.kafka_key_file,
    }
    passed = {ours: given[name] for name, ours in _TLS_OPTIONS.items() if name in given}
    context: ssl.SSLContext = create_ssl_context(**(files | passed))
    context.check_hostname = given.get(_HOST_CHECK) != "none"
    return context


def _passed_on(settings: Settings) -> dict[str, Any]:
    """Those of ROUTECAST_KAFKA_OPTIONS that aiokafka has too, under the same name."""
    passed: dict[str, Any] = {}
    for name, value in settings.kafka_options.items():
        if (ours := name.replace(".", "_")) in _KNOWN_OPTIONS:
            is_number = value.isdigit() and ours.endswith(("_ms", "_bytes"))
            passed[ours] = (
                int(value) if is_number else {"true": True, "false": False}.get(value, value)
            )
        elif name not in (*_TLS_OPTIONS, _HOST_CHECK):
            log.info("The group's consumer has no setting %s; the other clients use it.", name)
    return passed
