"""The engine's results. Each has the fields of its model in `messages`, which describes them.

They are not validated, so they take a tenth of the time to make. `messages.to_json` encodes them.
"""

from datetime import date, datetime
from typing import Literal

from msgspec import Struct, to_builtins

from routecast.messages import ForecasterName, Minutes, RouteForecast, RouteSpan, Status, Units


class GammaResult(Struct, gc=False):
    alpha_star: float
    c: float
    a: float
    b: float


class Quantiles(Struct, gc=False, rename=lambda name: f"{int(name[1:]) / 100:g}"):
    """Minutes by percentile. In a message they are by level: `p5` is "0.05"."""

    p5: float
    p10: float
    p15: float
    p20: float
    p25: float
    p30: float
    p35: float
    p40: float
    p45: float
    p50: float
    p55: float
    p60: float
    p65: float
    p70: float
    p75: float
    p80: float
    p85: float
    p90: float
    p95: float


class HorizonResult(Struct, gc=False):
    horizon_minutes: Minutes
    target_start: datetime
    quantile_minutes: Quantiles
    mean_minutes: float | None
    planning_time_index: float
    buffer_index: float
    on_time_probability: float


class TripResult(Struct, gc=False):
    departure: datetime
    observed_minutes: float | None
    estimated_minutes: float
    measured_share: float


class TypicalResult(Struct, gc=False):
    horizon_minutes: Minutes
    low_minutes: float
    median_minutes: float
    high_minutes: float


class QueueResult(Struct, gc=False):
    first: str
    last: str


class RouteTimes(Struct, gc=False):
    """The part of a route's result that needs no forecaster."""

    corridor_id: str
    route_id: str
    as_of: datetime
    period_minutes: Minutes
    observed_minutes: float | None
    estimated_minutes: float | None
    measured_share: float
    free_flow_minutes: float
    on_time_minutes: float
    ended_trips: list[TripResult]


class RouteResult(Struct, gc=False, kw_only=True):
    schema_version: Literal[1] = 1
    corridor_id: str
    route_id: str
    as_of: datetime
    period_minutes: Minutes
    status: Status
    detectors_reporting: int
    detectors_total: int
    observed_minutes: float | None
    free_flow_minutes: float
    on_time_minutes: float
    gamma_predictive: GammaResult
    forecaster: ForecasterName
    forecasts: list[HorizonResult]
    timezone: str
    trip_forecasts: list[HorizonResult]
    ended_trips: list[TripResult]
    estimated_minutes: float | None
    measured_share: float
    blocked: bool
    typical_trips: list[TypicalResult]
    typical_days: int
    queue: QueueResult | None

    def as_message(self) -> RouteForecast:
        return RouteForecast.model_validate(to_builtins(self, builtin_types=[datetime]))


class PeriodResult(Struct, gc=False, kw_only=True):
    schema_version: Literal[1] = 1
    corridor_id: str
    as_of: datetime
    period_minutes: Minutes
    timezone: str
    routes: list[RouteSpan]
    detector_ids: tuple[str, ...]
    length_miles: tuple[float, ...]
    speed_mph: list[float | None]
    volume: list[float | None]
    holidays: str | None
    extra_holidays: tuple[date, ...]
    name: str | None
    units: Units
    detector_names: list[str | None]
    mileposts: list[float | None]
    latitudes: list[float | None]
    longitudes: list[float | None]
