"""Closed periods, as the engine steps through them and as a table for fitting."""

from dataclasses import dataclass
from typing import NamedTuple

from routecast.model.arrays import Flags, Floats, Integers
from routecast.readings import STANDSTILL_MPH


class Periods(NamedTuple):
    """What a corridor's m detectors reported in a stretch of T closed periods. NaN is unknown.

    The engine's results do not depend on where one stretch ends and the next begins.
    """

    period: Integers  # (T,), its index, which rises by one a period
    start: Integers  # (T,), epoch seconds
    speed_mph: Floats  # (T, m), of the traffic that moved: a harmonic mean, or else 0
    volume: Floats  # (T, m), vehicles in the period
    occupancy: Floats  # (T, m)
    heard: Flags  # (T, m), sent a reading, even one without a speed
    link: Flags  # (T, m), gave a travel time
    stood: Floats  # (T, m), the share of several readings that showed a standstill


class Speeds(NamedTuple):
    """Those periods as they are published: without faults, and with standstills filled in."""

    period: Integers
    start: Integers
    mph: Floats  # (T, m), NaN where nothing was measured
    volume: Floats
    closed: Flags  # (T, m), a standstill has lasted there

    @property
    def standing(self) -> Flags:
        return self.mph <= STANDSTILL_MPH


@dataclass(frozen=True, slots=True)
class History:
    """The T periods of a corridor that had a reading, in time order, with k covariates."""

    index: Integers  # (T,); a difference above 1 is a gap
    start: Integers  # (T,), epoch seconds
    minutes: Floats  # (T, m), NaN where not measured
    covariates: Floats  # (T, k), in force in each period
    covariates_ahead: Floats  # (T, k), for the next period, as known when this one closed
