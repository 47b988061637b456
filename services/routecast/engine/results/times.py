"""A route's snapshot in each closed period, and the trips that ended in it."""

from datetime import UTC, datetime

from routecast.config import Corridor, Route
from routecast.engine.results.types import RouteTimes, TripResult
from routecast.engine.road import RoadPeriods
from routecast.messages import plain_minutes


def route_times(corridor: Corridor, route: Route, road: RoadPeriods) -> list[RouteTimes]:
    own, origin, seconds = road.routes[route.id], corridor.period_origin, corridor.period_seconds
    period_minutes, detectors = plain_minutes(seconds), own.segment_minutes.shape[1]
    columns = road.clock.period, own.minutes, own.reporting, own.usable, own.measured_share
    thresholds = own.free_flow_minutes, own.on_time_minutes
    times = [
        RouteTimes(
            corridor_id=corridor.id,
            route_id=route.id,
            as_of=datetime.fromtimestamp(origin + (period + 1) * seconds, UTC),
            period_minutes=period_minutes,
            observed_minutes=minutes if reporting == detectors else None,
            estimated_minutes=minutes if usable else None,
            measured_share=share,
            free_flow_minutes=route.free_flow_minutes or free_flow,
            on_time_minutes=on_time,
            ended_trips=[],
        )
        for period, minutes, reporting, usable, share, free_flow, on_time in zip(
            *[column.tolist() for column in (*columns, *thresholds)], strict=True
        )
    ]
    for arrived, left, minutes, share in own.ended_trips.tolist():
        departure = datetime.fromtimestamp(origin + left * seconds, UTC)
        trip = TripResult(departure, minutes if share == 1 else None, minutes, share)
        times[int(arrived)].ended_trips.append(trip)
    return times
