"""One route's adaptive stage: the order in which its parts run."""

import math
from typing import Any

import numpy as np

from routecast.model.adaptive import baselines
from routecast.model.adaptive.features import Features
from routecast.model.adaptive.free_paces import FreePaces
from routecast.model.adaptive.sizes import Sizes
from routecast.model.adaptive.target import Target
from routecast.model.adaptive.zone_forecast import NEVER, ZoneForecast
from routecast.model.adaptive.zones import Zones
from routecast.model.arrays import Arrays, Floats
from routecast.model.limits import KNOTS, limited_outlook
from routecast.model.outlook import Clock, Forecast, Outlook, RoutePeriod
from routecast.model.profile import Profile

WARM_UP_PERIODS = 12
RESUME_SECONDS = 600  # after a longer gap, the last period says nothing of a trend
SNAPSHOT_SLOTS, TRIP_SLOTS = 12, 20
SLOW_TRIP_MPH = 30  # trips wait about this long for their outcome


class AdaptiveStage:
    """Call `step` once for each closed period that is measured well enough, in order."""

    def __init__(
        self,
        length_miles: Floats,
        period_seconds: int,
        horizon_periods: tuple[int, ...],
        sizes: Sizes | None = None,
    ) -> None:
        self.sizes = sizes = sizes or Sizes.for_new_route(length_miles, period_seconds)
        self.horizons = horizons = np.array(horizon_periods, np.int64)
        self._seconds = period_seconds
        self._zones = Zones(length_miles, sizes.zone_edges, period_seconds)
        miles, count = self._zones.miles, len(horizons)
        self._log_miles = math.log(miles.sum())
        self._longest_gap = max(1, RESUME_SECONDS // period_seconds)
        self._leads = np.r_[0, horizons] * period_seconds
        self._profile = Profile(len(miles) + 1, period_seconds, knots=sizes.profile_knots)
        self._day_profile = Profile(1, period_seconds, by_day=True, knots=sizes.profile_knots)
        self._usual = np.zeros((count + 1, len(miles) + 1))
        self._usual_by_day = np.zeros((count + 1, 1))
        self._free = FreePaces(miles, period_seconds)
        self._by_zone = ZoneForecast(miles, sizes, period_seconds)
        self.network = self._by_zone.network
        self._features = Features(miles, period_seconds, count)
        self._baseline = np.zeros((count, baselines.COLUMNS))
        self._logs = np.zeros((count, len(KNOTS)))
        self._snapshots = Target(horizons, period_seconds, len(miles), SNAPSHOT_SLOTS)
        lasts = math.ceil(miles.sum() / SLOW_TRIP_MPH * 3600 / period_seconds)
        self._trips = Target(horizons, period_seconds, len(miles), TRIP_SLOTS, lasts)
        # How many periods it has seen, the last one, the last with a standstill, and the last
        # whose trip has ended.
        self._clock = np.array([0, NEVER, NEVER, NEVER])
        self._weekdays: object = None

    def step(self, clock: Clock, route: RoutePeriod, on_time_minutes: float) -> Forecast:
        """Learn from the period, and forecast from it."""
        periods, last, last_standstill, last_departure = self._clock.tolist()
        index, pace, free = clock.index, self._zones.pace, self._free.paces
        # Traffic that starts to move again has as little of a trend as after a gap.
        resumed = index - last > self._longest_gap or (
            last == last_standstill and not route.standstill
        )
        self._zones.read(route.segment_minutes, route.volume, clock.effect)
        age = self._follow_zones(clock, route, resumed, periods)

        if not route.standstill:
            self._snapshots.learn(index, pace[-1])
        for trip in route.ended_trips:
            last_departure = trip.departure
            outcome = math.log(trip.minutes) - self._log_miles + clock.effect
            self._trips.learn(trip.departure, outcome)

        by_zone, profile, baseline = self._by_zone, self._profile, self._baseline
        course = self.horizons, self._seconds, by_zone.course, by_zone.lead_periods, age
        baselines.snapshots(*course, pace[-1], self._usual, baseline)
        snapshots = self._outlook(self._snapshots, clock, route, on_time_minutes)
        baselines.trips(
            *course, self._zones.miles, pace, free, self._usual[0], clock.local_seconds,
            profile.means, profile.weights, profile.kinds, profile.likeness, baseline,
        )  # fmt: skip
        trips = self._outlook(self._trips, clock, route, on_time_minutes)

        if route.standstill:  # a closure is not usual, and says nothing of ordinary errors
            last_standstill = index
        else:
            self._snapshots.hold(index, index)
            self._trips.hold(index, last_departure)
            profile.add(clock.local_seconds, pace)
            self._day_profile.add(clock.local_seconds, pace[-1:])
        self._clock[:] = periods + 1, index, last_standstill, last_departure
        return Forecast(snapshots, trips, warming_up=periods + 1 < WARM_UP_PERIODS)

    def arrays(self) -> Arrays:
        """All that it has learned, not copied. Those of a target have a row for each horizon."""
        parts: dict[str, Any] = {
            "zones": self._zones,
            "profile": self._profile,
            "day_profile": self._day_profile,
            "free": self._free,
            "steps": self._by_zone,
            "network": self.network,
            "memory": self.network.memory,
            "features": self._features,
        }
        for name, target in (("snapshot", self._snapshots), ("trip", self._trips)):
            parts |= {
                name: target,
                f"{name}.errors": target.regressions,
                f"{name}.linear": target.regressions.linear,
                f"{name}.mix": target.regressions.mix,
                f"{name}.scale": target.regressions.scale,
                f"{name}.calibration": target.calibration,
            }
        return {"clock": self._clock} | {
            f"{part}.{name}": array
            for part, owner in parts.items()
            for name, array in owner.state.items()
        }

    def _follow_zones(self, clock: Clock, route: RoutePeriod, resumed: bool, seen: int) -> float:
        """Brings the profiles, the network and the features to this period."""
        now, pace, free = clock.local_seconds, self._zones.pace, self._free.paces
        profiles = self._profile, self._day_profile
        if clock.weekdays is not self._weekdays:
            self._weekdays = clock.weekdays
            for profile in profiles:
                profile.set_calendar(clock.weekdays)
        route_free = math.log(route.free_flow_minutes) - self._log_miles
        if self._free.update(seen, pace, route_free, profiles):
            self._snapshots.forget_centre()
            self._trips.forget_centre()
        self._profile.look_up(now, self._leads, free, self._usual)
        self._day_profile.look_up(now, self._leads, free[-1:], self._usual_by_day)
        self._features.update(pace, free, self._usual[0, -1], self._zones.spikes, resumed)
        return self._by_zone.update(
            clock.index, now, resumed, pace, self._zones.load, free, self._profile
        )

    def _outlook(self, target: Target, clock: Clock, route: RoutePeriod, on_time: float) -> Outlook:
        level, free = self._zones.pace[-1], self._free.paces[-1]
        self._features.describe(self._baseline, self._usual, self._usual_by_day)
        # The limits hold under the present covariates, and their change comes on top.
        offset, shifts = self._log_miles - clock.effect, clock.effect - clock.effects_ahead
        target.predict(
            level, free, self._baseline, self._features, route.uncertainty, offset, self._logs
        )
        return limited_outlook(self._logs, route, shifts, on_time)
