"""A table of detectors, stations or links: one's own, or that of PeMS, PORTAL or RITIS."""

import math
import re
from collections.abc import Callable, Mapping
from zoneinfo import available_timezones

from routecast.errors import InputError
from routecast.feeds.corridors.map_versions import Listing, newest
from routecast.feeds.corridors.site_names import SITE_NAMES
from routecast.feeds.files.grid import Line, Table
from routecast.feeds.formats import pems, portal
from routecast.feeds.formats.pems_web import Report, road_and_direction
from routecast.feeds.options import FeedOptions
from routecast.feeds.problems import OtherContentError, quoted
from routecast.feeds.sites import Site, Sites
from routecast.feeds.tables.cells import Mark, decimal_mark, number
from routecast.feeds.tables.header import Header, find_header
from routecast.feeds.tables.names import LANE_TYPE, OFF_MAINLINE, READING_NAMES, TIME_NAMES
from routecast.feeds.tables.where import narrowed
from routecast.feeds.values.ids import ungrouped, whole_numbers
from routecast.feeds.values.roads import is_mainline, truth
from routecast.feeds.values.units import KM_PER_MILE, squeeze

_PER_MILE = {
    "milepost": 1,
    "kilometre": KM_PER_MILE,
    "length_miles": 1,
    "length_km": KM_PER_MILE,
    "length_m": 1000 * KM_PER_MILE,
    "length_feet": 5280,
    "line_miles": 1,
}
_PLACES = (*_PER_MILE, "latitude", "longitude")
_NUMBERS = (*_PLACES, "end_latitude", "end_longitude", "order")


def read_detectors(
    table: Table,
    options: FeedOptions,
    chosen: Mapping[str, str],
    only_lists: bool,
    assume: Callable[[str], None],
) -> Sites:
    """Where rows name both a detector and a station, the detectors are the station's lanes."""
    header = narrowed(find_header(table, SITE_NAMES, chosen), options.where)
    if not only_lists and (in_readings := pems.stations_in(header.table, header)):
        return in_readings
    columns = _columns(header, only_lists)
    by_lane, report = columns["station"] != columns["detector"], Report(table)
    is_pems = bool(report) or all(map(header.matching, ("abspm", "fwy", "type")))
    is_portal = all(map(header.matching, ("highwayid", "locationtext")))
    sites = Sites(timezone=pems.ZONE if is_pems else portal.ZONE if is_portal else None)
    sites.whole_stations = is_pems or is_portal or by_lane
    lines = _lines(header)
    for at in {columns["detector"], columns["station"]}:
        whole = whole_numbers({line.cells[at] for line in lines} - {""})
        for line in lines:
            name = whole.get(line.cells[at], line.cells[at])
            is_whole = (is_pems or is_portal) and "detector" not in chosen
            line.cells[at] = ungrouped(name) if is_whole else name
    on_mainline, listings = _mainline_test(header, lines, is_pems), []
    numeric = [at for role, at in columns.items() if role in _PLACES]
    mark = options.decimal or decimal_mark(line.cells[at] for line in lines for at in numeric)
    zones = available_timezones() if "zone" in columns else ()
    for line in lines:
        cells = {role: line.cells[at] for role, at in columns.items()}
        place, mainline = f"{table.name}, row {line.number}", on_mainline(line)
        is_total = squeeze(cells["detector"] or line.cells[0]) in ("total", "sum")
        if is_total or (is_pems and not mainline):
            continue
        if by_lane:
            sites.station_of[cells["detector"]] = (mainline and cells["station"]) or None
        elif not cells["station"]:
            raise InputError(f"{place}: no detector id.")
        if report:
            freeway = road_and_direction(cells["road"]) if "road" in cells else report.freeway
            cells["road"], cells["direction"] = freeway
        elif is_portal:  # its direction is only in the name, as in "Airportway EB to SB"
            cells["direction"] = ["", *re.findall(r"\b[NSEW]B\b", cells.get("name", ""))][-1]
        if cells.get("zone") in zones:
            sites.zones[cells["station"]] = cells["zone"]
        site = _site(cells, {role: _value(cells, role, mark, place) for role in _NUMBERS}, mainline)
        listings.append(Listing(site, place, cells.get("since", ""), cells.get("until", "")))
    sites.stations = _once_each(newest(listings, assume), by_lane)
    return sites


