"""The default forecaster: an adaptive stage for each route."""

import logging

import numpy as np

from routecast.config import Corridor
from routecast.engine.forecasters.protocol import Saved, Unchanged
from routecast.engine.live_filter import Beliefs
from routecast.engine.road import RoadPeriods
from routecast.model.adaptive import saved as stored
from routecast.model.adaptive.stage import AdaptiveStage
from routecast.model.limits import plain_outlook
from routecast.model.outlook import Clock, Forecast, RoutePeriods

log = logging.getLogger(__name__)


class AdaptiveForecaster:
    def __init__(self, corridor: Corridor) -> None:
        miles = np.array(corridor.length_miles)
        self._miles = {route.id: miles[corridor.span(route)] for route in corridor.all_routes}
        self._seconds, self._horizons = corridor.period_seconds, corridor.horizon_periods
        self._stages = {route_id: self._new_stage(route_id) for route_id in self._miles}

    def forecast(self, road: RoadPeriods, beliefs: Beliefs) -> dict[str, Forecast]:
        return {name: self._of(name, road.clock, route) for name, route in road.routes.items()}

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

    def _of(self, route_id: str, clock: Clock, route: RoutePeriods) -> Forecast:
        forecast, t = Forecast.blank(clock), -1
        while (t := self._stages[route_id].run(clock, route, forecast, t + 1)) < len(clock.period):
            log.error('Route "%s": the forecast was not finite, so it learns anew.', route_id)
            self._stages[route_id] = self._new_stage(route_id)
            plain = plain_outlook(np.multiply(self._horizons, self._seconds), clock, route, t)
            forecast.snapshots[t], forecast.trips[t], forecast.warming_up[t] = plain, plain, True
        return forecast

    def _new_stage(self, route_id: str) -> AdaptiveStage:
        return AdaptiveStage(self._miles[route_id], self._seconds, self._horizons)
