"""What goes wrong on a simulated road."""

from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from routecast.simulation.i55 import ZONE
from routecast.simulation.road import PERIOD_SECONDS

MINUTE = 60


@dataclass(frozen=True, slots=True)
class Event:
    kind: Literal["incident", "outage"]
    start: int  # epoch seconds, on period boundaries
    end: int
    detector_ids: tuple[str, ...]
    description: str
    passing: float = 0.0  # vehicles an hour that get past an incident


def scripted_events(end: int) -> tuple[Event, Event]:
    """I-55's incident and then its outage, both within the day before epoch second `end`."""
    crash = end - 180 * MINUTE
    while not _busy_but_moving(crash):
        crash -= PERIOD_SECONDS
    return (
        Event(
            "incident",
            crash,
            crash + 30 * MINUTE,
            ("6042",),
            "A crash blocks two of three lanes just past detector 6042",
            passing=1400.0,
        ),
        Event(
            "outage",
            end - 90 * MINUTE,
            end - 30 * MINUTE,
            ("6033", "6034", "6035"),
            "Detectors 6033 to 6035 stop measuring",
        ),
    )


def _busy_but_moving(at: int) -> bool:
    """A crash builds no queue at night, and in the rush hour it only deepens one."""
    local = datetime.fromtimestamp(at, ZONE)
    hour = local.hour + local.minute / 60
    return 21.25 <= hour <= 21.5 or 10.5 <= hour <= (11.25 if local.weekday() < 5 else 21.25)
