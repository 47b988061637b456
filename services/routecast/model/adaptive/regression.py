"""The centre and scale of a route's log time at each horizon, learned as outcomes become known.

linear = trends . a
change = baseline + (linear - baseline, news, rise - fall) . b
scale  = exp((1, volatilities, risks) . c),    fitted to log(|error| + a floor)

The first two are least squares, reweighted to approach the absolute error that the score counts.
"""

import math

import numpy as np

from routecast.model import ridge
from routecast.model.adaptive import baselines
from routecast.model.adaptive.features import JAM, MAX_TREND, TRENDS, VOLATILITIES, volatility
from routecast.model.arrays import Floats, Integers
from routecast.model.compiled import clip, helper, kernel

MEMORY_EXAMPLES = 3000
MEMORY_SECONDS = 10 * 86_400
LINEAR_PENALTY = 30.0
# The prior and the penalty of each of b's inputs.
MIX = {"linear - baseline": (0.3, 1000.0), "news": (0.3, 30.0), "rise - fall": (0.15, 300.0)}
# Further inputs of the scale, made as the volatilities are.
RISKS = {
    "rise + fall": (0.25, 0.08),
    "change": (0.3, 0.015),
    "linear - baseline": (0.5, 0.01),
    "recent errors": (0.1, 0.02),
}
SCALE_INPUTS = ("constant", *VOLATILITIES, *RISKS)
SCALE_PRIOR = {
    "mean change": 0.09,
    "zones' mean changes": 0.12,
    "congestion": 0.09,
    "rise + fall": 0.4,
    "recent errors": 0.12,
}
FIRST_SCALE, SCALE_GROWTH = 0.012, 0.35  # five minutes ahead, and the power of the horizon
CONSTANT_PENALTY, SCALE_PENALTY = 1.0, 50.0
MIN_SCALE, MAX_SCALE = 5e-4, 0.5
SCALE_FLOOR = 0.25  # of the scale: an error near zero must not have a huge logarithm
RECENT_RATE = 0.15
HUBER = 1.5  # scales, beyond which an error counts in proportion
WEIGHT, QUIETEST = 30.0, 0.002  # an example weighs WEIGHT / (scale + QUIETEST)
MAX_LEVERAGE = 1e9
ORDINARY_SCALE, MAX_SCALE_WEIGHT = 0.02, 5.0  # the scale is fitted more closely where it is large
MAX_CHANGE = 2.0
BELOW_FREE = 0.1
FEARED_REGIME = 0.5  # a free road that may be about to jam errs less like one at night

# A forecast is one row: the three regressions' inputs, and then what they gave.
MIX_AT = len(TRENDS)
SCALE_AT = MIX_AT + len(MIX)
RISKS_AT = SCALE_AT + 1 + len(VOLATILITIES)
LEVEL, LINEAR, BASELINE, CHANGE, SCALE, REGIME, LOWER, UPPER, COLUMNS = range(
    RISKS_AT + len(RISKS), RISKS_AT + len(RISKS) + 9
)  # calibration fills in LOWER and UPPER
_RISKS = np.array([*RISKS.values()])


class Regressions:
    """`now` (H, COLUMNS) holds the latest forecasts."""

    def __init__(self, ahead_seconds: Floats, example_seconds: Integers) -> None:
        count = len(ahead_seconds)
        self._keep = 1 - 1 / np.maximum(MEMORY_EXAMPLES, MEMORY_SECONDS / example_seconds)
        scale = np.tile([SCALE_PRIOR.get(name, 0.0) for name in SCALE_INPUTS], (count, 1))
        self._recent = FIRST_SCALE * np.clip(ahead_seconds / 300, 1, 24) ** SCALE_GROWTH
        scale[:, 0] = np.log(self._recent)
        penalty = [CONSTANT_PENALTY, *[SCALE_PENALTY] * (len(SCALE_INPUTS) - 1)]
        mix_prior, mix_penalty = np.array([*MIX.values()]).T
        self.linear = ridge.Ridge(np.zeros((count, MIX_AT)), np.full(MIX_AT, LINEAR_PENALTY))
        self.mix = ridge.Ridge(np.tile(mix_prior, (count, 1)), mix_penalty)
        self.scale = ridge.Ridge(scale, np.array(penalty))
        self.now = np.zeros((count, COLUMNS))
        self.state = {"recent": self._recent}

    def learn(self, past: Floats, due: Integers, outcome: float) -> None:
        """From the forecasts `past` (H, COLUMNS) where `due` (H,), of this log pace."""
        _learn(
            self.linear.table, self.mix.table, self.scale.table, self._keep, self._recent,
            past, due, outcome,
        )  # fmt: skip

    def predict(
        self, level: float, free: float, baseline: Floats, trends: Floats, volatilities: Floats
    ) -> None:
        _predict(
            self.linear.table, self.mix.table, self.scale.table, self._recent,
            level, free, baseline, trends, volatilities, self.now,
        )  # fmt: skip


