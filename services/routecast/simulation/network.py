"""The demo's three corridors: in a rush hour now, with a crash and a dead detector.

A live dashboard needs readings stamped with the true time. So that they show a rush hour whenever
the demo runs, it chooses the time zone, and gives every day a working day's traffic.
"""

from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from itertools import chain
from operator import attrgetter
from zoneinfo import ZoneInfo

from routecast.readings import Batch
from routecast.simulation.conditions import Scenario
from routecast.simulation.corridor_file import corridor_text
from routecast.simulation.detectors import SOURCE, readings_between
from routecast.simulation.events import MINUTE, Event
from routecast.simulation.i55 import I55
from routecast.simulation.road import PERIOD_SECONDS, Detector, Road

_MORNING_RUSH, _EVENING_RUSH, _NIGHT = 8, 17, 3  # local hours
_UTC_OFFSETS = range(-12, 15)

# The streets are Chicago's, roughly placed. The detectors and their speeds are made up.
_I290 = Road(
    "i290-east",
    "I-290 east (simulated)",
    (
        Detector("2901", 1.05, 27.0, "Mannheim Rd", 41.8715, -87.8830),
        Detector("2902", 1.45, 24.0, "25th Ave", 41.8705, -87.8627),
        Detector("2903", 0.85, 22.0, "Maybrook Dr", 41.8712, -87.8346),
        Detector("2904", 0.70, 20.0, "Des Plaines Ave", 41.8736, -87.8184),
        Detector("2905", 0.80, 19.0, "Circle Ave", 41.8738, -87.8048),
        Detector("2906", 0.75, 21.0, "East Ave", 41.8720, -87.7894),
        Detector("2907", 1.55, 23.0, "Austin Blvd", 41.8707, -87.7749),
        Detector("2908", 1.30, 25.0, "Flournoy St", 41.8718, -87.7448),
        Detector("2909", 0.95, 22.0, "Independence Blvd", 41.8738, -87.7197),
        Detector("2910", 0.80, 24.0, "Sacramento Blvd", 41.8748, -87.7013),
    ),
    {"2909": {0: 5400, 6: 4700, 9: 4700, 12: 5400, 17: 4700, 21: 5400, 24: 5400}},
    first_milepost=17.4,
)
_LAKE_SHORE = Road(
    "lake-shore-north",
    "Lake Shore north (simulated)",
    (
        Detector("4101", 1.40, 17.0, "57th St", 41.7915, -87.5800),
        Detector("4102", 1.00, 18.0, "47th St", 41.8103, -87.5902),
        Detector("4103", 1.20, 19.0, "Oakwood Blvd", 41.8235, -87.5980),
        Detector("4104", 1.35, 17.0, "31st St", 41.8388, -87.6090),
        Detector("4105", 0.70, 16.0, "18th St", 41.8578, -87.6150),
        Detector("4106", 0.90, 15.0, "Roosevelt Rd", 41.8678, -87.6172),
        Detector("4107", 1.10, 15.0, "Monroe St", 41.8808, -87.6172),
        Detector("4108", 0.90, 18.0, "Chicago Ave", 41.8968, -87.6160),
    ),
    {"4103": {0: 5400, 6: 4600, 9: 4600, 12: 5700, 16: 4700, 19: 4700, 24: 5400}},
    units="metric",
)


class Network:
    """`now` is an epoch second. The traffic of any span follows from it and the seed."""

    def __init__(self, now: float, seed: int) -> None:
        self.end = end = int(now) // PERIOD_SECONDS * PERIOD_SECONDS
        self.utc_offset_hours = hours = _offset_with_a_rush(end)
        self.zone = ZoneInfo(f"Etc/GMT{-hours:+d}" if hours else "UTC")  # POSIX's sign is reversed
        outage = Event(
            "outage",
            end - 150 * MINUTE,
            end + 240 * MINUTE,
            ("2906",),
            "The detector at East Ave on I-290 stops measuring",
        )
        crash = Event(
            "incident",
            end - 30 * MINUTE,
            end + 20 * MINUTE,
            ("6042",),
            "A crash blocks a lane of I-55, just past Kedzie Ave",
            passing=2200.0,
        )
        self.events = (outage, crash)
        night = (_NIGHT - hours) % 24
        roads = ((I55, (crash,), 0.75), (_I290, (outage,), 0.95), (_LAKE_SHORE, (), 0.97))
        self._scenarios = [
            Scenario(road, self.zone, night, events, len(roads) * seed + n, demand, weekends=False)
            for n, (road, events, demand) in enumerate(roads)
        ]

    def config_text(self) -> str:
        return "\n".join(corridor_text(scenario.road, self.zone) for scenario in self._scenarios)

    def readings(self, first: int, end: int) -> Iterator[Batch]:
        """Of the periods from epoch second `first` to `end`, in time order."""
        roads = (readings_between(scenario, first, end) for scenario in self._scenarios)
        for batches in zip(*roads, strict=True):
            together = chain.from_iterable(batch.readings for batch in batches)
            yield Batch(SOURCE, sorted(together, key=attrgetter("start")))


def _offset_with_a_rush(now: int) -> int:
    """Hours from UTC to a zone in its rush hour: on a weekday if any is, and rather the evening."""
    utc = datetime.fromtimestamp(now, UTC)
    clocks = {hours: utc + timedelta(hours=hours) for hours in _UTC_OFFSETS}
    rushes = [hours for hours, at in clocks.items() if at.hour in (_MORNING_RUSH, _EVENING_RUSH)]
    return max(rushes, key=lambda hours: (clocks[hours].weekday() < 5, clocks[hours].hour))
