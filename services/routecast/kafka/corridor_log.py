"""The records of the internal topic that orders each corridor's input.

They are MessagePack arrays that start with their tag. A stored format: a record may gain a last
field that readers can ignore, and any other change needs a new tag. Tags 1 to 4 are version 1.

A worker's record names, in `log_id`, the topic that it was meant for. In a topic that was made
again it would follow records that are gone, so there it counts for nothing.
"""

import zlib

import msgspec

from routecast.readings import Covariate, Reading

Sources = dict[str, tuple[str, int]]  # input partition -> its topic's id, and an offset


class _Record(msgspec.Struct, array_like=True):
    pass


class Routed(_Record, tag=1):
    """A stretch of one input partition, for one corridor."""

    corridor_id: str
    source: str  # topic[partition]
    source_id: str  # changes if the topic is made again
    done_through: int  # the last offset whose readings have all been sent
    readings: list[Reading]
    covariates: list[Covariate]
    log_id: str = ""


class Tick(_Record, tag=2):
    """Close the corridor's periods that end by `until`. With `save`, checkpoint at once."""

    corridor_id: str
    until: float
    save: bool = False
    log_id: str = ""


class Silence(_Record, tag=3):
    """Nothing has come for the corridor since the period that ended at `since`."""

    corridor_id: str
    since: int
    log_id: str = ""


class Progress(_Record, tag=4):
    """For each source, a wall-clock time: all that it held by then is earlier in this log."""

    routed_until: dict[str, float]
    config_digest: str = ""  # of the sender's corridor file
    done_through: Sources = {}  # as in `Routed`, for all corridors
    log_id: str = ""


class Strays(_Record, tag=5):
    """Turn away this detector's held readings from `since` on: its clock is ahead."""

    corridor_id: str
    detector_id: str
    since: float
    ahead_seconds: float
    log_id: str = ""


class Reset(_Record, tag=6):
    """Start the corridor again: cold, or from the state under these keys of the changelog."""

    corridor_id: str
    reset_id: str
    parts: list[str]


class _Opening(_Record):
    tag: int
    corridor_id: str


Step = Routed | Tick | Silence | Strays
CorridorRecord = Step | Reset
Record = CorridorRecord | Progress
_LAST_TAG = 6

encode = msgspec.msgpack.Encoder().encode
decode = msgspec.msgpack.Decoder(Record).decode
_decode_opening = msgspec.msgpack.Decoder(_Opening).decode


def corridor_of(value: bytes) -> str | None:
    """Whom a record is for, without decoding the rest. None if for nobody, or if damaged."""
    try:
        return _decode_opening(value).corridor_id
    except (ValueError, RecursionError):
        return None


def partition_of(corridor_id: str, partitions: int) -> int:
    """The same in the corridor topic and the changelog."""
    return zlib.crc32(corridor_id.encode()) % partitions


def source_name(topic: str, partition: int) -> str:
    return f"{topic}[{partition}]"


def is_newer(value: bytes) -> bool:
    """Whether a record that does not decode is well formed, with a tag that is unknown here."""
    try:
        tag, *_ = msgspec.msgpack.decode(value, type=tuple[object, ...])
    except (ValueError, RecursionError):
        return False
    return isinstance(tag, int) and tag > _LAST_TAG
