"""Caltrans PeMS: mph and Pacific time, stamped at the start. Its files have no header."""

import math
import re
from functools import partial

import numpy as np

from routecast.feeds.files.grid import Chunk, Line, Table
from routecast.feeds.formats.pems_web import Report
from routecast.feeds.ordering.intake import Intake
from routecast.feeds.ordering.rows import Rows, blank
from routecast.feeds.sites import Site, Sites
from routecast.feeds.tables.cells import combinations, distinct, number, numbers
from routecast.feeds.tables.header import Header
from routecast.feeds.tables.layout import Known, Layout, find_layout
from routecast.feeds.tables.names import READING_NAMES
from routecast.feeds.tables.times import TimeColumns
from routecast.feeds.tables.where import narrowed
from routecast.feeds.values.ids import ungrouped
from routecast.feeds.values.stamps import is_stamp
from routecast.readings import STANDSTILL_OCCUPANCY

ZONE = "America/Los_Angeles"
_HOURLY_COLUMNS, _RAW_COLUMNS = 42, 26
_LANE_TYPE, _OBSERVED, _FLOW, _OCCUPANCY, _SPEED = 5, 8, 9, 10, 11
_NAMES = ("time", "station", "district", "freeway", "direction", "lane type")  # for --where
_OBSERVED_NAME = "(pct|percent)observed|observed(pct|percent)"
_STATION_COLUMNS = {
    1: "station(id)?",
    3: "freeway|fwy",
    4: "dir(ection)?(oftravel)?",
    5: "lanetype",
    6: "(station)?length",
}


def without_header(table: Table, intake: Intake) -> Layout | None:
    """station_5min, station_hour or station_raw."""
    if (found := _first_row(table)) is None:
        return None
    first, header = found
    width = len(header.names)
    header = narrowed(header, intake.options.where)
    times = TimeColumns(header, intake)
    if re.fullmatch(r"\d\d/\d\d/\d{4} \d\d:\d\d:\d\d", first.cells[0]):
        times.day_first_by_default = False
    if _is_raw(first.cells):
        flows = range(2, width - 2, 3)
        layout = Layout(header, times, [at + 2 for at in flows], [*flows], [at + 1 for at in flows])
        layout.lanes, layout.amend = list(map(str, flows)), _without_stuck_loops
        intake.assume("PeMS raw data; lanes are weighted by flow")
        intake.interval_from = lambda step: 30.0
    else:
        layout = Layout(header, times, [_SPEED], [_FLOW], [_OCCUPANCY])
        layout.amend = partial(_mainline_as_observed, intake, _LANE_TYPE, _OBSERVED)
        usual = 3600.0 if width == _HOURLY_COLUMNS or "station_hour" in table.name else 300.0
        intake.assume("PeMS station data")
        intake.interval_from = lambda step: step if step in (300, 3600) else usual
    layout.detector, layout.units = 1, ["mph"] * len(layout.speeds)
    layout.agency, layout.zone = True, ZONE
    return layout


def with_header(header: Header, intake: Intake) -> Layout | None:
    """The same columns after someone has named them, and perhaps dropped or moved some; or a
    report of the website.
    """
    observed, report = header.matching(_OBSERVED_NAME), Report(header.table)
    report.check_has_speeds()
    if not observed:
        return None
    intake.assume("PeMS station data")
    layout = find_layout(header, intake, Known("mph", report.station, report.date))
    kind = next(iter(header.matching("lanetype")), None)
    layout.agency, layout.zone = True, intake.shared.zone or ZONE
    layout.amend = partial(_mainline_as_observed, intake, kind, observed[0])
    return layout


