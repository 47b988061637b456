"""The reports that there are."""

from collections.abc import Iterable, Mapping
from typing import Any

from sqlalchemy import Connection

from routecast.database import rows
from routecast.database.reports.comparison import compare
from routecast.database.reports.report import (
    DATES,
    FILTERS,
    SCORES,
    TIMES,
    Report,
    Values,
    arguments,
    select,
)
from routecast.database.reports.scope import NotFoundError

_OF_ROUTE = "(CAST(:route_id AS text) IS NULL OR route_id = :route_id)"
_BY_WINDOW = (
    "route_id, array_position("
    "ARRAY['weekday_am', 'weekday_mid', 'weekday_pm', 'weekend', 'overnight'], \"window\")"
)


def _latest(connection: Connection, values: Values) -> Iterable[Mapping[Any, Any]]:
    view = "latest_trip_forecasts" if values["target"] == "trip" else "latest_forecasts"
    return select(f"{view} WHERE {_OF_ROUTE}", "route_id, horizon_minutes")(connection, values)


def _reliability(name: str, by: str, span: str, row: type[rows.Row]) -> Report[rows.Row]:
    source = f"reliability_by('{span}', {arguments(TIMES)})"
    columns = "*, day AS week, to_char(day, 'YYYY-MM') AS month"
    fetch = select(source, "route_id, day, weekday, hour", columns)
    return Report(name, f"Reliability of travel times by {by}", row, TIMES, fetch)


SUMMARY = Report(
    "summary",
    "Each route's travel times, and how often its next-period 90% interval held",
    rows.SummaryRow,
    SCORES,
    select(f"route_summary({arguments(SCORES)})", "route_id"),
)
_ALL: tuple[Report[rows.Row], ...] = (
    SUMMARY,
    Report("latest", "Each route's newest forecast", rows.LatestRow, ("target",), _latest),
    Report(
        "outcomes",
        "Each forecast beside what then happened",
        rows.OutcomeRow,
        SCORES,
        select(
            f"scored_forecasts({arguments(SCORES)})",
            "route_id, as_of, horizon_minutes",
            ", ".join(rows.OutcomeRow.model_fields),
            streamed=True,
        ),
    ),
    _reliability("daily", "day", "day", rows.DayRow),
    _reliability("weekly", "week", "week", rows.WeekRow),
    _reliability("monthly", "month", "month", rows.MonthRow),
    _reliability("time-of-day", "weekday and hour", "hour", rows.HourRow),
    Report(
        "compare",
        "Two spans of days side by side, with a 95% interval of each change",
        rows.ComparisonRow,
        (*TIMES, "before", "after"),
        compare,
    ),
    Report(
        "lottr",
        "Level of Travel Time Reliability: the 80th over the 50th percentile",
        rows.LottrRow,
        TIMES,
        select(f"federal_ratios({arguments(TIMES)}) WHERE \"window\" <> 'overnight'", _BY_WINDOW),
        min_share=1,
    ),
    Report(
        "tttr",
        "Truck Travel Time Reliability: the 95th over the 50th percentile",
        rows.TttrRow,
        TIMES,
        select(f"federal_ratios({arguments(TIMES)})", _BY_WINDOW),
        min_share=1,
    ),
    Report(
        "track-record",
        "Coverage and CRPS of the forecasts by horizon and week",
        rows.TrackRecordRow,
        SCORES,
        select(f"forecast_record({arguments(SCORES)})", "route_id, horizon_minutes, week"),
    ),
    Report(
        "availability",
        "How often each detector measured, and its present condition",
        rows.AvailabilityRow,
        DATES,
        select(f"detector_availability({arguments(DATES)})", "corridor_id, position, detector_id"),
    ),
    Report(
        "delay",
        "The segments that cost the most time, worst first",
        rows.DelayRow,
        DATES + FILTERS,
        select(
            f"delay_by_segment({arguments(DATES + FILTERS)})",
            "mean_delay_minutes DESC, corridor_id, detector_id",
        ),
    ),
    Report(
        "alerts",
        "The alerts that were in force, newest first",
        rows.AlertRow,
        DATES,
        select(
            f"""alerts WHERE {_OF_ROUTE}
                AND (local_started_at::date > CAST(:last_day AS date)) IS NOT TRUE
                AND (local_ended_at::date < CAST(:first_day AS date)) IS NOT TRUE""",
            "started_at DESC, route_id, kind",
        ),
    ),
)
REPORTS = {report.name: report for report in _ALL}


def find_report(name: str) -> Report[rows.Row]:
    if name not in REPORTS:
        raise NotFoundError(f'No report "{name}". There are: {", ".join(REPORTS)}.')
    return REPORTS[name]
