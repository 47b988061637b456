"""A table of detectors or stations: one's own, PeMS metadata, or PORTAL's."""

import math
import re
from collections.abc import Mapping

from routecast.errors import InputError
from routecast.feeds.files.grid import Line, Table
from routecast.feeds.formats import pems, portal
from routecast.feeds.options import FeedOptions
from routecast.feeds.problems import OtherContentError, quoted
from routecast.feeds.sites import Site, Sites
from routecast.feeds.tables.cells import Mark, decimal_mark, number
from routecast.feeds.tables.header import (
    DETECTOR_NAMES,
    OTHER_ID_NAMES,
    STATION_NAMES,
    Header,
    find_header,
)
from routecast.feeds.tables.times import TIME_NAMES
from routecast.feeds.values.units import KM_PER_MILE, squeeze

_LENGTH = "(segment|station|link)?(length|len|distance)(in)?"
SITE_NAMES = {
    "detector": (*DETECTOR_NAMES, *STATION_NAMES, *OTHER_ID_NAMES),
    "station": STATION_NAMES,
    "milepost": (
        "abs(olute)?(pm|postmile)",
        "(mile(post|marker|point)|postmile|mile|mp|pm|mm)(mi|miles)?",
    ),
    "kilometre": ("km|kmpost|kilomet(er|re)(post|point)?|(chainage|position|milepost)km",),
    "length_miles": (f"{_LENGTH}(mi|miles?)", "miles"),
    "length_km": (f"{_LENGTH}(km|kilomet(er|re)s)",),
    "length_m": (f"{_LENGTH}(m|met(er|re)s)",),
    "length_feet": (f"{_LENGTH}(ft|feet)",),
    "latitude": ("(start)?lat(itude)?(deg|dd)?",),
    "longitude": ("(start)?(lon|lng|long|longitude)(deg|dd)?",),
    "road": (
        "(road|route|highway|hwy|freeway|fwy|corridor)(name)?",
        "(road|route|highway|freeway)(id|no|number)",
    ),
    "direction": ("(travel)?dir(ection)?(oftravel)?",),
    "name": ("(station|detector|site)?name", "label|location(text)?|description"),
}
_PER_MILE = {
    "milepost": 1,
    "kilometre": KM_PER_MILE,
    "length_miles": 1,
    "length_km": KM_PER_MILE,
    "length_m": 1000 * KM_PER_MILE,
    "length_feet": 5280,
}
_PLACES = (*_PER_MILE, "latitude", "longitude")


def read_detectors(
    table: Table, options: FeedOptions, chosen: Mapping[str, str], only_lists: bool
) -> Sites:
    """Where rows name both a detector and a station, the detectors are the station's lanes."""
    header = find_header(table, SITE_NAMES, chosen)
    if not only_lists and (in_readings := pems.stations_in(table, header)):
        return in_readings
    columns = {role: at for role in SITE_NAMES if (at := header.find(role)) is not None}
    if "detector" not in columns and "station" not in columns:
        raise header.error("no detector column", "Name it with --column detector=NAME.")
    columns.setdefault("detector", columns.get("station", 0))
    if "detector" in chosen and "station" not in chosen:
        columns.pop("station", None)
    by_lane = columns.setdefault("station", columns["detector"]) != columns["detector"]
    times = header.matching("|".join(way for ways in TIME_NAMES.values() for way in ways))
    if times and (only_lists or header.matching("(avg)?speed(mph|kmh)?")):
        raise OtherContentError(f"{table.name}: has readings, not a list of detectors.")
    if not by_lane and columns.keys().isdisjoint(_PLACES) and not header.matching("latlon"):
        raise header.error(
            "no milepost, length with a unit, or coordinates",
            "Name one, as in --column milepost=NAME or --column length_miles=NAME.",
        )
    is_pems = all(map(header.matching, ("abspm", "fwy", "type")))
    is_portal = all(map(header.matching, ("highwayid", "locationtext")))
    sites = Sites(timezone=pems.ZONE if is_pems else portal.ZONE if is_portal else None)
    if is_pems:
        columns["type"] = header.matching("type")[0]
    for at in header.matching("latlon"):
        columns["latlon"] = at
    lines = _lines(header)
    numeric = [at for role, at in columns.items() if role in _PLACES]
    mark = options.decimal or decimal_mark(line.cells[at] for line in lines for at in numeric)
    seen: dict[str, Site] = {}
    for line in lines:
        cells = {role: line.cells[at] for role, at in columns.items()}
        place = f"{table.name}, row {line.number}"
        if cells.get("type", "ML") != "ML" or squeeze(cells["detector"]) in ("total", "sum"):
            continue
        if by_lane:
            sites.station_of[cells["detector"]] = cells["station"] or None
        elif not cells["station"]:
            raise InputError(f"{place}: no detector id.")
        site = _site(cells, {role: _value(cells, role, mark, place) for role in _PLACES}, is_portal)
        if site.id and seen.setdefault(site.id, site) != site and not by_lane:
            raise InputError(
                f"{place}: detector {quoted(site.id)} is listed twice, and differently."
            )
    sites.stations = list(seen.values())
    return sites


def _lines(header: Header) -> list[Line]:
    lines, name = list[Line](), header.table.name
    for chunk in header.table.chunks(header.number, len(header.names)):
        for fault in chunk.faults:
            raise InputError(f"{name}, row {fault.number}: {fault.detail}.")
        lines += (Line(number, chunk.row(at)) for at, number in enumerate(chunk.numbers.tolist()))
    return [
        line
        for line in lines
        if any(line.cells)
        and line.cells != header.names
        and not line.cells[0].startswith(("#", "```"))
    ]


def _value(cells: dict[str, str], role: str, mark: Mark | None, place: str) -> float | None:
    text = cells.get(role, "")
    if not text and role in ("latitude", "longitude") and cells.get("latlon", "").count(",") == 1:
        text = cells["latlon"].split(",")[role == "longitude"].strip()
    value = number(text, mark, "any" if role in ("length_m", "length_feet") else "small", place)
    if value is None or math.isinf(value):
        raise InputError(f"{place}: the {role} {quoted(text)} is not a number.")
    return None if math.isnan(value) else round(value / _PER_MILE.get(role, 1), 9)


def _site(cells: dict[str, str], values: dict[str, float | None], is_portal: bool) -> Site:
    def first(*roles: str) -> float | None:
        return next((values[role] for role in roles if values[role] is not None), None)

    name, direction = cells.get("name", ""), cells.get("direction", "")
    if is_portal:  # its direction is only in the name, as in "Airportway EB to SB"
        direction = ["", *re.findall(r"\b[NSEW]B\b", name)][-1]
    return Site(
        cells["station"],
        name,
        cells.get("road", ""),
        direction,
        first("milepost", "kilometre"),
        first("length_miles", "length_km", "length_m", "length_feet"),
        values["latitude"],
        values["longitude"],
    )
