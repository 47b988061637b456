"""The default forecaster: an adaptive stage for each route."""

import logging
import math

import numpy as np

from routecast.config import Corridor
from routecast.engine.forecasters.protocol import Saved, Unchanged
from routecast.engine.road import RoadPeriod
from routecast.model.adaptive import saved as stored
from routecast.model.adaptive.stage import AdaptiveStage
from routecast.model.limits import plain_outlook
from routecast.model.outlook import Forecast

log = logging.getLogger(__name__)


class AdaptiveForecaster:
    def __init__(self, corridor: Corridor) -> None:
        miles = np.array(corridor.length_miles)
        self._miles = {route.id: miles[corridor.span(route)] for route in corridor.all_routes}
        self._seconds, self._horizons = corridor.period_seconds, corridor.horizon_periods
        self._stages = {route_id: self._new_stage(route_id) for route_id in self._miles}

    def observe(self, road: RoadPeriod) -> None:
        pass

    def forecast(self, road: RoadPeriod, route_id: str, on_time_minutes: float) -> Forecast:
        route = road.routes[route_id]
        forecast = self._stages[route_id].step(road.clock, route, on_time_minutes)
        # A mean is made of all the quantiles.
        if math.isfinite(forecast.snapshots.mean_minutes @ forecast.trips.mean_minutes):
            return forecast
        log.error('Route "%s": the forecast was not finite, so it learns anew.', route_id)
        self._stages[route_id] = self._new_stage(route_id)
        plain = plain_outlook(route, np.multiply(self._horizons, self._seconds), on_time_minutes)
        return Forecast(plain, plain, warming_up=True)

    def snapshot(self) -> Saved:
        return {route_id: stored.save(stage) for route_id, stage in self._stages.items()}

    def restore(self, saved: Saved, unchanged: Unchanged) -> list[str]:
        reset = []
        for route_id, miles in self._miles.items():
            if route_id in saved and route_id in unchanged.routes:
                own = saved[route_id]
                self._stages[route_id] = stored.restore(own, miles, self._seconds, self._horizons)
            elif route_id in saved:
                reset.append(f'the adaptive stage of route "{route_id}"')
        return reset

    def _new_stage(self, route_id: str) -> AdaptiveStage:
        return AdaptiveStage(self._miles[route_id], self._seconds, self._horizons)
