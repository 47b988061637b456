"""What a format's reader is handed: a place for rows, rejects and remarks on one file."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np

from routecast.config import Config
from routecast.feeds.limits import MAX_ID_LENGTH
from routecast.feeds.notes import Notes
from routecast.feeds.options import FeedOptions
from routecast.feeds.ordering.rows import ROW, WHOLE_STATION, Flags, Names, Rows
from routecast.feeds.ordering.scales import Scales
from routecast.feeds.ordering.spool import Spool
from routecast.feeds.problems import quoted
from routecast.feeds.sites import Sites
from routecast.feeds.values.clock_changes import instants
from routecast.feeds.values.ids import loose
from routecast.feeds.values.stamps import claims_utc, names_a_zone, parse_stamp
from routecast.readings import (
    MAX_INTERVAL_SECONDS,
    MAX_SPEED_MPH,
    MAX_TRAVEL_SECONDS,
    MAX_VOLUME,
    MIN_SPEED_MPH,
    Batch,
    Reason,
    Reject,
)

_BUFFERED = 5000
_RANGES = {
    "speed": (0, MAX_SPEED_MPH),
    "volume": (0, MAX_VOLUME),
    "travel": (0, MAX_TRAVEL_SECONDS),
    "occupancy": (0, 100),  # its scale is settled once all rows are in
    "interval": (1e-3, MAX_INTERVAL_SECONDS),
}


@dataclass(slots=True)
class Shared:
    """What the files of one reading have in common."""

    options: FeedOptions
    config: Config | None = None
    whole_feed: bool = False  # keep an agency's detectors that are on no corridor
    sites: Sites = field(default_factory=Sites)
    notes: Notes = field(default_factory=Notes)
    names: Names = field(default_factory=Names)
    others: dict[str, None] = field(default_factory=dict)  # ids left out, to show in an error
    used: set[str] = field(default_factory=set)  # the options that had an effect
    # What must not differ under one id, such as its direction: by column, then detector number.
    traits: dict[str, dict[int, tuple[object, str]]] = field(default_factory=dict)
    listed: frozenset[str] = field(init=False)  # the config's detector ids, loosely
    lanes: dict[str, str] = field(init=False)  # the config's lanes, loosely, and their stations

    def __post_init__(self) -> None:
        corridors = self.config.corridors if self.config else ()
        self.listed = frozenset(loose(name) for c in corridors for name in c.detector_ids)
        self.lanes = {loose(n): d.id for c in corridors for d in c.detectors for n in d.lanes}

    @property
    def zone(self) -> str | None:
        """For times without an offset, where the user's flag or the config leaves one choice."""
        zones = {corridor.timezone for corridor in self.config.corridors} if self.config else set()
        return self.options.timezone or (zones.pop() if len(zones) == 1 else None)

    def wants(self, detector_id: str) -> bool:
        """For agency formats, which cover a whole region."""
        if self.whole_feed or not self.listed or loose(detector_id) in self.listed:
            return True
        if len(self.others) < 100:
            self.others[detector_id] = None
        return False

    def place(self, detector_id: str) -> tuple[str | None, str | None]:
        """Station and lane. The station is None for a lane that is not on the mainline."""
        if self.lanes and (lane := loose(detector_id)) in self.lanes:
            return self.lanes[lane], lane
        station_of = self.sites.station_of
        station = station_of.get(detector_id, detector_id)
        if detector_id not in station_of:
            return detector_id, None
        if loose(detector_id) in self.listed and loose(station or "") not in self.listed:
            return detector_id, None
        self.used.add("sites")
        return station, detector_id


