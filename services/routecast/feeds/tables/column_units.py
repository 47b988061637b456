"""The units that a table's names and the flags give. A speed's is never guessed from its values."""

import re
from collections.abc import Sequence

from routecast.feeds.ordering.intake import Intake
from routecast.feeds.problems import AmbiguousError, quoted
from routecast.feeds.tables.header import UNIT_IN_TEXT, Header
from routecast.feeds.tables.names import COUNTS, HOURLY, READING_NAMES, words
from routecast.feeds.values.units import SPEED_UNIT, TIME_UNIT, speed_unit, squeeze, time_unit

_SPEED_NAME = re.compile("|".join(READING_NAMES["speed"]) + "|.*(speed|spd|mph|kmh|kph).*")


def speed_units(
    header: Header,
    speeds: Sequence[int | None],
    unit_column: int | None,
    intake: Intake,
    known: str | None,
) -> tuple[list[str], int | None]:
    """Each column's unit; and the column that has each row's instead, if that is needed."""
    flag, units = speed_unit(intake.options.unit or ""), []
    for at in speeds:
        name = "speed_mph" if at is None else header.names[at]
        own = _unit_in_name(
            name, is_role=len(speeds) == 1 or bool(_SPEED_NAME.fullmatch(squeeze(name)))
        )
        if flag and at is not None:
            intake.use("unit")
            if own and flag != own:
                intake.assume(f"--unit overrides the {own} of the header")
        if (
            not (own or flag)
            and unit_column is not None
            and any(map(speed_unit, header.cells(unit_column)))
        ):
            intake.assume(f"{quoted(header.names[unit_column])} has each speed's unit")
            return ["mph"], unit_column
        unit = flag or own or known or _unit_in(header.title)
        if unit is None:
            raise AmbiguousError(
                f"{intake.name}: the column {quoted(name)} does not say the unit of its speeds. "
                "Pass --unit mph, --unit km/h or --unit m/s."
            )
        if squeeze(name) != "speedmph":
            intake.assume(f"speeds are in {unit} (--unit)")
        units.append(unit)
    return units, None


def travel_unit(header: Header, column: int, intake: Intake) -> str:
    name = header.names[column]
    own = re.search(f"(?:time|tt|avg|mean|average|in)({TIME_UNIT})$", squeeze(name))
    own = own or re.search(rf"[ .(\[]({TIME_UNIT})\W?$", words(name))
    if flag := time_unit(intake.options.unit or ""):
        intake.use("unit")
    # "Travel times" ends in an s too.
    named = own and not name.lower().endswith("times") and time_unit(own[1])
    if not (unit := flag or named):
        raise AmbiguousError(
            f"{intake.name}: the column {quoted(name)} does not say the unit of its travel times. "
            "Pass --unit s or --unit min."
        )
    if name != "travel_time_seconds":
        intake.assume(f"travel times are in {unit} (--unit)")
    return unit


def set_scales(
    header: Header, volumes: Sequence[int | None], occupancies: Sequence[int | None], intake: Intake
) -> None:
    """What the names and flags leave open is settled by the values, once all are in."""
    scales, options = intake.scales, intake.options
    if flows := [squeeze(header.names[at]) for at in volumes if at is not None]:
        intake.use("flow")
        by_name = any(re.search(HOURLY, name) for name in flows) or None
        scales.hourly = options.flow == "hourly" if options.flow else by_name
        scales.says_count = any(re.search(COUNTS, name) for name in flows)
        if scales.hourly:
            intake.assume("flow is per hour (--flow)")
    for at in [at for at in occupancies if at is not None][:1]:
        name = squeeze(header.names[at])
        scales.says_fraction, scales.percent = header.names[at] == "occupancy", None
        if any(cell.endswith("%") for cell in header.cells(at)):
            scales.percent = False  # divided as they are read
        elif options.occupancy:
            intake.use("occupancy")
            scales.percent = options.occupancy == "percent"
        elif re.search("pct|percent|fraction", name):
            scales.percent = "fraction" not in name
        if scales.percent:
            intake.assume("occupancy is in percent (--occupancy)")


def _unit_in_name(name: str, is_role: bool) -> str | None:
    """A detector's id may end in "ms" by chance, so only a role's name has its unit run on."""
    run_on = re.search(f"(?:{SPEED_UNIT})$", squeeze(name)) if is_role else None
    return _unit_in(name.replace("_", " ")) or (speed_unit(run_on[0]) if run_on else None)


def _unit_in(text: str) -> str | None:
    units = {speed_unit(found[0]) for found in UNIT_IN_TEXT.finditer(text)}
    return units.pop() if len(units) == 1 else None
