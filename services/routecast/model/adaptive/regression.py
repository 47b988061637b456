"""The centre and scale of a route's log time at each horizon, learned as outcomes become known.

linear = trends . a
change = baseline + (linear - baseline, news, rise - fall) . b + zones' changes . d
scale  = exp((1, volatilities, risks) . c),    fitted to log(|error| + a floor)

a and b are least squares, reweighted to approach the absolute error that the score counts.
d says which zones' changes go on and which turn back. Those hardly go together, so it is fitted
by recursive least squares without their cross terms.

None of them knows a road that is further above its profile than in the examples so far, as in its
first crash. There the scale is at least a share of that excess.
"""

import math
from typing import NamedTuple

import numpy as np

from routecast.model import ridge
from routecast.model.adaptive import baselines
from routecast.model.adaptive.features import (
    JAM,
    MAX_TREND,
    TRENDS,
    VOLATILITIES,
    Features,
    volatility,
)
from routecast.model.arrays import Arrays, Floats, Integers
from routecast.model.compiled import clip, helper

MEMORY_EXAMPLES = 3000
MEMORY_SECONDS = 10 * 86_400
LINEAR_PENALTY = 15.0
# The prior and the penalty of each of b's inputs.
MIX = {"linear - baseline": (0.4, 1000.0), "news": (0.3, 30.0), "rise - fall": (0.05, 300.0)}
ZONE_PENALTY = 6.0  # times the square of the horizon's length in five minutes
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
MAX_LEVERAGE = 3000.0  # of weight x |inputs|^2, over the horizon's length in five minutes
ORDINARY_SCALE, MAX_SCALE_WEIGHT = 0.02, 5.0  # the scale is fitted more closely where it is large
# A long horizon's first examples overlap, and say little. So its penalties start higher, by these
# powers of its length in five minutes, and come down over about this long.
LINEAR_CAUTION, SCALE_CAUTION, CAUTION_SECONDS = 2.3, 2.0, 86_400
NOVELTY_SCALE, NOVELTY_GROWTH = 0.4, 0.2  # the share five minutes ahead; the power of the horizon
FIRST_FAMILIAR, FAMILIAR_RATE = 0.2, 0.1  # it rises at this rate, and falls as examples fade
MAX_CHANGE = 2.0
BELOW_FREE = 0.1
FEARED_REGIME = 0.5  # a free road that may be about to jam errs less like one at night

# A forecast is one row: the three regressions' inputs, what they gave, and the zones' changes.
MIX_AT = len(TRENDS)
SCALE_AT = MIX_AT + len(MIX)
RISKS_AT = SCALE_AT + 1 + len(VOLATILITIES)
LEVEL, LINEAR, BASELINE, CHANGE, SCALE, REGIME, LOWER, UPPER, ZONES_AT = range(
    RISKS_AT + len(RISKS), RISKS_AT + len(RISKS) + 9
)  # calibration fills in LOWER and UPPER
COEFFICIENT, SQUARES, PENALTY = range(3)  # of d
_UNUSUAL = TRENDS.index("above the profile")
_RISKS = np.array([*RISKS.values()])


class Regressions(NamedTuple):
    """Each array has a row for each horizon."""

    linear: Floats  # the tables of a, b and c
    mix: Floats
    scale: Floats
    by_zone: Floats  # d
    settings: Floats  # what is kept of the sums, and of the caution; the greatest leverage
    recent: Floats  # the size of the errors
    familiar: Floats  # how far above its profile the road has been seen
    novelty_scale: Floats
    caution: Floats  # of a and of c
    first_caution: Floats
    now: Floats  # the latest forecasts, (H, ZONES_AT + K)

    @classmethod
    def new(cls, ahead_seconds: Floats, example_seconds: Integers, zones: int) -> "Regressions":
        count, lengths = len(ahead_seconds), np.clip(ahead_seconds / 300, 1, 24)
        keep = 1 - 1 / np.maximum(MEMORY_EXAMPLES, MEMORY_SECONDS / example_seconds)
        recent = FIRST_SCALE * lengths**SCALE_GROWTH
        scale = np.tile([SCALE_PRIOR.get(name, 0.0) for name in SCALE_INPUTS], (count, 1))
        scale[:, 0] = np.log(recent)
        penalty = [CONSTANT_PENALTY, *[SCALE_PENALTY] * (len(SCALE_INPUTS) - 1)]
        mix_prior, mix_penalty = np.array([*MIX.values()]).T
        by_zone = np.zeros((count, 3, zones))
        by_zone[:, PENALTY] = ZONE_PENALTY * lengths[:, None] ** 2
        caution = np.column_stack([lengths**LINEAR_CAUTION, lengths**SCALE_CAUTION])
        caution_kept = np.exp(-example_seconds / CAUTION_SECONDS)
        return cls(
            linear=ridge.new_tables(np.zeros((count, MIX_AT)), np.full(MIX_AT, LINEAR_PENALTY)),
            mix=ridge.new_tables(np.tile(mix_prior, (count, 1)), mix_penalty),
            scale=ridge.new_tables(scale, np.array(penalty)),
            by_zone=by_zone,
            settings=np.column_stack([keep, caution_kept, MAX_LEVERAGE / lengths]),
            recent=recent,
            familiar=np.full(count, FIRST_FAMILIAR),
            novelty_scale=NOVELTY_SCALE * lengths**NOVELTY_GROWTH,
            caution=caution,
            first_caution=caution.copy(),
            now=np.zeros((count, ZONES_AT + zones)),
        )

    @property
    def state(self) -> Arrays:
        own = {"recent": self.recent, "caution": self.caution, "by_zone": self.by_zone[:, :PENALTY]}
        own["familiar"] = self.familiar
        return {f"errors.{name}": array for name, array in own.items()} | {
            f"{part}.{name}": array
            for part in ("linear", "mix", "scale")
            for name, array in ridge.state_of(getattr(self, part)).items()
        }


