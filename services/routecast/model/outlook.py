"""What is known of a route after each period, and what a forecaster answers."""

from dataclasses import dataclass

from routecast.model.arrays import Floats, Integers


@dataclass(slots=True)
class Clock:
    """When a corridor's closed period was, and what its covariates did."""

    index: int  # rises by one a period; it jumps over periods without a reading
    local_seconds: int  # the period's start on the local clock, counted from 1970-01-01 00:00
    weekdays: Integers  # (7,), see `profile.weekdays_around`
    effect: float  # beta'u in this period; higher means faster
    effects_ahead: Floats  # (H,), beta'u at each target, as far as is known now


@dataclass(slots=True)
class Trip:
    """One that has ended."""

    departure: int  # the index of the period at whose start it left
    minutes: float
    measured_share: float


@dataclass(slots=True)
class RoutePeriod:
    """One closed period on a route of m segments."""

    segment_minutes: Floats  # (m,), filled in where not measured
    volume: Floats  # (m,), NaN where unknown
    minutes: float  # the snapshot
    reporting: int  # detectors
    measured_share: float
    uncertainty: float  # the standard error of log `minutes`, from what was filled in
    standstill: bool  # somewhere on the route
    ended_trips: list[Trip]
    free_flow_minutes: float  # as learned, whatever the corridor file says
    best_minutes: float  # of the recent snapshots, this one included
    worst_minutes: float


@dataclass(slots=True)
class Outlook:
    """The distribution of a route's time at H horizons."""

    quantile_minutes: Floats  # (H, 19), at LEVELS: positive and rising
    mean_minutes: Floats  # (H,), infinite where there is no mean
    on_time_probability: Floats  # (H,)


@dataclass(slots=True)
class Forecast:
    snapshots: Outlook
    trips: Outlook
    warming_up: bool
