"""Tells which of a file's readings come too late for the forecasters."""

from collections.abc import Iterable
from datetime import datetime

import msgspec

from routecast.errors import UnreachableError
from routecast.kafka.topics import Cluster
from routecast.readings import Reading

_RECENT_RECORDS = 1000  # of each partition: every live corridor's last period is among them


class _Period(msgspec.Struct):
    as_of: datetime
    detector_ids: list[str]


class ClosedPeriods:
    """Goes by the periods published of late. Where those may not be read, it knows of none."""

    def __init__(self, cluster: Cluster) -> None:
        self._until: dict[str, float] = {}
        self.met = 0
        partitions = cluster.partitions_if_visible(cluster.topics.periods)
        try:
            for record in cluster.read(partitions, _RECENT_RECORDS):
                self._note(record.value() or b"")
        except UnreachableError:
            return

    def count(self, readings: Iterable[Reading]) -> None:
        if until := self._until:
            self.met += sum(r.start < until.get(r.detector_id, r.start) for r in readings)

    def _note(self, value: bytes) -> None:
        try:
            period = msgspec.json.decode(value, type=_Period)
        except ValueError:
            return  # someone else's record, which the recorder reports
        self._until |= dict.fromkeys(period.detector_ids, period.as_of.timestamp())
