"""Drives one adaptive stage with what the engine would know of a made-up road."""

import numpy as np

from routecast.config import Corridor
from routecast.engine.period import Speeds
from routecast.engine.road import Road
from routecast.model.adaptive import saved
from routecast.model.adaptive.stage import AdaptiveStage, Routes
from routecast.model.layout import Layout
from routecast.model.outlook import Forecast
from routecast.model.scenarios import COUNT, outlooks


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
        return known.clock._replace(effects_ahead=effects_ahead), known.segments

    def forecast(self, clock, segments, on_time):
        """Of the whole road, from every period, however little of it was measured."""
        count, whole = len(clock.period), np.array([[0, len(self.miles)]])
        times = np.ones((1, count, 2, len(self.horizons), COUNT), np.float32)
        routes = Routes(whole, np.array(self.horizons), times, np.zeros(count, bool))
        assert self.stage.run(clock, segments, routes) == count
        rows = outlooks(times[0], np.full(count, on_time))
        return Forecast(rows[:, 0], rows[:, 1], routes.warming_up)

    def restored(self, state):
        layout = Layout(True, np.arange(len(self.miles)), self.road.infill.profile)
        return saved.restore([state], self.miles, self.seconds, self.horizons, layout)
