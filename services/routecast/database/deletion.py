"""Deletes history: what has grown too old, or one corridor's in a range of days."""

import logging
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from typing import Any
from zoneinfo import ZoneInfo

from sqlalchemy import Connection, Engine, text

from routecast.database.failures import transaction
from routecast.database.partitions import drop_partitions
from routecast.database.roads import separate_roads
from routecast.errors import InputError, UnreachableError

_OF_ROUTES = ("forecasts", "observations", "trips")
_IN_DAYS = "as_of > :start AND as_of <= :end"  # a period counts where it starts
_OWN = "corridor_id = :corridor"
# A detector's last change in those days stays if, without it, an earlier fault would never end.
_HEALTH_IN_DAYS = f"""
    DELETE FROM routecast.health_changes h WHERE {_OWN} AND {_IN_DAYS} AND NOT EXISTS (
        SELECT FROM routecast.health_changes
        WHERE {_OWN} AND detector_id IS NOT DISTINCT FROM h.detector_id AND as_of <= :end
            AND (backfilled IS TRUE) = (h.backfilled IS TRUE)
        HAVING max(as_of) = h.as_of
            AND (array_agg(condition ORDER BY as_of DESC) FILTER (WHERE as_of <= :start))[1] <> 'ok'
    )
"""

log = logging.getLogger(__name__)


def delete_before(engine: Engine, cutoff: datetime) -> None:
    """What still holds stays: latest forecasts, conditions, open alerts."""
    try:
        with transaction(engine) as connection:
            # While a DROP waits for an analyst's query, every writer waits behind it.
            connection.execute(text("SET LOCAL lock_timeout = '1s'"))
            drop_partitions(connection, cutoff)
    except UnreachableError as error:
        log.info("Old partitions stay until the next time. %s", error)
    # Naming the routes lets the primary key find the hour's rows, without reading the month.
    routes = "route_id = ANY (ARRAY(SELECT route_id FROM routecast.latest_forecasts))"
    corridors = "corridor_id = ANY (ARRAY(SELECT corridor_id FROM routecast.corridors))"
    for rows in (
        *(f"{table} WHERE {routes} AND as_of < :cutoff" for table in _OF_ROUTES),
        f"corridor_periods WHERE {corridors} AND as_of < :cutoff",
        "alerts WHERE ended_at < :cutoff",
        """health_changes stored WHERE as_of < :cutoff AND EXISTS (
            SELECT FROM routecast.health_changes newer
            WHERE newer.corridor_id = stored.corridor_id
                AND coalesce(newer.detector_id, '') = coalesce(stored.detector_id, '')
                AND newer.as_of > stored.as_of
                AND (newer.backfilled IS NOT TRUE OR stored.backfilled))""",
    ):
        with transaction(engine) as connection:
            if rows.startswith((*_OF_ROUTES, "corridor_periods")):
                connection.execute(text("SET LOCAL enable_seqscan = off"))
            connection.execute(text(f"DELETE FROM routecast.{rows}"), {"cutoff": cutoff})


def count_history(engine: Engine, corridor_id: str, first_day: date, last_day: date) -> int:
    """The closed periods stored in these local days, both included.

    Raises InputError for a backward range, or a corridor that the database lacks.
    """
    query = text(f"SELECT count(*) FROM routecast.corridor_periods WHERE {_OWN} AND {_IN_DAYS}")
    with transaction(engine) as connection:
        values = _range(connection, corridor_id, first_day, last_day)
        return int(connection.execute(query, values).scalar_one())


