"""Corridor state in a compacted topic, keyed by corridor id.

A value is one version byte and a MessagePack `Head`. State too large for one record goes in
parts, under keys of their own. Parts are written first and the head last, so a crash in between
leaves the earlier state whole.
"""

import time
import uuid
from collections.abc import Collection, Iterable
from contextlib import suppress

import msgspec

from routecast.errors import ConfigError, StateError
from routecast.kafka.clients import Writer
from routecast.kafka.corridor_log import Sources, partition_of
from routecast.kafka.topics import Cluster

VERSION = 1
PART_BYTES = 800_000
_PART_MARK = "\0"  # no corridor id holds it
_ORPHAN_AGE_SECONDS = 7 * 86_400  # a reset's parts may wait this long for a worker


class Checkpoint(msgspec.Struct):
    """An engine's state after all of its corridor's records before `next_offset`."""

    log_id: str  # of the corridor topic; an offset means nothing in another
    next_offset: int
    sources: Sources  # the last offset of each that it has been through
    engine: bytes
    reset_id: str = ""  # of the last reset that it went through


Saved = Checkpoint | StateError


class Head(msgspec.Struct):
    checkpoint: Checkpoint  # with the first part of `engine`
    parts: list[str]  # the keys of the rest


def encode_head(head: Head) -> bytes:
    return bytes([VERSION]) + msgspec.msgpack.encode(head)


def decode_head(value: bytes, corridor_id: str) -> Head:
    whose = f'The saved state of corridor "{corridor_id}"'
    if value[:1] > bytes([VERSION]):
        raise StateError(
            f"{whose} has changelog version {value[0]}, and this routecast reads up to {VERSION}. "
            "It was left as it is: upgrade routecast."
        )
    try:
        return msgspec.msgpack.decode(memoryview(value)[1:], type=Head)
    except (ValueError, RecursionError) as error:
        raise StateError(f"{whose} is damaged ({error}). It was left as it is.") from None


class Changelog:
    def __init__(self, cluster: Cluster, writer: Writer) -> None:
        self._cluster, self._writer, self._topic = cluster, writer, cluster.topics.state
        self._count = cluster.partition_count(self._topic)
        self._parts: dict[str, list[str]] = {}

    def load(
        self, partitions: Iterable[int], wanted: Collection[str] | None = None
    ) -> dict[str, Saved]:
        """The last checkpoint of each (wanted) corridor on these partitions, or what is wrong."""
        present, born = self._read(partitions, wanted)
        found: dict[str, Saved] = {}
        for name in [key for key in present if _PART_MARK not in key]:
            try:
                found[name] = self._join(name, present)
            except StateError as error:
                found[name] = error
        long_ago = time.time() - _ORPHAN_AGE_SECONDS
        for key in present.keys() - found.keys():  # parts that no head names
            damaged = isinstance(found.get(_corridor_of(key)), StateError)
            if 0 < born[key] < long_ago and not damaged:
                self._send(key, None)
        return found

    def load_one(self, corridor_id: str) -> Saved | None:
        return self.load([partition_of(corridor_id, self._count)], [corridor_id]).get(corridor_id)

    def sources(self) -> dict[str, Sources]:
        """Those of each corridor's last checkpoint, where that can be read."""
        found = {}
        for record in self._cluster.read((self._topic, n) for n in range(self._count)):
            key, value = (record.key() or b"").decode(errors="replace"), record.value()
            if value and _PART_MARK not in key:
                with suppress(StateError):
                    found[key] = decode_head(value, key).checkpoint.sources
        return found

    def save(self, corridor_id: str, checkpoint: Checkpoint) -> None:
        """Queues the records; the caller flushes."""
        keys = self.save_parts(corridor_id, checkpoint.engine[PART_BYTES:])
        first = msgspec.structs.replace(checkpoint, engine=checkpoint.engine[:PART_BYTES])
        self._send(corridor_id, encode_head(Head(first, keys)))
        for key in self._parts.get(corridor_id, ()):
            self._send(key, None)
        self._parts[corridor_id] = keys

    def save_parts(self, corridor_id: str, content: bytes) -> list[str]:
        """Queues the records, and returns their keys."""
        batch, keys = uuid.uuid4().hex, list[str]()
        for at in range(0, len(content), PART_BYTES):
            keys.append(_PART_MARK.join((corridor_id, batch, str(len(keys)))))
            self._send(keys[-1], content[at : at + PART_BYTES])
        return keys

    def load_parts(self, corridor_id: str, keys: list[str]) -> bytes:
        """What `save_parts` was given. Raises StateError."""
        present, _ = self._read([partition_of(corridor_id, self._count)], [corridor_id])
        return _joined(corridor_id, keys, present)

    def _read(
        self, partitions: Iterable[int], wanted: Collection[str] | None
    ) -> tuple[dict[str, bytes], dict[str, float]]:
        """Each key's last value, and when that was written."""
        present: dict[str, bytes] = {}
        born = {}
        for record in self._cluster.read((self._topic, number) for number in partitions):
            key, value = (record.key() or b"").decode(errors="replace"), record.value()
            if not key or (wanted is not None and _corridor_of(key) not in wanted):
                continue
            if record.partition() != partition_of(_corridor_of(key), self._count):
                raise ConfigError(
                    f"{self._topic} has gained partitions, which parts corridors from their state. "
                    'See "Changing partitions" in docs/operations.md.'
                )
            if value is None:
                present.pop(key, None)
            else:
                present[key], born[key] = value, record.timestamp()[1] / 1000
        return present, born

    def _join(self, corridor_id: str, present: dict[str, bytes]) -> Checkpoint:
        head = decode_head(present[corridor_id], corridor_id)
        head.checkpoint.engine += _joined(corridor_id, head.parts, present)
        self._parts[corridor_id] = head.parts
        return head.checkpoint

    def _send(self, key: str, value: bytes | None) -> None:
        partition = partition_of(_corridor_of(key), self._count)
        self._writer.send(self._topic, key, value, partition)


def _corridor_of(key: str) -> str:
    return key.partition(_PART_MARK)[0]


def _joined(corridor_id: str, keys: list[str], present: dict[str, bytes]) -> bytes:
    """Takes these parts out of `present`."""
    if len(present.keys() & keys) < len(keys):
        raise StateError(
            f'The saved state of corridor "{corridor_id}" lacks a part. It was left as it is.'
        )
    return b"".join(present.pop(key) for key in keys)
