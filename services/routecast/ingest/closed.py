"""Tells which readings come too late for the forecasters."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from datetime import datetime

import msgspec
from confluent_kafka import Message

from routecast.errors import UnreachableError
from routecast.kafka.topics import Cluster
from routecast.messages import IN_FORCE_HEADER, InForce
from routecast.readings import Reading

_RECENT_RECORDS = 1000  # of each partition: every live corridor's last period is among them


class _Period(msgspec.Struct):
    corridor_id: str
    as_of: datetime
    detector_ids: list[str]


class ClosedPeriods:
    """Goes by the periods published of late. Where those may not be read, it knows of none."""

    def __init__(self, cluster: Cluster) -> None:
        self._until: dict[str, float] = {}
        self.met = 0
        reset_at = _resets(cluster)
        for record in _recent(cluster, cluster.topics.periods):
            with suppress(ValueError):  # someone else's record, which the recorder reports
                period = msgspec.json.decode(record.value() or b"", type=_Period)
                if record.timestamp()[1] > reset_at.get(period.corridor_id, -1):
                    self._until |= dict.fromkeys(period.detector_ids, period.as_of.timestamp())

    def has(self, detector_id: str, start: float) -> bool:
        return start < self._until.get(detector_id, start)

    def count(self, readings: Iterable[Reading]) -> None:
        if until := self._until:
            self.met += sum(r.start < until.get(r.detector_id, r.start) for r in readings)


def _resets(cluster: Cluster) -> dict[str, int]:
    """When each corridor last started again, which opened every period, in epoch milliseconds."""
    found = {}
    for record in _recent(cluster, cluster.topics.health):
        with suppress(ValueError):
            listed = InForce.model_validate_json(
                dict(record.headers() or ()).get(IN_FORCE_HEADER) or b""
            )
            if listed.as_of is None:
                found[listed.corridor_id] = record.timestamp()[1]
    return found


def _recent(cluster: Cluster, topic: str) -> Iterator[Message]:
    with suppress(UnreachableError):
        yield from cluster.read(cluster.partitions_if_visible(topic), _RECENT_RECORDS)
