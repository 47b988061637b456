"""The distribution of errors over their scale, by horizon and congestion, and its calibration.

Each regime keeps a fading histogram of the errors. Each of its tails also has a stretch, which
grows when an outcome falls beyond the 90% interval and shrinks when none does (adaptive conformal
inference), so the interval holds where the histogram lags behind the road.
"""

import math

import numpy as np
from scipy.special import ndtri, stdtr

from routecast.model.adaptive.blend import CHANGE, LEVEL, REGIME, SCALE
from routecast.model.arrays import LEVELS, Floats
from routecast.model.compiled import kernel
from routecast.model.outlook import Outlook

REGIMES = 3
BINS = 48
BIN_WIDTH = 0.17  # in asinh(error), which is linear near zero and logarithmic in the tails
PRIOR_EXAMPLES = 60.0
MEMORY_EXAMPLES = 1500.0
STRETCH_RATE = 0.02
EARLY_STRETCH_RATE = 0.2
MAX_STRETCH = 1.5  # a logarithm
INFILL_GAIN = 1.0
REGIME_START = 0.15
REGIME_STEP = 0.5
PRIOR_WIDTH = 1.1

KNOTS = np.r_[0.01, LEVELS, 0.99]
LOW, MIDDLE, HIGH = 1, 10, 19  # the knots at 5%, 50% and 95%
_NORMAL = ndtri(KNOTS)
_EDGES = np.sinh(BIN_WIDTH * (np.arange(BINS + 1) - BINS / 2))


class Shape:
    def __init__(self, horizons: int) -> None:
        self._prior = PRIOR_EXAMPLES * np.diff(stdtr(4, _EDGES / PRIOR_WIDTH))
        self._counts = np.zeros((horizons, REGIMES, BINS))
        self._stretch = np.zeros((horizons, REGIMES, 2))
        self._knots = np.zeros((horizons, REGIMES, len(KNOTS)))
        self._logs = np.zeros((horizons, len(KNOTS)))
        self._fresh = True
        self.state = {"counts": self._counts, "stretch": self._stretch}

    def learn(self, past: Floats, errors: Floats) -> None:
        _learn(self._prior, self._counts, self._stretch, self._knots, past, errors, self._fresh)
        self._fresh = False

    def outlook(
        self, now: Floats, doubt: float, log_miles: float, effects: Floats, on_time: float
    ) -> Outlook:
        """`doubt` is the standard error of the present log time, from what was not measured."""
        count = len(now)
        outlook = Outlook(np.empty((count, len(LEVELS))), np.empty(count), np.empty(count))
        _place(self._knots, now, doubt, log_miles, effects, self._logs)
        _summarise(
            self._logs,
            math.log(on_time),
            outlook.quantile_minutes,
            outlook.mean_minutes,
            outlook.on_time_probability,
        )
        return outlook


@kernel
def _learn(
    prior: Floats,
    counts: Floats,
    stretch: Floats,
    knots: Floats,
    past: Floats,
    errors: Floats,
    fresh: bool,
) -> None:
    for h in range(len(errors)):
        position = min(max((past[h, REGIME] - REGIME_START) / REGIME_STEP, 0.0), REGIMES - 1.0)
        for regime in range(REGIMES):
            weight = 1 - abs(position - regime) if errors[h] == errors[h] else 0.0
            for learning in (False, True):
                if (learning and weight <= 0) or not (learning or fresh):
                    continue
                total = 0.0
                for b in range(BINS):
                    if learning:
                        counts[h, regime, b] *= 1 - weight / MEMORY_EXAMPLES
                    total += counts[h, regime, b] + prior[b]
                if learning:
                    at = math.asinh(errors[h]) / BIN_WIDTH + BINS / 2
                    counts[h, regime, int(min(max(at, 0.0), BINS - 1.0))] += weight
                    rate = weight * (STRETCH_RATE + EARLY_STRETCH_RATE * PRIOR_EXAMPLES / total)
                    for side in range(2):
                        missed = (
                            errors[h] > knots[h, regime, HIGH]
                            if side
                            else errors[h] < knots[h, regime, LOW]
                        )
                        moved = stretch[h, regime, side] + rate * (missed - 0.05)
                        stretch[h, regime, side] = min(max(moved, -MAX_STRETCH), MAX_STRETCH)
                total = 0.0
                for b in range(BINS):
                    total += counts[h, regime, b] + prior[b]
                b, below = 0, 0.0
                for k in range(len(KNOTS)):
                    while below + counts[h, regime, b] + prior[b] < KNOTS[k] * total:
                        below += counts[h, regime, b] + prior[b]
                        b += 1
                    part = (KNOTS[k] * total - below) / (counts[h, regime, b] + prior[b])
                    knots[h, regime, k] = _EDGES[b] + part * (_EDGES[b + 1] - _EDGES[b])
                median = knots[h, regime, MIDDLE]
                lower, upper = math.exp(stretch[h, regime, 0]), math.exp(stretch[h, regime, 1])
                for k in range(len(KNOTS)):
                    knots[h, regime, k] = MEDIAN * median + (knots[h, regime, k] - median) * (
                        upper if k > MIDDLE else lower
                    )


MEDIAN = 1.0


@kernel
def _place(
    knots: Floats, now: Floats, doubt: float, log_miles: float, effects: Floats, logs: Floats
) -> None:
    for h in range(len(now)):
        position = min(max((now[h, REGIME] - REGIME_START) / REGIME_STEP, 0.0), REGIMES - 1.0)
        regime = min(int(position), REGIMES - 2)
        part = position - regime
        for k in range(len(KNOTS)):
            error = (1 - part) * knots[h, regime, k] + part * knots[h, regime + 1, k]
            logs[h, k] = now[h, SCALE] * error
        median = logs[h, MIDDLE]
        centre = log_miles + now[h, LEVEL] + now[h, CHANGE] + median - effects[h]
        for k in range(len(KNOTS)):
            reach = math.sqrt((logs[h, k] - median) ** 2 + (INFILL_GAIN * doubt * _NORMAL[k]) ** 2)
            reach = reach / (1 + reach / 8)  # keeps the wildest tail finite, and still rising
            logs[h, k] = centre + (reach if k > MIDDLE else -reach)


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
