"""Stands in for the zones that were not measured, and says how far that can be trusted.

A Kalman filter on d, the zones' log pace less its profile:

    d(t) = phi d(t - 1) + e,    e ~ Normal(0, (1 - phi^2) C)

C is learned, so a missing zone follows its own last value and the zones that move with it.
"""

import math

import numpy as np

from routecast.model.adaptive.zones import LOG_PACE, SHARE, STAND_IN
from routecast.model.arrays import Floats
from routecast.model.compiled import kernel

FADE_SECONDS = 2400.0
MEMORY_SECONDS = 7 * 86_400.0
PRIOR_SECONDS = 4 * 3600.0  # how much evidence the prior on C is worth
PRIOR_SPREAD = 0.15
PRIOR_REACH_MILES = 2.0
SHRINKAGE = 0.05  # the prior's lasting share, which keeps C positive definite
ANCHOR_SECONDS = 3 * 86_400.0  # a zone silent for this long is half the Gamma filter's guess
PART_NOISE = 0.2
UNREST_SECONDS = 900.0
FREE_LEVEL = 0.15
DEVIATION, SILENCE = range(2)
SECONDS, UNREST = range(2)


class Infill:
    """Arrays of log pace have K + 1 entries: the zones, then the whole route."""

    def __init__(self, miles: Floats, period_seconds: int) -> None:
        self._miles, self._seconds = miles, float(period_seconds)
        middle = np.cumsum(miles) - miles / 2
        nearness = np.exp(-np.abs(middle[:, None] - middle) / PRIOR_REACH_MILES)
        self._prior = PRIOR_SPREAD**2 * (0.9 * nearness + 0.1 * np.eye(len(miles)))
        self._covariance, self._doubt = self._prior.copy(), self._prior.copy()
        self._zones = np.zeros((2, len(miles)))
        self._zones[SILENCE] = 1000 * ANCHOR_SECONDS
        self._totals = np.array([0.0, 1.0])
        self._gain = np.zeros(len(miles))
        self.pace = np.zeros(len(miles) + 1)
        self.free = np.zeros(len(miles) + 1)  # a low quantile of each zone's log pace
        self.state = {
            "covariance": self._covariance,
            "doubt": self._doubt,
            "zones": self._zones,
            "totals": self._totals,
            "free": self.free,
        }

    def start(self, reading: Floats) -> None:
        self.free[:-1] = reading[STAND_IN]
        self.free[-1] = np.log(np.average(np.exp(reading[STAND_IN]), weights=self._miles))

    def update(self, reading: Floats, usual: Floats, elapsed: int) -> float:
        """Set `pace` and `free`. Returns the standard error of the route's log pace."""
        seconds, zones, totals = self._seconds, self._zones, self._totals
        _filter(
            self._prior, self._covariance, self._doubt, zones, totals, self._gain,
            reading, usual, seconds, elapsed,
        )  # fmt: skip
        return _complete(
            self._miles, self._doubt, zones, totals, self._gain,
            reading, usual, seconds, self.pace, self.free,
        )  # fmt: skip


@kernel
def _filter(
    prior: Floats,
    covariance: Floats,
    doubt: Floats,
    zones: Floats,
    totals: Floats,
    gain: Floats,
    reading: Floats,
    usual: Floats,
    seconds: float,
    elapsed: int,
) -> None:
    count, phi = len(gain), math.exp(-elapsed * seconds / FADE_SECONDS)
    for i in range(count):
        zones[DEVIATION, i] *= phi
        for j in range(count):
            steady = (1 - SHRINKAGE) * covariance[i, j] + SHRINKAGE * prior[i, j]
            doubt[i, j] = steady + phi * phi * (doubt[i, j] - steady)

    surprise, measured = 0.0, 0
    for i in range(count):
        share = reading[SHARE, i]
        if share == 0:
            continue
        variance = doubt[i, i] + PART_NOISE * (1 / share - 1) * covariance[i, i] + 1e-9
        error = reading[LOG_PACE, i] - usual[0, i] - zones[DEVIATION, i]
        surprise, measured = surprise + error * error / variance, measured + 1
        for j in range(count):
            gain[j] = doubt[i, j]
        for j in range(count):
            weight = gain[j] / variance
            zones[DEVIATION, j] += weight * error
            for k in range(count):
                doubt[j, k] -= weight * gain[k]
    if measured:
        # C is an average over jams and free flow; this says how lively the road is now.
        totals[UNREST] += (
            seconds / (seconds + UNREST_SECONDS) * (surprise / measured - totals[UNREST])
        )

    totals[SECONDS] += seconds
    rate = seconds / (PRIOR_SECONDS + totals[SECONDS]) + seconds / MEMORY_SECONDS
    rate = rate if rate < 0.05 else 0.05
    for i in range(count):
        for j in range(count):
            if j < i:
                doubt[i, j] = doubt[j, i]  # rounding must not pull the two halves apart
            product = zones[DEVIATION, i] * zones[DEVIATION, j] + doubt[i, j]
            covariance[i, j] += rate * (product - covariance[i, j])


@kernel
def _complete(
    miles: Floats,
    doubt: Floats,
    zones: Floats,
    totals: Floats,
    minutes: Floats,
    reading: Floats,
    usual: Floats,
    seconds: float,
    pace: Floats,
    free: Floats,
) -> float:
    count, total, free_total, length, whole = len(miles), 0.0, 0.0, 0.0, True
    step = seconds / (1500 + 2 * totals[SECONDS] + 5 * seconds) + 0.001 * math.sqrt(seconds / 300)
    for i in range(count):
        zones[SILENCE, i] = 0.0 if reading[SHARE, i] > 0 else zones[SILENCE, i] + seconds
        if reading[SHARE, i] == 1:
            pace[i] = reading[LOG_PACE, i]
        else:
            whole = False
            guess = usual[0, i] + zones[DEVIATION, i]
            guess = guess if guess > free[i] - 0.05 or reading[SHARE, i] > 0 else free[i] - 0.05
            # Without an anchor, a dead zone's profile would learn from its own guesses and drift.
            anchor = zones[SILENCE, i] / (zones[SILENCE, i] + ANCHOR_SECONDS)
            pace[i] = guess + anchor * (reading[STAND_IN, i] - guess)
        free[i] += step * (FREE_LEVEL - (pace[i] < free[i]))
        minutes[i] = miles[i] * math.exp(pace[i])
        total += minutes[i]
        free_total += miles[i] * math.exp(free[i])
        length += miles[i]
    pace[count], free[count] = math.log(total / length), math.log(free_total / length)
    if whole:
        return 0.0
    variance = 0.0
    for i in range(count):
        for j in range(count):
            variance += minutes[i] * minutes[j] * doubt[i, j]
    return math.sqrt(abs(variance) * (totals[UNREST] + 0.01)) / total