def delete_history(engine: Engine, corridor_id: str, first_day: date, last_day: date) -> int:
    """Deletes all that is stored of the corridor in those days, or nothing. See `count_history`."""
    with transaction(engine) as connection:
        values = _range(connection, corridor_id, first_day, last_day)

        def run(statement: str) -> int:
            return connection.execute(text(statement), values).rowcount

        query = text(f"""
            SELECT route_id FROM routecast.latest_forecasts WHERE {_OWN}
            UNION SELECT route_id FROM routecast.route_layouts WHERE {_OWN}
        """)
        values["routes"] = list(connection.scalars(query, values))
        in_days = f"route_id = ANY (:routes) AND {_IN_DAYS}"
        run(f"""DELETE FROM routecast.alerts
                WHERE {_OWN} AND started_at > :start AND started_at <= :end""")
        periods = run(f"DELETE FROM routecast.corridor_periods WHERE {_OWN} AND {_IN_DAYS}")
        run(f"DELETE FROM routecast.forecasts WHERE {_OWN} AND {in_days}")
        run(_HEALTH_IN_DAYS)
        for table in ("observations", "trips"):
            # A forecast that is left shows that the route was on another corridor then.
            run(f"""DELETE FROM routecast.{table} t WHERE {in_days} AND NOT EXISTS (
                        SELECT FROM routecast.forecasts f
                        WHERE f.route_id = t.route_id AND f.as_of = t.as_of AND {in_days})""")
        run(f"DELETE FROM routecast.latest_forecasts WHERE {_OWN} AND {_IN_DAYS}")
        run("""
            INSERT INTO routecast.latest_forecasts
            SELECT newest.* FROM unnest(CAST(:routes AS text[])) AS id, LATERAL (
                (SELECT * FROM reporting.forecast_messages
                 WHERE route_id = id ORDER BY as_of DESC LIMIT 1)
                UNION ALL
                (SELECT * FROM routecast.forecasts WHERE route_id = id ORDER BY as_of DESC LIMIT 1)
                LIMIT 1
            ) newest
            ON CONFLICT DO NOTHING
        """)
        # What deleted periods said of the corridor gives way to any message, however old.
        described = dict.fromkeys(("corridors", "calendars", "corridor_details"), _OWN)
        for table, own in (described | {"route_spans": in_days}).items():
            run(f"UPDATE routecast.{table} SET as_of = '-infinity' WHERE {own} AND {_IN_DAYS}")
        run("""
            UPDATE routecast.route_spans s
            SET layout_id = l.layout_id, as_of = p.as_of, first_detector_id = l.detector_ids[1],
                last_detector_id = l.detector_ids[cardinality(l.detector_ids)]
            FROM routecast.latest_forecasts f
            JOIN routecast.corridor_periods p USING (corridor_id, as_of)
            JOIN routecast.route_layouts l USING (route_id, layout_id)
            WHERE s.route_id = f.route_id AND s.as_of = '-infinity' AND s.route_id = ANY (:routes)
        """)
        run(f"""
            UPDATE routecast.corridor_details d SET as_of = p.as_of
            FROM (SELECT as_of, layout_id FROM routecast.corridor_periods
                  WHERE {_OWN} ORDER BY as_of DESC LIMIT 1) p
            WHERE {_OWN} AND d.as_of = '-infinity' AND d.layout_id = p.layout_id
        """)
        separate_roads(connection, values["routes"])
        return periods


def _range(connection: Connection, corridor_id: str, first: date, last: date) -> dict[str, Any]:
    if first > last:
        raise InputError(f"The range starts on {first}, after it ends on {last}.")
    query = text("SELECT corridor_id, timezone FROM routecast.corridors ORDER BY 1")
    zones = {row.corridor_id: row.timezone for row in connection.execute(query)}
    if corridor_id not in zones:
        known = ", ".join(f'"{name}"' for name in list(zones)[:10]) or "none"
        raise InputError(f'The database has no corridor "{corridor_id}". It has: {known}.')
    start, end = local_range(first, last, ZoneInfo(zones[corridor_id]))
    return {"corridor": corridor_id, "start": start, "end": end}


def local_range(first: date | None, last: date | None, zone: tzinfo) -> tuple[datetime, datetime]:
    """From the first day's start to the last day's end, in UTC. None leaves an end open."""
    days = first or date.min, last or date.max
    first, last = (min(max(day, date(2, 1, 1)), date(9998, 1, 1)) for day in days)  # room to move
    start, end = (datetime.combine(day, time.min, zone) for day in (first, last + timedelta(1)))
    return start.astimezone(UTC), end.astimezone(UTC)
