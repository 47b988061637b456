"""One route's message after each closed period."""

from datetime import UTC, datetime

from routecast.config import Corridor, Route
from routecast.engine.forecasters.protocol import Forecaster
from routecast.engine.live_filter import LiveFilter
from routecast.engine.publishing import Horizons, built, plain_minutes
from routecast.engine.road import RoadPeriod
from routecast.messages import EndedTrip, GammaPredictive, HorizonForecast, RouteForecast, Status
from routecast.model.outlook import Trip

ON_TIME_OVER_FREE_FLOW = 1.5


class RouteMessages:
    def __init__(
        self, corridor: Corridor, route: Route, live: LiveFilter, forecaster: Forecaster
    ) -> None:
        self.span = corridor.span(route)
        self._corridor, self._route = corridor, route
        self._filter, self._forecaster = live, forecaster
        self._origin, self._seconds = corridor.period_origin, corridor.period_seconds
        self._horizons = Horizons(corridor.horizon_periods, self._seconds)
        self._period_minutes = plain_minutes(self._seconds)

    def forecast(self, road: RoadPeriod, as_of: datetime, blocked: bool) -> RouteForecast:
        corridor, route, clock = self._corridor, self._route, road.clock
        known = road.routes[route.id]
        whole = known.reporting == known.segment_minutes.size
        free_flow = route.free_flow_minutes or known.free_flow_minutes
        on_time = route.on_time_minutes or ON_TIME_OVER_FREE_FLOW * free_flow

        status: Status = "stale"
        snapshots: list[HorizonForecast] = []
        trips: list[HorizonForecast] = []
        if known.measured_share >= corridor.model.min_measured_share:
            forecast = self._forecaster.forecast(road, route.id, on_time)
            status = "warming_up" if forecast.warming_up else "ok" if whole else "degraded"
            snapshots = self._horizons.describe(forecast.snapshots, as_of, free_flow)
            trips = self._horizons.describe(forecast.trips, as_of, free_flow)
        (paper,) = self._filter.predict(self.span, clock.index, [(1, clock.effects_ahead[0])])
        predictive = {"alpha_star": paper.shape, "c": paper.rate, "a": paper.a, "b": paper.b}
        return built(
            RouteForecast,
            {
                "schema_version": 1,
                "corridor_id": corridor.id,
                "route_id": route.id,
                "as_of": as_of,
                "period_minutes": self._period_minutes,
                "status": status,
                "detectors_reporting": known.reporting,
                "detectors_total": known.segment_minutes.size,
                "observed_minutes": known.minutes if whole else None,
                "free_flow_minutes": free_flow,
                "on_time_minutes": on_time,
                "gamma_predictive": built(GammaPredictive, predictive),
                "forecaster": corridor.model.forecaster,
                "forecasts": snapshots,
                "timezone": corridor.timezone,
                "trip_forecasts": trips,
                "ended_trips": [self._ended(trip) for trip in known.ended_trips],
                "estimated_minutes": known.minutes if snapshots else None,
                "measured_share": known.measured_share,
                "blocked": blocked,
                "typical_trips": [],
                "typical_days": 0,
                "queue": None,
            },
        )

    def _ended(self, trip: Trip) -> EndedTrip:
        departure = datetime.fromtimestamp(self._origin + trip.departure * self._seconds, UTC)
        return built(
            EndedTrip,
            {
                "departure": departure,
                "observed_minutes": trip.minutes if trip.measured_share == 1 else None,
                "estimated_minutes": trip.minutes,
                "measured_share": trip.measured_share,
            },
        )
