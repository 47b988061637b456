"""One route's share of the road: its free flow, its trips under way, and what is typical."""

import numpy as np

from routecast.config import Corridor, Route
from routecast.engine.saved.state import RouteState, pack, unpack
from routecast.model.arrays import Arrays, Floats, Integers
from routecast.model.compiled import kernel
from routecast.model.free_flow import FreeFlow
from routecast.model.infill import route_error
from routecast.model.outlook import RoutePeriods, SegmentPeriods
from routecast.model.recent_weeks import RecentWeeks
from routecast.model.trips import Trips
from routecast.model.typical import Typical
from routecast.readings import STANDSTILL_MPH

ON_TIME_OVER_FREE_FLOW = 1.5


class RouteWatch:
    def __init__(self, corridor: Corridor, route: Route) -> None:
        self.span, self._route, seconds = corridor.span(route), route, corridor.period_seconds
        self._ids = corridor.detector_ids[self.span]
        self._miles = np.array(corridor.length_miles[self.span])
        self._length = float(self._miles.sum())
        self._enough = corridor.model.min_measured_share
        self._free_flow = FreeFlow(seconds)
        self._trips = Trips(self._miles, seconds, self._enough)
        self.typical = Typical.new(self._length, seconds, corridor.horizon_periods)

    def step(self, index: Integers, segments: SegmentPeriods, mph: Floats) -> RoutePeriods:
        """Tables are the corridor's. With nothing measured on it, trips meet a gap."""
        count, route = len(index), self._route
        tables = segments.minutes, segments.errors, mph
        filled, errors, speed = (np.ascontiguousarray(table[:, self.span]) for table in tables)
        minutes, share, uncertainty = sums = np.empty((3, count))
        reporting = np.empty(count, np.int64)
        _add_up(self._miles, self._length, filled, errors, speed, sums, reporting)
        standstill = np.logical_or.reduce(segments.standing[:, self.span], axis=1)
        usable = share >= self._enough
        paces = self._free_flow.follow(index, minutes / self._length, usable & ~standstill)
        free, best, worst = paces * self._length
        on_time = ON_TIME_OVER_FREE_FLOW * free
        if route.on_time_minutes or route.free_flow_minutes:
            given = ON_TIME_OVER_FREE_FLOW * (route.free_flow_minutes or 0)
            on_time[:] = route.on_time_minutes or given
        return RoutePeriods(
            segment_minutes=filled,
            minutes=minutes,
            reporting=reporting,
            measured_share=share,
            usable=usable,
            uncertainty=uncertainty,
            ended_trips=self._trips.advance(index, filled, speed > 0, segments.measured),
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

    def restore(self, saved: RouteState, same_period: bool) -> bool:
        """Returns whether free flow and what is typical are kept: paces outlive a small change."""
        same = self._ids == saved.detector_ids and np.allclose(self._miles, saved.length_miles)
        if saved.trips and same_period and same:
            self._trips.restore(unpack(saved.trips))
        shared = len(set(self._ids) & set(saved.detector_ids))
        if kept := 2 * shared >= max(len(self._ids), len(saved.detector_ids)):
            self._free_flow.restore(unpack(saved.free_flow), same_period)
        if kept and same_period and saved.typical:
            self.typical.restore(unpack(saved.typical))
        return kept

    def catch_up(self, weeks: RecentWeeks) -> bool:
        """Learns free flow and what is typical from the corridor's past, if that has any."""
        (clock, mph), seconds = weeks.as_periods(), weeks.slot_seconds
        if not len(mph):
            return False
        minutes = np.ascontiguousarray(60 * self._miles / mph[:, self.span])
        moving = mph[:, self.span].min(axis=1) > STANDSTILL_MPH
        free_flow, typical = FreeFlow(seconds), Typical.new(self._length, seconds, ())
        free_flow.follow(clock.period, minutes.sum(axis=1) / self._length, moving)
        known = np.ones(len(mph), np.bool_)
        typical.follow(
            clock,
            Trips(self._miles, seconds, 0.0).advance(clock.period, minutes, minutes > 0, known),
        )
        self._free_flow.restore(free_flow.snapshot(), same_period=False)
        self.typical.restore(typical.snapshot())
        return True


@kernel
def _add_up(
    miles: Floats,
    length: float,
    filled: Floats,
    errors: Floats,
    speed: Floats,
    sums: Floats,
    reporting: Integers,
) -> None:
    """`sums` (3, T) receives the minutes, the measured share and the uncertainty."""
    for t in range(len(filled)):
        minutes = measured = 0.0
        reporting[t] = 0
        for j in range(len(miles)):
            minutes += filled[t, j]
            measured += miles[j] if speed[t, j] > 0 else 0.0
            reporting[t] += speed[t, j] > 0
        sums[0, t], sums[1, t] = minutes, 1.0 if reporting[t] == len(miles) else measured / length
        sums[2, t] = route_error(errors[t]) / minutes
