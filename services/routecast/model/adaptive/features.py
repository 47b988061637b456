"""What the regressions are told of the route: its trends, its profile, and how volatile it is."""

import math
from typing import NamedTuple

import numpy as np

from routecast.model.adaptive.baselines import USUAL
from routecast.model.arrays import Arrays, Floats
from routecast.model.compiled import clip, helper, inlined

PARTS = 4  # of the route
# Inputs of the linear forecast, in log pace. The order is that of the saved coefficients.
TRENDS = (
    "last change",
    "above the quick average",
    "above the slow average",
    "this weekday's profile above its kind's",
    "change in the profile",
    "above the profile",
    "change in the profile, in a jam",
    "above the profile, in a jam",
    *(f"{what} of part {n}" for n in range(PARTS) for what in ("congestion", "last change")),
    "spikes above their average",
    "last change in spikes",
)
# Inputs of the scale. Each is log(floor + |value| / unit), which is near 0 on an ordinary road.
VOLATILITIES = {
    "mean change": (0.2, 0.01),
    "zones' changes": (0.1, 0.05),
    "zones' mean changes": (0.1, 0.05),
    "congestion": (0.3, 0.1),
    "usual congestion": (0.3, 0.1),
    "change in the profile": (0.5, 0.02),
    "above the profile": (0.5, 0.04),
    "above the slow average": (0.3, 0.03),
}
JAM = 0.3  # log of time over free flow at which the road counts as wholly congested
MAX_TREND = 1.5  # a closure must not drive a regression far beyond what it has seen

QUICK_RATE, SLOW_RATE = 0.5, 0.2  # of the moving averages of the level, at five-minute periods
CHANGE_RATE, ZONES_RATE = 0.2, 0.3  # and of the sizes of changes
SPIKES_RATE = 0.01
# After a gap no change has been seen. This is what is normal, in free flow and for each unit of
# congestion, and the route's change over the zones'.
FREE_CHANGES, CONGESTED_CHANGES, ROUTE_SHARE = 0.025, 0.15, 0.4

QUICK, SLOW, MEAN_CHANGE, MEAN_ZONE_CHANGES, MEAN_SPIKES, LAST_SPIKES = range(6)  # the averages
# What `update` finds; the trends from the parts' on follow.
LEVEL, CONGESTION, UNUSUAL, CHANGE, ABOVE_QUICK, ABOVE_SLOW, ZONE_CHANGES, FIRST_PART = range(8)
_FIRST_PART_TREND = TRENDS.index("congestion of part 0")
_TREND_COUNT, _VOLATILITIES = len(TRENDS), np.array([*VOLATILITIES.values()])


class Features(NamedTuple):
    miles: Floats  # (K,)
    rate: float
    last: Floats  # (K + 1,), the last period's log paces
    averages: Floats
    now: Floats
    zone_changes: Floats  # (K,): each zone's last change in log pace, times its share of minutes
    trends: Floats  # a row for each horizon, like the next
    volatilities: Floats

    @classmethod
    def new(cls, miles: Floats, period_seconds: int, horizons: int) -> "Features":
        return cls(
            miles=miles,
            rate=min(1.0, period_seconds / 300),
            last=np.zeros(len(miles) + 1),
            averages=np.zeros(6),
            now=np.zeros(FIRST_PART + len(TRENDS) - _FIRST_PART_TREND),
            zone_changes=np.zeros(len(miles)),
            trends=np.zeros((horizons, len(TRENDS))),
            volatilities=np.zeros((horizons, len(VOLATILITIES))),
        )

    @property
    def state(self) -> Arrays:
        return {"last": self.last, "averages": self.averages}


@inlined
def volatility(value: float, floor_and_unit: Floats) -> float:
    return math.log(floor_and_unit[0] + min(abs(value), MAX_TREND) / floor_and_unit[1])


