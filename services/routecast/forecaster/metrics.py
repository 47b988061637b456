"""The forecaster's Prometheus metrics. Only a stopped corridor is a label, so they stay few."""

from collections.abc import Sequence
from typing import get_args

from prometheus_client import Counter, Gauge, Histogram

from routecast.messages import RouteForecast, Status
from routecast.readings import Reason

READINGS = Counter("routecast_readings", "Readings decoded from the input topics.")
IGNORED = Counter("routecast_ignored_readings", "Readings of detectors on no corridor.")
REJECTS = Counter("routecast_rejects", "Dead letters written.", ["reason"])
TIMEOUTS = Counter("routecast_timeouts", "Ticks sent to close periods by time-out.")
CORRIDORS = Gauge("routecast_corridors", "Corridors on this worker.")
STOPPED = Gauge("routecast_corridor_stopped", "1 while its state cannot be used.", ["corridor"])
WRONG_CLOCKS = Gauge("routecast_wrong_clocks", "Detectors whose stamps are far off.")
CONFIG_MISMATCH = Gauge("routecast_config_mismatch", "1 while another worker's file differs.")
HELD = Gauge("routecast_held_readings", "Readings that wait for their period to close.")
RECOVERY = Gauge("routecast_recovery_seconds", "How long the last loading of state took.")
STATE_BYTES = Counter("routecast_state_written_bytes", "State written to the changelog.")
_FORECASTS = Counter("routecast_forecasts", "Forecast messages published.", ["status"])
_DELAY = Histogram(
    "routecast_period_delay_seconds",
    "From a period's end to its forecast.",
    buckets=(1, 2, 5, 10, 30, 60, 120, 300, 900, 3600),
)
_CHECKED = Counter("routecast_intervals_checked", "Next-period 90% intervals whose time is known.")
_COVERED = Counter("routecast_intervals_covered", "Those of them that held the observed time.")

_BY_STATUS = {status: _FORECASTS.labels(status) for status in get_args(Status)}
for _reason in Reason:
    REJECTS.labels(_reason.value)  # a rate needs the zero before the first one


class ForecastMetrics:
    """Counts one corridor's forecasts, and checks each route's last interval."""

    def __init__(self) -> None:
        self._promised: dict[str, tuple[float, float, float]] = {}

    def count(self, forecasts: Sequence[RouteForecast], now: float) -> None:
        """In bulk, since each change of a metric takes a lock."""
        statuses: dict[Status, int] = {}
        held = []
        for forecast in forecasts:
            statuses[forecast.status] = statuses.get(forecast.status, 0) + 1
            as_of, observed = forecast.as_of.timestamp(), forecast.observed_minutes
            _DELAY.observe(now - as_of)
            promised = self._promised.pop(forecast.route_id, None)
            if promised and observed is not None:
                made, low, high = promised
                if as_of - made < 90 * forecast.period_minutes:
                    held.append(low <= observed <= high)
            if forecast.forecasts and forecast.status != "warming_up":
                quantiles = forecast.forecasts[0].quantile_minutes
                self._promised[forecast.route_id] = as_of, quantiles["0.05"], quantiles["0.95"]
        for status, count in statuses.items():
            _BY_STATUS[status].inc(count)
        if held:
            _CHECKED.inc(len(held))
            _COVERED.inc(sum(held))
