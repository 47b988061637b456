"""The distribution of errors over their scale, by horizon and congestion, and its calibration.

Each regime keeps a fading histogram of the errors. Each of its tails also has a stretch, which
grows when an outcome falls beyond the 90% interval and shrinks when none does (adaptive conformal
inference), so the interval holds where the histogram lags behind the road.
"""

import math

import numpy as np
from scipy.special import ndtri, stdtr

from routecast.model.adaptive.blend import CHANGE, LEVEL, LOWER, REGIME, SCALE, UPPER, WAITING
from routecast.model.arrays import LEVELS, Floats, Integers
from routecast.model.compiled import helper, kernel
from routecast.model.outlook import Outlook

REGIMES = 3
REGIME_START = 0.15  # in congestion; between two regimes, both count
REGIME_STEP = 0.5
BINS = 48
BIN_WIDTH = 0.17  # in asinh(error), which is linear near zero and logarithmic in the tails
PRIOR_EXAMPLES = 60.0
PRIOR_WIDTH = 1.1
MEMORY_EXAMPLES = 800.0
STRETCH_RATE = 0.07
EARLY_STRETCH_RATE = 0.1
MAX_STRETCH = 1.5  # a logarithm
MEDIAN_EXAMPLES = 200.0

KNOTS = np.r_[0.01, LEVELS, 0.99]
LOW, MIDDLE, HIGH = 1, 10, 19  # the knots at 5%, 50% and 95%
_NORMAL = ndtri(KNOTS)
_EDGES = np.sinh(BIN_WIDTH * (np.arange(BINS + 1) - BINS / 2))
_PRIOR = PRIOR_EXAMPLES * np.diff(stdtr(4, _EDGES / PRIOR_WIDTH))


class Shape:
    def __init__(self, horizons: Integers) -> None:
        count = len(horizons)
        # Forecasts that overlap miss together, and must not count as so many separate lessons.
        self._overlap = np.minimum(horizons, WAITING).astype(float)
        self._counts = np.zeros((count, REGIMES, BINS))
        self._stretch = np.zeros((count, REGIMES, 2))
        self._knots = np.zeros((count, REGIMES, len(KNOTS)))
        self._logs = np.zeros((count, len(KNOTS)))
        self._fresh = True  # the knots have yet to be made, perhaps from restored counts
        self.state = {"counts": self._counts, "stretch": self._stretch}

    def learn(self, past: Floats, errors: Floats) -> None:
        _learn(self._overlap, self._counts, self._stretch, self._knots, past, errors, self._fresh)
        self._fresh = False

    def outlook(
        self, now: Floats, doubt: float, log_miles: float, effects: Floats, on_time: float
    ) -> Outlook:
        """`doubt` is the standard error of the present log time, from what was not measured."""
        count = len(now)
        outlook = Outlook(np.empty((count, len(LEVELS))), np.empty(count), np.empty(count))
        _place(self._knots, now, doubt, log_miles, effects, self._logs)
        _summarise(
            self._logs, math.log(on_time),
            outlook.quantile_minutes, outlook.mean_minutes, outlook.on_time_probability,
        )  # fmt: skip
        return outlook


@kernel
def _learn(
    overlap: Floats,
    counts: Floats,
    stretch: Floats,
    knots: Floats,
    past: Floats,
    errors: Floats,
    fresh: bool,
) -> None:
    for h in range(len(errors)):
        error, position = errors[h], _position(past[h, REGIME])
        for regime in range(REGIMES):
            weight = 1 - abs(position - regime) if error == error else 0.0
            if weight > 0:
                total = PRIOR_EXAMPLES
                for b in range(BINS):
                    counts[h, regime, b] *= 1 - weight / MEMORY_EXAMPLES
                    total += counts[h, regime, b]
                at = math.asinh(error) / BIN_WIDTH + BINS / 2
                counts[h, regime, int(min(max(at, 0.0), BINS - 1.0))] += weight
                rate = STRETCH_RATE + EARLY_STRETCH_RATE * PRIOR_EXAMPLES / total
                rate *= weight / math.sqrt(overlap[h])
                for side in range(2):
                    # Against what was published, which later misses have widened since.
                    missed = error > past[h, UPPER] if side else error < past[h, LOWER]
                    moved = stretch[h, regime, side] + rate * (missed - 0.05)
                    stretch[h, regime, side] = min(max(moved, -MAX_STRETCH), MAX_STRETCH)
            if weight > 0 or fresh:
                _set_knots(overlap[h], counts[h, regime], stretch[h, regime], knots[h, regime])


