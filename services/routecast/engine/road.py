"""What is known of the road: each period's times, what was filled in, and the trips that ended.

It rests on the published speeds alone. Forecasters, alerts and messages all read it.
"""

from dataclasses import dataclass
from datetime import datetime

import numpy as np

from routecast.config import Corridor, Route
from routecast.engine.period import Period
from routecast.engine.state import RouteState, pack, unpack
from routecast.model.arrays import Arrays, Flags, Floats
from routecast.model.free_flow import FreeFlow
from routecast.model.infill import Infill, route_error
from routecast.model.outlook import Clock, RoutePeriod
from routecast.model.profile import DAY, weekdays_around
from routecast.model.trips import Trips
from routecast.readings import STANDSTILL_MPH


@dataclass(slots=True)
class RoadPeriod:
    """A corridor's closed period. Arrays are (m,)."""

    clock: Clock
    minutes: Floats  # NaN where not measured
    measured: Flags
    reporting: int
    routes: dict[str, RoutePeriod]


class Road:
    def __init__(self, corridor: Corridor) -> None:
        self._zone, self._calendar = corridor.zone, corridor.calendar
        miles = np.array(corridor.length_miles)
        self._minutes_at_1_mph = 60 * miles
        self._day, self._weekdays = 0, np.arange(7)
        self.infill = Infill(miles, corridor.period_seconds)
        self.routes = {route.id: RouteWatch(corridor, route) for route in corridor.all_routes}

    def step(self, period: Period, speed: Floats, effect: float, ahead: Floats) -> RoadPeriod:
        """`speed` (m,) is the period's, as published. The effects are those of `Clock`."""
        offset = datetime.fromtimestamp(period.start, self._zone).utcoffset()
        local_seconds = period.start + (int(offset.total_seconds()) if offset else 0)
        if (day := local_seconds // DAY) != self._day:
            self._day, self._weekdays = day, weekdays_around(day, self._calendar.is_holiday)
        clock = Clock(period.index, local_seconds, self._weekdays, effect, ahead)
        minutes = self._minutes_at_1_mph / speed
        measured = minutes > 0
        reporting = int(np.count_nonzero(measured))
        filled, errors = self.infill.fill(clock, minutes, reporting > 0)
        standing = speed <= STANDSTILL_MPH
        routes = {
            name: route.step(period, filled, errors, measured, standing, reporting > 0)
            for name, route in self.routes.items()
        }
        return RoadPeriod(clock, minutes, measured, reporting, routes)


class RouteWatch:
    """One route's share of the road: its free flow, and its trips under way."""

    def __init__(self, corridor: Corridor, route: Route) -> None:
        self._span = corridor.span(route)
        self._ids = corridor.detector_ids[self._span]
        self._miles = np.array(corridor.length_miles[self._span])
        self._length = float(self._miles.sum())
        self._enough = corridor.model.min_measured_share
        self._free_flow = FreeFlow(corridor.period_seconds)
        self._trips = Trips(self._miles, corridor.period_seconds)

    def step(
        self,
        period: Period,
        filled: Floats,
        errors: Floats,
        measured: Flags,
        standing: Flags,
        any_measured: bool,
    ) -> RoutePeriod:
        """Arrays are the corridor's. With nothing measured on it, the period is a gap to trips."""
        span, length = self._span, self._length
        filled, measured = filled[span], measured[span]
        minutes, reporting = float(np.add.reduce(filled)), int(np.count_nonzero(measured))
        whole, standstill = reporting == measured.size, bool(np.count_nonzero(standing[span]))
        share = 1.0 if whole else float(self._miles @ measured) / length
        if share >= self._enough and not standstill:
            self._free_flow.add(period.index, minutes / length)
        free, best, worst = self._free_flow.paces(minutes / length)
        ended = self._trips.advance(period.index, filled, measured) if any_measured else []
        return RoutePeriod(
            segment_minutes=filled,
            volume=period.volume[span],
            minutes=minutes,
            reporting=reporting,
            measured_share=share,
            uncertainty=0.0 if whole else route_error(errors[span]) / minutes,
            standstill=standstill,
            ended_trips=[trip for trip in ended if trip.measured_share >= self._enough],
            free_flow_minutes=free * length,
            best_minutes=best * length,
            worst_minutes=worst * length,
        )

    def snapshot(self, alerts: Arrays) -> RouteState:
        return RouteState(
            detector_ids=self._ids,
            length_miles=tuple(self._miles.tolist()),
            free_flow=pack(self._free_flow.snapshot()),
            trips=pack(self._trips.snapshot()),
            alerts=pack(alerts),
        )

    def is_as(self, saved: RouteState) -> bool:
        return self._ids == saved.detector_ids and np.allclose(self._miles, saved.length_miles)

    def restore(self, saved: RouteState, same_period: bool) -> bool:
        """Returns whether free flow is kept: as a pace, it outlives a detector added or removed."""
        if saved.trips and same_period and self.is_as(saved):
            self._trips.restore(unpack(saved.trips))
        shared = len(set(self._ids) & set(saved.detector_ids))
        if kept := 2 * shared >= max(len(self._ids), len(saved.detector_ids)):
            self._free_flow.restore(unpack(saved.free_flow), same_period)
        return kept
