"""What is known of the road: each period's times, what was filled in, and the trips that ended.

It rests on the published speeds alone. Forecasters, alerts and messages all read it.
"""

from dataclasses import dataclass
from datetime import datetime

import numpy as np

from routecast.config import Corridor
from routecast.engine.covariates import CovariateLog
from routecast.engine.period import Speeds
from routecast.engine.route_watch import RouteWatch
from routecast.model.arrays import Flags, Floats, Integers
from routecast.model.days import DAY, holidays_around
from routecast.model.infill import Infill
from routecast.model.outlook import Clock, RoutePeriods, SegmentPeriods
from routecast.model.recent_weeks import RecentWeeks


@dataclass(slots=True)
class RoadPeriods:
    """A corridor's stretch of T closed periods."""

    clock: Clock
    minutes: Floats  # (T, m), NaN where not measured
    closed: Flags  # (T, m), where a standstill has lasted
    segments: SegmentPeriods
    routes: dict[str, RoutePeriods]
    typical: dict[str, Floats]  # by route, see `Typical.follow`


class Road:
    def __init__(self, corridor: Corridor) -> None:
        self._zone, self._calendar = corridor.zone, corridor.calendar
        miles = np.array(corridor.length_miles)
        self._minutes_at_1_mph = 60 * miles
        self._seconds, self._horizons = corridor.period_seconds, corridor.horizon_periods
        self._day = self._holidays = 0
        self.covariates = CovariateLog(corridor.covariates)
        self.infill = Infill.new(miles, corridor.period_seconds)
        self.recent_weeks = RecentWeeks.new(miles, corridor.period_seconds)
        self.routes = {route.id: RouteWatch(corridor, route) for route in corridor.all_routes}

    def observe(self, speeds: Speeds) -> RoadPeriods:
        effects = self.covariates.effects(speeds.start, self._seconds, self._horizons)
        clock = Clock(speeds.period, *self._on_local_clock(speeds.start), *effects)
        minutes, measured = (
            self._minutes_at_1_mph / speeds.mph,
            np.logical_or.reduce(speeds.mph > 0, axis=1),
        )
        segments = SegmentPeriods(
            *self.infill.fill(clock, minutes), speeds.volume, measured, speeds.standing
        )
        self.recent_weeks.add(clock, segments.minutes, segments.measured)
        road = RoadPeriods(clock, minutes, speeds.closed, segments, {}, {})
        for name, watch in self.routes.items():
            route = road.routes[name] = watch.step(clock.period, segments, speeds.mph)
            road.typical[name] = watch.typical.follow(clock, route.ended_trips)
        return road

    def _on_local_clock(self, starts: Integers) -> tuple[Integers, Integers]:
        local, holidays = [], []
        for start in starts.tolist():
            offset = datetime.fromtimestamp(start, self._zone).utcoffset()
            local.append(start + (int(offset.total_seconds()) if offset else 0))
            if (day := local[-1] // DAY) != self._day:
                self._day, self._holidays = day, holidays_around(day, self._calendar.is_holiday)
            holidays.append(self._holidays)
        return np.array(local, np.int64), np.array(holidays, np.int64)
