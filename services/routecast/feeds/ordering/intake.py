"""What a format's reader is handed: a place for rows, rejects and remarks on one file."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from routecast.config import Config
from routecast.feeds.limits import MAX_ID_LENGTH
from routecast.feeds.notes import Notes
from routecast.feeds.options import FeedOptions
from routecast.feeds.ordering.rows import ROW, WHOLE_STATION, Flags, Names, Rows
from routecast.feeds.ordering.spool import Spool
from routecast.feeds.sites import Sites
from routecast.feeds.values.ids import loose
from routecast.readings import (
    MAX_INTERVAL_SECONDS,
    MAX_SPEED_MPH,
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
    "occupancy": (0, 1),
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
    listed: frozenset[str] = field(init=False)  # the config's detector ids, loosely

    def __post_init__(self) -> None:
        corridors = self.config.corridors if self.config else ()
        self.listed = frozenset(loose(name) for c in corridors for name in c.detector_ids)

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
        station_of = self.sites.station_of
        station = station_of.get(detector_id, detector_id)
        if detector_id not in station_of:
            return detector_id, None
        if loose(detector_id) in self.listed and loose(station or "") not in self.listed:
            return detector_id, None
        return station, detector_id


class Intake:
    """A reader adds rows in mph and sets the three attributes that apply to its whole file."""

    def __init__(self, name: str, number: int, shared: Shared, spool: Spool) -> None:
        self.name, self.shared, self.options = name, shared, shared.options
        self.stamps_mark_end = False
        self.volume_is_hourly = False
        # From the usual step to the interval of rows that state none. None: do not look for it.
        self.interval_from: Callable[[float | None], float | None] | None = None
        self.added = 0
        self._interval = math.nan  # the one that every row so far has stated
        self._number, self._spool = number, spool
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
    ) -> None:
        """NaN stands for unknown."""
        if not 0 < len(detector_id) <= MAX_ID_LENGTH:
            detail = f"a detector id needs 1 to {MAX_ID_LENGTH} characters"
            self.reject(position, detail, detector_id)
            return
        names = self.shared.names
        ids = names[detector_id], WHOLE_STATION if lane is None else names[lane]
        self._rows.append(
            (start, speed_mph, interval_seconds, volume, occupancy, position, *ids, 0)
        )
        if len(self._rows) >= _BUFFERED:
            self.flush()

    def add_rows(self, rows: Rows) -> None:
        """A value outside its range is blanked and counted; the rest of its row stands."""
        rows["source"] = self._number
        for name, (low, high) in _RANGES.items():
            wrong = (rows[name] < low) | (rows[name] > high)
            self.count_rows(f"Impossible {name} values left blank", rows, wrong)
            rows[name][wrong] = np.nan
        rows["speed"][rows["speed"] < MIN_SPEED_MPH] = 0
        if len(rows):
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
