"""Which detector a row is of: by a column, or by a flag or the name of a file of one site."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import PurePosixPath

import numpy as np

from routecast.feeds.files.grid import Chunk, Line
from routecast.feeds.ordering.intake import Intake
from routecast.feeds.problems import quoted
from routecast.feeds.tables import evidence
from routecast.feeds.tables.cells import combinations
from routecast.feeds.tables.header import Header
from routecast.feeds.tables.names import ID_NAMES, STATION_NAMES, words
from routecast.feeds.tables.times import TimeColumns
from routecast.feeds.values.ids import loose
from routecast.feeds.values.stamps import is_stamp
from routecast.feeds.values.units import squeeze

_COULD_BE_AN_ID = re.compile(".*(id|name|code|no|nr|num|number|ref|key)")
_OF_A_KIND = re.compile(r"\b(lane|type|class|klasse|category|status|quality|dir\w*|day|vehicle)\b")


def with_joined_ids(header: Header) -> Header:
    """For --column detector=FROM+TO: the first of those columns then holds "FROM-TO"."""
    asked = header.chosen.get("detector", "")
    columns = [header.named(name.strip()) for name in asked.split("+")]
    parts = [at for at in columns if at is not None]
    if len(columns) < 2 or len(parts) < len(columns) or asked in header.names:
        return header
    table, first = header.table, parts[0]

    def chunks(after: int, width: int) -> Iterator[Chunk]:
        for chunk in table.chunks(after, width):
            rows, which = combinations(map(chunk.column, parts))
            ids = np.array(["-".join(row) if all(row) else None for row in rows], object)
            yield chunk.with_column(first, ids[which].tolist())

    def joined(line: Line) -> Line:
        if line.number <= header.number or len(line.cells) <= max(parts):
            return line
        own = "-".join(line.cells[at] for at in parts)
        return Line(line.number, [*line.cells[:first], own, *line.cells[first + 1 :]])

    names = [*header.names[:first], asked, *header.names[first + 1 :]]
    table_of_ids = replace(table, head=list(map(joined, table.head)), chunks=chunks)
    return replace(header, names=names, table=table_of_ids)


def id_columns(header: Header, times: TimeColumns, intake: Intake) -> tuple[int | None, int | None]:
    """Those of the detector and the lane. Where rows have several ids, the config says which."""

    def repeats(at: int) -> bool:
        return squeeze(header.names[at]) != "id" or not evidence.names_rows(header, at, times)

    def is_listed(at: int) -> bool:
        return not intake.shared.listed.isdisjoint(map(loose, header.cells(at)))

    detector, lane = header.find("detector", repeats), header.find("lane")
    if detector is None and intake.shared.listed and not intake.options.detector:
        return _holding_listed_ids(header, times, intake), lane
    if detector is None or "detector" in header.chosen:
        return detector, lane
    for station in (at for name in STATION_NAMES for at in header.matching(name)):
        unplaced = not evidence.has_one_place(header, detector, station)
        if station != detector and (unplaced or (is_listed(station) and not is_listed(detector))):
            return station, detector
    if intake.shared.listed and not is_listed(detector) and not intake.shared.sites.station_of:
        others = (at for name in ID_NAMES for at in header.matching(name) if repeats(at))
        detector = next(filter(is_listed, others), detector)
    return detector, lane


def _holding_listed_ids(header: Header, times: TimeColumns, intake: Intake) -> int | None:
    """The one column, whatever its name, with the config's ids. Any numbers may hit one of them."""
    known = intake.shared.listed
    found = [
        at
        for at, name in enumerate(header.names)
        if at not in times.columns
        and not _OF_A_KIND.search(words(name))
        and not known.isdisjoint(map(loose, header.cells(at)))
        and _could_say_where(header, at, times)
    ]
    is_wide = not known.isdisjoint(map(loose, header.names))
    return found[0] if len(found) == 1 and not is_wide else None


def _could_say_where(header: Header, at: int, times: TimeColumns) -> bool:
    is_text = not evidence.holds_numbers(header, at) and not is_stamp(header.cells(at)[0])
    named = _COULD_BE_AN_ID.fullmatch(squeeze(header.names[at]))
    return bool(is_text or named) and not evidence.names_rows(header, at, times)


def is_of_one_site(header: Header, times: TimeColumns, spare: list[int], by_lane: bool) -> bool:
    """Each time comes once, and no column is left that might say where."""
    if any(_could_say_where(header, at, times) for at in spare):
        return False
    return not by_lane and len(header.sample) > 1 and evidence.each_time_once(header, times)


def site_by_name(header: Header, intake: Intake) -> str:
    """The config's id in the file's name or title, or else that name."""
    file = PurePosixPath(re.split(', (?:sheet|records) "', intake.name)[0]).name
    stem = re.sub(r"(\.[A-Za-z][A-Za-z0-9]{1,6})+$", "", file) or file
    parts = [stem, *re.split(r"[\s_]+", stem), *re.findall(r"\d+", stem), *header.title.split()]
    site = next((part for part in parts if loose(part) in intake.shared.listed), stem)
    intake.assume(f"one site, called {quoted(site)} after the file (--detector)")
    return site
