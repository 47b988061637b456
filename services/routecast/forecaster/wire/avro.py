"""Avro frames, read with the schema that wrote them.

Confluent's AvroDeserializer refuses a schema with a default of the wrong type, which older
registries let in, and does not notice a payload that is longer than its schema.
"""

import io
import json
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from typing import Any

import fastavro
from confluent_kafka.schema_registry.serde import SchemaId
from fastavro.read import LOGICAL_READERS


def _nanoseconds_from(epoch: datetime) -> Callable[..., datetime]:
    return lambda count, *_: epoch + timedelta(microseconds=count // 1000)


LOGICAL_READERS["long-timestamp-nanos"] = _nanoseconds_from(datetime(1970, 1, 1, tzinfo=UTC))
LOGICAL_READERS["long-local-timestamp-nanos"] = _nanoseconds_from(datetime(1970, 1, 1))


def avro_decoder(text: str, imported: dict[str, str]) -> Callable[[bytes], Any]:
    """`imported` is in order of need."""
    named: dict[str, Any] = {}
    for other in imported.values():
        fastavro.parse_schema(_without_defaults(other), named)
    # fastavro keeps references only for a record. One of a single field has that field's bytes.
    fields = [{"name": "value", "type": _without_defaults(text)}]
    schema = fastavro.parse_schema({"type": "record", "name": "_Frame", "fields": fields}, named)

    def decode(frame: bytes) -> Any:
        payload = SchemaId("AVRO").from_bytes(io.BytesIO(frame))
        record: Any = fastavro.schemaless_reader(payload, schema)
        if payload.read(1):
            raise ValueError("bytes are left over")
        return record["value"]

    return decode


def _without_defaults(text: str) -> Any:
    """They only serve a reader whose schema is not the writer's."""
    return json.loads(text, object_pairs_hook=lambda ps: {k: v for k, v in ps if k != "default"})
