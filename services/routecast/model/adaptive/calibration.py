"""The distribution of the whole road's errors over their scale, by lead and congestion.

Each regime keeps a fading histogram of the errors. Each of its tails also has a stretch, which
grows when an outcome falls beyond the 90% interval and shrinks when none does (adaptive conformal
inference), so the interval holds where the histogram lags behind the road.

A surprise on a quiet road is many scales wide, and the same multiple of a jam's scale would be
absurd. So a distance d = scale x error multiplies the median by exp(asinh(2 d) / 2): by exp(d)
while it is small, and far less beyond that.
"""

import math
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from routecast.model import student
from routecast.model.arrays import Arrays, Floats, Integers, Singles
from routecast.model.compiled import clip, helper, inlined
from routecast.model.limits import BEYOND_BEST, BEYOND_WORST
from routecast.model.scenarios import COUNT, RANK_LEVELS, quantile

REGIMES = 3
BINS = 48
BIN_WIDTH = 0.17  # in asinh(error), which is linear near zero and logarithmic in the tails
PRIOR_EXAMPLES = 60.0
PRIOR_WIDTH = 1.1  # of Student's t with four degrees of freedom
MEMORY_EXAMPLES = 800.0
MAX_OVERLAP = 12
MISS_RATE = 0.05  # on either side
FIRST_STRETCH = (-0.05, -0.2, -0.3)  # by regime: in a jam the prior's tails are too long
STRETCH_RATE = 0.07
EARLY_STRETCH_RATE = 0.12
MAX_STRETCH = 1.5  # a logarithm
MEDIAN_EXAMPLES = 200.0  # the histogram's own median counts half after these
MAX_MISS = 5.0

NORMAL = np.array([NormalDist().inv_cdf(level) for level in RANK_LEVELS], np.float32)
EDGES = np.sinh(BIN_WIDTH * (np.arange(BINS + 1) - BINS / 2))
PRIOR = PRIOR_EXAMPLES * np.diff(student.cdf(EDGES / PRIOR_WIDTH))


class Calibration(NamedTuple):
    worth: Floats  # (L,), of an example: forecasts that overlap miss together
    counts: Floats  # (L, REGIMES, BINS)
    stretch: Floats  # (L, REGIMES, 2), logs for the lower and the upper tail
    mixed: Floats  # (BINS,), scratch

    @classmethod
    def new(cls, leads: Integers) -> "Calibration":
        shape, worth = (len(leads), REGIMES), np.minimum(leads, MAX_OVERLAP) ** -0.5
        stretch = np.zeros((*shape, 2)) + np.array(FIRST_STRETCH)[:, None]
        return cls(worth, np.zeros((*shape, BINS)), stretch, np.zeros(BINS))

    @property
    def state(self) -> Arrays:
        return {"counts": self.counts, "stretch": self.stretch}


@helper
def forget(calibration: Calibration) -> None:
    calibration.counts.fill(0.0)
    for lead in range(len(calibration.stretch)):
        for regime in range(REGIMES):
            calibration.stretch[lead, regime].fill(FIRST_STRETCH[regime])


@helper
def learn(calibration: Calibration, lead: int, said: Any, outcome: float) -> None:
    """A forecast between two regimes counts for both."""
    miss = clip(outcome - said["median"], -MAX_MISS, MAX_MISS)
    at = math.asinh(math.sinh(2 * miss) / 2 / said["scale"]) / BIN_WIDTH + BINS / 2
    for regime in range(REGIMES):
        weight = 1 - abs(said["regime"] - regime)
        if not weight > 0:
            continue
        counts, stretch = calibration.counts[lead, regime], calibration.stretch[lead, regime]
        total, worth = PRIOR_EXAMPLES, weight * calibration.worth[lead]
        for b in range(BINS):
            counts[b] *= 1 - weight / MEMORY_EXAMPLES
            total += counts[b]
        counts[int(min(at, BINS - 1.0)) if at > 0 else 0] += worth
        rate = worth * (STRETCH_RATE + EARLY_STRETCH_RATE * PRIOR_EXAMPLES / total)
        for side, missed in enumerate((miss < said["low"], miss > said["high"])):
            moved = stretch[side] + rate * (missed - MISS_RATE)
            stretch[side] = clip(moved, -MAX_STRETCH, MAX_STRETCH)


@helper
def place(
    calibration: Calibration,
    lead: int,
    said: Any,
    error: float,
    best: float,
    worst: float,
    out: Singles,
) -> None:
    """Fill `out` (COUNT,) with the road's time over its median, at RANK_LEVELS.

    `error` is that of the present log pace, and `best` and `worst` are its recent extremes.
    Sets the interval of what is `said`.
    """
    total, lower, upper = _mix(calibration, lead, said["regime"], out)
    median = quantile(out, 0.5)
    trusted = median * total / (total + MEDIAN_EXAMPLES / calibration.worth[lead])
    scale, single = said["scale"], np.float32
    centre, down, up = single(scale * trusted), single(scale * lower), single(scale * upper)
    for s in range(COUNT):
        out[s] = (out[s] - single(median)) * (down if s < COUNT // 2 else up)
    said["low"] = math.asinh(2 * (centre + quantile(out, MISS_RATE))) / 2
    said["high"] = math.asinh(2 * (centre + quantile(out, 1 - MISS_RATE))) / 2

    least, most = single(math.exp(best - said["median"])), single(math.exp(worst - said["median"]))
    for s in range(COUNT):
        unknown = single(error) * NORMAL[s]
        widened = np.sqrt(out[s] * out[s] + unknown * unknown)
        ratio = _bent(centre + (-widened if s < COUNT // 2 else widened))
        within = min(max(ratio, least), most)
        room = least * single(1 - BEYOND_BEST) if ratio < least else most * single(BEYOND_WORST - 1)
        beyond = (ratio - within) / room
        out[s] = within + room * beyond / np.sqrt(single(1) + beyond * beyond)


@inlined
def _mix(calibration: Calibration, lead: int, regime: float, out: Singles) -> tuple[float, ...]:
    """Fills `out` with the errors' quantiles between two regimes.

    Returns how many examples those rest on, and the stretch of either tail.
    """
    one = 1 if regime > 1 else 0
    counts, stretch, mixed = calibration.counts[lead], calibration.stretch[lead], calibration.mixed
    part, total_one, total_other = regime - one, 0.0, 0.0
    for b in range(BINS):
        total_one += counts[one, b] + PRIOR[b]
        total_other += counts[one + 1, b] + PRIOR[b]
    own, other = (COUNT + 1) * (1 - part) / total_one, (COUNT + 1) * part / total_other
    for b in range(BINS):
        mixed[b] = own * (counts[one, b] + PRIOR[b]) + other * (counts[one + 1, b] + PRIOR[b])
    b, below = 0, 0.0
    for s in range(COUNT):
        while b < BINS - 1 and below + mixed[b] < s + 1:
            b, below = b + 1, below + mixed[b]
        out[s] = EDGES[b] + (s + 1 - below) / mixed[b] * (EDGES[b + 1] - EDGES[b])
    return (
        (1 - part) * total_one + part * total_other,
        math.exp((1 - part) * stretch[one, 0] + part * stretch[one + 1, 0]),
        math.exp((1 - part) * stretch[one, 1] + part * stretch[one + 1, 1]),
    )


@inlined
def _bent(distance: np.float32) -> np.float32:
    """exp(asinh(2 d) / 2), by square roots alone."""
    one, size = np.float32(1), np.float32(2) * abs(distance)
    ratio: np.float32 = np.sqrt(size + np.sqrt(size * size + one))
    return ratio if distance > 0 else one / ratio
