"""What one step of the engine produced."""

from dataclasses import dataclass, field
from functools import cached_property

from routecast.engine.results.types import PeriodResult, RouteResult
from routecast.messages import Alert, CorridorPeriod, HealthChange, RouteForecast
from routecast.readings import Reject


@dataclass
class Outputs:
    route_results: list[RouteResult] = field(default_factory=list)
    period_results: list[PeriodResult] = field(default_factory=list)
    health: list[HealthChange] = field(default_factory=list)
    alerts: list[Alert] = field(default_factory=list)
    rejects: list[Reject] = field(default_factory=list)

    @cached_property
    def forecasts(self) -> list[RouteForecast]:
        """As the public models, like `periods`. Validating takes longer than forecasting did."""
        return [result.as_message() for result in self.route_results]

    @cached_property
    def periods(self) -> list[CorridorPeriod]:
        return [CorridorPeriod.model_validate(p, from_attributes=True) for p in self.period_results]
