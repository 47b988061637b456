"""Drives one adaptive stage with what the engine would know of a made-up road."""

import numpy as np

from routecast.config import Corridor
from routecast.engine.period import Period
from routecast.engine.road import Road
from routecast.model.adaptive.stage import AdaptiveStage


class Rig:
    def __init__(self, miles, seconds=300, horizons=(1, 6)):
        self.miles, self.seconds, self.horizons = np.array(miles, float), seconds, horizons
        detectors = [{"id": str(j), "length_miles": float(each)} for j, each in enumerate(miles)]
        self.corridor = Corridor(
            id="road", timezone="UTC", period_minutes=seconds / 60, detectors=detectors
        )
        self.road, self.stage = Road(self.corridor), AdaptiveStage(self.miles, seconds, horizons)

    def know(self, index, speeds, volume=np.nan, ahead=0.0):
        start, volumes = index * self.seconds, np.full(len(speeds), volume, float)
        period = Period(index, start, start + self.seconds, speeds, volumes, volumes, speeds > 0)
        known = self.road.step(period, speeds, 0.0, np.full(len(self.horizons), ahead))
        return known.clock, known.routes["road"]
