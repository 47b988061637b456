"""National Highways: quarters of an hour in UK local time. WebTRIS has mph, a site's file km/h."""

import numpy as np

from routecast.feeds.files.grid import Chunk
from routecast.feeds.ordering.intake import Intake
from routecast.feeds.ordering.rows import Rows
from routecast.feeds.tables.header import Header
from routecast.feeds.tables.layout import Known, Layout, find_layout

_ZONE = "Europe/London"
_QUARTER = 900
_REPORT = ("reportdate", "timeperiodending", "avgmph")
_SITE_FILE = ("localdate", "localtime", "totalcarriagewayflow", "speedvalue")


def with_header(header: Header, intake: Intake) -> Layout | None:
    is_report = all(map(header.matching, _REPORT))
    if not is_report and not all(map(header.matching, _SITE_FILE)):
        return None

    def to_quarters(chunk: Chunk, rows: Rows) -> None:
        """A stamp is the quarter's start, or the last minute in it that had data."""
        within = rows["start"] - (intake.options.stamps == "end")
        rows["start"], rows["interval"] = np.floor(within / _QUARTER) * _QUARTER, _QUARTER

    intake.assume("National Highways report, by quarters of an hour")
    layout = find_layout(header, intake, Known("mph" if is_report else "km/h", site=""))
    layout.zone, layout.times.day_first_by_default = _ZONE, True
    layout.amend, layout.amend_finds_start = to_quarters, True
    return layout
