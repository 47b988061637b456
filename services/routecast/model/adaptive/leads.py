"""The times ahead at which a corridor is forecast, in periods.

Errors are learned at a few leads: a fixed ladder, and the horizons that are published. Scenarios
have finer slots, so that a trip meets the road as it will be by then.
"""

import math
from typing import NamedTuple

import numpy as np

from routecast.model.arrays import Floats, Integers

LADDER_SECONDS = (120, 300, 600, 900, 1200, 1800, 2700, 3600, 5400)  # and the next two periods
SLOT_GROWTH = 4  # a slot is this many times shorter than its lead
LONGEST_SLOT_SECONDS = 900
SLOW_TRIP_MPH = 15.0  # slots follow each horizon for as long as such a trip takes
LONGEST_TRIP_SECONDS = 3 * 3600


class Leads(NamedTuple):
    periods: Integers  # (L,)
    lengths: Floats  # (L,), in five minutes and from 1 to 24: priors grow with them
    ladder: Integers  # (N,), the places in `periods` of the ladder's rungs
    rung_of: Integers  # (L,), the nearest rung
    seconds: Integers  # (1 + L + K,): 0 for now, then the leads, then the slots' middles
    slot_starts: Integers  # (K,)
    slot_leads: Floats  # (K,), each slot's middle as a fractional place in `periods`
    slot_horizons: Integers  # (K,), the place of the last horizon that is not after the slot

    @classmethod
    def new(cls, miles: float, period_seconds: int, horizons: tuple[int, ...]) -> "Leads":
        rungs = (max(1, math.floor(each / period_seconds + 0.5)) for each in LADDER_SECONDS)
        ladder = np.unique([1, 2, *rungs])
        periods = np.union1d(ladder, horizons)
        starts = _slot_starts(miles, period_seconds, horizons)
        middles = np.r_[(starts[:-1] + starts[1:] - 1) / 2, starts[-1]]
        return cls(
            periods=periods,
            lengths=lengths_of(periods, period_seconds),
            ladder=np.searchsorted(periods, ladder),
            rung_of=nearest(ladder, periods),
            seconds=(np.r_[0, periods, middles] * period_seconds).astype(np.int64),
            slot_starts=starts,
            slot_leads=np.asarray(np.interp(middles, periods, np.arange(len(periods)))),
            slot_horizons=np.searchsorted(horizons, starts, "right") - 1,
        )


def lengths_of(periods: Integers, period_seconds: int) -> Floats:
    lengths: Floats = np.clip(periods * period_seconds / 300, 1, 24)
    return lengths


def nearest(known: Integers, wanted: Integers) -> Integers:
    """For each wanted lead, the place of the known one that is nearest by ratio."""
    places: Integers = np.abs(np.log(wanted[:, None] / known)).argmin(axis=1)
    return places


def _slot_starts(miles: float, period_seconds: int, horizons: tuple[int, ...]) -> Integers:
    """Each horizon's period has a slot of its own."""
    trip = math.ceil(min(3600 * miles / SLOW_TRIP_MPH, LONGEST_TRIP_SECONDS) / period_seconds)
    starts = [1]
    for horizon, following in zip(horizons, (*horizons[1:], math.inf), strict=True):
        starts += sorted({horizon, horizon + 1} - {starts[-1]})
        while starts[-1] < horizon + trip:
            width = max(1, min(starts[-1] // SLOT_GROWTH, LONGEST_SLOT_SECONDS // period_seconds))
            if starts[-1] + width > following:
                break
            starts.append(starts[-1] + width)
    return np.unique([1, *starts])
