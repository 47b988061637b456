"""Protobuf frames, read with a registry's schema.

Confluent's ProtobufDeserializer needs the message's generated class, which routecast cannot have.
"""

import io
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime, timezone, tzinfo
from decimal import Decimal
from functools import cache
from typing import Any
from zoneinfo import ZoneInfo

from confluent_kafka.schema_registry.serde import SchemaId
from google.protobuf import message_factory
from google.protobuf.descriptor_pb2 import FileDescriptorProto

from routecast.forecaster.wire.descriptors import file_descriptor


def protobuf_decoder(schema: str, imported: dict[str, str]) -> Callable[[bytes], Any]:
    file = file_descriptor(schema, imported)
    declared = FileDescriptorProto.FromString(file.serialized_pb).message_type

    @cache
    def message_class(*indexes: int) -> Any:
        """They count the file's messages, and then those nested in that one."""
        siblings, names = declared, [file.package] if file.package else []
        for index in indexes:
            if not 0 <= index < len(siblings):
                raise ValueError(f"it has no message number {index}")
            names.append(siblings[index].name)
            siblings = siblings[index].nested_type
        return message_factory.GetMessageClass(file.pool.FindMessageTypeByName(".".join(names)))

    def decode(frame: bytes) -> Any:
        named = SchemaId("PROTOBUF")
        payload = named.from_bytes(io.BytesIO(frame)).read()
        return _plain(message_class(*named.message_indexes or ()).FromString(payload))

    return decode


def _plain(value: Any) -> Any:
    """Unlike Protobuf's own JSON form, it keeps zeros, and has null for what is not set."""
    descriptor = getattr(value, "DESCRIPTOR", None)
    if descriptor is None:
        if isinstance(value, str | bytes | int | float):
            return value
        if hasattr(value, "items"):
            return {str(key): _plain(each) for key, each in value.items()}
        return [_plain(each) for each in value]
    if convert := _SINGLE_VALUES.get(descriptor.full_name):
        # What is no real time stays a message, which matters only if the reading needs it.
        with suppress(ValueError, ArithmeticError, LookupError, OSError):
            return convert(value)
    if descriptor.file.name == "google/protobuf/wrappers.proto":
        return value.value
    return {
        field.name: None
        if field.has_presence and not value.HasField(field.name)
        else _plain(getattr(value, field.name))
        for field in descriptor.fields
    }


def _civil_time(time: Any) -> datetime:
    zone: tzinfo | None = None
    if time.HasField("utc_offset"):
        zone = timezone(time.utc_offset.ToTimedelta())
    elif time.HasField("time_zone"):
        zone = ZoneInfo(time.time_zone.id)
    clock = (time.hours, time.minutes, time.seconds, time.nanos // 1000)
    moment = datetime(time.year, time.month, time.day, *clock, zone)
    if moment.utcoffset() != moment.replace(fold=1).utcoffset():
        raise ValueError("it falls in a clock change")
    return moment


def _decimal(number: Any) -> Decimal:
    return Decimal(int.from_bytes(number.value, signed=True)).scaleb(-number.scale)


_SINGLE_VALUES: dict[str, Callable[[Any], object]] = {
    "confluent.type.Decimal": _decimal,
    "google.protobuf.Timestamp": lambda stamp: stamp.ToDatetime(UTC),
    "google.type.DateTime": _civil_time,
}
