"""A published record, as what the database is to store of it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

from confluent_kafka import Message
from pydantic import ValidationError

from routecast.database.batch import Recorded, time_of
from routecast.database.positions import Position
from routecast.kafka.topics import Partition, Topics
from routecast.messages import (
    IN_FORCE_HEADER,
    Alert,
    CorridorPeriod,
    HealthChange,
    InForce,
    RouteForecast,
)
from routecast.readings import Reason, Reject


@dataclass(slots=True)
class Entry:
    """One record: what there is to store of it, or else why it is refused."""

    partition: Partition
    offset: int
    value: bytes
    message: Recorded | None = None
    in_force: InForce | None = None
    reject: Reject | None = None
    is_lettered: bool = False  # its reject has gone to the dead letters

    def refuse(self, reason: Reason, detail: str) -> None:
        self.message = self.in_force = None
        self.reject = Reject(reason, detail, self.offset, self.value)


def kinds_of(topics: Topics) -> dict[str, type[Recorded]]:
    return {
        topics.forecasts: RouteForecast,
        topics.periods: CorridorPeriod,
        topics.health: HealthChange,
        topics.alerts: Alert,
    }


def parse(record: Message, kinds: dict[str, type[Recorded]]) -> Entry:
    topic = record.topic() or ""
    entry = Entry((topic, record.partition() or 0), record.offset() or 0, record.value() or b"")
    try:
        entry.message = kinds[topic].model_validate_json(entry.value)
        if listed := dict(record.headers() or ()).get(IN_FORCE_HEADER):
            entry.in_force = InForce.model_validate_json(listed)
            if _only_carries_header(entry.message):
                entry.message = None
    except ValidationError as error:
        fault = error.errors()[0]
        place = [f"header {IN_FORCE_HEADER}"] * bool(entry.message) + [*map(str, fault["loc"])]
        reason = Reason.UNDECODABLE if fault["type"] == "json_invalid" else Reason.WRONG_SHAPE
        entry.refuse(reason, f"{'.'.join(place)}: {fault['msg']}".removeprefix(": "))
    return entry


def _only_carries_header(message: Recorded) -> bool:
    return isinstance(message, HealthChange) and message.previous == message.condition == "ok"


def positions_after(
    before: Mapping[Partition, Position], entries: Iterable[Entry]
) -> dict[Partition, Position]:
    """Of the partitions that these entries came from."""
    offsets, messages = {}, {}
    for entry in entries:
        offsets[entry.partition] = entry.offset + 1
        if entry.message:
            messages[entry.partition] = entry.message
    after = {p: replace(before[p], next_offset=offset) for p, offset in offsets.items()}
    return after | {p: replace(after[p], as_of=time_of(last)) for p, last in messages.items()}
