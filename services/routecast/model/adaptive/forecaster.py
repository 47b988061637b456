"""One route's adaptive stage: the order in which its parts run, and their saved state."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from routecast.errors import StateError
from routecast.model.adaptive.beats import ZoneForecast
from routecast.model.adaptive.blend import Blend
from routecast.model.adaptive.infill import Infill
from routecast.model.adaptive.profile import Profile
from routecast.model.adaptive.shape import Shape
from routecast.model.adaptive.signals import Signals
from routecast.model.adaptive.zones import LOAD, Zones
from routecast.model.arrays import Floats
from routecast.model.outlook import Outlook, RoutePeriod

FORMAT = 1
WARM_UP_PERIODS = 12
RESUME_SECONDS = 600  # after a longer gap, the last period says nothing of a trend


class AdaptiveForecaster:
    """Call `step` once for each closed period that is measured well enough, in order."""

    def __init__(
        self, length_miles: Floats, period_seconds: int, horizon_periods: tuple[int, ...]
    ) -> None:
        horizons = np.array(horizon_periods, np.int64)
        self._zones = Zones(length_miles, period_seconds)
        miles = self._zones.miles
        self._log_miles = math.log(miles.sum())
        self._longest_step = max(1, RESUME_SECONDS // period_seconds)
        self._leads = np.r_[0, horizons] * period_seconds
        self._profile = Profile(len(miles) + 1, period_seconds)
        self._day_profile = Profile(1, period_seconds, by_day=True)
        self._usual = np.zeros((len(self._leads), len(miles) + 1))
        self._usual_by_day = np.zeros((len(self._leads), 1))
        self._infill = Infill(miles, period_seconds)
        self._by_zone = ZoneForecast(miles, period_seconds, horizons)
        self._signals = Signals(miles, period_seconds, len(horizons))
        self._blend = Blend(period_seconds, horizons)
        self._shape = Shape(horizons)
        self._periods, self._last_index = 0, -(2**60)

    def step(self, period: RoutePeriod) -> Outlook | None:
        """Learn from the period and forecast from it. None while warming up."""
        index, clock, infill, blend = period.index, period.local_seconds, self._infill, self._blend
        pace, free, usual, signals = infill.pace, infill.free, self._usual, self._signals
        elapsed = index - self._last_index
        resumed = elapsed > self._longest_step
        reading = self._zones.read(
            period.minutes, period.filled_minutes, period.volume, period.effect
        )
        if not self._periods:
            infill.start(reading)
        self._periods, self._last_index = self._periods + 1, index

        self._profile.look_up(clock, self._leads, free, usual)
        self._day_profile.look_up(clock, self._leads, free[-1:], self._usual_by_day)
        doubt = infill.update(reading, usual, elapsed)
        zones = self._by_zone.step(index, clock, resumed, pace, reading[LOAD], free, self._profile)
        signals.update(pace, free, usual, self._usual_by_day, resumed)
        self._profile.add(clock, pace)
        self._day_profile.add(clock, pace[-1:])

        blend.learn(index, pace[-1])
        self._shape.learn(blend.past, blend.errors)
        blend.predict(pace[-1], free[-1], usual, zones, signals.trends, signals.unrests)
        outlook = self._shape.outlook(
            blend.now, doubt, self._log_miles, period.effects_ahead, period.on_time_minutes
        )
        blend.hold(index)
        return outlook if self._periods >= WARM_UP_PERIODS else None

    def snapshot(self) -> dict[str, NDArray[Any]]:
        return {name: array.copy() for name, array in self._arrays().items()} | {
            "format": np.array([FORMAT]),
            "clock": np.array([self._periods, self._last_index]),
        }

    def restore(self, saved: dict[str, NDArray[Any]]) -> None:
        """Into a new forecaster of the same route. Raises StateError if `saved` does not fit."""
        own = self.snapshot()
        fits = own.keys() == saved.keys() and all(own[n].shape == saved[n].shape for n in own)
        if not fits or saved["format"][0] != FORMAT:
            raise StateError(
                f"A route's saved adaptive stage is not of format {FORMAT}, which this routecast "
                "reads. It was left as it is: run the routecast that wrote it, or a newer one."
            )
        for name, array in self._arrays().items():
            array[...] = saved[name]
        self._periods, self._last_index = saved["clock"].tolist()

    def _arrays(self) -> dict[str, NDArray[Any]]:
        parts: dict[str, Any] = {
            "zones": self._zones,
            "profile": self._profile,
            "day_profile": self._day_profile,
            "infill": self._infill,
            "beats": self._by_zone,
            "network": self._by_zone.network,
            "memory": self._by_zone.network.memory,
            "signals": self._signals,
            "blend": self._blend,
            "linear": self._blend.linear,
            "mix": self._blend.mix,
            "scale": self._blend.scale,
            "shape": self._shape,
        }
        return {
            f"{part}.{name}": array
            for part, owner in parts.items()
            for name, array in owner.state.items()
        }
