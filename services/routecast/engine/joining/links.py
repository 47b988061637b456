"""Readings that give a link's travel time."""

import msgspec

from routecast.readings import MAX_SPEED_MPH, MIN_SPEED_MPH, Reading, Reason, Reject


def with_speed(reading: Reading, miles: float) -> Reading | Reject:
    """The reading with the speed that its travel time means, unless it has one of its own.

    A feed repeats its last time while it matches no vehicle, so a volume of 0 is nothing measured.
    """
    seconds = reading.travel_time_seconds
    if not seconds or (reading.speed_mph and reading.volume != 0):
        return reading
    if reading.volume == 0:
        return msgspec.structs.replace(reading, speed_mph=None)
    speed = 3600 * miles / seconds
    if speed > MAX_SPEED_MPH:
        detail = (
            f"{seconds:g} s over {miles:.3g} miles is {speed:.0f} mph, above {MAX_SPEED_MPH:g}. "
            "Check the link's length, and that times are in seconds"
        )
        return Reject.of(reading, Reason.BAD_SPEED, detail)
    return msgspec.structs.replace(reading, speed_mph=max(speed, MIN_SPEED_MPH))
