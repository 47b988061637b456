"""The distribution of errors over their scale, by horizon and congestion, and its calibration.

Each regime keeps a fading histogram of the errors. Each of its tails also has a stretch, which
grows when an outcome falls beyond the 90% interval and shrinks when none does (adaptive conformal
inference), so the interval holds where the histogram lags behind the road.

A surprise on a quiet road is many scales wide, and the same multiple of a jam's scale would be
absurd. So a distance d = scale x error from the centre is published as asinh(BEND d) / BEND: the
same while it is small, and beyond that it adds minutes instead of multiplying them.
"""

import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from routecast.model import student
from routecast.model.adaptive.regression import CHANGE, LEVEL, LOWER, REGIME, SCALE, UPPER
from routecast.model.arrays import Arrays, Floats, Integers
from routecast.model.compiled import clip, helper
from routecast.model.limits import HIGH, KNOTS, LOW, MIDDLE

REGIMES = 3
REGIME_START = 0.15  # in congestion; between two regimes, both count
REGIME_STEP = 0.5
BINS = 48
BIN_WIDTH = 0.17  # in asinh(error), which is linear near zero and logarithmic in the tails
PRIOR_EXAMPLES = 60.0
PRIOR_WIDTH = 1.1  # of Student's t with four degrees of freedom
MEMORY_EXAMPLES = 800.0
MISS_RATE = 0.05  # on either side
STRETCH_RATE = 0.07
EARLY_STRETCH_RATE = 0.1
MAX_STRETCH = 1.5  # a logarithm
MEDIAN_EXAMPLES = 200.0
BEND = 2.0
MAX_MISS = 5.0

_NORMAL = np.array([NormalDist().inv_cdf(level) for level in KNOTS])
_EDGES = np.sinh(BIN_WIDTH * (np.arange(BINS + 1) - BINS / 2))
_PRIOR = PRIOR_EXAMPLES * np.diff(student.cdf(_EDGES / PRIOR_WIDTH))


class Calibration(NamedTuple):
    overlap: Floats  # (H,); forecasts that overlap miss together, so each counts for 1 / sqrt of it
    counts: Floats
    stretch: Floats
    knots: Floats  # made when needed

    @classmethod
    def new(cls, overlap: Floats) -> "Calibration":
        shape = len(overlap), REGIMES
        knots = np.full((*shape, len(KNOTS)), np.nan)
        return cls(overlap, np.zeros((*shape, BINS)), np.zeros((*shape, 2)), knots)

    @property
    def state(self) -> Arrays:
        return {"calibration.counts": self.counts, "calibration.stretch": self.stretch}


@helper
def _position(congestion: float) -> float:
    position = (congestion - REGIME_START) / REGIME_STEP
    return min(position, REGIMES - 1.0) if position > 0 else 0.0


@helper
def learn(calibration: Calibration, past: Floats, due: Integers, outcome: float) -> None:
    overlap, counts, stretch, knots = calibration
    for h in range(len(past)):
        miss = outcome - past[h, LEVEL] - past[h, CHANGE]
        if not due[h] or miss != miss:
            continue
        at = (
            math.asinh(math.sinh(BEND * clip(miss, -MAX_MISS, MAX_MISS)) / BEND / past[h, SCALE])
            / BIN_WIDTH
            + BINS / 2
        )
        worth = 1 / math.sqrt(overlap[h])
        for regime in range(REGIMES):
            weight = 1 - abs(_position(past[h, REGIME]) - regime)
            if weight <= 0:
                continue
            total = PRIOR_EXAMPLES
            for b in range(BINS):
                counts[h, regime, b] *= 1 - weight / MEMORY_EXAMPLES
                total += counts[h, regime, b]
            counts[h, regime, int(min(at, BINS - 1.0)) if at > 0 else 0] += weight * worth
            rate = STRETCH_RATE + EARLY_STRETCH_RATE * PRIOR_EXAMPLES / total
            rate *= weight * worth
            # Against the interval as it was given, which later misses have widened since.
            error = miss / past[h, SCALE]
            for side, missed in enumerate((error < past[h, LOWER], error > past[h, UPPER])):
                moved = stretch[h, regime, side] + rate * (missed - MISS_RATE)
                stretch[h, regime, side] = clip(moved, -MAX_STRETCH, MAX_STRETCH)
            knots[h, regime, 0] = math.nan


@helper
def _set_knots(overlap: float, counts: Floats, stretch: Floats, knots: Floats) -> None:
    """The histogram's stretched quantiles. Its median counts once enough examples agree on it."""
    total = 0.0
    for b in range(BINS):
        total += counts[b] + _PRIOR[b]
    b, below = 0, 0.0
    for k in range(len(KNOTS)):
        while b < BINS - 1 and below + counts[b] + _PRIOR[b] < KNOTS[k] * total:
            below += counts[b] + _PRIOR[b]
            b += 1
        part = (KNOTS[k] * total - below) / (counts[b] + _PRIOR[b])
        knots[k] = _EDGES[b] + part * (_EDGES[b + 1] - _EDGES[b])
    trust = total / (total + MEDIAN_EXAMPLES * math.sqrt(overlap))
    median, lower, upper = knots[MIDDLE], math.exp(stretch[0]), math.exp(stretch[1])
    for k in range(len(KNOTS)):
        knots[k] = trust * median + (knots[k] - median) * (upper if k > MIDDLE else lower)


@helper
def place(
    calibration: Calibration, now: Floats, uncertainty: float, offset: float, logs: Floats
) -> None:
    """Fill `logs` (H, KNOTS) with log pace plus `offset`, and LOWER and UPPER of `now`."""
    overlap, counts, stretch, knots = calibration
    for h in range(len(now)):
        position, scale = _position(now[h, REGIME]), now[h, SCALE]
        lower = min(int(position), REGIMES - 2)
        for regime in (lower, lower + 1):
            if knots[h, regime, 0] != knots[h, regime, 0]:
                _set_knots(overlap[h], counts[h, regime], stretch[h, regime], knots[h, regime])
        part, one, other = position - lower, knots[h, lower], knots[h, lower + 1]
        median = (1 - part) * one[MIDDLE] + part * other[MIDDLE]
        centre = offset + now[h, LEVEL] + now[h, CHANGE] + scale * median
        for k in range(len(KNOTS)):
            distance = scale * ((1 - part) * one[k] + part * other[k] - median)
            if k in (LOW, HIGH):
                now[h, LOWER if k == LOW else UPPER] = median + _bent(distance) / scale
            widened = math.sqrt(distance**2 + (uncertainty * _NORMAL[k]) ** 2)
            logs[h, k] = centre + _bent(widened if k > MIDDLE else -widened)


@helper
def _bent(distance: float) -> float:
    size = BEND * abs(distance)  # asinh is written out, since the C library's is slow
    return math.copysign(math.log(size + math.sqrt(size * size + 1)), distance) / BEND
