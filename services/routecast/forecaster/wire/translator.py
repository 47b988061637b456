"""Turns input records into routecast's own JSON, which then goes the usual way."""

import json
from collections.abc import Iterable
from datetime import date
from decimal import Decimal
from typing import TYPE_CHECKING, Any

from routecast.engine.decoding import Records
from routecast.forecaster.wire.frames import SchemaName, is_frame, is_json, payload_of, schema_of
from routecast.forecaster.wire.mapping import FieldMapping
from routecast.kafka.settings import Settings
from routecast.readings import Reason, Reject

if TYPE_CHECKING:
    from routecast.forecaster.wire.decoders import Decoders


class Translator:
    def __init__(self, settings: Settings) -> None:
        self._decoders = _decoders(settings) if settings.schema_registry_url else None
        self._mapping = FieldMapping(settings.reading_format) if settings.reading_format else None

    def unknown_schemas(self, records: Records) -> set[SchemaName]:
        """Those that `look_up` must be given before these records are translated."""
        if self._decoders is None:
            return set()
        frames = (value for _, value in records if value and is_frame(value))
        names = {schema_of(frame) for frame in frames if not is_json(payload_of(frame))}
        return {name for name in names if not self._decoders.knows(name)}

    def look_up(self, names: Iterable[SchemaName]) -> None:
        """Blocks. Raises UnreachableError while the registry is away."""
        assert self._decoders
        for name in names:
            self._decoders.look_up(name)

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
                plain = self._unframed(value) if value and is_frame(value) else value
            except ValueError as error:
                rejects.append(Reject(Reason.UNDECODABLE, str(error), offset, value or b""))
                continue
            if mapping and plain:
                plain = _mapped(plain, mapping, offset, rejects)
            translated.append((offset, plain))
        return translated, rejects

    def _unframed(self, frame: bytes) -> bytes:
        if is_json(payload := payload_of(frame)):
            return payload
        if self._decoders is None:
            raise ValueError(
                f"not JSON, but it may be Avro or Protobuf of schema {schema_of(frame)}. "
                "Set ROUTECAST_SCHEMA_REGISTRY_URL"
            )
        return _to_json(_without_unset_interval(self._decoders.decode(schema_of(frame), frame)))


def _decoders(settings: Settings) -> "Decoders":
    """Imported here, since only those who have a registry should wait for its libraries."""
    from routecast.forecaster.wire.decoders import Decoders
    from routecast.forecaster.wire.registry import Registry

    return Decoders(Registry(settings))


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


def _without_unset_interval(document: Any) -> Any:
    """Protobuf has 0 for a number that was not set, and no interval is that long."""
    for item in document if isinstance(document, list) else [document]:
        if isinstance(item, dict) and item.get("interval_seconds") == 0:
            item["interval_seconds"] = None
    return document


def _to_json(document: Any) -> bytes:
    """Python's own encoder keeps a NaN, so that it is reported and not taken for a null."""
    return json.dumps(document, default=_plain).encode()


def _plain(value: object) -> object:
    if isinstance(value, date):
        return value.isoformat()
    return float(value) if isinstance(value, Decimal) else str(value)
