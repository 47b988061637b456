"""What one step of the engine produced."""

from dataclasses import dataclass, field

from routecast.messages import Alert, CorridorPeriod, HealthChange, RouteForecast
from routecast.readings import Reject


@dataclass(slots=True)
class Outputs:
    forecasts: list[RouteForecast] = field(default_factory=list)
    periods: list[CorridorPeriod] = field(default_factory=list)
    health: list[HealthChange] = field(default_factory=list)
    alerts: list[Alert] = field(default_factory=list)
    rejects: list[Reject] = field(default_factory=list)