@helper
def _position(congestion: float) -> float:
    return min(max((congestion - REGIME_START) / REGIME_STEP, 0.0), REGIMES - 1.0)


@helper
def _set_knots(overlap: float, counts: Floats, stretch: Floats, knots: Floats) -> None:
    """The histogram's stretched quantiles. Its median counts once enough lessons agree on it."""
    total = 0.0
    for b in range(BINS):
        total += counts[b] + _PRIOR[b]
    b, below = 0, 0.0
    for k in range(len(KNOTS)):
        while below + counts[b] + _PRIOR[b] < KNOTS[k] * total:
            below += counts[b] + _PRIOR[b]
            b += 1
        part = (KNOTS[k] * total - below) / (counts[b] + _PRIOR[b])
        knots[k] = _EDGES[b] + part * (_EDGES[b + 1] - _EDGES[b])
    trust = total / (total + MEDIAN_EXAMPLES * overlap)
    median, lower, upper = knots[MIDDLE], math.exp(stretch[0]), math.exp(stretch[1])
    for k in range(len(KNOTS)):
        knots[k] = trust * median + (knots[k] - median) * (upper if k > MIDDLE else lower)


@kernel
def _place(
    knots: Floats, now: Floats, doubt: float, log_miles: float, effects: Floats, logs: Floats
) -> None:
    for h in range(len(now)):
        position = _position(now[h, REGIME])
        regime = min(int(position), REGIMES - 2)
        part = position - regime
        median = (1 - part) * knots[h, regime, MIDDLE] + part * knots[h, regime + 1, MIDDLE]
        centre = log_miles + now[h, LEVEL] + now[h, CHANGE] + now[h, SCALE] * median - effects[h]
        for k in range(len(KNOTS)):
            error = (1 - part) * knots[h, regime, k] + part * knots[h, regime + 1, k]
            if k in (LOW, HIGH):
                reach = _finite(now[h, SCALE] * abs(error - median)) / now[h, SCALE]
                now[h, LOWER if k == LOW else UPPER] = median + (reach if k == HIGH else -reach)
            reach = _finite(math.hypot(now[h, SCALE] * (error - median), doubt * _NORMAL[k]))
            logs[h, k] = centre + (reach if k > MIDDLE else -reach)


@helper
def _finite(reach: float) -> float:
    """Bounds the wildest tail, and still rises."""
    return reach / (1 + reach / 8)


@kernel
def _summarise(
    logs: Floats, on_time: float, quantiles: Floats, means: Floats, probabilities: Floats
) -> None:
    """Log time is uniform between knots, and has exponential tails beyond the outer two."""
    last = len(KNOTS) - 1
    for h in range(len(logs)):
        lower = (logs[h, LOW] - logs[h, 0]) / math.log(5)
        upper = min((logs[h, last] - logs[h, HIGH]) / math.log(5), 0.5)
        before = math.exp(logs[h, 0])
        mean = KNOTS[0] * before / (1 + lower)
        probability = KNOTS[0] * math.exp(min(on_time - logs[h, 0], 0.0) / lower)
        for k in range(1, last + 1):
            minutes, mass = math.exp(logs[h, k]), KNOTS[k] - KNOTS[k - 1]
            width = logs[h, k] - logs[h, k - 1]
            mean += mass * (minutes - before) / width
            if on_time > logs[h, k - 1]:
                probability = KNOTS[k - 1] + mass * (on_time - logs[h, k - 1]) / width
            if k < last:
                quantiles[h, k - 1] = minutes
            before = minutes
        if on_time > logs[h, last]:
            probability = 1 - KNOTS[0] * math.exp((logs[h, last] - on_time) / upper)
        means[h], probabilities[h] = mean + KNOTS[0] * before / (1 - upper), probability