def stations_in(table: Table, header: Header) -> Sites | None:
    """Station data has each station's road and length in miles, though not its place."""
    found, columns = _first_row(table), list(_STATION_COLUMNS)
    if found and _is_summary(found[0].cells):
        header = found[1]
    else:
        columns = [at for name in _STATION_COLUMNS.values() for at in header.matching(name)[:1]]
        if len(columns) < len(_STATION_COLUMNS) or not header.matching(_OBSERVED_NAME):
            return None
    stations: dict[str, Site] = {}
    for chunk in table.chunks(header.number, len(header.names)):
        for name, road, direction, kind, length in combinations(map(chunk.column, columns))[0]:
            if kind == "ML":
                miles = number(length) or math.nan
                stations[name] = Site(name, "", road, direction, None, miles if miles > 0 else None)
    return Sites(list(stations.values()), timezone=ZONE, whole_stations=True)


def _first_row(table: Table) -> tuple[Line, Header] | None:
    """It may lie below a title or a damaged line, but not below a header."""
    lines = table.head[:5]
    first = next((line for line in lines if _is_summary(line.cells) or _is_raw(line.cells)), None)
    if first is None or table.head[0].number == 0:
        return None
    above = lines[: lines.index(first)]
    if any(sum(map(bool, line.cells)) > 2 and not is_stamp(line.cells[0]) for line in above):
        return None
    names = list(_NAMES if _is_summary(first.cells) else _NAMES[:2])
    names += [""] * (max(len(line.cells) for line in table.head) - len(names))
    after = next(line.number for line in lines if is_stamp(line.cells[0])) - 1
    return first, Header(table, names, after, vocabulary=READING_NAMES)


def _mainline_as_observed(
    intake: Intake, kind: int | None, observed: int, chunk: Chunk, rows: Rows
) -> None:
    shared, wanted = intake.shared, rows["detector"] >= 0
    # A ramp or an HOV lane that the config lists is wanted.
    if shared.whole_feed or not shared.listed:
        texts, which = distinct(chunk.column(kind))
        aside = np.array([text.upper() not in ("ML", "MAINLINE", "") for text in texts], bool)[
            which
        ]
        aside = np.resize(aside, len(rows)) & wanted
        intake.count_rows("Rows off the mainline left out", rows, aside)
        rows["start"][aside], wanted = np.nan, wanted & ~aside
    intake.use("keep_imputed")
    if not intake.options.keep_imputed:
        share = numbers(chunk.column(observed), None, "small", intake.name).values
        imputed = np.resize(share == 0, len(rows)) & wanted
        intake.count_rows("Imputed rows left blank (--keep-imputed keeps them)", rows, imputed)
        blank(rows, imputed)


def _without_stuck_loops(chunk: Chunk, rows: Rows) -> None:
    """A loop that is always occupied is stuck, unless every lane shows a queue."""
    by_lane = rows["occupancy"].reshape(-1, max(1, len(chunk.numbers)))
    no_queue = np.resize((by_lane < STANDSTILL_OCCUPANCY).any(axis=0), len(rows))
    stuck = (rows["volume"] == 0) & (rows["occupancy"] == 1) & no_queue
    rows["volume"][stuck] = rows["occupancy"][stuck] = np.nan
    absent = np.isnan(rows["volume"]) & np.isnan(rows["speed"])
    absent[: len(chunk.numbers)] = False  # the first lane keeps the station alive
    rows["start"][absent] = np.nan


def _is_summary(cells: list[str]) -> bool:
    shaped = len(cells) > _SPEED and re.fullmatch("[NSEW][A-Z]{2}", cells[4] + cells[_LANE_TYPE])
    return bool(shaped) and is_stamp(cells[0])


def _is_raw(cells: list[str]) -> bool:
    if (
        len(cells) < 5
        or not re.fullmatch(r"\d{5,}(\.0)?", ungrouped(cells[1]))
        or not is_stamp(cells[0])
    ):
        return False
    values = [number(cell) for cell in cells[2 : _RAW_COLUMNS + 1]]
    shaped = len(cells) % 3 == 2 or len(cells) == _RAW_COLUMNS + 1
    return shaped and None not in values and not any((share or 0) > 1 for share in values[1::3])
