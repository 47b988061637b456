"""Schema Registry frames: what names a record's schema, and then its payload.

A zero byte is followed by a big-endian four-byte id, and a one by a sixteen-byte GUID.
"""

import math
from collections.abc import Iterable
from uuid import UUID

import msgspec

SchemaName = int | UUID

_HEADER = "__value_schema_id"
_PREFIX_BYTES = {b"\0": 5, b"\1": 17}


def with_header(value: bytes, headers: Iterable[tuple[str, bytes | None]]) -> bytes:
    """A record that names its schema in a header becomes a frame, as a dead letter too.

    JSON stays as it is: it needs no schema, and may bear the header of what it was made from.
    """
    prefix = dict(headers).get(_HEADER) or b""
    return prefix + value if is_frame(prefix) and not is_json(value) else value


def is_frame(value: bytes) -> bool:
    return len(value) >= _PREFIX_BYTES.get(value[:1], math.inf)


def schema_of(frame: bytes) -> SchemaName:
    name = frame[1 : _PREFIX_BYTES[frame[:1]]]
    return UUID(bytes=name) if frame[0] else int.from_bytes(name)


def payload_of(frame: bytes) -> bytes:
    return frame[_PREFIX_BYTES[frame[:1]] :]


def is_json(payload: bytes) -> bool:
    if payload.lstrip()[:1] not in (b"{", b"["):
        return False
    try:
        msgspec.json.decode(payload.replace(b"NaN", b"null"), type=msgspec.Raw)
    except (ValueError, RecursionError):
        return False
    return True
