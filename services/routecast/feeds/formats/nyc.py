"""New York City DOT's link speeds: mph and local time. A status of -101 marks a stale row."""

import numpy as np

from routecast.feeds.files.grid import Chunk
from routecast.feeds.ordering.intake import Intake
from routecast.feeds.ordering.rows import Rows, blank
from routecast.feeds.tables.cells import numbers
from routecast.feeds.tables.header import Header
from routecast.feeds.tables.layout import Known, Layout, find_layout

_ZONE = "America/New_York"
_COLUMNS = ("speed", "traveltime", "status", "dataasof", "linkid")
_LONG_AGO_SECONDS = 86_400


def with_header(header: Header, intake: Intake) -> Layout | None:
    if not all(map(header.matching, _COLUMNS)):
        return None
    status = header.matching("status")[0]

    def only_fresh(chunk: Chunk, rows: Rows) -> None:
        codes, unreadable = numbers(chunk.column(status), None, "small", intake.name)
        stale = (codes < 0) | unreadable
        intake.count_rows("Stale or empty rows left blank", rows, stale & (rows["detector"] >= 0))
        blank(rows, stale)
        # A dead link keeps its last stamp for years, or has one of 1978.
        if (fresh := rows["start"][~stale & ~np.isnan(rows["start"])]).size:
            rows["start"][stale & (rows["start"] < fresh.min() - _LONG_AGO_SECONDS)] = np.nan

    intake.assume("NYC DOT link speeds")
    layout = find_layout(header, intake, Known("mph"))
    layout.agency, layout.zone, layout.amend = True, _ZONE, only_fresh
    layout.times.day_first_by_default = False
    return layout
