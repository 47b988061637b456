"""What one step of the engine produced."""

from dataclasses import dataclass, field
from functools import cached_property

import msgspec

from routecast.config.corridor import Detector
from routecast.messages import Alert, CorridorPeriod, HealthChange, RouteForecast, Status
from routecast.readings import Reject


class Bulletin(msgspec.Struct, gc=False):
    """A route's message as it goes on the topic, with what alerts and metrics need of it."""

    json: bytes
    route_id: str
    as_of: int  # epoch seconds
    status: Status  # when it is stale, the forecasts' numbers mean nothing
    detectors_reporting: int
    observed_minutes: float | None
    estimated_minutes: float | None
    on_time_minutes: float
    expected_minutes: float  # the median of the trip that leaves now, and its chance to be on time
    on_time_probability: float
    next_interval: list[float]  # the 5th and 95th percentiles of the next snapshot
    compared_interval: list[float]  # and of that at `alerts.compared_horizon`
    typical_minutes: float
    band: list[float]  # see `queues.allowing_for_an_early_rush`
    queue: tuple[Detector, Detector] | None  # its back and its front
    closed_at: Detector | None  # the front of the closure, while it is blocked

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Bulletin) and self.json == other.json

    def __hash__(self) -> int:
        return hash(self.json)


@dataclass
class Outputs:
    corridor_id: str = ""
    bulletins: list[Bulletin] = field(default_factory=list)
    period_json: list[bytes] = field(default_factory=list)
    health: list[HealthChange] = field(default_factory=list)
    alerts: list[Alert] = field(default_factory=list)
    rejects: list[Reject] = field(default_factory=list)

    @cached_property
    def forecasts(self) -> list[RouteForecast]:
        """Read back from the JSON, like `periods`. That takes longer than making them did."""
        return [RouteForecast.model_validate_json(each.json) for each in self.bulletins]

    @cached_property
    def periods(self) -> list[CorridorPeriod]:
        return [CorridorPeriod.model_validate_json(each) for each in self.period_json]
