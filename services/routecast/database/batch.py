"""Sorts a batch of messages into the rows of each table, one row per key."""

import hashlib
from collections import defaultdict
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any
from uuid import UUID
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import msgspec

from routecast.database.forecast_rows import to_row
from routecast.errors import InputError
from routecast.messages import Alert, CorridorPeriod, HealthChange, RouteForecast

Recorded = RouteForecast | CorridorPeriod | HealthChange | Alert
Row = dict[str, Any]

_EARLIEST = datetime(1900, 1, 1, tzinfo=UTC)
# A period can end a day from now. One much later would stay its route's latest for ever.
_MAX_AHEAD = timedelta(days=2)
# PostgreSQL would take these IANA zones for abbreviations, which have no summer time.
_ZONE_ALIASES = {
    "CET": "Europe/Brussels",
    "MET": "Europe/Brussels",
    "EET": "Europe/Athens",
    "WET": "Europe/Lisbon",
}


@dataclass(frozen=True, slots=True)
class Table:
    name: str
    key: tuple[str, ...]
    replace_if: str = "stored.* IS DISTINCT FROM excluded.*"  # so that a replay rewrites nothing


_NOT_OLDER = "stored.as_of <= excluded.as_of AND stored.* IS DISTINCT FROM excluded.*"
CORRIDORS = Table("corridors", ("corridor_id",), _NOT_OLDER)
SPANS = Table("route_spans", ("route_id",), _NOT_OLDER)
SEGMENTS = Table("segments", ("layout_id", "position"))
PERIODS = Table("corridor_periods", ("corridor_id", "as_of"))
LATEST = Table("latest_forecasts", ("route_id",), _NOT_OLDER)
FORECASTS = Table("forecasts", ("route_id", "as_of"))
OBSERVATIONS = Table("observations", ("route_id", "as_of"))
HEALTH = Table("health_changes", ("corridor_id", "detector_id", "as_of"))
ALERTS = Table(
    "alerts",
    ("route_id", "kind", "started_at"),
    "excluded.ended_at IS NOT NULL "
    "AND (stored.ended_at, stored.detail) IS DISTINCT FROM (excluded.ended_at, excluded.detail)",
)
_OBSERVED = ("period_minutes", "observed_minutes", "free_flow_minutes", "on_time_minutes")


class Batch:
    """Among repeats the last one wins, by the same rules as between batches."""

    def __init__(self) -> None:
        self.times: set[datetime] = set()  # of the rows that need a partition
        self._rows: defaultdict[Table, dict[tuple[Any, ...], Row]] = defaultdict(dict)
        self._layouts: set[UUID] = set()
        self._latest = datetime.now(UTC) + _MAX_AHEAD

    def add(self, message: Recorded) -> None:
        time = message.started_at if isinstance(message, Alert) else message.as_of
        if not _EARLIEST <= time <= self._latest:
            raise InputError(f'Corridor "{message.corridor_id}": {time} is no plausible time.')
        time = time.astimezone(UTC)  # within one zone, Python confuses the hour that repeats
        if isinstance(message, RouteForecast):
            self._add_forecast(message, time)
        elif isinstance(message, CorridorPeriod):
            self._add_period(message, time)
        elif isinstance(message, HealthChange):
            self._put(HEALTH, message.model_dump(exclude={"schema_version"}) | {"as_of": time})
        elif message.ended_at or (message.route_id, message.kind, time) not in self._rows[ALERTS]:
            row = message.model_dump(exclude={"schema_version"})
            self._put(ALERTS, row | {"started_at": time, "recorded_at": "now"})

    def tables(self) -> list[tuple[Table, list[Row]]]:
        """Tables and rows in one fixed order, so that two recorders cannot deadlock."""
        return [
            (table, [rows[key] for key in sorted(rows, key=_none_first)])
            for table, rows in sorted(self._rows.items(), key=lambda item: item[0].name)
            if rows
        ]

    def zones(self) -> set[str]:
        return {row["timezone"] for row in self._rows[CORRIDORS].values()}

    def _add_forecast(self, forecast: RouteForecast, as_of: datetime) -> None:
        row = to_row(forecast) | {"as_of": as_of}
        self.times.add(as_of)
        self._put(FORECASTS, row)
        self._put(LATEST, row)
        self._put(OBSERVATIONS, {name: row[name] for name in OBSERVATIONS.key + _OBSERVED})
        if forecast.timezone is not None:
            self._add_zone(forecast.corridor_id, forecast.timezone, as_of)

    def _add_period(self, period: CorridorPeriod, as_of: datetime) -> None:
        ids = period.detector_ids
        place = f'Corridor "{period.corridor_id}" as of {as_of.isoformat()}'
        if not len(ids) == len(period.length_miles) == len(period.speed_mph) == len(period.volume):
            raise InputError(f"{place}: its lists differ in length.")
        spans = [(route.route_id, route.first, route.last) for route in period.routes]
        layout = msgspec.json.encode([period.corridor_id, ids, period.length_miles, spans])
        layout_id = UUID(bytes=hashlib.sha256(layout).digest()[:16])
        if layout_id not in self._layouts:
            if any(first not in ids or last not in ids for _, first, last in spans):
                raise InputError(f"{place}: a route ends at a detector that is not listed.")
            self._add_layout(period, layout_id)
        shared = {"layout_id": layout_id, "as_of": as_of}
        names = ("corridor_id", "period_minutes", "speed_mph", "volume")
        self.times.add(as_of)
        self._put(PERIODS, shared | {name: getattr(period, name) for name in names})
        self._add_zone(period.corridor_id, period.timezone, as_of)
        for route in period.routes:
            ends = {"first_detector_id": route.first, "last_detector_id": route.last}
            self._put(SPANS, shared | ends | {"route_id": route.route_id, "name": route.name})

    def _add_layout(self, period: CorridorPeriod, layout_id: UUID) -> None:
        self._layouts.add(layout_id)
        ids = period.detector_ids
        spans = [(r.route_id, ids.index(r.first), ids.index(r.last)) for r in period.routes]
        for index, detector_id in enumerate(ids):
            row = {
                "layout_id": layout_id,
                "position": index + 1,
                "corridor_id": period.corridor_id,
                "detector_id": detector_id,
                "length_miles": period.length_miles[index],
                "route_ids": [route for route, first, last in spans if first <= index <= last],
            }
            self._put(SEGMENTS, row)

    def _add_zone(self, corridor_id: str, zone: str, as_of: datetime) -> None:
        try:
            ZoneInfo(zone)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise InputError(f'Corridor "{corridor_id}": "{zone}" is not an IANA zone.') from None
        zone = _ZONE_ALIASES.get(zone, zone)
        self._put(CORRIDORS, {"corridor_id": corridor_id, "timezone": zone, "as_of": as_of})

    def _put(self, table: Table, row: Row) -> None:
        rows, key = self._rows[table], tuple([row[name] for name in table.key])
        if table.replace_if == _NOT_OLDER and key in rows and rows[key]["as_of"] > row["as_of"]:
            return
        rows[key] = row


def _none_first(key: tuple[Any, ...]) -> list[Any]:
    return ["" if part is None else part for part in key]
