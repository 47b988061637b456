"""What a committed offset is worth once a topic has been made again.

An input's offset says that all before it is in the corridor log. If that log is lost, the input is
read again from where the saved states had come to. So a commit carries a note of its topics' ids.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import msgspec

from routecast.kafka.corridor_log import Sources, source_name
from routecast.kafka.topics import Partition


@dataclass(frozen=True, slots=True)
class Bounds:
    first: int
    committed: int | None
    end: int
    note: str = ""  # that came with the commit

    @property
    def resume(self) -> int:
        return self.first if self.committed is None else self.committed


class Note(msgspec.Struct):
    topic_id: str
    log: str
    log_id: str

    def encode(self) -> str:
        return msgspec.json.encode(self).decode()

    def of_commit(self, bounds: Bounds) -> "Note":
        """A commit without a note, as an earlier version's or an operator's, counts as current."""
        try:
            return msgspec.json.decode(bounds.note, type=Note)
        except ValueError:
            return self

    def replaces_log_of(self, earlier: "Note") -> bool:
        """A log of another name was chosen on purpose, after the old one had been emptied."""
        return self.log == earlier.log and self.log_id != earlier.log_id


def needed_from(
    partition: Partition, topic_id: str, saved: Mapping[str, Sources], corridors: Collection[str]
) -> int:
    """The first offset of an input that some corridor's saved state has not been through."""
    name = source_name(*partition)
    seen = [saved.get(corridor, {}).get(name, ("", -1)) for corridor in corridors]
    return min(offset + 1 if source_id == topic_id else 0 for source_id, offset in seen)
