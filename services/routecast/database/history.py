"""One route's state and history, as the HTTP API serves them. Reads only the reporting schema."""

from collections import defaultdict
from dataclasses import asdict, dataclass
from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
from sqlalchemy import Connection, text

from routecast.database.forecast_rows import from_row
from routecast.database.reports import NotFoundError, check_route
from routecast.database.reports.scope import USUAL_MIN_SHARE
from routecast.database.rows import Minutes, Row, Target
from routecast.messages import Alert, RouteForecast, Units
from routecast.model.arrays import Floats

_IN_STRETCH = "as_of > :after AND as_of <= :until"


class Route(Row):
    route_id: str
    name: str
    corridor_id: str
    timezone: str
    length_miles: float | None
    stale: bool
    """The latest forecast is too old to act on, or too little was measured to make one."""
    age_seconds: float
    """Since the latest forecast's `as_of`, by the database's clock."""
    latest: RouteForecast
    alerts: list[Alert]
    """Those in force."""
    backfilled: bool = False
    """No forecast was published yet, and `latest` is one that backfill made."""
    first_detector_id: str | None = None
    last_detector_id: str | None = None
    units: Units = "imperial"
    """How people are shown its corridor. The fields here are in miles."""
    retired: bool = False
    """It has left the corridor file. Lists leave it out, and its history stays."""

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.timezone)


class TimelinePoint(Row):
    as_of: datetime
    """End of the period."""
    period_minutes: Minutes
    observed_minutes: float | None
    p05_minutes: float | None
    """This and the next two were forecast for the period, one horizon before its end."""
    p50_minutes: float | None
    p95_minutes: float | None
    estimated_minutes: float | None
    """With unmeasured segments filled in. Null for a trip that has not ended."""
    measured_share: float | None
    typical_low_minutes: float | None
    """This and the next two are of the trip, by earlier days. Null for a snapshot."""
    typical_median_minutes: float | None
    typical_high_minutes: float | None


class Speeds(Row):
    """One closed period. Lists run in travel order."""

    as_of: datetime
    period_minutes: Minutes
    detector_ids: list[str]
    length_miles: list[float]
    speed_mph: list[float | None]


@dataclass(frozen=True, slots=True)
class Stretch:
    """A route's first `limit` periods that end after `after`, and by `until`."""

    route_id: str
    after: datetime
    until: datetime
    limit: int


@dataclass(frozen=True, slots=True)
class PastTimes:
    """A route's times of some weeks. Arrays hold one value a departure."""

    target: Target
    period_minutes: float
    local_minutes: Floats  # of the departure, since 1970 on the local clock
    minutes: Floats
    holidays: frozenset[date]  # those to come too


def routes(connection: Connection, limit: int, offset: int) -> list[Route]:
    return _routes(connection, "NOT retired", limit=limit, offset=offset)


def routes_on(connection: Connection, corridor_ids: list[str]) -> list[Route]:
    chosen = "NOT retired AND f.corridor_id = ANY (:ids)"
    return _routes(connection, chosen, ids=corridor_ids, limit=None, offset=0)


def _routes(connection: Connection, chosen: str, **values: object) -> list[Route]:
    query = text(f"""
        SELECT f.*, r.name, r.timezone AS zone, length_miles, stale, retired, first_detector_id,
            last_detector_id, coalesce(units, 'imperial') AS units,
            date_part('epoch', now() - as_of) AS age_seconds
        FROM reporting.routes r JOIN reporting.latest_forecast_messages f USING (route_id)
        LEFT JOIN reporting.corridors c ON c.corridor_id = f.corridor_id
        WHERE {chosen} ORDER BY route_id LIMIT :limit OFFSET :offset
    """)
    rows = connection.execute(query, values).all()
    alerts = defaultdict(list)
    for alert in open_alerts(connection):
        alerts[alert.route_id].append(alert)
    return [
        Route(
            route_id=row.route_id,
            name=row.name,
            corridor_id=row.corridor_id,
            timezone=row.zone,
            length_miles=row.length_miles,
            stale=row.stale,
            age_seconds=row.age_seconds,
            latest=from_row(row._mapping),
            alerts=alerts[row.route_id],
            backfilled=bool(row.backfilled),
            first_detector_id=row.first_detector_id,
            last_detector_id=row.last_detector_id,
            units=row.units,
            retired=row.retired,
        )
        for row in rows
    ]


def route(connection: Connection, route_id: str) -> Route:
    """Raises NotFoundError."""
    check_route(connection, route_id)
    if found := _routes(connection, "route_id = :id", id=route_id, limit=1, offset=0):
        return found[0]
    raise NotFoundError(f'"{route_id}" is a road that is no longer forecast. It has only reports.')


def latest_times(connection: Connection) -> dict[str, datetime]:
    query = text("SELECT route_id, latest_as_of FROM reporting.routes WHERE NOT retired ORDER BY 1")
    return {row.route_id: row.latest_as_of for row in connection.execute(query)}


