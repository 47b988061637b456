"""One month's reports as a page to print."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import plotly.graph_objects as go
from sqlalchemy import Engine, text

from routecast.database.failures import transaction
from routecast.database.reports.catalogue import REPORTS
from routecast.database.reports.notes import notes_on
from routecast.database.reports.report import EVERYTHING
from routecast.database.reports.scope import USUAL_MIN_SHARE, WEEKDAYS, Scope, month_of
from routecast.errors import InputError
from routecast.pages.page import Section, Table, write_page

Column = tuple[str, str, str]  # heading, field, format
_PRINTED_WIDTH = 640  # pixels: Plotly does not draw again for paper
_WORST = 5
_MEASURED = ("Measured", "measured_share", ".0%")
_RELIABILITY: Sequence[Column] = (
    ("Mean, min", "mean_minutes", ".1f"),
    ("95th percentile, min", "p95_minutes", ".1f"),
    ("Planning Time Index", "observed_planning_time_index", ".2f"),
    ("Buffer Index", "observed_buffer_index", ".0%"),
    ("On time", "on_time_share", ".0%"),
    _MEASURED,
)


def write_month(engine: Engine, path: Path, scope: Scope) -> str:
    """Returns the page's title. Without a range, it is about the month of the latest forecast.

    Raises InputError if the range has no times.
    """
    first, last = _month(engine, scope)
    scope = replace(scope, first_day=first, last_day=last)
    REPORTS["summary"].values(scope)
    routes = [row for row in _rows(engine, "summary", scope) if row.periods]
    if not routes:
        raise InputError(" ".join(notes_on(engine, REPORTS["daily"], _for("daily", scope), [])))
    whole = (first, last) == month_of(first)
    title = "Travel time reliability, " + (f"{first:%B %Y}" if whole else f"{first} to {last}")
    sections = [Section("How to read this", _preface(scope))]
    for route in routes:
        sections += _route_sections(engine, replace(scope, route_id=route.route_id), route.name)
    write_page(path, title, sections)
    return title


def _month(engine: Engine, scope: Scope) -> tuple[date, date]:
    day = scope.first_day or scope.last_day
    if day is None:
        query = text("""
            SELECT max(latest_as_of AT TIME ZONE timezone - interval '1 second')::date
            FROM reporting.routes WHERE CAST(:route AS text) IS NULL OR route_id = :route
        """)
        with transaction(engine) as connection:
            day = connection.scalar(query, {"route": scope.route_id}) or date.today()
    first, last = month_of(day)
    return scope.first_day or first, scope.last_day or last


def _preface(scope: Scope) -> str:
    share = USUAL_MIN_SHARE if scope.min_share is None else scope.min_share
    what = {
        "snapshot": "Times are snapshots: the sum of one period's segment times.",
        "trip": "Times are trips: each meets the speeds that it finds on its way.",
    }[scope.target]
    filled = (
        f"Unmeasured segments are estimated if at least {share:.0%} of the route was measured; "
        '"Measured" is the mean share that was.'
        if share < 1
        else "Only periods in which every segment was measured count."
    )
    only = [
        scope.weekdays and ", ".join(WEEKDAYS[day - 1].title() for day in scope.weekdays),
        scope.hours and f"the hours from {', '.join(f'{hour:02}:00' for hour in scope.hours)}",
        {"include": "", "exclude": "no holidays", "only": "holidays"}[scope.holidays],
    ]
    kept = "; ".join(part for part in only if part)
    return (
        f"{what} {filled}{f' Kept: {kept}.' if kept else ''}\n\n"
        "The Planning Time Index is the 95th percentile over free flow. The Buffer Index is the "
        "95th percentile less the mean, over the mean. Days and hours are local."
    )


def _route_sections(engine: Engine, scope: Scope, name: str) -> list[Section]:
    def section(
        heading: str,
        report: str,
        columns: Sequence[Column],
        about: str = "",
        pick: Callable[[list[Any]], list[Any]] = list,
        figures: Sequence[go.Figure] = (),
    ) -> Section:
        found = _rows(engine, report, scope)
        notes = notes_on(engine, REPORTS[report], _for(report, scope), found)
        cells = [
            [_cell(getattr(r, field), form) for _, field, form in columns] for r in pick(found)
        ]
        table = Table([column[0] for column in columns], cells) if cells else None
        return Section(f"{name}: {heading}", " ".join([about, *notes]).strip(), table, figures)

    days = _rows(engine, "daily", scope)
    figures = (_by_day(days), _by_hour(_rows(engine, "time-of-day", scope)))
    return [
        section("the month", "monthly", [("Month", "month", ""), *_RELIABILITY], figures=figures),
        section("by week", "weekly", [("Week of", "week", "%d %b"), *_RELIABILITY]),
        section(
            "the least reliable days",
            "daily",
            [("Day", "day", "%a %d %b"), *_RELIABILITY],
            pick=lambda found: sorted(found, key=lambda row: -row.p95_minutes)[:_WORST],
        ),
        section(
            "LOTTR",
            "lottr",
            [
                ("Window", "window", ""),
                ("50th percentile, s", "p50_seconds", ""),
                ("80th percentile, s", "p80_seconds", ""),
                ("LOTTR", "lottr", ".2f"),
                _MEASURED,
            ],
            "Below 1.50 counts as reliable.",
        ),
        section(
            "where time is lost",
            "delay",
            [
                ("Detector", "detector_id", ""),
                ("Mean delay, min", "mean_delay_minutes", ".2f"),
                ("Share of delay", "delay_share", ".0%"),
                _MEASURED,
                ("Suspect", "suspect_share", ".0%"),
            ],
            pick=lambda found: found[:_WORST],
        ),
        section(
            "how the next period's forecast did",
            "track-record",
            [
                ("Week of", "week", "%d %b"),
                ("Forecasts", "forecasts", ","),
                ("90% range held", "coverage_90", ".1%"),
                ("In congestion", "congested_coverage_90", ".1%"),
                _MEASURED,
            ],
            pick=lambda found: [r for r in found if r.horizon_minutes == found[0].horizon_minutes],
        ),
    ]


def _for(report: str, scope: Scope) -> Scope:
    """Without what this report does not take."""
    unused = {"target", "min_share", "backfilled"} - set(REPORTS[report].takes)
    return replace(scope, **{name: getattr(EVERYTHING, name) for name in unused})


def _rows(engine: Engine, report: str, scope: Scope) -> list[Any]:
    return list(REPORTS[report].run(engine, _for(report, scope)))


def _cell(value: object, form: str) -> str:
    return "-" if value is None else format(value, form)


def _by_day(found: Sequence[Any]) -> go.Figure:
    by_day = {row.day: row for row in found}
    days = [
        found[0].day + timedelta(days=n) for n in range((found[-1].day - found[0].day).days + 1)
    ]
    figure = _figure("Minutes by day", yaxis={"rangemode": "tozero"}, xaxis={"tickformat": "%d %b"})
    for name, field, dash in (("95th percentile", "p95", "solid"), ("Mean", "mean", "dash")):
        minutes = [getattr(by_day.get(day), f"{field}_minutes", None) for day in days]
        figure.add_scatter(x=days, y=minutes, name=name, mode="lines+markers", line={"dash": dash})
    return figure


def _by_hour(found: Sequence[Any]) -> go.Figure:
    minutes: dict[int, list[float | None]] = defaultdict(lambda: [None] * 24)
    for row in found:
        minutes[row.weekday][row.hour] = round(row.p95_minutes, 1)
    figure = _figure(
        "The 95th percentile in minutes, by weekday and hour",
        yaxis={"autorange": "reversed", "showgrid": False},
        xaxis={"dtick": 2, "showgrid": False},
    )
    return figure.add_heatmap(
        z=list(minutes.values()),
        y=[WEEKDAYS[day - 1][:3].title() for day in minutes],
        colorscale="Oranges",
        showscale=False,
        texttemplate="%{z:.0f}",
        hoverongaps=False,
    )


def _figure(title: str, **axes: Any) -> go.Figure:
    return go.Figure(layout={"title": title, "width": _PRINTED_WIDTH, "height": 250, **axes})