@helper
def forget_centre(fitted: Regressions) -> None:
    for h in range(len(fitted.now)):
        ridge.forget(fitted.linear[h])
        ridge.forget(fitted.mix[h])
        fitted.caution[h, 0] = fitted.first_caution[h, 0]


@helper
def learn(fitted: Regressions, past: Floats, due: Integers, outcome: float) -> None:
    """From the forecasts `past` where `due` (H,), of this log pace."""
    linear, mix, spread, by_zone = fitted.linear, fitted.mix, fitted.scale, fitted.by_zone
    settings, recent, caution = fitted.settings, fitted.recent, fitted.caution
    for h in range(len(past)):
        if not due[h]:
            continue
        row, keep, caution_kept, most = past[h], settings[h, 0], settings[h, 1], settings[h, 2]
        change, scale = outcome - row[LEVEL], row[SCALE]
        error = abs(change - row[CHANGE])
        trends, mixed = row[:MIX_AT], row[MIX_AT:SCALE_AT]
        weight = _weight(trends, change - row[LINEAR], scale, most)
        ridge.learn(linear[h], trends, change, weight, keep, caution[h, 0])
        weight = _weight(mixed, error, scale, most)
        ridge.learn(mix[h], mixed, change - row[BASELINE], weight, keep, 1.0)
        weight = _weight(row[ZONES_AT:], error, scale, most)
        _learn_zones(by_zone[h], row[ZONES_AT:], change - row[CHANGE], weight, keep)
        size = math.log(error + SCALE_FLOOR * scale + MIN_SCALE)
        weight = math.sqrt(min(scale / ORDINARY_SCALE, MAX_SCALE_WEIGHT))
        ridge.learn(spread[h], row[SCALE_AT:LEVEL], size, weight, keep, caution[h, 1])
        for i in range(2):
            caution[h, i] = 1 + caution_kept * (caution[h, i] - 1)
        recent[h] += RECENT_RATE * (error - recent[h])
        novelty = row[_UNUSUAL] - fitted.familiar[h]
        fitted.familiar[h] += (FAMILIAR_RATE if novelty > 0 else 1 - keep) * novelty


@helper
def _learn_zones(own: Floats, inputs: Floats, error: float, weight: float, keep: float) -> None:
    explained = 1.0
    for j, value in enumerate(inputs):
        own[SQUARES, j] *= keep
        explained += weight * value**2 / (own[SQUARES, j] + own[PENALTY, j])
    for j, value in enumerate(inputs):
        gain = weight * value / (own[SQUARES, j] + own[PENALTY, j]) / explained
        own[COEFFICIENT, j] += gain * error
        own[SQUARES, j] += weight * value**2


@helper
def _weight(inputs: Floats, error: float, scale: float, leverage: float) -> float:
    """Bounded, so that no day of large inputs on a quiet road outweighs all the others."""
    squares = 0.0
    for value in inputs:
        squares += value * value
    return min(WEIGHT / max(scale + QUIETEST, abs(error) / HUBER), leverage / (squares + 1e-12))


@helper
def predict(
    fitted: Regressions, level: float, free: float, baseline: Floats, features: Features
) -> None:
    linear, mix, spread, by_zone = fitted.linear, fitted.mix, fitted.scale, fitted.by_zone
    recent, now, trends = fitted.recent, fitted.now, features.trends
    volatilities, zone_changes = features.volatilities, features.zone_changes
    for h in range(len(now)):
        row, base = now[h], baseline[h, baselines.CHANGE]
        rise, fall = baseline[h, baselines.RISE], baseline[h, baselines.FALL]
        for i in range(MIX_AT):
            row[i] = trends[h, i]
        straight = ridge.predict(linear[h], row)
        for i, value in enumerate((straight - base, baseline[h, baselines.NEWS], rise - fall)):
            row[MIX_AT + i] = clip(value, -MAX_TREND, MAX_TREND)
        change = base + ridge.predict(mix[h], row[MIX_AT:])
        for j, value in enumerate(zone_changes):
            row[ZONES_AT + j] = value
            change += by_zone[h, COEFFICIENT, j] * value
        change = clip(change, -clip(level - free + BELOW_FREE, BELOW_FREE, MAX_CHANGE), MAX_CHANGE)

        row[SCALE_AT] = 1.0
        for i in range(volatilities.shape[1]):
            row[SCALE_AT + 1 + i] = volatilities[h, i]
        for i, value in enumerate((rise + fall, change, straight - base, recent[h])):
            row[RISKS_AT + i] = volatility(value, _RISKS[i])
        least = max(fitted.novelty_scale[h] * (row[_UNUSUAL] - fitted.familiar[h]), MIN_SCALE)
        row[SCALE] = min(max(math.exp(ridge.predict(spread[h], row[SCALE_AT:])), least), MAX_SCALE)
        row[LEVEL], row[LINEAR], row[BASELINE], row[CHANGE] = level, straight, base, change
        feared = min((level + change + rise - free) / JAM, FEARED_REGIME)
        row[REGIME] = max((level - free) / JAM, feared)
