"""How much of a route's history there is, so that a label can state its evidence."""

from dataclasses import asdict
from datetime import date

from sqlalchemy import Connection, text

from routecast.database.history import Stretch
from routecast.database.reports.scope import USUAL_MIN_SHARE
from routecast.database.rows import Row


class StoredDay(Row):
    """How many minutes of one local day are stored."""

    day: date
    recorded_minutes: float
    snapshot_minutes: float
    """In periods with a snapshot of which at least half was measured."""
    trip_minutes: float
    published_minutes: float
    """In periods with such a snapshot and a published forecast, which backfill does not give."""


def stored_days(connection: Connection, stretch: Stretch) -> list[StoredDay]:
    query = text("""
        SELECT local_start::date AS day, sum(period_minutes * snapshot::int) AS recorded_minutes,
            sum(period_minutes * (usable AND snapshot)::int) AS snapshot_minutes,
            sum(period_minutes * (usable AND NOT snapshot)::int) AS trip_minutes,
            sum(period_minutes * (usable AND snapshot AND NOT backfilled)::int) AS published_minutes
        FROM reporting.travel_times, LATERAL (
            SELECT target = 'snapshot' AS snapshot, reporting.usable_minutes(
                observed_minutes, estimated_minutes, measured_share, :share) IS NOT NULL AS usable
        ) kind
        WHERE route_id = :route_id AND as_of > :after AND as_of <= :until
        GROUP BY 1 ORDER BY 1 LIMIT :limit
    """)
    rows = connection.execute(query, asdict(stretch) | {"share": USUAL_MIN_SHARE}).mappings()
    return [StoredDay.model_validate(dict(row)) for row in rows]
