"""RITIS and NPMRDS exports: mph or seconds by link, in local time, stamped at the start."""

from dataclasses import replace
from functools import partial

from routecast.feeds.files.grid import Chunk
from routecast.feeds.ordering.intake import Intake
from routecast.feeds.ordering.rows import Rows, blank
from routecast.feeds.tables.cells import numbers
from routecast.feeds.tables.header import Header
from routecast.feeds.tables.layout import Known, Layout, find_layout

_LINK = "tmc(code)?|xdid|segmentid"
# Averages and reference speeds are the link's history, so only these are the measurement.
_SPEEDS = ("speed(mph|kph|kmh)?",)
# Up to these, a speed is historical or the reference: INRIX's score, and HERE's confidence.
_FILL_INS = {"confidencescore": 20, "confidence": 0.7}


def probe_export(header: Header, intake: Intake) -> Layout | None:
    if not (header.matching(_LINK) and header.matching("measurementtstamp")):
        return None
    intake.assume("RITIS or NPMRDS export")
    vocabulary = {**header.vocabulary, "speed": _SPEEDS, "detector": (_LINK,)}
    layout = find_layout(replace(header, vocabulary=vocabulary), intake, Known("mph", links=True))
    in_z = any(cell.endswith("Z") for cell in header.cells(layout.times.columns[0]))
    if in_z and not intake.options.wall_clock:
        intake.assume("times in Z are UTC, though some exports mean local time (--wall-clock)")
    layout.agency = True
    for name, highest in _FILL_INS.items():
        for at in header.matching(name)[:1]:
            intake.use("validated_only")
            layout.amend = layout.amend or partial(_fill_ins, intake, at, highest)
    return layout


def detector_export(header: Header, intake: Intake) -> Layout | None:
    """Radar and loop zones, a row for each lane."""
    if not all(map(header.matching, ("zoneid", "lanenumber", "laneid", "measurementstart"))):
        return None
    intake.assume("RITIS detector export")
    return find_layout(header, intake, Known("mph"))


def _fill_ins(intake: Intake, column: int, highest: float, chunk: Chunk, rows: Rows) -> None:
    filled = numbers(chunk.column(column), None, "small", intake.name).values <= highest
    filled &= rows["detector"] >= 0
    what = "Fill-ins from historical or reference speeds, going by their confidence,"
    if intake.options.validated_only:
        intake.count_rows(f"{what} left blank", rows, filled)
        blank(rows, filled)
    else:
        intake.count_rows(f"{what} kept (--validated-only blanks them)", rows, filled)