def _columns(header: Header, only_lists: bool) -> dict[str, int]:
    columns = {role: at for role in SITE_NAMES if (at := header.find(role)) is not None}
    if "detector" not in columns and "station" not in columns:
        raise header.error("no detector column", "Name it with --column detector=NAME.")
    columns.setdefault("detector", columns.get("station", 0))
    if "detector" in header.chosen and "station" not in header.chosen:
        columns.pop("station", None)
    by_lane = columns.setdefault("station", columns["detector"]) != columns["detector"]
    times = header.matching("|".join(way for ways in TIME_NAMES.values() for way in ways))
    measures = header.matching("|".join(READING_NAMES["speed"] + READING_NAMES["travel_time"]))
    if only_lists:
        has_readings = times or (measures and header.matching(READING_NAMES["update"][0]))
    else:
        has_readings = times and header.matching("(avg)?speed(mph|kmh)?")
    if has_readings:
        raise OtherContentError(f"{header.table.name}: has readings, not a list of detectors.")
    for at in header.matching("latlon"):
        columns["latlon"] = at
    if not by_lane and columns.keys().isdisjoint((*_PLACES, "latlon")):
        raise header.error(
            "no milepost, length with a unit, or coordinates",
            "Name one, as in --column milepost=NAME or --column length_miles=NAME.",
        )
    return columns


def _mainline_test(header: Header, lines: list[Line], is_pems: bool) -> Callable[[Line], bool]:
    """Where a column calls some rows the mainline, no others are. Else, all but the ramps are."""
    allowed: dict[int, set[str]] = {}
    for at in header.matching("type" if is_pems else LANE_TYPE):
        kinds = {cell: is_mainline(cell) for cell in {line.cells[at] for line in lines}}
        wanted = True if is_pems or True in kinds.values() else None
        allowed[at] = {cell for cell, kind in kinds.items() if kind is wanted}
    # In PeMS, a mainline station says here whether an HOV lane runs beside it.
    flags = [] if is_pems else header.matching(OFF_MAINLINE)
    return lambda line: (
        all(line.cells[at] in cells for at, cells in allowed.items())
        and not any(truth(line.cells[at]) for at in flags)
    )


def _once_each(listings: list[Listing], by_lane: bool) -> list[Site]:
    seen: dict[str, Site] = {}
    for site, place, _, _ in listings:
        first = seen.setdefault(site.id, site)
        if first == site or not site.id:
            continue
        if by_lane and first.direction == site.direction:
            seen[site.id] = first if first.mainline else site
            continue
        raise InputError(
            f"{place}: detector {quoted(site.id)} is listed twice, and differently. "
            "If a column tells them apart, keep one with --where COLUMN=VALUE, or take it as the "
            "id with --column detector=NAME."
        )
    return [site for site in seen.values() if site.id]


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


def _site(cells: dict[str, str], values: dict[str, float | None], mainline: bool) -> Site:
    def first(*roles: str) -> float | None:
        return next((values[role] for role in roles if values[role] is not None), None)

    north, east = values["end_latitude"], values["end_longitude"]
    return Site(
        cells["station"],
        cells.get("name", ""),
        cells.get("road", ""),
        cells.get("direction", ""),
        milepost=first("milepost", "kilometre"),
        length_miles=first("length_miles", "length_km", "length_m", "length_feet", "line_miles"),
        latitude=values["latitude"],
        longitude=values["longitude"],
        end=None if north is None or east is None else (north, east),
        order=values["order"],
        mainline=mainline,
    )
