"""What is known of a road over a stretch of T closed periods, and what a forecaster answers."""

from typing import NamedTuple

import numpy as np

from routecast.model.arrays import LEVELS, Flags, Floats, Integers

# A trip that has ended is a row: the period of the stretch in which it arrived, the index of the
# period at whose start it left, its minutes, and the share of its length that was measured.
ARRIVED, DEPARTURE, MINUTES, MEASURED = range(4)

# A distribution is a row: its quantiles at LEVELS, which are positive and rising, its mean, which
# is infinite where there is none, and its on-time probability.
MEAN, ON_TIME, OUTLOOK_COLUMNS = range(len(LEVELS), len(LEVELS) + 3)
FIFTH, MEDIAN, NINETY_FIFTH = 0, 9, 18


class Clock(NamedTuple):
    """When a corridor's periods were, and what its covariates did. Arrays are (T,)."""

    period: Integers  # rises by one a period; it jumps over periods without a reading
    local_seconds: Integers  # the period's start on the local clock, from 1970-01-01 00:00
    holidays: Integers  # see `days.holidays_around`
    effect: Floats  # beta'u in the period; higher means faster
    effects_ahead: Floats  # (T, H), beta'u at each target, as far as was known then


class SegmentPeriods(NamedTuple):
    """On a corridor's m segments. Arrays are (T, m) unless they say otherwise."""

    minutes: Floats  # filled in where not measured
    errors: Floats  # the standard error of what was filled in, in minutes
    usual_paces: Floats  # logs of minutes a mile
    volume: Floats  # NaN where unknown
    measured: Flags  # (T,), anywhere
    standing: Flags


class RoutePeriods(NamedTuple):
    """On a route of m segments. Arrays are (T,) unless they say otherwise."""

    segment_minutes: Floats  # (T, m), filled in where not measured
    minutes: Floats  # the snapshot
    reporting: Integers  # detectors
    measured_share: Floats
    usable: Flags  # measured well enough for a forecast
    uncertainty: Floats  # the standard error of log `minutes`, from what was filled in
    ended_trips: Floats  # (N, 4), earliest first
    free_flow_minutes: Floats  # as learned, whatever the corridor file says
    best_minutes: Floats  # of the recent snapshots, this one included
    worst_minutes: Floats
    on_time_minutes: Floats


class Forecast(NamedTuple):
    """After each period, at H horizons. The rows of periods that are not usable mean nothing."""

    snapshots: Floats  # (T, H, OUTLOOK_COLUMNS)
    trips: Floats
    warming_up: Flags  # (T,)

    @classmethod
    def blank(cls, clock: Clock, trip_is_snapshot: bool = False) -> "Forecast":
        snapshots = np.ones((*clock.effects_ahead.shape, OUTLOOK_COLUMNS))
        trips = snapshots if trip_is_snapshot else snapshots.copy()
        return cls(snapshots, trips, np.zeros(len(snapshots), np.bool_))
