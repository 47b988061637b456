"""Several readings of one detector in one period, as one."""

import math
from collections.abc import Collection

from routecast.readings import MIN_SPEED_MPH, Reading, shows_standstill


def average(readings: Collection[Reading]) -> tuple[float | None, float | None, float | None]:
    """Speed, volume and occupancy. Sums are exact, so the order of arrival changes nothing."""
    if len(readings) == 1:  # as it is, without rounding through its reciprocal
        (only,) = readings
        return only.speed_mph, only.volume, only.occupancy
    volumes = [r.volume for r in readings if r.volume is not None]
    occupancies = [r.occupancy for r in readings if r.occupancy is not None]
    return (
        _speed(readings),
        math.fsum(volumes) if volumes else None,
        math.fsum(occupancies) / len(occupancies) if occupancies else None,
    )


def standing_share(readings: Collection[Reading]) -> float:
    """Of those that show a standstill or a speed. No vehicle passes in one, so it has no pace."""
    others = [r for r in readings if not _moves(r)]
    values = (
        [math.nan if v is None else v for v in (r.speed_mph, r.volume, r.occupancy)] for r in others
    )
    standing = sum(shows_standstill(*each) for each in values)
    return float(standing and standing / (standing + len(readings) - len(others)))


def _speed(readings: Collection[Reading]) -> float | None:
    """Of the traffic that moved."""
    if moving := [r for r in readings if _moves(r)]:
        return _harmonic_speed(moving)
    return 0.0 if any(r.speed_mph is not None for r in readings) else None


def _moves(reading: Reading) -> bool:
    return (reading.speed_mph or 0) >= MIN_SPEED_MPH


def _harmonic_speed(measured: Collection[Reading]) -> float:
    """The mean of the pace: by volume if each speed has one, else by time."""
    weights = [r.volume or 0.0 for r in measured]
    if any(r.volume is None for r in measured) or sum(weights) < 1e-9:
        weights = [r.interval_seconds or 0.0 for r in measured]
        if min(weights) < 1e-9:
            weights = [1.0] * len(measured)
    hours = (w / (r.speed_mph or math.nan) for w, r in zip(weights, measured, strict=True))
    return math.fsum(weights) / math.fsum(hours)


def precedence(reading: Reading) -> tuple[float, ...]:
    """Of two readings for the same detector and time, the greater by this key is kept."""
    values = (reading.volume, reading.speed_mph, reading.occupancy, reading.interval_seconds)
    return (bool(reading.speed_mph), *(-1.0 if v is None else v for v in values))