@kernel
def _learn(
    linear: Floats,
    mix: Floats,
    spread: Floats,
    keep: Floats,
    recent: Floats,
    past: Floats,
    due: Integers,
    outcome: float,
) -> None:
    for h in range(len(past)):
        if not due[h]:
            continue
        row = past[h]
        change, scale = outcome - row[LEVEL], row[SCALE]
        error = abs(change - row[CHANGE])
        trends, mixed = row[:MIX_AT], row[MIX_AT:SCALE_AT]
        ridge.learn(
            linear[h], trends, change, _weight(trends, change - row[LINEAR], scale), keep[h]
        )
        ridge.learn(mix[h], mixed, change - row[BASELINE], _weight(mixed, error, scale), keep[h])
        size = math.log(error + SCALE_FLOOR * scale + MIN_SCALE)
        weight = math.sqrt(min(scale / ORDINARY_SCALE, MAX_SCALE_WEIGHT))
        ridge.learn(spread[h], row[SCALE_AT:LEVEL], size, weight, keep[h])
        recent[h] += RECENT_RATE * (error - recent[h])


@helper
def _weight(inputs: Floats, error: float, scale: float) -> float:
    """An example with large inputs and a small scale is most likely a day of wrong readings."""
    squares = 0.0
    for value in inputs:
        squares += value * value
    return min(WEIGHT / max(scale + QUIETEST, abs(error) / HUBER), MAX_LEVERAGE / (squares + 1e-12))


@kernel
def _predict(
    linear: Floats,
    mix: Floats,
    spread: Floats,
    recent: Floats,
    level: float,
    free: float,
    baseline: Floats,
    trends: Floats,
    volatilities: Floats,
    now: Floats,
) -> None:
    for h in range(len(now)):
        row, base = now[h], baseline[h, baselines.CHANGE]
        rise, fall = baseline[h, baselines.RISE], baseline[h, baselines.FALL]
        for i in range(MIX_AT):
            row[i] = trends[h, i]
        straight = ridge.predict(linear[h], row)
        for i, value in enumerate((straight - base, baseline[h, baselines.NEWS], rise - fall)):
            row[MIX_AT + i] = clip(value, -MAX_TREND, MAX_TREND)
        change = base + ridge.predict(mix[h], row[MIX_AT:])
        change = clip(change, -clip(level - free + BELOW_FREE, BELOW_FREE, MAX_CHANGE), MAX_CHANGE)

        row[SCALE_AT] = 1.0
        for i in range(volatilities.shape[1]):
            row[SCALE_AT + 1 + i] = volatilities[h, i]
        for i, value in enumerate((rise + fall, change, straight - base, recent[h])):
            row[RISKS_AT + i] = volatility(value, _RISKS[i])
        row[SCALE] = clip(math.exp(ridge.predict(spread[h], row[SCALE_AT:])), MIN_SCALE, MAX_SCALE)
        row[LEVEL], row[LINEAR], row[BASELINE], row[CHANGE] = level, straight, base, change
        feared = min((level + change + rise - free) / JAM, FEARED_REGIME)
        row[REGIME] = max((level - free) / JAM, feared)
