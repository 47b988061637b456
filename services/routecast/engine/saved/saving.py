"""A corridor's state as bytes: b"RC", a two-byte version, a CRC-32 of the rest, and MessagePack.

Version 1 has no checksum.
"""

import zlib

import msgspec

from routecast.engine.saved import state_v1, state_v2
from routecast.engine.saved.state import VERSION, CorridorState
from routecast.errors import StateError

_MAGIC = b"RC"


def encode(state: CorridorState) -> bytes:
    body = msgspec.msgpack.encode(state)
    return b"".join((_MAGIC, VERSION.to_bytes(2), zlib.crc32(body).to_bytes(4), body))


def decode(saved: bytes) -> CorridorState:
    """Raises StateError, whose text follows "the state", or msgspec's errors for damage."""
    if saved[:2] != _MAGIC:
        raise StateError("is not routecast's")
    version, rest = int.from_bytes(saved[2:4]), memoryview(saved)[4:]
    if version > VERSION:
        raise StateError(
            f"has version {version}, and this routecast reads up to {VERSION}: upgrade routecast"
        )
    if version == 1:
        return state_v2.upgraded(state_v1.upgraded(rest))
    if zlib.crc32(rest[4:]) != int.from_bytes(rest[:4]):
        raise ValueError("its checksum is wrong")
    state = msgspec.msgpack.decode(rest[4:], type=CorridorState)
    return state_v2.upgraded(state) if version == 2 else state
