"""Which columns of a table of readings mean what: long, by lane, or a column per detector."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

from routecast.feeds.files.grid import Chunk
from routecast.feeds.ordering.intake import Intake
from routecast.feeds.ordering.rows import Rows
from routecast.feeds.problems import AmbiguousError, OtherContentError, listed, quoted
from routecast.feeds.tables import evidence, identity, wide
from routecast.feeds.tables.column_units import set_scales, speed_units, travel_unit
from routecast.feeds.tables.header import Header
from routecast.feeds.tables.names import READING_NAMES
from routecast.feeds.tables.times import TimeColumns
from routecast.feeds.values.units import squeeze, time_unit

Columns = Sequence[int | None]


@dataclass(slots=True)
class Layout:
    """Each row holds one reading for each entry of `speeds`. None stands for no column."""

    header: Header
    times: TimeColumns
    speeds: Columns
    volumes: Columns = (None,)
    occupancies: Columns = (None,)
    travel_times: Columns = (None,)
    units: list[str] = field(default_factory=list)  # of each of `speeds`
    travel_unit: str = "s"
    speed_wins: bool = False  # a travel time counts only in a row without a speed
    detector: int | None = None
    detector_ids: list[str] | None = None  # of each of `speeds`, if no column has them
    lane: int | None = None
    lanes: list[str] | None = None  # of each of `speeds`
    interval: int | None = None
    unit: int | None = None
    # What an agency's format settles.
    agency: bool = False
    zone: str | None = None
    amend: Callable[[Chunk, Rows], None] | None = None  # a start of NaN leaves the row out
    amend_finds_start: bool = False  # whichever end the stamps mark

    def value_columns(self) -> list[int]:
        columns = (*self.speeds, *self.travel_times, *self.volumes, *self.occupancies)
        return [at for at in columns if at is not None]

    def key_columns(self) -> list[int]:
        columns = (self.detector, self.lane, self.interval, self.unit, *self.times.columns)
        return [at for at in columns if at is not None]

    def spare_columns(self) -> list[int]:
        used = {*self.value_columns(), *self.key_columns()}
        return [at for at, name in enumerate(self.header.names) if name and at not in used]


@dataclass(frozen=True, slots=True)
class Known:
    """What a publisher's format says, and its table does not."""

    unit: str | None = None
    site: str | None = None  # of a file of one site; "" to go by the file's name
    date: str | None = None
    links: bool = False  # a travel time is kept beside the speed


def find_layout(header: Header, intake: Intake, known: Known = Known()) -> Layout:
    times = TimeColumns(header, intake, known.date)
    detector, lane = identity.id_columns(header, times, intake)
    by_site = detector is not None or bool(intake.options.detector) or known.site is not None
    layout = _one_a_row(header, times, detector, intake, known)
    # A time beside several columns of speeds is worked out from them.
    if layout is None or (layout.speeds[0] is None and "travel_time" not in header.chosen):
        with suppress(*[OtherContentError] * bool(layout)):
            several = _lanes_side_by_side(header, times, by_number=by_site)
            layout = several or (None if by_site else _wide(header, times, intake)) or layout
    if layout is None:
        problem = "no speed column" if by_site else "no speed or detector column"
        advice = "Name it with --column speed=NAME, or a link's with --column travel_time=NAME."
        if not by_site and not intake.shared.listed:
            advice += " If each detector has a column, pass --config."
        raise header.error(problem, advice)
    layout.detector, layout.interval = detector, _interval(header)
    layout.lane = None if layout.lanes or layout.detector_ids else lane
    _describe(layout, intake)
    if detector is None and layout.detector_ids is None:
        layout.detector_ids = [_site(layout, intake, known)] * len(layout.speeds)
    layout.units, layout.unit = speed_units(header, layout.speeds, layout.unit, intake, known.unit)
    if (first := layout.travel_times[0]) is not None:
        layout.travel_unit = travel_unit(header, first, intake)
    set_scales(header, layout.volumes, layout.occupancies, intake)
    if header.chosen:
        intake.use("columns")
    return layout


def _one_a_row(
    header: Header, times: TimeColumns, detector: int | None, intake: Intake, known: Known
) -> Layout | None:
    travel = header.find("travel_time", lambda at: evidence.holds_numbers(header, at))
    only_travel = "travel_time" in header.chosen and "speed" not in header.chosen
    speed = None if only_travel else _speed(header, detector)
    if speed is None and travel is None:
        return None
    volume = header.find("volume", lambda at: not evidence.counts_rows(header, at))
    if volume is None and speed is None:
        volume = header.find("matches")
    # Beside a speed, a time may be of some other stretch. The speed needs no length to agree.
    stands_in = speed is not None and "travel_time" not in header.chosen
    stands_in = stands_in and not (known.links and "speed" not in header.chosen)
    if speed is not None and travel is not None and stands_in:
        is_own_name = header.names[travel] == "travel_time_seconds" and "speed" not in header.chosen
        travel = (
            travel if is_own_name or (header.cells(travel) and not header.cells(speed)) else None
        )
    layout = Layout(header, times, [speed], [volume], [header.find("occupancy")], [travel])
    layout.speed_wins = stands_in
    layout.unit = None if speed is None else header.find("unit")
    return layout


