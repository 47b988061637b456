"""Which columns of a table of readings mean what: long, by lane, or a column per detector."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field

from routecast.feeds.files.grid import Chunk
from routecast.feeds.ordering.intake import Intake
from routecast.feeds.ordering.rows import Rows
from routecast.feeds.problems import AmbiguousError, listed, quoted
from routecast.feeds.tables.cells import number
from routecast.feeds.tables.header import DETECTOR_NAMES, OTHER_ID_NAMES, STATION_NAMES, Header
from routecast.feeds.tables.times import TIME_NAMES, TimeColumns
from routecast.feeds.values.ids import loose
from routecast.feeds.values.units import SPEED_UNIT, speed_unit, squeeze

_MEAN = "(avg|average|mean|total|station|measured|harmonic|traffic|vehicle)*"
_SPEED = f"{_MEAN}(speed|spd|velocity|geschwindigkeit|snelheid|vitesse|velocidade?|v){_MEAN}"
_HOURLY = "(vph|veh(icles)?(per)?(h|hr|hour)|perhour|hourly|rate)"
_FLOW = (
    f"{_MEAN}(hourly)?(volume|vol|flow|count|vehicles|intensity)(veh(icles)?(\\d+min(ute)?s?)?)?"
)
_OCCUPANCY = f"(pct)?{_MEAN}(occupancy|occ)(pct|percent(age)?|fraction)?"
READING_NAMES = {
    **TIME_NAMES,
    "detector": (*DETECTOR_NAMES, *STATION_NAMES, *OTHER_ID_NAMES),
    "lane": ("lane(id|no|nr|num|number|index)?",),
    "speed": ("speedmph", f"{_SPEED}(in)?({SPEED_UNIT})", _SPEED, "mph|kmh|kph"),
    "volume": ("volume", _FLOW, f"{_FLOW}{_HOURLY}+|vph"),
    "occupancy": (_OCCUPANCY,),
    "interval": ("(interval|duration|period)(s|sec|secs|seconds|min|mins|minutes)",),
    "unit": ("(speed)?units?",),
}
_UNIT_IN_TEXT = re.compile(
    r"(?<![a-z])(mph|mi/h|km/?p?h|kph|m/s|(miles|km) per hour)\b", re.IGNORECASE
)
_AROUND_ID = re.compile(r"^speed[ _.:-]+|[ _.:-]+speed$", re.IGNORECASE)


@dataclass(slots=True)
class Layout:
    """Each row holds one reading for each entry of `speeds`."""

    header: Header
    times: TimeColumns
    speeds: list[int]
    volumes: list[int | None]
    occupancies: list[int | None]
    units: list[str] = field(default_factory=list)  # of each of `speeds`
    detector: int | None = None
    detector_ids: list[str] | None = None  # of each of `speeds`, if no column has them
    lane: int | None = None
    lanes: list[str] | None = None  # of each of `speeds`
    interval: int | None = None
    unit: int | None = None
    # What an agency's format settles.
    agency: bool = False
    zone: str | None = None
    occupancy_in_percent: bool | None = None
    amend: Callable[[Chunk, Rows], None] | None = None  # a start of NaN leaves the row out


def find_layout(header: Header, intake: Intake, known_unit: str | None = None) -> Layout:
    times = TimeColumns(header, intake.options.day_first, intake.assume)
    detector, lane = _detector_and_lane(header, intake)
    speed = header.find("speed")
    if detector is None:
        layout = _wide(header, times, intake) if speed is None else None
        if layout is None:
            raise header.error("no detector column", "Name it with --column detector=NAME.")
    elif speed is not None:
        volume, occupancy = header.find("volume"), header.find("occupancy")
        layout = Layout(header, times, [speed], [volume], [occupancy], detector=detector, lane=lane)
        layout.unit = header.find("unit")
    elif (layout := _lanes_side_by_side(header, times, detector)) is None:
        raise header.error("no speed column", "Name it with --column speed=NAME.")
    layout.interval = header.find("interval")
    flows = [squeeze(header.names[at]) for at in layout.volumes if at is not None]
    intake.volume_is_hourly = any(re.search(_HOURLY, name) for name in flows)
    _describe(layout, intake)
    layout.units = [_unit(layout, column, intake, known_unit) for column in layout.speeds]
    return layout


def _detector_and_lane(header: Header, intake: Intake) -> tuple[int | None, int | None]:
    """Where rows name both a detector and its station, the config says which it lists."""
    detector, lane = header.find("detector"), header.find("lane")
    stations = [at for name in STATION_NAMES for at in header.matching(name) if at != detector]
    if detector is None or not stations or "detector" in header.chosen:
        return detector, lane

    def is_listed(column: int) -> bool:
        return not intake.shared.listed.isdisjoint(map(loose, header.cells(column)))

    if is_listed(stations[0]) and not is_listed(detector):
        return stations[0], detector
    return detector, lane


def _lanes_side_by_side(header: Header, times: TimeColumns, detector: int) -> Layout | None:
    found: dict[str, dict[str, int]] = {}
    for at, name in enumerate(header.names):
        lane = re.search(r"(?:lane|ln|^l)(\d+)|(\d+)$", squeezed := squeeze(name))
        rest = squeezed.replace(lane[0], "", 1) if lane else ""
        for role in ("speed", "volume", "occupancy"):
            if lane and re.fullmatch("|".join(READING_NAMES[role]), rest):
                found.setdefault(lane[1] or lane[2], {})[role] = at
    lanes = {lane: columns for lane, columns in found.items() if "speed" in columns}
    if len(lanes) < 2:
        return None
    speeds = [columns["speed"] for columns in lanes.values()]
    others = ([columns.get(role) for columns in lanes.values()] for role in ("volume", "occupancy"))
    return Layout(header, times, speeds, *others, detector=detector, lanes=list(lanes))  # type: ignore[arg-type, misc]


def _wide(header: Header, times: TimeColumns, intake: Intake) -> Layout | None:
    ids, others = {}, []
    known = re.compile("|".join(way for ways in READING_NAMES.values() for way in ways))
    for at, name in enumerate(header.names):
        if not name or at in times.columns:
            continue
        bare = _AROUND_ID.sub("", _UNIT_IN_TEXT.sub("", name).replace("()", "").strip(" _[]"))
        bare = name if loose(name) in intake.shared.listed else bare
        cells = header.cells(at)[:20]
        numeric = not cells or any(number(cell) is not None for cell in cells)
        if loose(bare) in intake.shared.listed or (numeric and not known.fullmatch(squeeze(name))):
            ids[at] = bare
        else:
            others.append(name)
    # Otherwise it is more likely a long table whose names are not known.
    like_ids = 2 * sum(any(map(str.isdigit, name)) for name in ids.values()) > len(ids)
    stamps = [tuple(line.cells[at : at + 1] for at in times.columns) for line in header.sample]
    once_each = not others and len(set(map(str, stamps))) > 0.6 * len(stamps)
    on_corridor = not intake.shared.listed.isdisjoint(map(loose, ids.values()))
    if not ids or not (on_corridor or like_ids or (once_each and not intake.shared.listed)):
        return None
    if others:
        intake.assume(f"left out the columns {listed(others)}")
    nothing: list[int | None] = [None] * len(ids)
    return Layout(header, times, list(ids), nothing, nothing, detector_ids=list(ids.values()))


def _unit(layout: Layout, column: int, intake: Intake, known: str | None) -> str:
    header, flag = layout.header, speed_unit(intake.options.unit or "")
    name = header.names[column]
    in_name = (
        re.search(f"(?:{SPEED_UNIT})$", squeeze(name)) if layout.detector_ids is None else None
    )
    own = _unit_in(name.replace("_", " ")) or (speed_unit(in_name[0]) if in_name else None)
    if flag and own and flag != own:
        intake.assume(f"--unit overrides the {own} of the header")
    if own or flag:
        layout.unit = None
    unit = flag or own or known or _unit_in(header.title)
    if layout.unit is not None and any(map(speed_unit, header.cells(layout.unit))):
        intake.assume(f"{quoted(header.names[layout.unit])} has each speed's unit")
        return "mph"
    if unit is None:
        raise AmbiguousError(
            f"{intake.name}: the column {quoted(name)} does not say the unit of its speeds. "
            "Pass --unit mph, --unit km/h or --unit m/s."
        )
    layout.unit = None
    if squeeze(name) != "speedmph":
        intake.assume(f"speeds are in {unit} (--unit)")
    return unit


def _unit_in(text: str) -> str | None:
    units = {speed_unit(found[0]) for found in _UNIT_IN_TEXT.finditer(text)}
    return units.pop() if len(units) == 1 else None


def _describe(layout: Layout, intake: Intake) -> None:
    names, single = layout.header.names, len(layout.speeds) == 1 and not layout.detector_ids
    roles = {
        "timestamp": layout.times.columns,
        "detector_id": [layout.detector],
        "lane": [layout.lane],
        "speed_mph": layout.speeds * single,
        "volume": layout.volumes * single,
        "occupancy": layout.occupancies * single,
    }
    taken = [
        f"{role.partition('_')[0]} from {' and '.join(quoted(names[at]) for at in found)}"
        for role, columns in roles.items()
        if (found := [at for at in columns if at is not None])
        and squeeze(names[found[0]]) != squeeze(role)
    ]
    if taken:
        intake.assume(f"{', '.join(taken)} (--column)")
    if layout.detector_ids:
        intake.assume(f"{len(layout.speeds):,} columns of speeds, each named for its detector")
    if layout.lanes or layout.lane is not None:
        intake.assume("lanes are weighted by flow")
    if intake.volume_is_hourly:
        intake.assume("flow is per hour")
