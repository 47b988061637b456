"""How the whole road has been moving: what the regressions are told of it. All is in log pace."""

import math
from typing import NamedTuple

import numpy as np

from routecast.model.arrays import Arrays, Floats, Records
from routecast.model.compiled import clip, helper

QUARTERS = 4
MAX_TREND = 1.5  # a closure must not drive a regression far beyond what it has seen
QUICK_RATE, SLOW_RATE = 0.5, 0.2  # of the moving averages of the pace, at five-minute periods
CHANGE_RATE, ZONES_RATE = 0.2, 0.3  # and of the sizes of changes
# After a gap no change has been seen. This is what is normal, in free flow and for each unit of
# congestion, and the whole road's change over the zones'.
FREE_CHANGES, CONGESTED_CHANGES, WHOLE_SHARE = 0.025, 0.15, 0.4

AVERAGES = ("quick", "slow", "mean_change", "mean_zone_changes")
_NOW = ("pace", "free", "usual", "change", "above_quick", "above_slow", "zone_changes")
_BY_QUARTER = ("quarter_congestion", "quarter_change")
_ROAD = np.dtype(
    [(name, float) for name in (*AVERAGES, *_NOW)] + [(n, float, (QUARTERS,)) for n in _BY_QUARTER]
)


class Trends(NamedTuple):
    rate: float  # the period, as a share of five minutes
    road: Records  # (1,)
    last: Floats  # (Z + 1,), the last period's paces
    by_zone: Floats  # (Z,), each zone's last change, times its share of the minutes

    @classmethod
    def new(cls, zones: int, period_seconds: int) -> "Trends":
        rate = min(1.0, period_seconds / 300)
        return cls(rate, np.zeros(1, _ROAD), np.zeros(zones + 1), np.zeros(zones))

    @property
    def state(self) -> Arrays:
        return {"last": self.last} | {name: self.road[name] for name in AVERAGES}


@helper
def update(
    trends: Trends, miles: Floats, pace: Floats, free: Floats, usual: Floats, resumed: bool
) -> None:
    """Arrays are (Z + 1,). `resumed` means that the last period says nothing of a trend."""
    road, last, zones = trends.road[0], pace if resumed else trends.last, len(trends.by_zone)
    moved, total = 0.0, miles[-1] * math.exp(pace[-1])
    for quarter in range(QUARTERS):
        present = before = unhindered = 1e-12
        for j in range(quarter * zones // QUARTERS, (quarter + 1) * zones // QUARTERS):
            minutes, earlier = miles[j] * math.exp(pace[j]), miles[j] * math.exp(last[j])
            present, before = present + minutes, before + earlier
            unhindered += miles[j] * math.exp(free[j])
            moved += abs(minutes - earlier)
            trends.by_zone[j] = minutes / total * clip(pace[j] - last[j], -MAX_TREND, MAX_TREND)
        road["quarter_congestion"][quarter] = math.log(present / unhindered)
        road["quarter_change"][quarter] = math.log(present / before)

    road["pace"], road["free"], road["usual"] = pace[-1], free[-1], usual[-1]
    road["change"], road["zone_changes"] = pace[-1] - last[-1], min(moved / total, MAX_TREND)
    if resumed:
        normal = FREE_CHANGES + CONGESTED_CHANGES * clip(pace[-1] - free[-1], 0.0, 1.0)
        road["zone_changes"] = road["mean_zone_changes"] = normal
        road["mean_change"] = WHOLE_SHARE * normal
        road["quick"] = road["slow"] = pace[-1]
    else:
        root = math.sqrt(trends.rate)
        road["mean_change"] += CHANGE_RATE * root * (abs(road["change"]) - road["mean_change"])
        surprise = road["zone_changes"] - road["mean_zone_changes"]
        road["mean_zone_changes"] += ZONES_RATE * root * surprise
    road["above_quick"], road["above_slow"] = pace[-1] - road["quick"], pace[-1] - road["slow"]
    road["quick"] += QUICK_RATE * road["above_quick"]
    road["slow"] += SLOW_RATE * trends.rate * road["above_slow"]
    for j in range(zones + 1):
        trends.last[j] = pace[j]
