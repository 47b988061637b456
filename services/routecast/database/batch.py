"""Sorts a batch of messages into the rows of each table, one row per key."""

import hashlib
from collections import defaultdict
from collections.abc import Sized
from datetime import UTC, datetime, timedelta
from typing import TYPE_CHECKING, Any
from uuid import UUID
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import msgspec

from routecast.database.forecast_rows import to_row
from routecast.database.tables import (
    ALERTS,
    CALENDARS,
    CORRIDORS,
    DETAILS,
    FORECASTS,
    HEALTH,
    LATEST,
    OBSERVATIONS,
    PERIODS,
    SEGMENTS,
    SPANS,
    TRIPS,
    Row,
    Table,
)
from routecast.errors import InputError
from routecast.messages import Alert, CorridorPeriod, HealthChange, RouteForecast

if TYPE_CHECKING:
    from routecast.engine.results.types import RouteTimes

Recorded = RouteForecast | CorridorPeriod | HealthChange | Alert

_EARLIEST = datetime(1900, 1, 1, tzinfo=UTC)
# A period can end a day from now. One much later would stay its route's latest for ever.
_MAX_AHEAD = timedelta(days=2)
_OF_PERIOD = ("route_id", "period_minutes", "free_flow_minutes", "on_time_minutes")
_TIMES = ("observed_minutes", "estimated_minutes", "measured_share")
_OPTIONAL_LISTS = ("detector_names", "mileposts", "latitudes", "longitudes")
_DESCRIPTIONS = (CALENDARS, CORRIDORS, DETAILS, SPANS)


def time_of(message: Recorded) -> datetime:
    return message.started_at if isinstance(message, Alert) else message.as_of


class Batch:
    """Repeats within it follow the same rules as between batches."""

    def __init__(self, backfilled: bool = False) -> None:
        self.layouts: defaultdict[str, set[UUID]] = defaultdict(set)  # by route
        self._backfilled = backfilled
        self.times: set[datetime] = set()  # of the rows that need a partition
        self._rows: defaultdict[Table, dict[tuple[Any, ...], Row]] = defaultdict(dict)
        self.differing_periods: list[Row] = []  # from an earlier one here with the same key
        self._layouts: set[UUID] = set()
        self._latest = datetime.now(UTC) + _MAX_AHEAD

    def add(self, message: Recorded) -> None:
        time = self._plausible(time_of(message), message.corridor_id)
        if isinstance(message, RouteForecast):
            self._add_forecast(message, time)
        elif isinstance(message, CorridorPeriod):
            self._add_period(message, time)
        elif isinstance(message, Alert):
            self._add_alert(message, time)
        else:
            row = message.model_dump(exclude={"schema_version"}) | {"inferred": None}
            self._put(HEALTH, row | {"as_of": time, "backfilled": self._backfilled})

    def add_times(self, forecast: "RouteForecast | RouteTimes") -> None:
        """Only the snapshot and the ended trips that it tells of."""
        as_of = self._plausible(forecast.as_of, forecast.corridor_id)
        shared = {name: getattr(forecast, name) for name in _OF_PERIOD}
        shared["backfilled"] = self._backfilled
        self.times.add(as_of)
        times = {name: getattr(forecast, name) for name in _TIMES}
        self._put(OBSERVATIONS, shared | times | {"as_of": as_of})
        if forecast.ended_trips and not 0 < forecast.period_minutes <= 1440:
            raise InputError(f'Route "{forecast.route_id}": a period lasts a day at most.')
        for trip in forecast.ended_trips:
            departure = self._plausible(trip.departure, forecast.corridor_id)
            self.times.add(end := departure + timedelta(minutes=forecast.period_minutes))
            times = {name: getattr(trip, name) for name in _TIMES}
            self._put(TRIPS, shared | times | {"as_of": end})

    def rows(self, table: Table) -> list[Row]:
        """In one fixed order, so that two writers cannot deadlock."""
        rows = self._rows[table]
        return [rows[key] for key in sorted(rows, key=_none_first)]

    def _add_alert(self, alert: Alert, started_at: datetime) -> None:
        rows, key = self._rows[ALERTS], (alert.route_id, alert.kind, started_at)
        if key not in rows or (alert.ended_at and not rows[key]["ended_at"]):
            row = alert.model_dump(exclude={"schema_version"})
            rows[key] = row | {"started_at": started_at, "recorded_at": "now", "inferred": None}

    def _add_forecast(self, forecast: RouteForecast, as_of: datetime) -> None:
        row = to_row(forecast) | {"as_of": as_of, "backfilled": self._backfilled}
        self._put(FORECASTS, row)
        self._put(LATEST, row)
        self.add_times(forecast)
        if forecast.timezone is not None:
            self._add_zone(forecast.corridor_id, forecast.timezone, as_of)

    def _add_period(self, period: CorridorPeriod, as_of: datetime) -> None:
        ids = period.detector_ids
        place = f'Corridor "{period.corridor_id}" as of {as_of.isoformat()}'
        details = {name: getattr(period, name) for name in _OPTIONAL_LISTS}
        lists: list[Sized] = [period.length_miles, period.speed_mph, period.volume]
        if any(len(each) != len(ids) for each in lists + [v for v in details.values() if v]):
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
        row = shared | {name: getattr(period, name) for name in names}
        if self._rows[PERIODS].setdefault((period.corridor_id, as_of), row) != row:
            self.differing_periods.append(row)
        details |= {"corridor_id": period.corridor_id, "name": period.name, "units": period.units}
        self._put(DETAILS, shared | details)
        self._add_zone(period.corridor_id, period.timezone, as_of)
        calendar = {"region": period.holidays, "extra": period.extra_holidays, "as_of": as_of}
        self._put(CALENDARS, calendar | {"corridor_id": period.corridor_id})
        for route in period.routes:
            self.layouts[route.route_id].add(layout_id)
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
                "timezone": period.timezone,
                "route_ids": [route for route, first, last in spans if first <= index <= last],
            }
            self._put(SEGMENTS, row)

    def _add_zone(self, corridor_id: str, zone: str, as_of: datetime) -> None:
        try:
            ZoneInfo(zone)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise InputError(f'Corridor "{corridor_id}": "{zone}" is not an IANA zone.') from None
        self._put(CORRIDORS, {"corridor_id": corridor_id, "timezone": zone, "as_of": as_of})

    def _put(self, table: Table, row: Row) -> None:
        rows, key = self._rows[table], tuple([row[name] for name in table.key])
        first = rows.setdefault(key, row)
        if first is not row and "as_of" in row:
            same_time = first["as_of"] == row["as_of"]
            if first["as_of"] < row["as_of"] or (same_time and table in _DESCRIPTIONS):
                rows[key] = row

    def _plausible(self, time: datetime, corridor_id: str) -> datetime:
        if not _EARLIEST <= time <= self._latest:
            raise InputError(f'Corridor "{corridor_id}": {time} is no plausible time.')
        return time.astimezone(UTC)  # within one zone, Python confuses the hour that repeats


def _none_first(key: tuple[Any, ...]) -> list[Any]:
    return ["" if part is None else part for part in key]
