"""A table with a column for each detector. Any table of numbers looks so, so it takes evidence."""

import re
from statistics import median

from routecast.feeds.ordering.intake import Intake
from routecast.feeds.problems import OtherContentError, listed
from routecast.feeds.tables import evidence
from routecast.feeds.tables.header import UNIT_IN_TEXT, Header
from routecast.feeds.tables.names import OTHER_QUANTITY, READING_NAMES, words
from routecast.feeds.tables.times import TimeColumns
from routecast.feeds.values.ids import loose
from routecast.feeds.values.units import squeeze, time_unit

_AROUND_ID = re.compile(r"^speed[ _.:-]+|[ _.:-]+speed$", re.IGNORECASE)
_ROLE = re.compile("|".join(way for ways in READING_NAMES.values() for way in ways))
# The vehicles in a class of speeds, as in "11 - 15 mph".
_CLASS = re.compile(r"([<>]=? ?\d+|\d+ ?(-|to) ?\d+|\d+ ?\+) ?(mph|km/?h|kph)", re.IGNORECASE)
_USUAL_SPEEDS = (2, 160)  # in any unit
_ALIKE = 4  # one road's usual speeds differ by less than this factor


def detector_columns(header: Header, times: TimeColumns, intake: Intake) -> dict[int, str]:
    """Each detector's column and id. Empty if this is some other table.

    The corridor file's ids settle it. Otherwise each time must come once, no column may be named
    for another quantity, and the values must look like speeds.
    """
    known, of_times = intake.shared.listed, bool(time_unit(intake.options.unit or ""))
    ids, others, quantities = {}, [], []
    for at, name in enumerate(header.names):
        if not name or at in times.columns:
            continue
        bare = _AROUND_ID.sub("", UNIT_IN_TEXT.sub("", name).replace("()", "").strip(" _[]"))
        bare = name if loose(name) in known else bare
        if loose(bare) in known:
            ids[at] = bare
        elif not evidence.holds_numbers(header, at) or evidence.counts_rows(header, at):
            others.append(name)
        elif OTHER_QUANTITY.search(words(bare)) or _CLASS.fullmatch(name):
            quantities.append(name)
        elif _ROLE.fullmatch(squeeze(name)):
            others.append(name)
        else:
            ids[at] = bare
    if known.isdisjoint(map(loose, ids.values())):
        if len(quantities) > len(ids) or (quantities and not _like_ids(ids)):
            raise OtherContentError(
                f"{intake.name}: holds flows or other quantities, such as {listed(quantities, 3)}, "
                "and no speeds. If a column does hold them, name it with --column speed=NAME, "
                "or a link's times with --column travel_time=NAME."
            )
        plain = not others and not known and _alike(header, ids)
        if not evidence.each_time_once(header, times) or not (_like_ids(ids) or plain):
            return {}
        if not of_times and not _like_speeds(header, ids):
            return {}
    if ids and (others or quantities):
        intake.assume(f"left out the columns {listed(others + quantities)}")
    return ids


def _like_ids(ids: dict[int, str]) -> bool:
    return 2 * sum(any(map(str.isdigit, name)) for name in ids.values()) > len(ids)


def _usual_values(header: Header, ids: dict[int, str]) -> list[float]:
    columns = ([v for v in evidence.values(header, at) if v > 0] for at in list(ids)[:50])
    return [median(found) for found in columns if found]


def _like_speeds(header: Header, ids: dict[int, str]) -> bool:
    usual, (low, high) = _usual_values(header, ids), _USUAL_SPEEDS
    return sum(low <= value <= high for value in usual) >= 0.8 * len(usual)


def _alike(header: Header, ids: dict[int, str]) -> bool:
    usual = _usual_values(header, ids)
    return not usual or max(usual) <= _ALIKE * min(usual)
