"""What a table's numbers turn out to mean, once all of them and their interval are known.

Whether flows are counts or hourly rates; whether occupancy is a fraction or a percentage; and
whether a stamp names an interval's last minute rather than its end.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from statistics import median

import numpy as np

from routecast.feeds.ordering.rows import WHOLE_STATION, Floats, Rows
from routecast.feeds.values.units import PER_MPH

# Vehicles an hour, for a station and for a lane. A lane carries about 2,400, the widest roads have
# twelve, and a table's "lane" may be a group of them.
_IMPOSSIBLE = np.array([30_000, 12_000])
_DOUBTFUL = np.array([18_000, 3600])
_DISTINCT_FLOWS = 8  # so many do not share a factor by chance
# Occupancy times speed over flow is a vehicle's length, about 6 m, over the number of lanes.
_SHORTEST_METRES, _LONG_METRES, _ABSURD_METRES = 0.3, 40, 150
_FAST_MPH, _QUEUED = 45, 0.3  # no road is this full at this speed
_ABOVE_ONE_SHARE = 0.2
_LAST_UNITS = (60, 1)  # "00:14" and "00:14:59" both end at a quarter past

Assume = Callable[[str], None]


@dataclass(slots=True)
class Scales:
    """None stands for not yet known. The defaults are those of a reading message."""

    hourly: bool | None = False
    percent: bool | None = False
    says_count: bool = True  # the column's name does, so the values only raise a doubt
    says_fraction: bool = True  # likewise, so the values must leave no doubt
    _busiest: Floats = field(default_factory=lambda: np.zeros(2))  # of a station and of a lane
    _factor: int = 0  # common to all flows
    _flows: set[float] = field(default_factory=set)
    _occupied: int = 0
    _above_one: int = 0
    _fast: list[float] = field(default_factory=list)  # each batch's median occupancy at speed
    _paces: list[float] = field(default_factory=list)  # and its metres a vehicle and second
    _grids: tuple[int, ...] = (0, 0)  # what the stamps fall on, after adding each last unit

    def observe(self, rows: Rows, stamps_mark_end: bool) -> None:
        if stamps_mark_end:
            stamps = np.unique(rows["start"]).astype(np.int64)
            self._grids = tuple(
                int(np.gcd.reduce(stamps + unit, initial=grid))
                for unit, grid in zip(_LAST_UNITS, self._grids, strict=True)
            )
        if self.hourly is not None and self.percent is not None:
            return
        speed, volume, occupancy = rows["speed"], rows["volume"], rows["occupancy"]
        if (counted := volume > 0).any():
            flows = volume[counted]
            is_lane = rows["lane"][counted] != WHOLE_STATION
            for at, own in enumerate((flows[~is_lane], flows[is_lane])):
                if len(own):
                    busy = np.quantile(own[:: _every(own)], 0.9)
                    self._busiest[at] = max(self._busiest[at], busy)
            if self._factor != 1:
                whole = np.where(flows % 1 == 0, flows, 1).astype(np.int64)
                self._factor = int(np.gcd.reduce(whole, initial=self._factor))
            if len(self._flows) < _DISTINCT_FLOWS:
                self._flows.update(np.unique(flows)[:_DISTINCT_FLOWS].tolist())
        if (occupied := occupancy > 0).any():
            self._occupied += int(occupied.sum())
            self._above_one += int((occupancy > 1).sum())
            self._fast += _middle(occupancy[occupied & (speed >= _FAST_MPH)])
            full = occupied & counted & (speed > 0)
            self._paces += _middle(occupancy[full] * speed[full] * PER_MPH["m/s"] / volume[full])

    def settle(self, interval: float | None, assume: Assume) -> None:
        metres = median(self._paces) * interval if self._paces and interval else math.nan
        if self.percent is None and self._above_one > _ABOVE_ONE_SHARE * self._occupied:
            self.percent = True
            assume("occupancy is in percent (--occupancy)")
        if self.hourly is None:
            scaled = metres / 100 if self.percent else metres
            self.hourly = bool(interval and self._is_hourly(interval, scaled, assume))
        if self.hourly and interval:
            metres *= 3600 / interval
        if self.percent is None:
            self.percent = self._is_percent(metres, assume)

    def last_unit(self, interval: float) -> int:
        """By how many seconds every stamp falls short of its interval's end."""
        for unit, grid in zip(_LAST_UNITS, self._grids, strict=True):
            if interval >= 5 * unit and grid and grid % interval == 0:
                return unit
        return 0

    def _is_hourly(self, interval: float, metres: float, assume: Assume) -> bool:
        per_hour = 3600 / interval
        if per_hour <= 1:
            return False
        too_many = 1 / per_hour < (self._busiest / _IMPOSSIBLE).max() <= 1
        multiples = len(self._flows) >= _DISTINCT_FLOWS and self._factor % per_hour == 0
        fits_hourly = too_many or (multiples and self._factor > 1) or metres < _SHORTEST_METRES
        if fits_hourly and not self.says_count:
            assume(f"flows fit vehicles an hour, not counts of {interval:g} s (--flow)")
            return True
        if fits_hourly or (self._busiest * per_hour > _DOUBTFUL).any():
            assume(
                f"volumes are taken as counts of {interval:g} s, though they look like vehicles "
                "an hour (--flow hourly)"
            )
        return False

    def _is_percent(self, metres: float, assume: Assume) -> bool:
        too_full = bool(self._fast) and median(self._fast) > _QUEUED
        if math.isnan(metres):
            percent = too_full and (self._above_one > 0 or not self.says_fraction)
        else:
            absurd = metres > _ABSURD_METRES and not self.says_fraction
            percent = metres > _LONG_METRES and (too_full or absurd or self._above_one > 0)
        if percent:
            assume("occupancy fits the speeds and flows only as a percentage (--occupancy)")
        elif self._occupied and (too_full or not self.says_fraction):
            assume("occupancy is a fraction (--occupancy)")
        return percent


def _every(values: Floats) -> int:
    """A stride that leaves enough values for a quantile."""
    return 1 + len(values) // 2000


def _middle(values: Floats) -> list[float]:
    return [float(np.median(values[:: _every(values)]))] if len(values) else []
