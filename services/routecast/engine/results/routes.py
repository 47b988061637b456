"""All that is said of a route after each closed period."""

import math
from datetime import datetime, timedelta
from itertools import cycle, islice

import numpy as np

from routecast.config import Corridor, Route
from routecast.engine.live_filter import Beliefs
from routecast.engine.queues import beyond_typical, typical_now, worst_queue
from routecast.engine.results.times import route_times
from routecast.engine.results.types import (
    GammaResult,
    HorizonResult,
    Quantiles,
    QueueResult,
    RouteResult,
    TypicalResult,
)
from routecast.engine.road import RoadPeriods
from routecast.messages import ForecasterName, Status, plain_minutes
from routecast.model.arrays import Floats
from routecast.model.outlook import MEAN, MEDIAN, NINETY_FIFTH, ON_TIME, Forecast
from routecast.model.typical import DAYS

_DECIMALS = 8  # of a quantile: six significant digits down to a route of under a second
_LONGEST_MINUTES = 1e15  # a tiny alpha gives tails beyond a float, and JSON has no infinity
_TYPICAL_DECIMALS = 4
_NEXT_PERIOD = np.ones(1, np.int64)


class RouteResults:
    def __init__(self, corridor: Corridor, route: Route, forecaster: ForecasterName) -> None:
        self._corridor, self._route, self._span = corridor, route, corridor.span(route)
        self._ids, self._forecaster = corridor.detector_ids[self._span], forecaster
        self._miles = np.array(corridor.length_miles[self._span])
        seconds, horizons = corridor.period_seconds, corridor.horizon_periods
        self._horizons = [plain_minutes(ahead * seconds) for ahead in horizons]
        self._waits = [timedelta(seconds=(ahead - 1) * seconds) for ahead in horizons]

    def of(self, road: RoadPeriods, beliefs: Beliefs, forecast: Forecast) -> list[RouteResult]:
        corridor, name = self._corridor, self._route.id
        times, own = route_times(corridor, self._route, road), road.routes[name]
        free = np.array([now.free_flow_minutes for now in times])
        starts = [now.as_of + wait for now in times for wait in self._waits]
        snapshots = self._by_horizon(forecast.snapshots, starts, free)
        trips = snapshots
        if forecast.trips is not forecast.snapshots:
            trips = self._by_horizon(forecast.trips, starts, free)
        papers = beliefs.predict(self._span, _NEXT_PERIOD, road.clock.effects_ahead)[:, 0].tolist()
        typical = self._typical(road.typical[name])
        like_days = road.typical[name][:, 0, DAYS].astype(int).tolist()
        reporting, warming_up = own.reporting.tolist(), forecast.warming_up.tolist()
        blocked = np.logical_or.reduce(road.closed[:, self._span], axis=1).tolist()
        results = []
        for t, now in enumerate(times):
            status: Status = "ok" if reporting[t] == len(self._ids) else "degraded"
            if now.estimated_minutes is None:
                status, snapshots[t], trips[t] = "stale", [], []
            elif warming_up[t]:
                status = "warming_up"
            result = RouteResult(
                corridor_id=corridor.id,
                route_id=name,
                as_of=now.as_of,
                period_minutes=now.period_minutes,
                status=status,
                detectors_reporting=reporting[t],
                detectors_total=len(self._ids),
                observed_minutes=now.observed_minutes,
                free_flow_minutes=now.free_flow_minutes,
                on_time_minutes=now.on_time_minutes,
                gamma_predictive=GammaResult(*papers[t]),
                forecaster=self._forecaster,
                forecasts=snapshots[t],
                timezone=corridor.timezone,
                trip_forecasts=trips[t],
                ended_trips=now.ended_trips,
                estimated_minutes=now.estimated_minutes,
                measured_share=now.measured_share,
                blocked=blocked[t],
                typical_trips=typical[t],
                typical_days=like_days[t],
                queue=None,
            )
            trip = trips[t][0].quantile_minutes.p50 if trips[t] else 0.0
            if blocked[t] or beyond_typical(trip, typical_now(result)):
                result.queue = self._queue(road, t)
            results.append(result)
        return results

    def _by_horizon(
        self, outlooks: Floats, starts: list[datetime], free_flow: Floats
    ) -> list[list[HorizonResult]]:
        """For each period. They are made column by column, which is several times faster."""
        minutes = _rounded(np.minimum(outlooks[..., :MEAN], _LONGEST_MINUTES), _DECIMALS)
        means, high = outlooks[..., MEAN].ravel().tolist(), minutes[..., NINETY_FIFTH]
        results = map(
            HorizonResult,
            cycle(self._horizons),
            starts,
            map(Quantiles, *_columns(minutes)),
            [mean if mean < math.inf else None for mean in means],
            (high / free_flow[:, None]).ravel().tolist(),
            (high / minutes[..., MEDIAN] - 1).ravel().tolist(),
            outlooks[..., ON_TIME].ravel().tolist(),
        )
        return [list(islice(results, len(self._horizons))) for _ in outlooks]

    def _typical(self, bands: Floats) -> list[list[TypicalResult]]:
        """For each period, up to the first horizon for which no like day is known."""
        minutes = _columns(_rounded(bands[..., :DAYS], _TYPICAL_DECIMALS))
        results = map(TypicalResult, cycle(self._horizons), *minutes)
        known = np.logical_and.accumulate(bands[..., DAYS] > 0, axis=1).sum(axis=1).tolist()
        return [list(islice(results, len(self._horizons)))[:count] for count in known]

    def _queue(self, road: RoadPeriods, t: int) -> QueueResult | None:
        minutes = road.routes[self._route.id].segment_minutes[t]
        usual = self._miles * np.exp(road.segments.usual_paces[t, self._span])
        places = worst_queue(minutes, usual, road.closed[t, self._span])
        return QueueResult(self._ids[places[0]], self._ids[places[1]]) if places else None


def _columns(table: Floats) -> list[list[float]]:
    """Each of the last axis, over all the others."""
    columns: list[list[float]] = table.reshape(-1, table.shape[-1]).T.tolist()
    return columns


def _rounded(minutes: Floats, decimals: int) -> Floats:
    """Never to zero."""
    rounded: Floats = np.maximum(np.rint(minutes * 10**decimals), 1) / 10**decimals
    return rounded
