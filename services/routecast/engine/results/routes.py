"""All that is said of a route after each closed period."""

import math
from datetime import datetime, timedelta
from itertools import takewhile

import numpy as np

from routecast.config import Corridor, Route
from routecast.engine.live_filter import Beliefs
from routecast.engine.queues import beyond_typical, typical_now, worst_queue
from routecast.engine.results.times import route_times
from routecast.engine.results.types import (
    GammaResult,
    HorizonResult,
    QueueResult,
    RouteResult,
    TypicalResult,
)
from routecast.engine.road import RoadPeriods
from routecast.messages import ForecasterName, Status, plain_minutes
from routecast.model.arrays import LEVELS, Floats
from routecast.model.outlook import MEAN, MEDIAN, NINETY_FIFTH, ON_TIME, Forecast
from routecast.model.typical import DAYS

_LEVELS = tuple(f"{level:g}" for level in LEVELS)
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
        snapshots, trips = _published(forecast.snapshots), _published(forecast.trips)
        papers = beliefs.predict(self._span, _NEXT_PERIOD, road.clock.effects_ahead)[:, 0].tolist()
        bands = _rounded(road.typical[name][..., :DAYS], _TYPICAL_DECIMALS).tolist()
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
            starts = [now.as_of + wait for wait in self._waits]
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
                forecasts=self._by_horizon(snapshots[t], starts, now.free_flow_minutes),
                timezone=corridor.timezone,
                trip_forecasts=self._by_horizon(trips[t], starts, now.free_flow_minutes),
                ended_trips=now.ended_trips,
                estimated_minutes=now.estimated_minutes,
                measured_share=now.measured_share,
                blocked=blocked[t],
                typical_trips=self._typical(bands[t]),
                typical_days=like_days[t],
                queue=None,
            )
            if blocked[t] or (
                trips[t] and beyond_typical(trips[t][0][MEDIAN], typical_now(result))
            ):
                result.queue = self._queue(road, t)
            results.append(result)
        return results

    def _by_horizon(
        self, rows: list[list[float]], starts: list[datetime], free_flow_minutes: float
    ) -> list[HorizonResult]:
        return [
            HorizonResult(
                horizon_minutes=horizon,
                target_start=start,
                quantile_minutes=dict(zip(_LEVELS, row, strict=False)),
                mean_minutes=row[MEAN] if row[MEAN] < math.inf else None,
                planning_time_index=row[NINETY_FIFTH] / free_flow_minutes,
                buffer_index=row[NINETY_FIFTH] / row[MEDIAN] - 1,
                on_time_probability=row[ON_TIME],
            )
            for horizon, start, row in zip(self._horizons, starts, rows, strict=False)
        ]

    def _typical(self, bands: list[list[float]]) -> list[TypicalResult]:
        """Up to the first horizon for which no like day is known."""
        known = takewhile(lambda band: not math.isnan(band[0]), bands)
        return [TypicalResult(h, *band) for h, band in zip(self._horizons, known, strict=False)]

    def _queue(self, road: RoadPeriods, t: int) -> QueueResult | None:
        minutes = road.routes[self._route.id].segment_minutes[t]
        usual = self._miles * np.exp(road.usual_paces[t, self._span])
        places = worst_queue(minutes, usual, road.closed[t, self._span])
        return QueueResult(self._ids[places[0]], self._ids[places[1]]) if places else None


def _published(outlooks: Floats) -> list[list[list[float]]]:
    quantiles = _rounded(np.minimum(outlooks[..., :MEAN], _LONGEST_MINUTES), _DECIMALS)
    rows: list[list[list[float]]] = np.concatenate([quantiles, outlooks[..., MEAN:]], -1).tolist()
    return rows


def _rounded(minutes: Floats, decimals: int) -> Floats:
    """Never to zero."""
    rounded: Floats = np.maximum(np.rint(minutes * 10**decimals), 1) / 10**decimals
    return rounded
