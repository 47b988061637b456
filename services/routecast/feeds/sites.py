"""What an agency says about its detectors, apart from their readings."""

from dataclasses import dataclass, field
from typing import NamedTuple


@dataclass(frozen=True, slots=True)
class Site:
    """A station or a link, as `routecast init` needs it."""

    id: str
    name: str = ""
    road: str = ""
    direction: str = ""
    milepost: float | None = None
    length_miles: float | None = None
    latitude: float | None = None
    longitude: float | None = None
    end: tuple[float, float] | None = None  # of a link: latitude and longitude
    order: float | None = None  # along its road, as the publisher counts
    mainline: bool = True
    lanes: tuple[str, ...] = ()  # the ids that were listed at this one place


class Indexes(NamedTuple):
    """What the values of a DATEX II site mean."""

    known: frozenset[tuple[str, bool]]  # each index, and whether it is a speed
    lanes: tuple[tuple[str | None, str], ...]  # the flow's and the speed's index of each to use
    flows: tuple[str, ...]  # those that add up to the site's flow
    period_seconds: float | None


@dataclass(slots=True)
class Sites:
    stations: list[Site] = field(default_factory=list)
    station_of: dict[str, str | None] = field(default_factory=dict)  # None: not a mainline lane
    lane_counts: dict[str, int] = field(default_factory=dict)
    indexes: dict[str, Indexes] = field(default_factory=dict)
    zones: dict[str, str] = field(default_factory=dict)  # by id, where the list says
    timezone: str | None = None
    in_travel_order: bool = False
    whole_stations: bool = False  # two at one place are not each other's lanes

    def include(self, other: "Sites") -> None:
        """Takes over what helps to read measurements."""
        self.station_of |= other.station_of
        self.lane_counts |= other.lane_counts
        self.indexes |= other.indexes
        self.zones |= other.zones
