"""What a forecaster is told about a route each period, and what it answers."""

from dataclasses import dataclass

from routecast.model.arrays import Floats


@dataclass(slots=True)
class RoutePeriod:
    """One closed period on a route of m segments, to be forecast at H horizons."""

    index: int  # rises by one a period; it jumps over periods without a reading
    local_seconds: int  # the period's start on the local clock, counted from 1970-01-01 00:00
    minutes: Floats  # (m,), NaN where not measured
    filled_minutes: Floats  # (m,), with the filter standing in for what was not measured
    volume: Floats  # (m,), NaN where unknown
    on_time_minutes: float
    effect: float  # beta'u in this period; higher means faster
    effects_ahead: Floats  # (H,), beta'u at each target, as far as is known now


@dataclass(slots=True)
class Outlook:
    """A route's distribution at H horizons."""

    quantile_minutes: Floats  # (H, 19), at LEVELS: positive and rising
    mean_minutes: Floats  # (H,), infinite where there is no mean
    on_time_probability: Floats  # (H,)