def _speed(header: Header, detector: int | None) -> int | None:
    def fits(at: int) -> bool:
        return evidence.holds_numbers(header, at) and not evidence.counts_rows(header, at)

    speed = header.find("speed", fits)
    if speed is None:
        return header.find("speed")  # its rows are then rejected, each with its cause
    name = header.names[speed]
    if speed in header.matching("|".join(READING_NAMES["travel_time"])):
        raise AmbiguousError(
            f"{header.table.name}: {quoted(name)} holds travel times, not speeds. "
            f"Pass --column {quoted(f'travel_time={name}')} instead."
        )
    if "speed" not in header.chosen and evidence.never_changes(header, detector, speed):
        rivals = filter(fits, header.matching("|".join(READING_NAMES["speed"])))
        moving = [
            at
            for at in rivals
            if header.cells(at) and not evidence.never_changes(header, detector, at)
        ]
        if moving:
            raise AmbiguousError(
                f"{header.table.name}: {quoted(name)} never changes, like a limit, and "
                f"{listed([header.names[at] for at in moving])} could be the speed too. "
                "Pass --column speed=NAME."
            )
    return speed


def _interval(header: Header) -> int | None:
    """A "duration" is as often a trip's."""

    def fits(at: int) -> bool:
        return "duration" not in squeeze(header.names[at]) or evidence.holds_steps(header, at)

    return header.find("interval", fits)


def _lanes_side_by_side(header: Header, times: TimeColumns, by_number: bool) -> Layout | None:
    """`by_number`: a bare number in a name is a lane's, and not a detector's."""
    found, twins = dict[str, dict[str, int]](), list[str]()
    for at, name in enumerate(header.names):
        lane = re.search(r"(?:lane|ln|^l)(\d+)" + r"|(\d+)$" * by_number, squeezed := squeeze(name))
        rest = squeezed.replace(lane[0], "", 1) if lane else ""
        for role in ("speed", "volume", "occupancy"):
            if lane and re.fullmatch("|".join(READING_NAMES[role]), rest):
                first = found.setdefault(lane[lane.lastindex or 1], {}).setdefault(role, at)
                twins += [header.names[first], name] * (header.cells(first) != header.cells(at))
    lanes = {lane: columns for lane, columns in found.items() if "speed" in columns}
    if len(lanes) < 2:
        return None
    if twins:
        raise AmbiguousError(
            f"{header.table.name}: {listed(twins[:2])} say the same of one lane, but differ. "
            "Remove one, or read a single column with --column speed=NAME."
        )
    roles = (
        [each.get(role) for each in lanes.values()] for role in ("speed", "volume", "occupancy")
    )
    speeds, volumes, occupancies = roles
    return Layout(header, times, speeds, volumes, occupancies, lanes=list(lanes))


def _wide(header: Header, times: TimeColumns, intake: Intake) -> Layout | None:
    if not (ids := wide.detector_columns(header, times, intake)):
        return None
    layout = Layout(header, times, list(ids), detector_ids=list(ids.values()))
    if time_unit(intake.options.unit or ""):
        layout.speeds, layout.travel_times = [None] * len(ids), list(ids)
    what = "travel times" if layout.speeds[0] is None else "speeds"
    intake.assume(f"{len(ids):,} columns of {what}, each named for its detector")
    return layout


def _site(layout: Layout, intake: Intake, known: Known) -> str:
    header, by_lane = layout.header, layout.lane is not None
    if site := intake.options.detector or known.site:
        intake.use("detector")
        return site.strip()
    spare = layout.spare_columns()
    if known.site is None and not identity.is_of_one_site(header, layout.times, spare, by_lane):
        raise header.error(
            "no detector column",
            "Name it with --column detector=NAME, or pass --detector ID for a file of one site.",
        )
    return identity.site_by_name(header, intake)


def _describe(layout: Layout, intake: Intake) -> None:
    names, single = layout.header.names, len(layout.speeds) == 1 and not layout.detector_ids
    roles: dict[tuple[str, str], Columns] = {
        ("timestamp", "timestamp"): layout.times.columns,
        ("detector", "detector_id"): [layout.detector],
        ("lane", "lane"): [layout.lane],
        ("interval", "interval_seconds"): [layout.interval],
    }
    if single:
        roles["speed", "speed_mph"] = layout.speeds
        roles["travel time", "travel_time_seconds"] = layout.travel_times
        roles["volume", "volume"] = layout.volumes
        roles["occupancy", "occupancy"] = layout.occupancies
    taken = [
        f"{role} from {' and '.join(quoted(names[at]) for at in found)}"
        for (role, own_name), columns in roles.items()
        if (found := [at for at in columns if at is not None])
        and squeeze(names[found[0]]) != squeeze(own_name)
    ]
    if taken:
        intake.assume(f"{', '.join(taken)} (--column)")
    if layout.lanes or layout.lane is not None:
        intake.assume("lanes are weighted by flow")
