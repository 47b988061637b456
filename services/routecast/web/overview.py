"""What the dashboard shows of every corridor and route: a few figures each, and no history."""

import math
from datetime import datetime

from routecast.database.history import Route
from routecast.database.network import Road
from routecast.database.rows import Minutes, Row, Target
from routecast.messages import AlertKind, Queue, Status
from routecast.web.alert_text import has_eased, present_text

_LATER_MINUTES = 30


class AlertNow(Row):
    started_at: datetime
    text: str
    """How it stands at the route's `as_of`. A message's `detail` is how it stood at its start."""
    eased: bool
    """The route is near typical again, or more likely on time than not. Alerts are slow to end."""


class RouteNow(Row):
    """Times are of the trip that leaves at `as_of`."""

    name: str
    first_detector_id: str | None = None
    last_detector_id: str | None = None
    length_miles: float | None = None
    as_of: datetime
    period_minutes: Minutes
    status: Status
    stale: bool
    blocked: bool
    backfilled: bool
    target: Target
    """`snapshot` if the latest message has no trips."""
    expect_minutes: float | None = None
    """The median."""
    allow_minutes: float | None = None
    """The 95th percentile."""
    later_minutes: float | None = None
    """The median half an hour on, if the route is forecast that far."""
    on_time_probability: float | None = None
    typical_minutes: float | None = None
    typical_high_minutes: float | None = None
    typical_days: int
    free_flow_minutes: float
    measured_share: float | None = None
    queue: Queue | None = None
    alerts: dict[AlertKind, AlertNow]
    """Those in force."""

    @property
    def usual_minutes(self) -> float:
        """Free flow stands in until a like day has been seen."""
        return self.typical_minutes or self.free_flow_minutes


class CorridorNow(Road):
    routes: dict[str, RouteNow]
    """By route id."""


def corridor_now(road: Road, routes: list[Route]) -> CorridorNow:
    return CorridorNow(**dict(road), routes={r.route_id: _route_now(r, road) for r in routes})


def _route_now(route: Route, road: Road) -> RouteNow:
    latest = route.latest
    figures = dict(latest) | dict(route)
    if horizons := latest.trip_forecasts or latest.forecasts:
        figures["expect_minutes"] = horizons[0].quantile_minutes["0.5"]
        figures["allow_minutes"] = math.ceil(1000 * horizons[0].quantile_minutes["0.95"]) / 1000
        figures["on_time_probability"] = horizons[0].on_time_probability
    for horizon in reversed(horizons):
        if 0 <= horizon.horizon_minutes - _LATER_MINUTES <= latest.period_minutes:
            figures["later_minutes"] = horizon.quantile_minutes["0.5"]
    if latest.typical_trips:
        figures["typical_minutes"] = latest.typical_trips[0].median_minutes
        figures["typical_high_minutes"] = latest.typical_trips[0].high_minutes
    figures = {
        name: round(value, 3) if isinstance(value, float) else value
        for name, value in figures.items()
    }
    started = {alert.kind: alert.started_at for alert in route.alerts}
    if latest.blocked:  # its alert comes on another topic, and backfill makes none
        started.setdefault("blocked", latest.as_of)
    alerts = {
        kind: AlertNow(
            started_at=at, text=present_text(kind, route, road), eased=has_eased(kind, latest)
        )
        for kind, at in started.items()
    }
    target = "snapshot" if latest.forecasts and not latest.trip_forecasts else "trip"
    return RouteNow(**figures | {"alerts": alerts, "target": target})
