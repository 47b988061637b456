"""The row of each report. Fields are named as the reporting schema's columns."""

from datetime import date, datetime
from typing import Annotated, Literal

from pydantic import AfterValidator, BaseModel, ConfigDict

from routecast import messages
from routecast.database.forecast_rows import plain_minutes

Minutes = Annotated[messages.Minutes, AfterValidator(plain_minutes)]
Target = Literal["snapshot", "trip"]


class Row(BaseModel):
    model_config = ConfigDict(frozen=True, use_attribute_docstrings=True)


class SummaryRow(Row):
    route_id: str
    name: str
    periods: int
    """With an observed time, or an estimate of which enough was measured."""
    free_flow_minutes: float | None
    mean_minutes: float | None
    p95_minutes: float | None
    on_time_share: float | None
    coverage_90: float | None
    """Share of the next-period 90% intervals that held the outcome."""
    measured_share: float | None
    """Of the route's length, on average over the periods."""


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
    measured_share: float | None
    """Of the outcome."""
    backfilled: bool
    """The forecast was made afterwards, and never published."""


class _Day(Row):
    route_id: str
    day: date


class _Week(Row):
    route_id: str
    week: date
    """Its Monday."""


class _Month(Row):
    route_id: str
    month: str
    """As 2025-03."""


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
    measured_share: float
    """Of the route's length, on average over the periods. Below 1, times were estimated."""


class DayRow(_Reliability, _Day):
    pass


class WeekRow(_Reliability, _Week):
    pass


class MonthRow(_Reliability, _Month):
    pass


class HourRow(_Reliability, _Hour):
    pass


class ComparisonRow(Row):
    route_id: str
    measure: str
    before: float | None
    after: float | None
    change: float | None
    """After less before."""
    change_low: float | None
    """With `change_high`, its 95% interval from resampling whole days. Null with few days."""
    change_high: float | None
    before_days: int
    """That have times."""
    after_days: int
    before_measured_share: float | None
    after_measured_share: float | None
    before_span: str
    after_span: str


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
    measured_share: float


class TttrRow(_Window):
    p95_seconds: int
    tttr: float | None
    measured_share: float


class TrackRecordRow(Row):
    route_id: str
    horizon_minutes: Minutes
    week: date
    forecasts: int
    coverage_90: float
    congested_forecasts: int
    congested_coverage_90: float | None
    crps_minutes: float
    measured_share: float
    """Of the outcomes, on average."""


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
    measured_share: float
    """Of the recorded periods."""
    suspect_share: float
    """Of the measured periods, those in which the detector was suspect and yet used."""


class AlertRow(Row):
    route_id: str
    kind: str
    started_at: datetime
    ended_at: datetime | None
    local_started_at: datetime
    detail: str
