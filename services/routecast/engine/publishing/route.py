"""One route's message after each closed period."""

from collections.abc import Sequence
from datetime import datetime

import numpy as np

from routecast.config import Corridor, Route
from routecast.engine.alerts import compared_horizon
from routecast.engine.live_filter import LiveFilter
from routecast.engine.outputs import Bulletin
from routecast.engine.publishing.horizons import Horizons
from routecast.engine.queues import allowing_for_an_early_rush, beyond_typical, worst_queue
from routecast.engine.road import RoadPeriods
from routecast.messages import Status, plain_minutes, to_json
from routecast.model.arrays import Flags
from routecast.model.outlook import FIFTH, MEDIAN, NINETY_FIFTH, ON_TIME, Forecast
from routecast.model.typical import DAYS, MIDDLE

_NEXT_PERIOD = np.ones(1, np.int64)


class RouteMessages:
    def __init__(self, corridor: Corridor, route: Route, live: LiveFilter) -> None:
        self._corridor, self._route, self._filter = corridor, route, live
        self._span = span = corridor.span(route)
        self._detectors, self._miles = (
            corridor.detectors[span],
            np.array(corridor.length_miles[span]),
        )
        self._horizons, self._compared = Horizons(corridor), compared_horizon(corridor)
        self._leads = [(h - 1) * corridor.period_seconds for h in corridor.horizon_periods]

    def write(
        self, road: RoadPeriods, forecast: Forecast, closed: Flags, ends: Sequence[datetime]
    ) -> list[Bulletin]:
        """`closed` (T, m) says where on the corridor a standstill has lasted."""
        corridor, name, horizons, clock = self._corridor, self._route.id, self._horizons, road.clock
        route, bands, closed = road.routes[name], road.typical[name], closed[:, self._span]
        given = self._route.free_flow_minutes
        free_flow = np.full(len(ends), given, float) if given else route.free_flow_minutes
        snapshots = trips = horizons.forecasts(
            forecast.snapshots, route.usable, clock.period, free_flow
        )
        if forecast.trips is not forecast.snapshots:
            trips = horizons.forecasts(forecast.trips, route.usable, clock.period, free_flow)
        typical, ended = horizons.typical(bands), horizons.ended(route.ended_trips, len(ends))
        papers = self._filter.predict(self._span, _NEXT_PERIOD, clock.effects_ahead)[:, 0].tolist()
        intervals = forecast.snapshots[:, :, FIFTH : NINETY_FIFTH + 1 : NINETY_FIFTH]
        columns = (
            route.usable, forecast.warming_up, route.reporting, route.minutes, route.measured_share,
            free_flow, route.on_time_minutes, closed.any(axis=1),
            bands[:, 0, MIDDLE], allowing_for_an_early_rush(bands, self._leads),
            forecast.trips[:, 0, MEDIAN], forecast.trips[:, 0, ON_TIME],
            intervals[:, 0], intervals[:, self._compared],
        )  # fmt: skip
        period_minutes, total = plain_minutes(corridor.period_seconds), len(self._detectors)
        timezone, forecaster, found = corridor.timezone, corridor.model.forecaster, []
        for t, (
            usable, warming_up, reporting, minutes, share, free, on_time, blocked,
            median, band, expected, chance, interval, compared,
        ) in enumerate(zip(*[column.tolist() for column in columns], strict=True)):  # fmt: skip
            status: Status = "ok" if reporting == total else "degraded"
            status = "stale" if not usable else "warming_up" if warming_up else status
            observed = minutes if reporting == total else None
            estimated, (alpha_star, c, a, b) = minutes if usable else None, papers[t]
            queue = None
            if blocked or (usable and beyond_typical(expected, band)):
                usual = self._miles * np.exp(road.usual_paces[t, self._span])
                if places := worst_queue(route.segment_minutes[t], usual, closed[t]):
                    queue = self._detectors[places[0]], self._detectors[places[1]]
            message = {
                "schema_version": 1,
                "corridor_id": corridor.id,
                "route_id": name,
                "as_of": ends[t],
                "period_minutes": period_minutes,
                "status": status,
                "detectors_reporting": reporting,
                "detectors_total": total,
                "observed_minutes": observed,
                "free_flow_minutes": free,
                "on_time_minutes": on_time,
                "gamma_predictive": {"alpha_star": alpha_star, "c": c, "a": a, "b": b},
                "forecaster": forecaster,
                "forecasts": snapshots[t],
                "timezone": timezone,
                "trip_forecasts": trips[t],
                "ended_trips": ended[t],
                "estimated_minutes": estimated,
                "measured_share": share,
                "blocked": blocked,
                "typical_trips": typical[t],
                "typical_days": int(band[DAYS]),
                "queue": queue and {"first": queue[0].id, "last": queue[1].id},
            }
            closed_at = self._detectors[np.flatnonzero(closed[t])[-1]] if blocked else None
            found.append(
                Bulletin(
                    to_json(message), name, int(ends[t].timestamp()), status, reporting,
                    observed, estimated, on_time, expected, chance, interval, compared,
                    median, band, queue, closed_at,
                )
            )  # fmt: skip
        return found
