"""The aiokafka client under the Faust app: its settings, and what it needs mended."""

import asyncio
from typing import Any

from aiokafka import AIOKafkaConsumer, errors
from aiokafka.abc import AbstractTokenProvider
from aiokafka.consumer.fetcher import READ_UNCOMMITTED, PartitionRecords
from aiokafka.coordinator.assignors.roundrobin import RoundRobinPartitionAssignor
from aiokafka.record.control_record import ABORT_MARKER, ControlRecord

from routecast.errors import UnreachableError
from routecast.forecaster.client_options import client_options
from routecast.forecaster.wire.frames import with_header
from routecast.kafka.clients import RefusedError, group_refusal
from routecast.kafka.oauth import tokens
from routecast.kafka.settings import Settings

_FETCH_BYTES = 1000  # a detector: the engine is quickest with many of a corridor's periods at once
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
    session_ms = int(1000 * settings.session_timeout_seconds)
    options = {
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
        "sasl_oauth_token_provider": _TokenProvider(settings) if settings.uses_oauth else None,
    }
    return AIOKafkaConsumer(**(options | client_options(settings)))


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
    value = record.value
    return record.offset, with_header(value, record.headers) if value and record.headers else value


def _contains_abort_marker(self: Any, batch: Any) -> bool:
    """Compaction can leave a control batch empty, at which aiokafka's own raises for ever."""
    record = next(batch, None)
    return record is not None and bool(ControlRecord.parse(record.key) == ABORT_MARKER)
