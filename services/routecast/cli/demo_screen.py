"""What the demo shows: forecasts as they arrive, and its closing summary."""

from collections.abc import Iterable
from datetime import datetime
from typing import TYPE_CHECKING, Self

from rich import box
from rich.console import Console
from rich.live import Live
from rich.table import Table

from routecast.config import Corridor
from routecast.messages import RouteForecast

if TYPE_CHECKING:
    from routecast.database.rows import SummaryRow
    from routecast.simulation import Event

_CLOCK = "%a %H:%M"


class DemoScreen:
    """A context manager. A terminal gets a table that updates; anything else gets only lines."""

    def __init__(self, corridor: Corridor, events: Iterable["Event"], watch_from: int) -> None:
        self._console = Console(markup=False, highlight=False)
        self._live = Live(console=self._console, auto_refresh=True, refresh_per_second=10)
        self._zone, self._whole = corridor.zone, corridor.all_routes[0].id
        self._events = sorted(events, key=lambda event: event.start)
        self._watch_from = watch_from
        self._latest: dict[str, RouteForecast] = {}
        self._took: dict[str, float] = {}  # by route, the last trip that ended

    def __enter__(self) -> Self:
        if self._console.is_terminal:
            self._live.start()
        return self

    def __exit__(self, *error: object) -> None:
        self._live.stop()

    def add(self, message: bytes) -> None:
        forecast = RouteForecast.model_validate_json(message)
        self._latest[forecast.route_id] = forecast
        for trip in forecast.ended_trips:
            self._took[forecast.route_id] = trip.estimated_minutes
        if self._live.is_started:
            self._live.update(self._table())
        moment = forecast.as_of.timestamp()
        if forecast.route_id != self._whole or moment <= self._watch_from:
            return
        while self._events and self._events[0].start < moment:
            event = self._events.pop(0)
            began = datetime.fromtimestamp(event.start, self._zone)
            self._console.print(f"{began:{_CLOCK}}  {event.description}", style="bold")
        if moment % 3600 == 0:
            when, took, median, allow, _, on_time = self._cells(forecast)
            self._console.print(
                f"{when}  {self._whole} took {took:>4} min; now: expect {median:>4}, "
                f"allow {allow:>4}, on time {on_time:>4}{'  BLOCKED' * forecast.blocked}"
            )

    def summarise(self, rows: Iterable["SummaryRow"]) -> None:
        headings = ("Periods", "Free flow", "Mean", "95th pct", "On time", "90% held")
        table = _titled("Simulated trips, read back from PostgreSQL (minutes)", headings)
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

    def _table(self) -> Table:
        headings = ("As of", "Took", "Expect", "Allow", "PTI", "On time", "Status")
        table = _titled("The last trip, and one leaving now (simulated; minutes)", headings)
        for name, forecast in sorted(self._latest.items()):
            status = "blocked" if forecast.blocked else forecast.status
            table.add_row(name, *self._cells(forecast), status)
        return table

    def _cells(self, forecast: RouteForecast) -> tuple[str, ...]:
        when = f"{forecast.as_of.astimezone(self._zone):{_CLOCK}}"
        took = _number(self._took.get(forecast.route_id), ".1f")
        horizons = forecast.trip_forecasts or forecast.forecasts
        if not horizons:
            return when, took, "-", "-", "-", "-"
        ahead = horizons[0]
        median, allow = (f"{ahead.quantile_minutes[level]:.1f}" for level in ("0.5", "0.95"))
        index, on_time = f"{ahead.planning_time_index:.2f}", f"{ahead.on_time_probability:.0%}"
        return when, took, median, allow, index, on_time


def _titled(title: str, headings: Iterable[str]) -> Table:
    table = Table("Route", title=f"\n{title}", title_justify="left", box=box.SIMPLE_HEAD)
    for heading in headings:
        table.add_column(heading, justify="right")
    return table


def _number(value: float | None, form: str) -> str:
    return "-" if value is None else format(value, form)
