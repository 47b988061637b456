"""What the demo shows: forecasts and alerts as they arrive, and its closing summary."""

import math
from bisect import insort
from collections.abc import Iterable
from datetime import datetime
from typing import TYPE_CHECKING, Self

from rich import box
from rich.console import Console
from rich.live import Live
from rich.table import Table

from routecast.config import Corridor
from routecast.messages import Alert, RouteForecast

if TYPE_CHECKING:
    from routecast.database.rows import SummaryRow
    from routecast.simulation import Event

_CLOCK = "%a %H:%M"
_LEADING_ALERTS = ("worse_than_usual", "blocked")


class DemoScreen:
    """A context manager. It prints the corridor's first route hourly, and each period in a crash.

    A terminal also gets a table of all routes that updates; anything else gets it at the end.
    """

    def __init__(self, corridor: Corridor, events: Iterable["Event"], watch_from: int) -> None:
        self._console = Console(markup=False, highlight=False, soft_wrap=True)
        self._live = Live(console=self._console, auto_refresh=True, refresh_per_second=10)
        self._zone, self._followed = corridor.zone, corridor.all_routes[0].id
        self._crashes = [event for event in events if event.kind == "incident"]
        self._news = sorted((float(event.start), event.description) for event in events)
        self._watch_from = watch_from
        self._latest: dict[str, RouteForecast] = {}

    def __enter__(self) -> Self:
        if self._console.is_terminal:
            self._live.start()
        return self

    def __exit__(self, error_type: object, *error: object) -> None:
        if error_type is None:
            self._tell_news(math.inf)
            if not self._live.is_started:
                self._console.print(self._table())
        self._live.stop()

    def add(self, message: bytes) -> None:
        forecast = RouteForecast.model_validate_json(message)
        moment = forecast.as_of.timestamp()
        self._latest[forecast.route_id] = forecast
        if self._live.is_started and (moment > self._watch_from or moment % 3600 == 0):
            self._live.update(self._table())
        if forecast.route_id != self._followed or moment <= self._watch_from:
            return
        self._tell_news(moment)
        if moment % 3600 == 0 or any(crash.start < moment <= crash.end for crash in self._crashes):
            self._console.print(f"{self._clock(moment)}  {self._followed}: {headline(forecast)}")

    def add_alert(self, alert: Alert) -> None:
        """Held until the forecasts have reached its time, since it comes on another topic."""
        started = alert.started_at.timestamp()
        if alert.kind in _LEADING_ALERTS and not alert.ended_at and started > self._watch_from:
            insort(self._news, (started, f"{alert.route_id}, {alert.kind}: {alert.detail}"))

    def summarise(self, rows: Iterable["SummaryRow"]) -> None:
        headings = ("Periods", "Free flow", "Mean", "95th pct", "On time", "90% held")
        table = _titled("Simulated trips, read back from PostgreSQL (minutes)")
        for heading in headings:
            table.add_column(heading, justify="right")
        for row in rows:
            minutes = (row.free_flow_minutes, row.mean_minutes, row.p95_minutes)
            shares = (row.on_time_share, row.coverage_90)
            table.add_row(
                row.route_id,
                f"{row.periods:,}",
                *(_number(value, ".1f") for value in minutes),
                *(_number(value, ".0%") for value in shares),
            )
        self._console.print(table)

    def _tell_news(self, before: float) -> None:
        while self._news and self._news[0][0] < before:
            moment, text = self._news.pop(0)
            self._console.print(f"{self._clock(moment)}  {text}", style="bold")

    def _table(self) -> Table:
        table = _titled("A trip that leaves now (simulated)", "As of", "Forecast", "Status")
        for name, forecast in sorted(self._latest.items()):
            when = self._clock(forecast.as_of.timestamp())
            table.add_row(name, when, headline(forecast), forecast.status)
        return table

    def _clock(self, moment: float) -> str:
        return format(datetime.fromtimestamp(moment, self._zone), _CLOCK)


def headline(forecast: RouteForecast) -> str:
    """As the dashboard has it: the trip's median, and its 95th percentile rounded up."""
    if forecast.blocked:
        return "Blocked"
    if not forecast.trip_forecasts:
        return "No forecast"
    minutes = forecast.trip_forecasts[0].quantile_minutes
    text = f"Expect {minutes['0.5']:.0f} min, allow {math.ceil(minutes['0.95'])}."
    if forecast.typical_trips:
        text += f" Typical: {forecast.typical_trips[0].median_minutes:.0f}"
    return text


def _titled(title: str, *headings: str) -> Table:
    return Table(
        "Route",
        *headings,
        title=f"\n{title}",
        title_justify="left",
        box=box.SIMPLE_HEAD,
        collapse_padding=True,
        pad_edge=False,
    )


def _number(value: float | None, form: str) -> str:
    return "-" if value is None else format(value, form)