@helper
def update(
    features: Features, pace: Floats, free: Floats, usual: float, spikes: float, resumed: bool
) -> None:
    miles, rate, last, averages = features.miles, features.rate, features.last, features.averages
    now, zone_changes = features.now, features.zone_changes
    zones, level = len(miles), pace[-1]
    if resumed:
        for j in range(zones + 1):
            last[j] = pace[j]
        averages[QUICK] = averages[SLOW] = level
        averages[LAST_SPIKES] = spikes
    moved = total = 0.0
    for part in range(PARTS):
        present = before = unhindered = 1e-12
        for j in range(part * zones // PARTS, (part + 1) * zones // PARTS):
            minutes, earlier = miles[j] * math.exp(pace[j]), miles[j] * math.exp(last[j])
            present, before = present + minutes, before + earlier
            unhindered += miles[j] * math.exp(free[j])
            moved += abs(minutes - earlier)
            zone_changes[j] = minutes * clip(pace[j] - last[j], -MAX_TREND, MAX_TREND)
        total += present
        now[FIRST_PART + 2 * part] = math.log(present / unhindered)
        now[FIRST_PART + 2 * part + 1] = math.log(present / before)
    for j in range(zones):
        zone_changes[j] /= total

    now[LEVEL], now[CONGESTION], now[UNUSUAL] = level, level - free[-1], level - usual
    now[CHANGE], now[ZONE_CHANGES] = level - last[-1], min(moved / total, MAX_TREND)
    now[ABOVE_QUICK], now[ABOVE_SLOW] = level - averages[QUICK], level - averages[SLOW]
    if resumed:
        now[ZONE_CHANGES] = FREE_CHANGES + CONGESTED_CHANGES * clip(now[CONGESTION], 0.0, 1.0)
        averages[MEAN_ZONE_CHANGES] = now[ZONE_CHANGES]
        averages[MEAN_CHANGE] = ROUTE_SHARE * now[ZONE_CHANGES]
    else:
        root = math.sqrt(rate)
        averages[MEAN_CHANGE] += CHANGE_RATE * root * (abs(now[CHANGE]) - averages[MEAN_CHANGE])
        averages[MEAN_ZONE_CHANGES] += (
            ZONES_RATE * root * (now[ZONE_CHANGES] - averages[MEAN_ZONE_CHANGES])
        )
    if averages[MEAN_SPIKES] == 0:  # none has been seen
        averages[MEAN_SPIKES] = averages[LAST_SPIKES] = spikes
    now[-2], now[-1] = spikes - averages[MEAN_SPIKES], spikes - averages[LAST_SPIKES]
    averages[MEAN_SPIKES] += SPIKES_RATE * rate * now[-2]
    averages[LAST_SPIKES] = spikes
    averages[QUICK] += QUICK_RATE * now[ABOVE_QUICK]
    averages[SLOW] += SLOW_RATE * rate * now[ABOVE_SLOW]
    for j in range(zones + 1):
        last[j] = pace[j]


@helper
def describe(features: Features, baseline: Floats, usual: Floats, by_day: Floats) -> None:
    """`usual` (H + 1, K + 1) and `by_day` (H + 1, 1) are profiles: now, then by horizon."""
    now, averages = features.now, features.averages
    trends, volatilities = features.trends, features.volatilities
    jam, unusual = clip(now[CONGESTION] / JAM, 0.0, 1.0), now[UNUSUAL]
    free = now[LEVEL] - now[CONGESTION]
    for h in range(len(trends)):
        expected = baseline[h, USUAL] - usual[0, -1]
        weekday = by_day[h + 1, 0] - usual[h + 1, -1]
        for i, value in enumerate((
            now[CHANGE], now[ABOVE_QUICK], now[ABOVE_SLOW], weekday,
            expected, unusual, jam * expected, jam * unusual,
        )):  # fmt: skip
            trends[h, i] = clip(value, -MAX_TREND, MAX_TREND)
        for i in range(_FIRST_PART_TREND, _TREND_COUNT):
            trends[h, i] = clip(now[FIRST_PART + i - _FIRST_PART_TREND], -MAX_TREND, MAX_TREND)
        for i, value in enumerate((
            averages[MEAN_CHANGE], now[ZONE_CHANGES], averages[MEAN_ZONE_CHANGES],
            max(now[CONGESTION], 0.0), max(baseline[h, USUAL] - free, 0.0),
            expected, unusual, now[ABOVE_SLOW],
        )):  # fmt: skip
            volatilities[h, i] = volatility(value, _VOLATILITIES[i])
