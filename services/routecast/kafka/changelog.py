"""Corridor state in a compacted topic, keyed by corridor id.

A value is one version byte and a MessagePack `Head`. State too large for one record goes in
parts, under keys of their own. Parts are written first and the head last, so a crash in between
leaves the earlier state whole.
"""

import time
import uuid
from collections.abc import Iterable

import msgspec

from routecast.errors import StateError
from routecast.kafka.clients import Writer
from routecast.kafka.corridor_log import partition_of
from routecast.kafka.topics import Cluster

VERSION = 1
PART_BYTES = 800_000
_PART_MARK = "\0"  # no corridor id holds it
_ORPHAN_AGE_SECONDS = 86_400


class Checkpoint(msgspec.Struct):
    """An engine's state after all of its corridor's records before `next_offset`."""

    log_id: str  # of the corridor topic; an offset means nothing in another
    next_offset: int
    sources: dict[str, tuple[str, int]]  # input partition -> its topic's id, last offset seen
    engine: bytes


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
    except msgspec.DecodeError as error:
        raise StateError(f"{whose} is damaged ({error}). It was left as it is.") from None


class Changelog:
    def __init__(self, cluster: Cluster, writer: Writer) -> None:
        self._cluster, self._writer, self._topic = cluster, writer, cluster.topics.state
        self._count = cluster.partition_count(self._topic)
        self._parts: dict[str, list[str]] = {}

    def load(self, partitions: Iterable[int], wanted: Iterable[str]) -> dict[str, Checkpoint]:
        """The last checkpoint of each wanted corridor on these partitions. Raises StateError."""
        wanted, values, born = set(wanted), {}, {}
        for record in self._cluster.read((self._topic, number) for number in partitions):
            key, value = (record.key() or b"").decode(errors="replace"), record.value()
            corridor_id = key.partition(_PART_MARK)[0]
            if corridor_id not in wanted:
                continue
            if record.partition() != partition_of(corridor_id, self._count):
                raise StateError(
                    f"{self._topic} has gained partitions, which parts corridors from their state. "
                    'See "Changing partitions" in docs/operations.md.'
                )
            values[key], born[key] = value, record.timestamp()[1] / 1000
        present = {key: value for key, value in values.items() if value is not None}
        found = {name: self._join(name, present) for name in wanted if name in present}
        for key in present.keys() - found.keys():  # parts that a crash left without a head
            if born[key] < time.time() - _ORPHAN_AGE_SECONDS:
                self._send(key, None)
        return found

    def save(self, corridor_id: str, checkpoint: Checkpoint) -> None:
        """Queues the records; the caller flushes."""
        state, batch = checkpoint.engine, uuid.uuid4().hex
        keys: list[str] = []
        for at in range(PART_BYTES, len(state), PART_BYTES):
            keys.append(_PART_MARK.join((corridor_id, batch, str(len(keys)))))
            self._send(keys[-1], state[at : at + PART_BYTES])
        first = msgspec.structs.replace(checkpoint, engine=state[:PART_BYTES])
        self._send(corridor_id, encode_head(Head(first, keys)))
        for key in self._parts.get(corridor_id, ()):
            self._send(key, None)
        self._parts[corridor_id] = keys

    def _join(self, corridor_id: str, present: dict[str, bytes]) -> Checkpoint:
        head = decode_head(present[corridor_id], corridor_id)
        if any(key not in present for key in head.parts):
            raise StateError(f'The saved state of corridor "{corridor_id}" lacks a part.')
        self._parts[corridor_id] = head.parts
        head.checkpoint.engine += b"".join(present.pop(key) for key in head.parts)
        return head.checkpoint

    def _send(self, key: str, value: bytes | None) -> None:
        partition = partition_of(key.partition(_PART_MARK)[0], self._count)
        self._writer.send(self._topic, key, value, partition)
