"""The row of each report. Fields are named as the reporting schema's columns."""

from datetime import date, datetime
from typing import Annotated

from pydantic import AfterValidator, BaseModel, ConfigDict

from routecast import messages
from routecast.database.forecast_rows import plain_minutes

Minutes = Annotated[messages.Minutes, AfterValidator(plain_minutes)]


class Row(BaseModel):
    model_config = ConfigDict(frozen=True, use_attribute_docstrings=True)


class SummaryRow(Row):
    route_id: str
    name: str
    periods: int
    """With an observed time."""
    free_flow_minutes: float | None
    mean_minutes: float | None
    p95_minutes: float | None
    on_time_share: float | None
    coverage_90: float | None
    """Share of the next-period 90% intervals that held the observed time."""


class LatestRow(Row):
    route_id: str
    as_of: datetime
    status: str
    stale: bool
    horizon_minutes: Minutes | None
    p05_minutes: float | None
    p50_minutes: float | None
    p95_minutes: float | None
    forecast_planning_time_index: float | None
    forecast_buffer_index: float | None
    on_time_probability: float | None


class OutcomeRow(Row):
    route_id: str
    as_of: datetime
    horizon_minutes: Minutes
    local_target_start: datetime
    p05_minutes: float
    p50_minutes: float
    p95_minutes: float
    outcome_minutes: float | None
    within_90: bool | None


class _Day(Row):
    route_id: str
    day: date


class _Hour(Row):
    route_id: str
    weekday: int
    """1 is Monday."""
    hour: int


class _Reliability(Row):
    periods: int
    free_flow_minutes: float
    mean_minutes: float
    p95_minutes: float
    observed_travel_time_index: float
    observed_planning_time_index: float
    observed_buffer_index: float
    on_time_share: float


class DayRow(_Reliability, _Day):
    pass


class HourRow(_Reliability, _Hour):
    pass


class _Window(Row):
    route_id: str
    window: str
    intervals: int
    p50_seconds: int


class LottrRow(_Window):
    p80_seconds: int
    lottr: float | None
    """Null if the median rounds to zero seconds."""
    reliable: bool | None


class TttrRow(_Window):
    p95_seconds: int
    tttr: float | None


class TrackRecordRow(Row):
    route_id: str
    horizon_minutes: Minutes
    week: date
    forecasts: int
    coverage_90: float
    congested_forecasts: int
    congested_coverage_90: float | None
    crps_minutes: float


class AvailabilityRow(Row):
    corridor_id: str
    detector_id: str
    periods: int
    measured_periods: int
    measured_share: float
    availability: float
    condition: str
    detail: str | None


class DelayRow(Row):
    corridor_id: str
    detector_id: str
    periods: int
    free_flow_mph: float
    mean_delay_minutes: float
    delay_share: float | None
    vehicle_hours: float | None


class AlertRow(Row):
    route_id: str
    kind: str
    started_at: datetime
    ended_at: datetime | None
    local_started_at: datetime
    detail: str
