"""What a reader must be told beside a report's rows: why there are none, or what to doubt."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from sqlalchemy import Connection, Engine, text

from routecast.database import rows
from routecast.database.failures import transaction
from routecast.database.reports.comparison import FEWEST_DAYS
from routecast.database.reports.report import FILTERS, Report, Values
from routecast.database.reports.scope import Scope, some_route_ids

SUSPECT_SHARE = 0.05  # of a detector's periods; a passing doubt does not make its delay
_NAMED = 5
_OF_ROUTE = "(CAST(:route_id AS text) IS NULL OR route_id = :route_id)"
_IN_DAYS = """reporting.in_days(
    as_of, local_start::date, CAST(:first_day AS date), CAST(:last_day AS date))"""


def notes_on(
    engine: Engine, report: Report[rows.Row], scope: Scope, first_rows: Sequence[rows.Row]
) -> list[str]:
    """Plain sentences, for the rows with which the report begins."""
    notes = list(_doubts(first_rows))
    with transaction(engine) as connection:
        if scope.holidays != "include" and not _has_holidays(connection, scope):
            notes.append("No holidays are known: set `holidays` in the corridor file.")
        if not first_rows:
            why = _why_empty(connection, report, scope)
            return [f'The report "{report.name}" has no rows. {why}', *notes]
        idle = [r for r in first_rows if isinstance(r, rows.SummaryRow) and not r.periods]
        for row in idle[:_NAMED]:
            why = _why_empty(connection, report, replace(scope, route_id=row.route_id))
            notes.append(f'Route "{row.route_id}" has no times. {why}')
    return notes


def _doubts(found: Sequence[rows.Row]) -> Iterator[str]:
    for rank, row in enumerate(found, start=1):
        if isinstance(row, rows.DelayRow) and rank <= _NAMED and row.suspect_share >= SUSPECT_SHARE:
            yield (
                f'Detector "{row.detector_id}" ranks {rank}, but was suspect in '
                f"{row.suspect_share:.0%} of its periods: its delay may be a fault, not traffic."
            )
    if any(isinstance(row, rows.ComparisonRow) and row.change_low is None for row in found):
        yield f"A change has an interval only if each span has {FEWEST_DAYS} days with times."
    if isinstance(next(iter(found), None), rows.LottrRow | rows.TttrRow) and any(
        dict(row)["measured_share"] < 1 for row in found
    ):
        yield "These figures include estimated times, which the federal method does not."


def _has_holidays(connection: Connection, scope: Scope) -> bool:
    query = text(f"""
        SELECT 1 FROM reporting.holidays JOIN reporting.routes USING (corridor_id)
        WHERE {_OF_ROUTE} LIMIT 1
    """)
    return bool(connection.scalar(query, {"route_id": scope.route_id}))


def _why_empty(connection: Connection, report: Report[rows.Row], scope: Scope) -> str:
    if not some_route_ids(connection):
        return "The database holds no forecasts yet."
    values = report.values(scope)
    if scope.before and scope.after:
        days = (*scope.before, *scope.after)
        values |= {"first_day": min(days), "last_day": max(days)}
    query = text(f"""
        SELECT
            count(*) AS periods,
            count(*) FILTER (WHERE kept) AS kept,
            count(*) FILTER (WHERE kept AND wanted) AS wanted,
            count(*) FILTER (WHERE kept AND wanted AND backfilled) AS backfilled,
            count(measured_share) FILTER (WHERE kept AND wanted) AS with_share,
            max(measured_share) FILTER (
                WHERE kept AND wanted AND estimated_minutes IS NOT NULL) AS best_share
        FROM reporting.travel_times, LATERAL (
            SELECT
                target = CAST(:target AS reporting.target) AS wanted,
                reporting.in_hours(
                    local_start, CAST(:weekdays AS integer[]), CAST(:hours AS integer[])
                ) AND coalesce(holiday = CAST(:holidays AS boolean), true) AS kept
        ) chosen
        WHERE {_OF_ROUTE} AND {_IN_DAYS}
    """)
    found = connection.execute(query, values).one()
    if not found.periods:
        return _nothing_then(connection, values)
    if report.name == "alerts":
        return "No alert was in force then."
    if not found.kept and set(FILTERS) <= set(report.takes):
        return "No stored period is on those days of the week, hours and holidays."
    if "min_share" not in report.takes:
        return "No detector's speed is stored for those periods."
    if not found.wanted or not found.with_share:
        return (
            f"No {'trips' if not found.wanted else 'estimates'} are stored for those periods. "
            "Either too little was measured, or an earlier version recorded them: "
            "`routecast backfill`, without a file, works them out from the stored speeds."
        )
    if found.best_share is None:
        return "Too little of the route was measured to estimate any time. See `availability`."
    if found.best_share < values["min_share"]:
        asked = "all" if values["min_share"] == 1 else f"{values['min_share']:.0%}"
        return (
            f"It needs periods in which {asked} of the route was measured, and the best has "
            f"{int(100 * found.best_share)}%. To count estimated times, lower the least share "
            "(--min-share, or min_share in the API). `availability` names the silent detectors."
        )
    if "backfilled" not in report.takes:
        return "No period of those days and hours counts in it."
    if found.backfilled and not scope.backfilled:
        return (
            "The forecasts of those days were backfilled, not published. To count them, "
            "pass --backfilled (backfilled=true in the API)."
        )
    return f"No forecast of a {scope.target} has had its outcome yet."


def _nothing_then(connection: Connection, values: Values) -> str:
    query = text(f"""
        SELECT min(local_start)::date, max(local_start)::date
        FROM reporting.observed_times WHERE {_OF_ROUTE}
    """)
    first, last = connection.execute(query, values).one()
    if first is None:
        return "No period is stored."
    return f"No period is stored in that range; the history runs from {first} to {last}."
