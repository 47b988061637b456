"""Drives one adaptive stage with what the engine would know of a made-up road."""

import numpy as np

from routecast.config import Corridor
from routecast.engine.period import Speeds
from routecast.engine.road import Road
from routecast.model.adaptive.stage import AdaptiveStage
from routecast.model.outlook import Forecast


class Rig:
    def __init__(self, miles, seconds=300, horizons=(1, 6)):
        self.miles, self.seconds, self.horizons = np.array(miles, float), seconds, horizons
        detectors = [{"id": str(j), "length_miles": float(each)} for j, each in enumerate(miles)]
        self.corridor = Corridor(
            id="road", timezone="UTC", period_minutes=seconds / 60, detectors=detectors
        )
        self.road, self.stage = Road(self.corridor), AdaptiveStage(self.miles, seconds, horizons)

    def know(self, index, speeds, volume=np.nan, ahead=0.0):
        """Of the periods `index` (T,), with `speeds` (T, m)."""
        volumes, closed = np.full(speeds.shape, volume, float), np.zeros(speeds.shape, bool)
        known = self.road.observe(Speeds(index, index * self.seconds, speeds, volumes, closed))
        effects_ahead = np.full((len(index), len(self.horizons)), ahead)
        return known.clock._replace(effects_ahead=effects_ahead), known.routes["road"]

    def forecast(self, clock, route, on_time):
        """From every period, however little of it was measured."""
        route.usable[:], route.on_time_minutes[:], forecast = True, on_time, Forecast.blank(clock)
        assert self.stage.run(clock, route, forecast) == len(clock.period)
        return forecast
