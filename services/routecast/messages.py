"""Every message on a public topic. schemas/ is generated from these models.

Fields may be added, with a default; none is ever removed or given a new meaning.
"""

from datetime import date
from typing import Annotated, Literal

import msgspec
from pydantic import AwareDatetime, BaseModel, ConfigDict, Field

from routecast.readings import (
    MAX_INTERVAL_SECONDS,
    MAX_SPEED_MPH,
    MAX_TRAVEL_SECONDS,
    MAX_VOLUME,
    Reason,
)

Status = Literal["ok", "warming_up", "degraded", "stale"]
ForecasterName = Literal["adaptive", "gamma", "particle"]
Condition = Literal["ok", "silent", "stuck", "implausible", "at_odds"]
AlertKind = Literal[
    "low_on_time_probability", "outside_forecast", "silent_feed", "blocked", "worse_than_usual"
]
Units = Literal["imperial", "metric"]
Minutes = int | float  # whole minutes are written without a fraction
Probability = Annotated[float, Field(ge=0, le=1)]
IN_FORCE_HEADER = "in-force"


class Message(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False, use_attribute_docstrings=True, defer_build=True)


def _plain(value: object) -> object:
    return value.__dict__ if isinstance(value, Message) else float(value)  # type: ignore[arg-type]


# What goes on a topic. The same JSON as pydantic's, in a quarter of the time.
to_json = msgspec.json.Encoder(enc_hook=_plain).encode


def plain_minutes(seconds: int) -> Minutes:
    return seconds // 60 if seconds % 60 == 0 else seconds / 60


class ReadingMessage(Message):
    """One detector's measurement. A record holds one, or a JSON array of them."""

    model_config = ConfigDict(
        json_schema_extra={
            "anyOf": [{"required": ["speed_mph"]}, {"required": ["travel_time_seconds"]}]
        }
    )

    detector_id: str = Field(min_length=1)
    timestamp: AwareDatetime
    """Start of the measured interval."""
    speed_mph: float | None = Field(None, ge=0, le=MAX_SPEED_MPH)
    """Null or 0 means alive, nothing measured; or a standstill, at an occupancy of 0.5 or more."""
    interval_seconds: float | None = Field(None, gt=0, le=MAX_INTERVAL_SECONDS)
    volume: float | None = Field(None, ge=0, le=MAX_VOLUME)
    """Vehicles in the interval, over all lanes."""
    occupancy: float | None = Field(None, ge=0, le=1)
    travel_time_seconds: float | None = Field(None, ge=0, le=MAX_TRAVEL_SECONDS)
    """Over the whole segment, which is then a link. A `speed_mph` beside it wins; 0 is as null."""


class CovariateMessage(Message):
    """A condition on a corridor, such as rain. A record holds one, or a JSON array of them."""

    corridor_id: str
    name: str
    timestamp: AwareDatetime
    """When the value came into force."""
    value: float


class GammaPredictive(Message):
    """The next period's route time S by the paper: a c S / (alpha_star b) ~ F(2 alpha_star, 2 a).

    `a` and `b` are already discounted, and `c` includes the covariates' factor.
    """

    alpha_star: float
    c: float
    a: float
    b: float


class HorizonForecast(Message):
    """The route's travel-time distribution in one future period."""

    horizon_minutes: Minutes
    """The target period ends this long after `as_of`."""
    target_start: AwareDatetime
    quantile_minutes: dict[str, float]
    """By level, from "0.05" to "0.95" in steps of 0.05."""
    mean_minutes: float | None
    """Null if the distribution's tail is too heavy to have a mean."""
    planning_time_index: float
    """95th percentile over free flow."""
    buffer_index: float
    """95th percentile less the median, over the median."""
    on_time_probability: Probability


class EndedTrip(Message):
    """A trip left at a period's start, and met each segment's speed as it was on arriving there.

    It is derived from the detectors: no vehicle was followed.
    """

    departure: AwareDatetime
    observed_minutes: float | None
    """Null unless each segment was measured while the trip was on it."""
    estimated_minutes: float
    """With unmeasured segments filled in; equal to `observed_minutes` if there is one."""
    measured_share: Probability
    """Of the route's length."""


class TypicalTrip(Message):
    """What a trip takes at this time on such a day, going by earlier days only."""

    horizon_minutes: Minutes
    """That of the trip forecast with the same departure."""
    low_minutes: float
    median_minutes: float
    high_minutes: float
    """About eight like days in ten lie between `low_minutes` and this."""


class Queue(Message):
    """The stretch of a route that loses most time against what is typical."""

    first: str
    """The detector at its back, where drivers meet it."""
    last: str
    """The detector at its front."""


