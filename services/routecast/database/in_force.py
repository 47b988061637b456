"""Makes the open alerts and the detectors' conditions those that the forecaster last listed.

A start or an end can be lost with a topic. It can also just be behind, on another partition, so
what is worked out here is marked `inferred`, and gives way when the message itself comes.
"""

from collections.abc import Collection, Iterable

from sqlalchemy import Connection, text

from routecast.database.tables import DIFFERS, Table, upsert
from routecast.messages import InForce

# A clock that was once far ahead must not have the last word for ever.
_IN_FORCE = Table(
    "in_force",
    ("corridor_id",),
    f"(stored.published_at <= excluded.published_at OR stored.published_at > now()) AND {DIFFERS}",
)
_LOCKS = 0x726F7575

# Each corridor's list, the time before which it is complete, and the last period stored before it.
_LISTS = """
    SELECT f.*, cutoff, p.as_of AS last_period,
        least(cutoff, p.as_of + p.period_minutes * interval '1 minute') AS next_period
    FROM routecast.in_force f
    CROSS JOIN coalesce(f.as_of, f.published_at) AS cutoff
    LEFT JOIN LATERAL (
        SELECT as_of, period_minutes FROM routecast.corridor_periods
        WHERE corridor_id = f.corridor_id AND as_of < cutoff ORDER BY as_of DESC LIMIT 1
    ) p ON true
"""
_LISTED_ALERTS = "jsonb_populate_recordset(NULL::routecast.alerts, f.alerts)"
_OPEN_ALERTS = f"""
    INSERT INTO routecast.alerts AS stored (route_id, kind, started_at, corridor_id, detail)
    SELECT a.route_id, a.kind, a.started_at, f.corridor_id, a.detail
    FROM routecast.in_force f, {_LISTED_ALERTS} a
    WHERE f.corridor_id = ANY (:ids)
    ON CONFLICT (route_id, kind, started_at)
    DO UPDATE SET (ended_at, inferred, recorded_at) = (NULL, NULL, now()) WHERE stored.inferred
"""
_UNLISTED_ALERTS = f"""
    a.corridor_id = f.corridor_id AND f.corridor_id = ANY (:ids) AND a.ended_at IS NULL
    AND a.started_at < coalesce(f.as_of, f.published_at)
    AND (a.route_id, a.kind, a.started_at) NOT IN (
        SELECT route_id, kind, started_at FROM {_LISTED_ALERTS})
"""
_WITH_UNLISTED_ALERTS = f"""
    SELECT DISTINCT a.corridor_id FROM routecast.alerts a, routecast.in_force f
    WHERE {_UNLISTED_ALERTS}
"""
_END_ALERTS = f"""
    UPDATE routecast.alerts a
    SET ended_at = greatest(a.started_at, next_period), inferred = true, recorded_at = now()
    FROM ({_LISTS}) f WHERE {_UNLISTED_ALERTS}
"""
# The lists that cover every stored change. While one stays the same, no change need be read.
_SETTLED_FAULTS = """
    SELECT corridor_id, faults FROM routecast.in_force f
    WHERE corridor_id = ANY (:ids) AND as_of IS NOT NULL AND NOT EXISTS (
        SELECT FROM routecast.health_changes WHERE corridor_id = f.corridor_id AND as_of >= f.as_of)
"""
_DROP_NEEDLESS_CHANGES = """
    DELETE FROM routecast.health_changes WHERE ctid IN (
        SELECT ctid FROM (
            SELECT ctid, inferred, condition = lag(condition, 1, 'ok') OVER detector
                AND excluded = lag(excluded, 1, false) OVER detector AS repeats
            FROM routecast.health_changes
            WHERE corridor_id = ANY (:ids) AND backfilled IS NOT TRUE
            WINDOW detector AS (PARTITION BY corridor_id, detector_id ORDER BY as_of)
        ) changes WHERE inferred AND repeats)
"""
_ADD_MISSING_CHANGES = f"""
    INSERT INTO routecast.health_changes
        (corridor_id, detector_id, as_of, condition, previous, excluded, detail, inferred)
    SELECT f.corridor_id, d.detector_id,
        coalesce(f.as_of, greatest(last_period, d.since) + interval '1 second'),
        d.condition, d.previous, d.excluded, 'the message of this change was lost', true
    FROM ({_LISTS}) f, LATERAL (
        SELECT coalesce(listed.detector_id, newest.detector_id) AS detector_id,
            coalesce(listed.condition, 'ok') AS condition, listed.excluded IS TRUE AS excluded,
            coalesce(newest.condition, 'ok') AS previous, newest.excluded IS TRUE AS was_excluded,
            coalesce(newest.as_of, '-infinity') AS since
        FROM jsonb_populate_recordset(NULL::routecast.health_changes, f.faults) listed
        FULL JOIN (
            SELECT DISTINCT ON (detector_id) * FROM routecast.health_changes
            WHERE corridor_id = f.corridor_id AND backfilled IS NOT TRUE
            ORDER BY detector_id, as_of DESC
        ) newest ON coalesce(listed.detector_id, '') = coalesce(newest.detector_id, '')
    ) d
    WHERE f.corridor_id = ANY (:ids) AND d.since < cutoff
        AND (d.condition, d.excluded) <> (d.previous, d.was_excluded)
    ON CONFLICT DO NOTHING
"""


def take_turn(connection: Connection, corridor_ids: Collection[str]) -> None:
    """Call before writing a corridor's alerts or health, so that `settle` sees all of them."""
    query = text("""
        SELECT pg_advisory_xact_lock(:kind, turn) FROM (
            SELECT DISTINCT hashtext(id) & 63 AS turn FROM unnest(CAST(:ids AS text[])) AS id
            ORDER BY 1
        ) turns
    """)
    connection.execute(query, {"kind": _LOCKS, "ids": list(corridor_ids)})


def settle(
    connection: Connection,
    lists: Iterable[InForce],
    with_alerts: Collection[str] = (),
    with_changes: Collection[str] = (),
) -> None:
    """Call after writing the alerts, and the changes of health, of these corridors."""

    def run(statement: str, corridor_ids: Collection[str]) -> None:
        if corridor_ids:
            connection.execute(text(statement), {"ids": list(corridor_ids)})

    newest = {each.corridor_id: each for each in sorted(lists, key=lambda each: each.published_at)}
    found = connection.execute(text(_SETTLED_FAULTS), {"ids": list(newest)})
    settled = {row.corridor_id: row.faults for row in found}
    rows = [each.model_dump(mode="json") for _, each in sorted(newest.items())]
    upsert(connection, _IN_FORCE, rows)
    unsettled = [r["corridor_id"] for r in rows if r["faults"] != settled.get(r["corridor_id"])]
    run(_DROP_NEEDLESS_CHANGES, with_changes)
    run(_ADD_MISSING_CHANGES, {*unsettled, *with_changes})
    if corridor_ids := [*newest, *with_alerts]:
        run(_OPEN_ALERTS, corridor_ids)
        unlisted = connection.scalars(text(_WITH_UNLISTED_ALERTS), {"ids": corridor_ids}).all()
        run(_END_ALERTS, unlisted)
