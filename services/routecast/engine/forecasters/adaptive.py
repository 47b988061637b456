"""The default forecaster: one adaptive stage for the corridor, whose scenarios routes read."""

import logging

import numpy as np

from routecast.config import Corridor
from routecast.engine.forecasters.protocol import Saved
from routecast.engine.live_filter import Beliefs
from routecast.engine.road import RoadPeriods
from routecast.model.adaptive import saved as stored
from routecast.model.adaptive.stage import AdaptiveStage, Routes
from routecast.model.layout import Layout
from routecast.model.limits import plain_outlook
from routecast.model.outlook import Forecast
from routecast.model.scenarios import COUNT, Scenarios, outlooks

log = logging.getLogger(__name__)


class AdaptiveForecaster:
    def __init__(self, corridor: Corridor) -> None:
        self._id, self._miles = corridor.id, np.array(corridor.length_miles)
        self._seconds, self._horizons = corridor.period_seconds, corridor.horizon_periods
        self._spans = np.array([(s.start, s.stop) for s in map(corridor.span, corridor.all_routes)])
        self._stage = AdaptiveStage(self._miles, self._seconds, self._horizons)

    def forecast(self, road: RoadPeriods, beliefs: Beliefs) -> dict[str, Forecast]:
        count, horizons = len(road.clock.period), np.array(self._horizons)
        times = np.ones((len(self._spans), count, 2, len(horizons), COUNT), np.float32)
        routes = Routes(self._spans, horizons, times, np.zeros(count, np.bool_))
        failed, t = [], -1
        while (t := self._stage.run(road.clock, road.segments, routes, t + 1)) < count:
            log.error('Corridor "%s": the forecast was not finite, so it learns anew.', self._id)
            self._stage = AdaptiveStage(self._miles, self._seconds, self._horizons)
            routes.warming_up[t] = True
            failed.append(t)
        found = {}
        for (name, route), own in zip(road.routes.items(), times, strict=True):
            rows = outlooks(own, route.on_time_minutes)
            for t in failed:
                rows[t] = plain_outlook(horizons * float(self._seconds), road.clock, route, t)
            found[name] = Forecast(rows[:, 0], rows[:, 1], routes.warming_up)
        return found

    def scenarios(self) -> Scenarios | None:
        return self._stage.scenarios()

    def snapshot(self) -> Saved:
        return {"corridor": stored.save(self._stage)}

    def restore(self, saved: Saved, layout: Layout | None) -> list[str]:
        stage = layout and stored.restore(
            [*saved.values()], self._miles, self._seconds, self._horizons, layout
        )
        if not stage:
            return ["what the adaptive forecaster had learned"]
        self._stage = stage
        return []