class RouteForecast(Message):
    """One route after one closed period. (`route_id`, `as_of`) identifies it."""

    schema_version: Literal[1] = 1
    corridor_id: str
    route_id: str
    as_of: AwareDatetime
    """End of the closed period."""
    period_minutes: Minutes
    status: Status
    """With `stale`, too little of the route was measured and `forecasts` is empty."""
    detectors_reporting: int
    detectors_total: int
    observed_minutes: float | None
    """Null unless every segment was measured."""
    free_flow_minutes: float
    on_time_minutes: float
    gamma_predictive: GammaPredictive
    forecaster: ForecasterName
    """What made `forecasts`."""
    forecasts: list[HorizonForecast]
    timezone: str | None = None
    """The corridor's IANA time zone."""
    trip_forecasts: list[HorizonForecast] = []
    """As `forecasts`, which is about snapshots, for the trip that leaves at `target_start`."""
    ended_trips: list[EndedTrip] = []
    """Those that arrived in this period, earliest departure first."""
    estimated_minutes: float | None = None
    """The period's snapshot with unmeasured segments filled in. Null when `stale`."""
    measured_share: Probability | None = None
    """Of the route's length. Null only in messages from before this field existed."""
    blocked: bool = False
    """A standstill on the route has lasted long enough to be a closure."""
    typical_trips: list[TypicalTrip] = []
    """By horizon, as `trip_forecasts`. Empty until a like day has been seen at this time."""
    typical_days: int = 0
    """How many like days `typical_trips[0]` rests on."""
    queue: Queue | None = None
    """Null unless the route is blocked, or its trip is clearly slower than the typical band."""


class RouteSpan(Message):
    route_id: str
    name: str | None = None
    first: str
    last: str


class CorridorPeriod(Message):
    """What a corridor's detectors measured in one closed period. Lists run in travel order.

    (`corridor_id`, `as_of`) identifies it.
    """

    schema_version: Literal[1] = 1
    corridor_id: str
    as_of: AwareDatetime
    period_minutes: Minutes
    timezone: str
    routes: list[RouteSpan]
    detector_ids: list[str]
    length_miles: list[float]
    speed_mph: list[float | None]
    """Null where nothing was measured, or the detector is faulty. A standstill is 1 mph."""
    volume: list[float | None]
    holidays: str | None = None
    """As in the corridor file, like `extra_holidays`."""
    extra_holidays: list[date] = []
    name: str | None = None
    units: Units = "imperial"
    """How people are shown speeds and lengths. Messages stay in miles."""
    detector_names: list[str | None] = []
    """Empty if no detector has one, like the three lists after it."""
    mileposts: list[float | None] = []
    latitudes: list[float | None] = []
    longitudes: list[float | None] = []


class HealthChange(Message):
    """A detector, or a corridor's whole feed, entered a new condition.

    (`corridor_id`, `detector_id`, `as_of`) identifies it.
    """

    schema_version: Literal[1] = 1
    corridor_id: str
    detector_id: str | None
    """Null for the feed as a whole."""
    as_of: AwareDatetime
    condition: Condition
    previous: Condition
    excluded: bool
    """True for a sure fault, which the filter leaves out; false for a suspicion."""
    detail: str


class Alert(Message):
    """Sent when it starts and again when it ends.

    (`route_id`, `kind`, `started_at`) identifies it.
    """

    schema_version: Literal[1] = 1
    corridor_id: str
    route_id: str
    kind: AlertKind
    started_at: AwareDatetime
    ended_at: AwareDatetime | None
    detail: str


class Fault(Message):
    """A condition other than `ok`, as its last change of health gave it."""

    detector_id: str | None
    condition: Condition
    excluded: bool


class InForce(Message):
    """All of a corridor's open alerts and faults, for a reader that missed a start or an end.

    It travels in the header `in-force`, of the last of a run of periods or of changes of health.
    """

    corridor_id: str
    as_of: AwareDatetime | None
    """What began before this, and is not listed, has ended. Null at a reset or a retirement."""
    published_at: AwareDatetime
    """By the clock. The one published last holds, since a reset can take `as_of` back."""
    alerts: list[Alert] = []
    faults: list[Fault] = []
    retired: bool = False
    """The corridor has left the corridor file."""


class DeadLetter(Message):
    """Input that was not used."""

    schema_version: Literal[1] = 1
    reason: Reason
    detail: str
    origin: str
    """`topic[partition]@offset`, or a file and its row."""
    content: str
    content_encoding: Literal["utf-8", "base64"] = "utf-8"
    truncated: bool = False
    """The content was too large for a record; the whole of it is still at `origin`."""
    corridor_id: str | None = None
    """The corridor that turned it away, if it reached one."""
