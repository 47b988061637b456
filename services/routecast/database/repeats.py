"""What a message may add to a stored one with the same identity.

After a crash it is the same message. After a reset it is made of whichever old readings came again.
"""

from collections.abc import Mapping

from sqlalchemy import Connection

from routecast.database.batch import Batch
from routecast.database.tables import OBSERVATIONS, PERIODS, TRIPS, Table, run_on_rows

# A detector that was left out as faulty is no gap.
_FILL_GAPS = """
    WITH given AS MATERIALIZED (
        SELECT * FROM json_populate_recordset(NULL::routecast.corridor_periods, CAST(:rows AS json))
    ), filled AS MATERIALIZED (
        SELECT p.corridor_id, p.as_of, p.speed_mph AS before, lists.*
        FROM given g
        JOIN routecast.corridor_periods p USING (corridor_id, as_of, period_minutes)
        CROSS JOIN LATERAL (
            SELECT
                array_agg(coalesce(g.speed_mph[j], p.speed_mph[own.position]) ORDER BY own.position)
                    AS speed_mph,
                array_agg(coalesce(g.volume[j], p.volume[own.position]) ORDER BY own.position)
                    AS volume
            FROM routecast.segments own
            LEFT JOIN LATERAL (
                SELECT position AS j FROM routecast.segments
                WHERE p.speed_mph[own.position] IS NULL AND g.speed_mph[position] IS NOT NULL
                    AND layout_id = g.layout_id AND detector_id = own.detector_id
                    AND (
                        SELECT excluded AND condition <> 'silent' FROM routecast.health_changes
                        WHERE corridor_id = p.corridor_id AND detector_id = own.detector_id
                            AND as_of <= p.as_of AND backfilled IS NOT TRUE
                        ORDER BY as_of DESC LIMIT 1
                    ) IS NOT TRUE
            ) gap ON true
            WHERE own.layout_id = p.layout_id
        ) lists
        WHERE array_position(p.speed_mph, NULL) IS NOT NULL AND p.speed_mph <> g.speed_mph
    )
    UPDATE routecast.corridor_periods p SET (speed_mph, volume) = (f.speed_mph, f.volume)
    FROM filled f
    WHERE (p.corridor_id, p.as_of, p.speed_mph) = (f.corridor_id, f.as_of, f.before)
        AND f.speed_mph <> f.before
"""
_MARK_PUBLISHED = """
    UPDATE routecast.{table} stored SET backfilled = false
    FROM json_populate_recordset(NULL::routecast.{table}, CAST(:rows AS json)) given
    WHERE (stored.route_id, stored.as_of) = (given.route_id, given.as_of)
        AND stored.backfilled AND NOT given.backfilled
"""


def add_repeats(connection: Connection, batch: Batch, written: Mapping[Table, int]) -> None:
    """Call after the batch's rows were written; `written` is how many each table took."""
    if written[PERIODS] < len(periods := batch.rows(PERIODS)):
        run_on_rows(connection, _FILL_GAPS, periods)
    for period in batch.differing_periods:
        run_on_rows(connection, _FILL_GAPS, [period])
    for table in (OBSERVATIONS, TRIPS):
        if written[table] < len(rows := batch.rows(table)):
            run_on_rows(connection, _MARK_PUBLISHED.format(table=table.name), rows)
