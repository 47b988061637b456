"""A DATEX II site table: which index is which lane, and which only repeats a total."""

from collections import defaultdict
from collections.abc import Callable
from functools import lru_cache
from itertools import zip_longest
from typing import NamedTuple

from routecast.errors import InputError
from routecast.feeds.files.text import Text
from routecast.feeds.files.xml_stream import Element, Opening, local, number, records, text_of
from routecast.feeds.sites import Indexes, Site, Sites
from routecast.feeds.values.units import KM_PER_MILE

MARKS = frozenset({"measurementSiteTable", "MeasurementSiteTablePublication"})
_PARTS = tuple(
    f"{{*}}{name}"
    for name in (
        "period",
        "specificLane",
        "specificMeasurementValueType",
        "specificVehicleCharacteristics",
    )
)


class _Meaning(NamedTuple):
    number: str  # the index
    is_speed: bool
    lane: str
    all_vehicles: bool
    period: str


def read(text: Text, opening: Opening, wanted: Callable[[str], bool]) -> Sites:
    sites = Sites()
    for record in records(text, "measurementSiteRecord", "measurementSite"):
        name = record.get("id", "")
        if not wanted(name):
            continue
        try:
            meanings = (_meaning(child) for child in record if child.get("index") is not None)
            sites.indexes[name] = _indexes(tuple(filter(None, meanings)))
            north, east = (number(text_of(record, key)) for key in ("latitude", "longitude"))
            metres = sum(number(part.text) for part in record.iter("{*}lengthAffected"))
        except ValueError as error:
            raise InputError(f"{text.document.name}, line {record.sourceline}: {error}.") from None
        label = text_of(record, "measurementSiteName")
        miles = round(metres / 1000 / KM_PER_MILE, 6) if metres > 0 else None
        sites.stations.append(Site(name, label, length_miles=miles, latitude=north, longitude=east))
    return sites


def _meaning(element: Element) -> _Meaning | None:
    parts = {
        local(part): "".join(map(str, part.itertext())).strip() for part in element.iter(_PARTS)
    }
    kind = parts.get("specificMeasurementValueType")
    if kind not in ("trafficSpeed", "trafficFlow"):
        return None
    return _Meaning(
        element.get("index", ""),
        kind == "trafficSpeed",
        parts.get("specificLane", ""),
        parts.get("specificVehicleCharacteristics", "") in ("", "anyVehicle"),
        parts.get("period", ""),
    )


@lru_cache(1024)  # most sites are laid out alike, and so share one value
def _indexes(meanings: tuple[_Meaning, ...]) -> Indexes:
    by_lane = defaultdict(list)
    for meaning in meanings:
        by_lane[meaning.lane].append(meaning)
    whole = [m for lane, found in by_lane.items() if "allLanes" in lane for m in found]
    pairs: list[tuple[str | None, str]] = []
    all_flows: list[str] = []
    for lane in [whole] if any(m.is_speed for m in whole) else by_lane.values():
        flows, speeds = (_without_classes(lane, is_speed) for is_speed in (False, True))
        all_flows += flows
        if len(flows) != len(speeds):
            flows = []
        pairs += zip_longest(flows, speeds)
    all_flows = _without_classes(whole, False) or all_flows
    known = frozenset((m.number, m.is_speed) for m in meanings)
    period = next((number(m.period) for m in meanings if number(m.period) > 0), None)
    return Indexes(known, tuple(pairs), tuple(all_flows), period)


def _without_classes(lane: list[_Meaning], is_speed: bool) -> list[str]:
    """The indexes for all vehicles; or, if there is none, those of the classes."""
    of_kind = [meaning for meaning in lane if meaning.is_speed == is_speed]
    return [m.number for m in of_kind if m.all_vehicles] or [m.number for m in of_kind]
