"""Turns input records into routecast's own JSON, which then goes the usual way.

A Schema Registry frame is a zero byte, a big-endian four-byte schema id, and the payload.
"""

import json
from collections.abc import Iterable
from datetime import date
from decimal import Decimal
from typing import Any

import msgspec

from routecast.engine.decoding import Records
from routecast.forecaster.wire.mapping import FieldMapping
from routecast.forecaster.wire.registry import Registry
from routecast.kafka.settings import Settings
from routecast.readings import Reason, Reject

_HEADER_BYTES = 5


class Translator:
    def __init__(self, settings: Settings) -> None:
        self._registry = Registry(settings) if settings.schema_registry_url else None
        self._mapping = FieldMapping(settings.reading_format) if settings.reading_format else None

    def unknown_schemas(self, records: Records) -> set[int]:
        """Those that `look_up` must be given before these records are translated."""
        if self._registry is None:
            return set()
        framed = (value for _, value in records if value and _is_framed(value))
        ids = {_schema_id(value) for value in framed if not _holds_json(value)}
        return {schema_id for schema_id in ids if not self._registry.knows(schema_id)}

    def look_up(self, schema_ids: Iterable[int]) -> None:
        """Blocks. Raises UnreachableError while the registry is away."""
        assert self._registry
        for schema_id in schema_ids:
            self._registry.look_up(schema_id)

    def readings(self, records: Records) -> tuple[Records, list[Reject]]:
        return self._translated(records, self._mapping)

    def covariates(self, records: Records) -> tuple[Records, list[Reject]]:
        return self._translated(records, None)

    def _translated(
        self, records: Records, mapping: FieldMapping | None
    ) -> tuple[Records, list[Reject]]:
        translated, rejects = [], list[Reject]()
        for offset, value in records:
            try:
                plain = self._unframed(value) if value and _is_framed(value) else value
            except ValueError as error:
                rejects.append(Reject(Reason.UNDECODABLE, str(error), offset, value or b""))
                continue
            if mapping and plain:
                plain = _mapped(plain, mapping, offset, rejects)
            translated.append((offset, plain))
        return translated, rejects

    def _unframed(self, value: bytes) -> bytes:
        if _holds_json(value):
            return value[_HEADER_BYTES:]
        if self._registry is None:
            raise ValueError(
                f"not JSON, but it may be Avro or Protobuf of schema {_schema_id(value)}. "
                "Set ROUTECAST_SCHEMA_REGISTRY_URL"
            )
        return _to_json(self._registry.decode(_schema_id(value), value[_HEADER_BYTES:]))


def _mapped(plain: bytes, mapping: FieldMapping, offset: int, rejects: list[Reject]) -> bytes:
    try:
        document = json.loads(plain)
    except (ValueError, RecursionError):
        return plain  # the decoder says what is wrong with it
    messages = []
    for item in mapping.items(document):
        try:
            messages.append(mapping.message(item))
        except ValueError as error:
            rejects.append(Reject(Reason.WRONG_SHAPE, str(error), offset, _to_json(item)))
    return _to_json(messages)


def _is_framed(value: bytes) -> bool:
    return value[0] == 0 and len(value) > _HEADER_BYTES


def _schema_id(value: bytes) -> int:
    return int.from_bytes(value[1:_HEADER_BYTES])


def _holds_json(value: bytes) -> bool:
    payload = value[_HEADER_BYTES:].lstrip()
    if payload[:1] not in (b"{", b"["):
        return False
    try:
        msgspec.json.decode(payload.replace(b"NaN", b"null"), type=msgspec.Raw)
    except (ValueError, RecursionError):
        return False
    return True


def _to_json(document: Any) -> bytes:
    """Python's own encoder keeps a NaN, so that it is reported and not taken for a null."""
    return json.dumps(document, default=_plain).encode()


def _plain(value: object) -> object:
    if isinstance(value, date):
        return value.isoformat()
    return float(value) if isinstance(value, Decimal) else str(value)
