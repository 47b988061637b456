"""What a message sign may say of a route, as lines and in NTCIP 1203's MULTI markup."""

import math
import unicodedata
from datetime import datetime, timedelta
from typing import Literal

from pydantic import Field

from routecast.database.history import Route
from routecast.database.reports.scope import USUAL_MIN_SHARE
from routecast.database.rows import Row

BlankReason = Literal["stale", "warming_up", "blocked", "mostly_unmeasured"]

USUAL_MIN_MPH = 15.0
_OVER_STEP_MINUTES = 5
# Capitals and marks that Unicode does not take apart into ASCII and an accent.
_SPELLINGS = str.maketrans(
    {"Æ": "AE", "Œ": "OE", "Ø": "O", "Ð": "D", "Đ": "D", "Þ": "TH", "Ł": "L", "Ħ": "H"}
    | dict.fromkeys("\N{HYPHEN}\N{EN DASH}\N{EM DASH}\N{MINUS SIGN}", "-")
    | dict.fromkeys("\N{LEFT SINGLE QUOTATION MARK}\N{RIGHT SINGLE QUOTATION MARK}", "'")
    | {"\N{FRACTION SLASH}": "/", "\N{RIGHTWARDS ARROW}": " TO "}
)


class Sign(Row):
    route_id: str
    as_of: datetime
    lines: list[str] = Field(default_factory=list)
    """The label, then the time, in printable ASCII. Empty when the sign must be blank."""
    multi: str = ""
    """The same lines as MULTI."""
    low_minutes: int | None = None
    high_minutes: int | None = None
    """Null when the sign says OVER `low_minutes`."""
    expires_at: datetime | None = None
    """Blank the sign then, unless a newer text has come."""
    blank_reason: BlankReason | None = None
    notes: list[str]
    """For whoever sets the sign up."""


def sign_for(route: Route, label: str | None = None, min_mph: float = USUAL_MIN_MPH) -> Sign:
    """The 90% interval of the trip that leaves now. `label` is the route's name by default."""
    latest = route.latest
    heading, left_out = _spelled(route.name if label is None else label)
    notes = [f"A sign cannot show these characters of the label: {left_out}"] if left_out else []
    if reason := _reason_to_blank(route):
        return Sign(route_id=route.route_id, as_of=latest.as_of, blank_reason=reason, notes=notes)

    minutes = (latest.trip_forecasts or latest.forecasts)[0].quantile_minutes
    limit = _limit_minutes(route.length_miles, min_mph)
    high: int | None
    if limit and minutes["0.5"] > limit:
        low, high, time = limit, None, f"OVER {limit} MIN"
    else:
        low, high = max(math.floor(minutes["0.05"]), 1), math.floor(minutes["0.95"]) + 1
        time = f"{low}-{high} MIN" if low < high else f"{high} MIN"
    lines = [heading, time] if heading else [time]
    return Sign(
        route_id=route.route_id,
        as_of=latest.as_of,
        lines=lines,
        multi="[nl]".join(line.replace("[", "[[").replace("]", "]]") for line in lines),
        low_minutes=low,
        high_minutes=high,
        # When `reporting.routes` starts to call the forecast stale.
        expires_at=latest.as_of + timedelta(minutes=2 * latest.period_minutes + 5),
        notes=notes,
    )


def _reason_to_blank(route: Route) -> BlankReason | None:
    latest = route.latest
    silent = any(alert.kind == "silent_feed" for alert in route.alerts)
    if route.stale or route.backfilled or silent or not latest.forecasts:
        return "stale"
    if latest.blocked:
        return "blocked"
    if latest.status == "warming_up":
        return "warming_up"
    if latest.measured_share is not None and latest.measured_share < USUAL_MIN_SHARE:
        return "mostly_unmeasured"
    return None


def _limit_minutes(miles: float | None, min_mph: float) -> int | None:
    if not miles:
        return None
    return _OVER_STEP_MINUTES * math.ceil(60 * miles / min_mph / _OVER_STEP_MINUTES)


def _spelled(label: str) -> tuple[str, str]:
    """The label in ASCII capitals on one line, and the characters that have no such spelling.

    >>> _spelled("Århus Ø\\tStraße 東")
    ('ARHUS O STRASSE', '東')
    """
    apart = unicodedata.normalize("NFKD", label).upper().translate(_SPELLINGS)
    letters = [each for each in apart if not unicodedata.combining(each)]
    left_out = dict.fromkeys(each for each in letters if not " " <= each <= "~")
    words = "".join(" " if each in left_out else each for each in letters).split()
    return " ".join(words), "".join(each for each in left_out if not each.isspace())
