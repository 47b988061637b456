"""Closed periods, one at a time and as a table."""

from dataclasses import dataclass

from routecast.model.arrays import Flags, Floats, Integers


@dataclass(slots=True)
class Period:
    """What a corridor's m detectors reported in one closed period. NaN means unknown."""

    index: int  # rises by one a period
    start: int  # epoch seconds
    end: int
    speed_mph: Floats  # (m,), the harmonic mean, by volume if known; it may be 0
    volume: Floats  # (m,), vehicles in the period
    occupancy: Floats  # (m,)
    heard: Flags  # (m,), sent a reading, even one without a speed
    link: Flags | None = None  # (m,), gave a travel time; None if none did


@dataclass(frozen=True, slots=True)
class History:
    """The T periods of a corridor that had a reading, in time order, with k covariates."""

    index: Integers  # (T,); a difference above 1 is a gap
    start: Integers  # (T,), epoch seconds
    minutes: Floats  # (T, m), NaN where not measured
    covariates: Floats  # (T, k), in force in each period
    covariates_ahead: Floats  # (T, k), for the next period, as known when this one closed