class Intake:
    """A reader adds rows in mph and sets the attributes that apply to its whole file."""

    def __init__(self, name: str, number: int, shared: Shared, spool: Spool) -> None:
        self.name, self.shared, self.options = name, shared, shared.options
        self.stamps_mark_end = False
        self.scales = Scales()
        self.spare_columns: list[str] = []  # of a table: those that no role reads
        # From the usual step to the interval of rows that state none. None: do not look for it.
        self.interval_from: Callable[[float | None], float | None] | None = None
        self.added = 0
        self._interval = math.nan  # the one that every row so far has stated
        self._number, self._spool, self._zone = number, spool, shared.zone
        self._rows: list[tuple[float, ...]] = []
        self._rejects: list[Reject] = []

    def add(
        self,
        position: int,
        detector_id: str,
        start: float,
        speed_mph: float,
        interval_seconds: float = math.nan,
        volume: float = math.nan,
        occupancy: float = math.nan,
        lane: str | None = None,
        travel_seconds: float = math.nan,
    ) -> None:
        """NaN stands for unknown."""
        if not 0 < len(detector_id) <= MAX_ID_LENGTH:
            detail = f"a detector id needs 1 to {MAX_ID_LENGTH} characters"
            self.reject(position, detail, detector_id)
            return
        names = self.shared.names
        ids = names[detector_id], WHOLE_STATION if lane is None else names[lane]
        values = speed_mph, interval_seconds, volume, occupancy, travel_seconds
        self._rows.append((start, *values, position, *ids, 0))
        if len(self._rows) >= _BUFFERED:
            self.flush()

    def add_rows(self, rows: Rows) -> None:
        """A value outside its range is blanked and counted; the rest of its row stands."""
        rows["source"] = self._number
        for name, (low, high) in _RANGES.items():
            values = rows[name].copy()  # side by side, they compare several times faster
            if (wrong := (values < low) | (values > high)).any():
                what = "travel time" if name == "travel" else name
                self.count_rows(f"Impossible {what} values left blank", rows, wrong)
                rows[name][wrong] = np.nan
        rows["speed"][rows["speed"] < MIN_SPEED_MPH] = 0
        if (timed := rows["travel"] >= 0).any():
            unmatched = timed & (rows["volume"] == 0)
            self.count_rows("Travel times without a matched vehicle left blank", rows, unmatched)
            rows["speed"][unmatched] = np.nan
            rows["travel"][unmatched | (rows["travel"] == 0)] = np.nan
        if len(rows):
            self.scales.observe(rows, self.stamps_mark_end)
            first = self._interval if self.added else float(rows["interval"][0])
            self._interval = first if (rows["interval"] == first).all() else math.nan
        self.added += len(rows)
        self._spool.add(rows, self.name)

    @property
    def stated_interval(self) -> float | None:
        return None if math.isnan(self._interval) else self._interval

    def reject(
        self, position: int, detail: str, content: str, reason: Reason = Reason.WRONG_SHAPE
    ) -> None:
        self._rejects.append(
            Reject(reason, detail, position, content[:10_000].encode(errors="replace"))
        )
        if len(self._rejects) >= _BUFFERED:
            self.flush()

    def instant(self, text: str) -> float:
        """Epoch seconds of one stamp. Raises ValueError, with a message."""
        seconds, used = _instant(text, self._zone, self.options.wall_clock)
        self.shared.used.update(used)
        return seconds

    def use(self, *options: str) -> None:
        """Says that these options, if given, had their effect."""
        self.shared.used.update(options)

    def assume(self, what: str, routine: bool = False) -> None:
        self.shared.notes.assume(self.name, what, routine)

    def count(self, what: str, position: int, number: int = 1) -> None:
        self.shared.notes.count(what, number, f"{self.name}, row {position}")

    def count_rows(self, what: str, rows: Rows, which: Flags) -> None:
        if which.any():
            self.count(what, int(rows["position"][which].min()), int(which.sum()))

    def flush(self) -> None:
        if self._rows:
            self.add_rows(np.array(self._rows, ROW))
        if self._rejects:
            self._rejects.sort(key=lambda reject: reject.position)
            self._spool.add_rejects(Batch(self.name, [], self._rejects))
        self._rows, self._rejects = [], []


@lru_cache(256)
def _instant(text: str, zone: str | None, wall_clock: bool) -> tuple[float, tuple[str, ...]]:
    """Epoch seconds, and the options that it took."""
    try:
        stamp = parse_stamp(text.strip(), zone=zone)
    except ValueError as error:
        raise ValueError(f"the time {quoted(text)} {error}") from None
    if not stamp.is_local and not (wall_clock and claims_utc(text.strip())):
        return stamp.seconds, ("timezone",) * names_a_zone(text)
    if zone is None:
        raise ValueError(f"the time {quoted(text)} has no offset. Pass --timezone")
    first, second = instants(np.array([stamp.seconds]), ZoneInfo(zone))
    if first[0] != second[0]:
        raise ValueError(f"the time {quoted(text)} has no offset, and falls in a clock change")
    return float(first[0]), ("timezone",) if stamp.is_local else ("timezone", "wall_clock")
