"""The forecaster's Prometheus metrics. Only a stopped corridor is a label, so they stay few."""

from collections.abc import Sequence
from typing import get_args

from prometheus_client import Counter, Gauge, Histogram

from routecast.engine.results.types import Quantiles, RouteResult
from routecast.messages import Status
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

    def __init__(self, period_seconds: int) -> None:
        self._period_seconds = period_seconds
        self._promised: dict[str, tuple[float, Quantiles]] = {}  # by route: when, and what

    def count(self, results: Sequence[RouteResult], now: float) -> None:
        """In bulk, since each change of a metric takes a lock."""
        statuses: dict[Status, int] = {}
        held = []
        for said in results:
            as_of = said.as_of.timestamp()
            statuses[said.status] = statuses.get(said.status, 0) + 1
            _DELAY.observe(now - as_of)
            promised, observed = self._promised.pop(said.route_id, None), said.observed_minutes
            if promised and promised[0] == as_of and observed is not None:
                held.append(promised[1].p5 <= observed <= promised[1].p95)
            if said.status in ("ok", "degraded"):
                due = as_of + self._period_seconds
                self._promised[said.route_id] = due, said.forecasts[0].quantile_minutes
        for status, count in statuses.items():
            _BY_STATUS[status].inc(count)
        if held:
            _CHECKED.inc(len(held))
            _COVERED.inc(sum(held))
