"""PORTAL, Portland: a table by lane, in mph and Pacific time, with a status for each row."""

import numpy as np

from routecast.feeds.files.grid import Chunk
from routecast.feeds.ordering.intake import Intake
from routecast.feeds.ordering.rows import Rows
from routecast.feeds.tables.cells import numbers
from routecast.feeds.tables.header import Header
from routecast.feeds.tables.layout import Known, Layout, find_layout

ZONE = "America/Los_Angeles"
_COLUMNS = ("detectorid", "starttime", "speed", "status", "dqflags")
_USABLE = (2, 3)


def with_header(header: Header, intake: Intake) -> Layout | None:
    if not all(map(header.matching, _COLUMNS)):
        return None
    status = header.matching("status")[0]

    def only_usable(chunk: Chunk, rows: Rows) -> None:
        unusable = ~np.isin(numbers(chunk.column(status), None, "small", "").values, _USABLE)
        measured = unusable & (rows["speed"] > 0) & (rows["detector"] >= 0)
        intake.count_rows("Speeds left blank for their status", rows, measured)
        # An empty lane has status 0 too, and its count of none is true.
        for name in ("speed", "volume", "occupancy"):
            rows[name][unusable & (rows[name] != 0)] = np.nan

    intake.assume("PORTAL loop data")
    if not intake.shared.sites.station_of:
        intake.assume("each detector is one lane (--sites joins them into stations)")
    layout = find_layout(header, intake, Known("mph"))
    layout.agency, layout.zone = True, intake.shared.zone or ZONE
    layout.amend, intake.scales.percent = only_usable, intake.options.occupancy != "fraction"
    return layout
