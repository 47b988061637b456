"""Joins a corridor's readings into periods, and merges them with the stored ones."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from datetime import timedelta
from math import isclose
from typing import Any

from sqlalchemy import Connection, Engine, Row, text

from routecast.backfill import stored
from routecast.backfill.spool import Spool
from routecast.config import Corridor
from routecast.database.batch import Batch
from routecast.database.calendars import ZoneNames
from routecast.database.failures import transaction
from routecast.database.partitions import ensure_partitions
from routecast.database.store import write_batch
from routecast.database.tables import DIFFERS, PERIODS, upsert
from routecast.engine.results.periods import PeriodResults
from routecast.messages import CorridorPeriod, HealthChange, RouteSpan
from routecast.offline import measured
from routecast.readings import Reason, Reject

_MERGED = replace(PERIODS, replace_if=DIFFERS)


@dataclass(slots=True)
class Merged:
    """`counts` has new `periods`, and speeds by what became of them.

    Those are `filled`, `replaced`, `differing`, `fragments` and `unplaced`.
    """

    counts: Counter[str] = field(default_factory=Counter)
    rejected: Counter[Reason] = field(default_factory=Counter)
    first_rejects: dict[Reason, tuple[str, Reject]] = field(default_factory=dict)

    def reject(self, source: str, reject: Reject) -> None:
        self.rejected[reject.reason] += 1
        self.first_rejects.setdefault(reject.reason, (source, reject))


def route_spans(corridor: Corridor) -> list[RouteSpan]:
    routes = corridor.all_routes
    return [RouteSpan(route_id=r.id, name=r.name, first=r.first, last=r.last) for r in routes]


def merge_speeds(
    engine: Engine,
    advance: Callable[[int], None],
    corridor: Corridor,
    spool: Spool,
    replacing: bool,
) -> Merged:
    merger, results = _Merger(engine, corridor, spool, replacing), PeriodResults(corridor)
    for speeds, changes in measured(corridor, spool.batches(), merger.merged.reject):
        periods = [
            CorridorPeriod.model_validate(p, from_attributes=True) for p in results.of(speeds)
        ]
        merger.write(periods, changes)
        advance(len(periods))
    return merger.merged


class _Merger:
    def __init__(self, engine: Engine, corridor: Corridor, spool: Spool, replacing: bool) -> None:
        self.merged, self._fragments = Merged(), spool.fragments(corridor)
        self._engine, self._corridor, self._replacing = engine, corridor, replacing
        self._zones = ZoneNames()
        with transaction(engine) as connection:
            self._faults = stored.Faults(connection, corridor)
            self._layouts = stored.layouts(connection, corridor)

    def write(self, periods: list[CorridorPeriod], changes: list[HealthChange]) -> None:
        first, last = periods[0].as_of, periods[-1].as_of
        span = stored.Span(first - timedelta(seconds=1), last)
        with transaction(self._engine) as connection:
            ensure_partitions(connection, [period.as_of for period in periods])
        with transaction(self._engine) as connection:
            query = text(f"SELECT * FROM {stored.PERIODS} ORDER BY as_of FOR UPDATE")
            found = {row.as_of: row for row in connection.execute(query, span.of(self._corridor))}
            batch, mended, new = Batch(backfilled=True), [], Batch(backfilled=True)
            for period in periods:
                if (row := found.get(period.as_of)) is None:
                    new.add(period)
                    self.merged.counts["periods"] += 1
                elif self._takes_layout(layout := self._layout(connection, row)):
                    self._keep_the_rest(period, row, layout)
                    batch.add(period)
                elif (filled := self._fill(period, row, layout)) != row._asdict():
                    mended.append(filled)
            # Where the service ran, it judged the detectors with more to go on.
            for change in changes:
                if change.as_of not in found and change.detector_id is not None:
                    new.add(change)
            write_batch(connection, new, self._zones)
            write_batch(connection, batch, self._zones, {PERIODS: _MERGED})
            upsert(connection, _MERGED, mended)

    def _layout(self, connection: Connection, row: Row[Any]) -> stored.Layout:
        if row.layout_id not in self._layouts:
            self._layouts = stored.layouts(connection, self._corridor)
        return self._layouts[row.layout_id]

    def _takes_layout(self, layout: stored.Layout) -> bool:
        """A period gets today's detectors and lengths only when told, and if it loses no speed."""
        return self._replacing and set(layout.detector_ids) <= set(self._corridor.detector_ids)

    def _keep_the_rest(self, period: CorridorPeriod, row: Row[Any], layout: stored.Layout) -> None:
        before = dict(
            zip(layout.detector_ids, zip(row.speed_mph, row.volume, strict=True), strict=True)
        )
        for j, name in enumerate(period.detector_ids):
            speed, volume = before.get(name, (None, None))
            if self._choose(period, j, speed, left_out=False) == "stored":
                period.speed_mph[j], period.volume[j] = speed, volume

    def _fill(self, period: CorridorPeriod, row: Row[Any], layout: stored.Layout) -> dict[str, Any]:
        speeds, volumes = list(row.speed_mph), list(row.volume)
        places = {name: j for j, name in enumerate(layout.detector_ids)}
        for given, name in enumerate(period.detector_ids):
            if (j := places.get(name)) is None:
                self.merged.counts["unplaced"] += period.speed_mph[given] is not None
                continue
            left_out = speeds[j] is None and self._faults.left_out(name, period.as_of)
            if self._choose(period, given, speeds[j], left_out) == "given":
                speeds[j], volumes[j] = period.speed_mph[given], period.volume[given]
        return row._asdict() | {"speed_mph": speeds, "volume": volumes}

    def _choose(self, period: CorridorPeriod, j: int, before: float | None, left_out: bool) -> str:
        counts, given = self.merged.counts, period.speed_mph[j]
        if given is None:
            return "stored"
        if before is None and not left_out:
            counts["filled"] += 1
            return "given"
        differs = before is None or not isclose(given, before, rel_tol=1e-9)
        if before and (period.detector_ids[j], period.as_of.timestamp()) in self._fragments:
            counts["fragments"] += differs
            return "stored"
        if differs:
            counts["replaced" if self._replacing else "differing"] += 1
        return "given" if self._replacing else "stored"
