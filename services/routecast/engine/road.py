"""What is known of the road: each period's times, what was filled in, and the trips that ended.

It rests on the published speeds alone. Forecasters, alerts and messages all read it.
"""

from dataclasses import dataclass
from datetime import datetime

import numpy as np

from routecast.config import Corridor, Route
from routecast.engine.covariates import CovariateLog
from routecast.engine.period import Speeds
from routecast.engine.saved.state import RouteState, pack, unpack
from routecast.model.arrays import Arrays, Flags, Floats, Integers
from routecast.model.compiled import kernel
from routecast.model.days import DAY, holidays_around
from routecast.model.free_flow import FreeFlow
from routecast.model.infill import Infill, route_error
from routecast.model.outlook import Clock, RoutePeriods
from routecast.model.trips import Trips
from routecast.model.typical import Typical
from routecast.readings import STANDSTILL_MPH

ON_TIME_OVER_FREE_FLOW = 1.5


@dataclass(slots=True)
class RoadPeriods:
    """A corridor's stretch of T closed periods."""

    clock: Clock
    minutes: Floats  # (T, m), NaN where not measured
    closed: Flags  # (T, m), where a standstill has lasted
    usual_paces: Floats  # (T, m), logs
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
        self.routes = {route.id: RouteWatch(corridor, route) for route in corridor.all_routes}

    def observe(self, speeds: Speeds) -> RoadPeriods:
        effects = self.covariates.effects(speeds.start, self._seconds, self._horizons)
        clock, speed = (
            Clock(speeds.period, *self._on_local_clock(speeds.start), *effects),
            speeds.mph,
        )
        minutes = self._minutes_at_1_mph / speed
        filled, errors, usual = self.infill.fill(clock, minutes)
        road = RoadPeriods(clock, minutes, speeds.closed, usual, {}, {})
        any_measured = np.logical_or.reduce(speed > 0, axis=1)
        for name, watch in self.routes.items():
            tables = filled, errors, speed, speeds.volume
            own = [np.ascontiguousarray(table[:, watch.span]) for table in tables]
            route = road.routes[name] = watch.step(clock.period, any_measured, *own)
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


class RouteWatch:
    """One route's share of the road: its free flow, its trips under way, and what is typical."""

    def __init__(self, corridor: Corridor, route: Route) -> None:
        self.span, self._route, seconds = corridor.span(route), route, corridor.period_seconds
        self._ids = corridor.detector_ids[self.span]
        self._miles = np.array(corridor.length_miles[self.span])
        self._length = float(self._miles.sum())
        self._enough = corridor.model.min_measured_share
        self._free_flow = FreeFlow(seconds)
        self._trips = Trips(self._miles, seconds, self._enough)
        self.typical = Typical.new(self._length, seconds, corridor.horizon_periods)

    def step(
        self,
        index: Integers,
        any_measured: Flags,
        filled: Floats,
        errors: Floats,
        speed: Floats,
        volume: Floats,
    ) -> RoutePeriods:
        """Tables are the route's. With nothing measured on the corridor, trips meet a gap."""
        count, route = len(index), self._route
        minutes, share, uncertainty = sums = np.empty((3, count))
        reporting, standstill = np.empty(count, np.int64), np.empty(count, np.bool_)
        _add_up(self._miles, self._length, filled, errors, speed, sums, reporting, standstill)
        usable = share >= self._enough
        paces = self._free_flow.follow(index, minutes / self._length, usable & ~standstill)
        free, best, worst = paces * self._length
        on_time = ON_TIME_OVER_FREE_FLOW * free
        if route.on_time_minutes or route.free_flow_minutes:
            given = ON_TIME_OVER_FREE_FLOW * (route.free_flow_minutes or 0)
            on_time[:] = route.on_time_minutes or given
        return RoutePeriods(
            segment_minutes=filled,
            volume=volume,
            minutes=minutes,
            reporting=reporting,
            measured_share=share,
            usable=usable,
            uncertainty=uncertainty,
            standstill=standstill,
            ended_trips=self._trips.advance(index, filled, speed > 0, any_measured),
            free_flow_minutes=free,
            best_minutes=best,
            worst_minutes=worst,
            on_time_minutes=on_time,
        )

    def snapshot(self, alerts: Arrays) -> RouteState:
        return RouteState(
            detector_ids=self._ids,
            length_miles=tuple(self._miles.tolist()),
            free_flow=pack(self._free_flow.snapshot()),
            trips=pack(self._trips.snapshot()),
            alerts=pack(alerts),
            typical=pack(self.typical.snapshot()),
        )

    def is_as(self, saved: RouteState) -> bool:
        return self._ids == saved.detector_ids and np.allclose(self._miles, saved.length_miles)

    def restore(self, saved: RouteState, same_period: bool) -> bool:
        """Returns whether free flow and what is typical are kept: paces outlive a small change."""
        if saved.trips and same_period and self.is_as(saved):
            self._trips.restore(unpack(saved.trips))
        shared = len(set(self._ids) & set(saved.detector_ids))
        if kept := 2 * shared >= max(len(self._ids), len(saved.detector_ids)):
            self._free_flow.restore(unpack(saved.free_flow), same_period)
        if kept and same_period and saved.typical:
            self.typical.restore(unpack(saved.typical))
        return kept


@kernel
def _add_up(
    miles: Floats,
    length: float,
    filled: Floats,
    errors: Floats,
    speed: Floats,
    sums: Floats,
    reporting: Integers,
    standstill: Flags,
) -> None:
    """`sums` (3, T) receives the minutes, the measured share and the uncertainty."""
    for t in range(len(filled)):
        minutes = measured = 0.0
        reporting[t], standstill[t] = 0, False
        for j in range(len(miles)):
            minutes += filled[t, j]
            measured += miles[j] if speed[t, j] > 0 else 0.0
            reporting[t] += speed[t, j] > 0
            standstill[t] |= speed[t, j] <= STANDSTILL_MPH
        sums[0, t], sums[1, t] = minutes, 1.0 if reporting[t] == len(miles) else measured / length
        sums[2, t] = route_error(errors[t]) / minutes
