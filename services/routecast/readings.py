"""A reading as it travels inside routecast, and the reasons for turning one away."""

from datetime import UTC, datetime
from enum import StrEnum
from typing import Any

import msgspec

MIN_SPEED_MPH = 0.1  # anything less is a zero
MAX_SPEED_MPH = 150.0
MAX_INTERVAL_SECONDS = 86_400.0
MAX_VOLUME = 1e7
MAX_TRAVEL_SECONDS = 86_400.0
STANDSTILL_MPH = 1.0  # what a standstill is taken for
STANDSTILL_OCCUPANCY = 0.5  # from here on, a zero speed is a queue and not an empty road
FUTURE_TOLERANCE_SECONDS = 300.0  # field clocks drift


def shows_standstill(speed_mph: Any, volume: Any, occupancy: Any) -> Any:
    """No speed under a high occupancy, as a queue gives, and a stuck loop too.

    For numbers or arrays, in which NaN is unknown.

    >>> nan = float("nan")
    >>> shows_standstill(0, 0, 0.9), shows_standstill(0, 0, 0.1), shows_standstill(nan, 7, 0.9)
    (True, False, False)
    """
    none_passed = (speed_mph != speed_mph) & ((volume != volume) | (volume <= 0))
    return ((speed_mph < MIN_SPEED_MPH) | none_passed) & (occupancy >= STANDSTILL_OCCUPANCY)


class Reading(msgspec.Struct, array_like=True, gc=False):
    """One detector's measurement. The field order is a stored format: only append."""

    detector_id: str
    start: float  # of the measured interval, in epoch seconds
    speed_mph: float | None  # None or 0: nothing measured, unless occupancy shows a standstill
    interval_seconds: float | None = None
    volume: float | None = None  # vehicles in the interval, over all lanes
    occupancy: float | None = None  # 0 to 1
    position: int = 0  # row or offset in its source, for error messages
    travel_time_seconds: float | None = None  # over the whole segment, in place of a speed

    def as_message(self) -> dict[str, Any]:
        """The public JSON form, without the optional fields that are unknown."""
        message: dict[str, Any] = {
            "detector_id": self.detector_id,
            "timestamp": iso(self.start),
            "speed_mph": self.speed_mph,
        }
        for name in ("interval_seconds", "volume", "occupancy", "travel_time_seconds"):
            value = getattr(self, name)
            if value is not None:
                message[name] = int(value) if value == int(value) else value
        return message


class Covariate(msgspec.Struct, array_like=True, gc=False):
    """A named condition on a corridor, in force from `start` (epoch seconds)."""

    corridor_id: str
    name: str
    start: float
    value: float
    position: int = 0

    def as_message(self) -> dict[str, Any]:
        return {
            "corridor_id": self.corridor_id,
            "name": self.name,
            "timestamp": iso(self.start),
            "value": self.value,
        }


class Reason(StrEnum):
    UNDECODABLE = "undecodable"
    WRONG_SHAPE = "wrong_shape"
    UNKNOWN_DETECTOR = "unknown_detector"
    BAD_COVARIATE = "bad_covariate"
    BAD_SPEED = "bad_speed"
    FUTURE = "future"
    LATE = "late"
    CONFLICT = "conflict"
    INTERVAL_TOO_LONG = "interval_too_long"


class Reject(msgspec.Struct):
    """Input that was not used. `content` is enough to mend it and send it again."""

    reason: Reason
    detail: str
    position: int
    content: bytes

    @classmethod
    def of(cls, item: Reading | Covariate, reason: Reason, detail: str) -> "Reject":
        return cls(reason, detail, item.position, msgspec.json.encode(item.as_message()))


class Batch(msgspec.Struct):
    """What one stretch of one source held. `source` is a file's name or a topic partition."""

    source: str
    readings: list[Reading]
    rejects: list[Reject] = []


def speed_fault(speed_mph: float) -> str | None:
    """Why this speed cannot be used, or None if it can."""
    if 0 <= speed_mph <= MAX_SPEED_MPH:
        return None
    return f"speed {speed_mph:g} mph is outside 0 to {MAX_SPEED_MPH:g} mph"


def iso(epoch_seconds: float) -> str:
    """
    >>> iso(1546459200)
    '2019-01-02T20:00:00Z'
    """
    return datetime.fromtimestamp(epoch_seconds, UTC).isoformat().replace("+00:00", "Z")