def latest_forecasts(connection: Connection, route_ids: list[str]) -> list[RouteForecast]:
    query = text("SELECT * FROM reporting.latest_forecast_messages WHERE route_id = ANY (:ids)")
    return [from_row(row) for row in connection.execute(query, {"ids": route_ids}).mappings()]


def open_alerts(connection: Connection) -> list[Alert]:
    query = text("SELECT * FROM reporting.alerts WHERE ended_at IS NULL ORDER BY started_at")
    return [Alert.model_validate(dict(row)) for row in connection.execute(query).mappings()]


def recently_ended_alerts(connection: Connection, limit: int) -> list[Alert]:
    query = text("""
        SELECT * FROM reporting.alerts WHERE ended_at IS NOT NULL
        ORDER BY recorded_at DESC, ended_at DESC, route_id, kind LIMIT :limit
    """)
    rows = connection.execute(query, {"limit": limit}).mappings()
    return [Alert.model_validate(dict(row)) for row in rows][::-1]


def forecasts(connection: Connection, stretch: Stretch) -> list[RouteForecast]:
    query = text(f"""
        SELECT * FROM reporting.forecast_messages WHERE route_id = :route_id AND {_IN_STRETCH}
        ORDER BY as_of LIMIT :limit
    """)
    return [from_row(row) for row in connection.execute(query, asdict(stretch)).mappings()]


def timeline(
    connection: Connection, stretch: Stretch, horizon: float, target: Target
) -> list[TimelinePoint]:
    quantiles, horizons = (
        f"{'trip_' if target == 'trip' else ''}{name}_minutes" for name in ("quantile", "horizon")
    )
    query = text(f"""
        WITH periods AS MATERIALIZED (
            SELECT as_of, period_minutes FROM reporting.observed_times
            WHERE route_id = :route_id AND {_IN_STRETCH}
            ORDER BY as_of LIMIT :limit
        ), times AS MATERIALIZED (
            SELECT as_of, observed_minutes, estimated_minutes, measured_share
            FROM reporting.travel_times
            WHERE route_id = :route_id AND target = CAST(:target AS reporting.target)
                AND {_IN_STRETCH} AND as_of <= (SELECT max(as_of) FROM periods)
        )
        SELECT * FROM periods p
        FULL JOIN times USING (as_of)  -- never a nested loop, whatever the planner expects
        LEFT JOIN LATERAL (
            SELECT {quantiles}[19 * h - 18] AS p05_minutes, {quantiles}[19 * h - 9] AS p50_minutes,
                {quantiles}[19 * h] AS p95_minutes
            FROM reporting.forecast_messages f,
                array_position({horizons}, CAST(:horizon AS float8)) AS h
            WHERE f.route_id = :route_id AND f.as_of = p.as_of - :horizon * interval '1 minute'
            LIMIT 1
        ) forecast ON true
        LEFT JOIN LATERAL (
            SELECT typical_low_minutes, typical_median_minutes, typical_high_minutes
            FROM reporting.typical_trips
            WHERE :target = 'trip' AND route_id = :route_id
                AND departure = p.as_of - p.period_minutes * interval '1 minute'
            LIMIT 1
        ) typical ON true
        ORDER BY as_of
    """)
    rows = connection.execute(query, asdict(stretch) | {"horizon": horizon, "target": target})
    return [TimelinePoint.model_validate(row._asdict()) for row in rows if row.period_minutes]


def past_times(connection: Connection, route: Route, target: Target, weeks: int) -> PastTimes:
    """Up to the route's latest forecast, with the estimates that reports use."""
    query = text("""
        SELECT
            coalesce(array_agg(date_part('epoch', local_start) / 60), '{}'),
            coalesce(array_agg(estimated_minutes), '{}'),
            ARRAY(SELECT day FROM reporting.holidays WHERE corridor_id = :corridor)
        FROM reporting.selected_times(:route, NULL, NULL, CAST(:target AS reporting.target), :share)
        WHERE as_of > :after AND as_of <= :until
    """)
    until = route.latest.as_of
    values = {"route": route.route_id, "corridor": route.corridor_id, "target": target}
    limits = {"share": USUAL_MIN_SHARE, "after": until - timedelta(weeks=weeks), "until": until}
    local, minutes, holidays = connection.execute(query, values | limits).one()
    period = route.latest.period_minutes
    return PastTimes(target, period, np.array(local), np.array(minutes), frozenset(holidays))


def speeds(connection: Connection, stretch: Stretch, corridor_id: str) -> list[Speeds]:
    query = text(f"""
        SELECT as_of, min(period_minutes) AS period_minutes,
            array_agg(detector_id ORDER BY position) AS detector_ids,
            array_agg(length_miles ORDER BY position) AS length_miles,
            array_agg(speed_mph ORDER BY position) AS speed_mph
        FROM reporting.segment_speeds
        WHERE corridor_id = :corridor_id AND :route_id = ANY (route_ids) AND {_IN_STRETCH}
        GROUP BY as_of ORDER BY as_of LIMIT :limit
    """)
    rows = connection.execute(query, asdict(stretch) | {"corridor_id": corridor_id}).mappings()
    return [Speeds.model_validate(dict(row)) for row in rows]
