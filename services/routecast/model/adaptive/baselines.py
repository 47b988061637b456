"""The network's own forecasts of the snapshot and of the trip, which the regressions then mend.

The trip's is found by driving through the zones, each at the pace that its course gives for the
period in which the trip is there.
"""

import math

from routecast.model.adaptive.zone_forecast import EXCESS, ZoneForecast, course_at
from routecast.model.arrays import Floats, Integers
from routecast.model.compiled import helper
from routecast.model.profile import Profile, usual_at

NEWS_FADE_SECONDS = 900.0
COARSENESS = 0.1  # a long trip holds a pace for this share of its time so far, to bound the work

# A baseline's columns, all in log pace. NEWS is how far the road has moved since the network's
# step, and USUAL the profile's forecast.
CHANGE, RISE, FALL, NEWS, USUAL = range(5)
COLUMNS = 5


@helper
def snapshots(
    horizons: Integers,
    period_seconds: int,
    by_zone: ZoneForecast,
    age: float,
    level: float,
    usual: Floats,
    out: Floats,
) -> None:
    """Fill `out` (H, COLUMNS). `usual` (H + 1, K + 1) is the profile: now, then by horizon."""
    course, lead_periods = by_zone.course, by_zone.lead_periods
    for h in range(len(horizons)):
        excess, rise, fall = course_at(course[-1], lead_periods, age + horizons[h], period_seconds)
        out[h, CHANGE] = usual[h + 1, -1] + excess - level
        out[h, RISE], out[h, FALL] = rise, fall
        out[h, NEWS] = level - usual[0, -1] - course[-1, EXCESS, 0]
        out[h, USUAL] = usual[h + 1, -1]


@helper
def trips(
    horizons: Integers,
    period_seconds: int,
    by_zone: ZoneForecast,
    age: float,
    pace: Floats,
    free: Floats,
    usual_now: Floats,
    profile: Profile,
    local_seconds: int,
    holidays: int,
    usual: Floats,
    out: Floats,
) -> None:
    """Fill `out` (H, COLUMNS) for the trips that leave at the start of each horizon's period.

    `usual` (K + 1,) is scratch.
    """
    course, lead_periods, miles = by_zone.course, by_zone.lead_periods, by_zone.miles
    period, length = period_seconds / 60, 0.0
    for j in range(len(miles)):
        length += miles[j]
    for h in range(len(horizons)):
        minutes = usual_minutes = rises = falls = 0.0
        for j in range(len(miles)):
            left, news = miles[j], pace[j] - usual_now[j] - course[j, EXCESS, 0]
            while left > 1e-12:
                passed = int(minutes / period + 1e-9)
                ahead = horizons[h] + passed
                at = local_seconds + ahead * period_seconds
                usual_at(profile, at, holidays, free, j, j + 1, usual)
                excess, rise, fall = course_at(course[j], lead_periods, age + ahead, period_seconds)
                excess += news * math.exp(-ahead * period_seconds / NEWS_FADE_SECONDS)
                per_mile = math.exp(usual[j] + excess)
                until = period * (passed + 1 + int(COARSENESS * passed))
                driven = min(left, (until - minutes) / per_mile)
                if not 0 < driven * per_mile < math.inf:
                    left, minutes = 0.0, math.nan  # damaged state must not loop for ever
                    break
                left, minutes = left - driven, minutes + driven * per_mile
                usual_minutes += driven * math.exp(usual[j])
                rises, falls = rises + driven * per_mile * rise, falls + driven * per_mile * fall
            if minutes != minutes:
                break
        out[h, CHANGE] = math.log(minutes / length) - pace[-1]
        out[h, RISE], out[h, FALL] = rises / minutes, falls / minutes
        out[h, NEWS] = pace[-1] - usual_now[-1] - course[-1, EXCESS, 0]
        out[h, USUAL] = math.log(usual_minutes / length)
