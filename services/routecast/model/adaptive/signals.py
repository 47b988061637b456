"""What the route-level regressions are told: trends, the profile, and how unsettled the road is."""

import math

import numpy as np

from routecast.model.arrays import Floats
from routecast.model.compiled import kernel

PARTS = 4
TRENDS = 8 + 2 * PARTS  # inputs of the linear forecast
UNRESTS = 9  # inputs of the scale
JAM = 0.3  # log of time over free flow at which the road counts as wholly congested
QUICK, MEDIUM, MOVEMENT, CHURN = range(4)  # moving averages


class Signals:
    def __init__(self, miles: Floats, period_seconds: int, horizons: int) -> None:
        self._miles = miles
        self._rate = min(1.0, period_seconds / 300)
        self._last = np.zeros(len(miles) + 1)
        self._averages = np.zeros(4)
        self._averages[MOVEMENT:] = 0.02
        self.trends = np.zeros((horizons, TRENDS))
        self.unrests = np.zeros((horizons, UNRESTS))
        self.state = {"last": self._last, "averages": self._averages}

    def update(
        self, pace: Floats, free: Floats, usual: Floats, by_day: Floats, resumed: bool
    ) -> None:
        """`usual` (H + 1, K + 1) and `by_day` (H + 1, 1) are profiles: now, then by horizon."""
        _describe(
            self._miles, self._rate, self._last, self._averages,
            pace, free, usual, by_day, resumed, self.trends, self.unrests,
        )  # fmt: skip


@kernel
def _describe(
    miles: Floats,
    rate: float,
    last: Floats,
    averages: Floats,
    pace: Floats,
    free: Floats,
    usual: Floats,
    by_day: Floats,
    resumed: bool,
    trends: Floats,
    unrests: Floats,
) -> None:
    zones = len(miles)
    level, congestion = pace[zones], pace[zones] - free[zones]
    if resumed:
        for j in range(zones + 1):
            last[j] = pace[j]
        averages[QUICK] = averages[MEDIUM] = level

    churn = total = 0.0
    for part in range(PARTS):
        now = before = unhindered = 1e-12
        for j in range(part * zones // PARTS, (part + 1) * zones // PARTS):
            minutes, earlier = miles[j] * math.exp(pace[j]), miles[j] * math.exp(last[j])
            now, before = now + minutes, before + earlier
            unhindered += miles[j] * math.exp(free[j])
            churn += abs(minutes - earlier)
        total += now
        for h in range(len(trends)):
            trends[h, 8 + 2 * part] = math.log(now / unhindered)
            trends[h, 9 + 2 * part] = math.log(now / before)
    change, churn = level - last[zones], churn / total
    if resumed:  # no change has been seen yet: expect what is normal for this much congestion
        churn = averages[CHURN] = 0.025 + 0.15 * min(max(congestion, 0.0), 1.0)
        averages[MOVEMENT] = 0.4 * churn
    else:
        averages[MOVEMENT] += 0.2 * math.sqrt(rate) * (abs(change) - averages[MOVEMENT])
        averages[CHURN] += 0.3 * math.sqrt(rate) * (churn - averages[CHURN])

    jam, unusual = min(max(congestion / JAM, 0.0), 1.0), level - usual[0, zones]
    for h in range(len(trends)):
        expected = usual[h + 1, zones] - usual[0, zones]
        trends[h, 0], trends[h, 1] = change, level - averages[QUICK]
        trends[h, 2], trends[h, 3] = (
            level - averages[MEDIUM],
            by_day[h + 1, 0] - usual[h + 1, zones],
        )
        trends[h, 4], trends[h, 5] = expected, unusual
        trends[h, 6], trends[h, 7] = jam * expected, jam * unusual
        # Each is a logarithm, near zero on an ordinary road.
        unrests[h, 0] = 1.0
        unrests[h, 1] = math.log(0.2 + averages[MOVEMENT] / 0.01)
        unrests[h, 2] = math.log(0.1 + churn / 0.05)
        unrests[h, 3] = math.log(0.1 + averages[CHURN] / 0.05)
        unrests[h, 4] = math.log(0.3 + max(congestion, 0.0) / 0.1)
        unrests[h, 5] = math.log(0.3 + max(usual[h + 1, zones] - free[zones], 0.0) / 0.1)
        unrests[h, 6] = math.log(0.5 + abs(expected) / 0.02)
        unrests[h, 7] = math.log(0.5 + abs(unusual) / 0.04)
        unrests[h, 8] = math.log(0.3 + abs(level - averages[MEDIUM]) / 0.03)
    averages[QUICK] += 0.5 * (level - averages[QUICK])
    averages[MEDIUM] += 0.2 * rate * (level - averages[MEDIUM])
    for j in range(zones + 1):
        last[j] = pace[j]
