"""The centre and scale of the route's log time at each horizon, learned once its target closes.

linear = trends . a
change = network + (linear - network, news since the last beat, rise - fall) . b
scale  = exp((unrests, rise + fall, ...) . c),    fitted to log(|error| + a floor)
"""

import math

import numpy as np

from routecast.model.adaptive.beats import EXCESS, FALL, RISE
from routecast.model.adaptive.ridge import Ridge
from routecast.model.adaptive.signals import JAM, TRENDS, UNRESTS
from routecast.model.arrays import Floats, Integers, Singles
from routecast.model.compiled import kernel

WAITING = 12  # forecasts held for each horizon; a longer horizon learns from every nth
MEMORY_EXAMPLES = 3000
MEMORY_SECONDS = 10 * 86_400
LINEAR_PENALTY = 30.0
MIX_PRIOR = (0.3, 0.3, 0.15)
MIX_PENALTY = (1000.0, 30.0, 300.0)
SCALE_PENALTY = 50.0
HUBER = 1.5
FLOOR = 0.25
MIN_SCALE, MAX_SCALE, MAX_CHANGE = 5e-4, 1.0, 5.0

# The columns of a forecast: three regressions' inputs, then what they gave.
MIXED = TRENDS
SCALED = MIXED + len(MIX_PRIOR)
SCALES = UNRESTS + 4
LEVEL, LINEAR, NETWORK, CHANGE, SCALE, REGIME = range(SCALED + SCALES, SCALED + SCALES + 6)
LOWER, UPPER = REGIME + 1, REGIME + 2  # the 90% interval over the scale; the shape fills them in
COLUMNS = UPPER + 1


class Blend:
    """Each period: `learn`, `predict`, and `hold` once the shape has seen the forecasts."""

    def __init__(self, period_seconds: int, horizons: Integers) -> None:
        count = len(horizons)
        self._horizons = horizons
        self._strides = -(-horizons // WAITING)
        examples = MEMORY_SECONDS / (self._strides * period_seconds)
        keep = 1 - 1 / np.maximum(MEMORY_EXAMPLES, examples)
        scale = np.zeros((count, SCALES))
        beats = np.clip(horizons * period_seconds / 300, 1, 24)
        scale[:, 0] = math.log(0.012) + 0.35 * np.log(beats)
        scale[:, [1, 3, 4, UNRESTS, UNRESTS + 3]] = 0.09, 0.12, 0.09, 0.4, 0.12
        self.linear = Ridge(np.zeros((count, TRENDS)), np.full(TRENDS, LINEAR_PENALTY), keep)
        self.mix = Ridge(np.tile(MIX_PRIOR, (count, 1)), np.array(MIX_PENALTY), keep)
        self.scale = Ridge(scale, np.r_[1.0, np.full(SCALES - 1, SCALE_PENALTY)], keep)
        self._waiting = np.zeros((count, WAITING, COLUMNS), np.float32)
        self._due = np.full((count, WAITING), -(2**60), np.int64)
        self._recent = np.exp(scale[:, 0])  # a moving average of |error|
        self._lessons = np.zeros((6, count))  # each regression's targets, then its weights
        self._rows = list(self._lessons)
        self.past, self.now = np.zeros((count, COLUMNS)), np.zeros((count, COLUMNS))
        self.errors = np.zeros(count)  # of `past`, over its scale; NaN where none fell due
        self.state = {"waiting": self._waiting, "due": self._due, "recent": self._recent}

    def learn(self, index: int, level: float) -> None:
        """From the forecasts whose target is this period, which it leaves in `past`."""
        past, rows = self.past, self._rows
        _settle(
            self._horizons, self._strides, self._waiting, self._due, self._recent,
            index, level, past, self._lessons, self.errors,
        )  # fmt: skip
        self.linear.learn(past, 0, rows[0], rows[1])
        self.mix.learn(past, MIXED, rows[2], rows[3])
        self.scale.learn(past, SCALED, rows[4], rows[5])

    def predict(
        self,
        level: float,
        free: float,
        usual: Floats,
        zones: Floats,
        trends: Floats,
        unrests: Floats,
    ) -> None:
        """Leaves this period's forecasts in `now`."""
        _predict(
            self.linear.coefficients, self.mix.coefficients, self.scale.coefficients, self._recent,
            level, free, usual, zones, trends, unrests, self.now,
        )  # fmt: skip

    def hold(self, index: int) -> None:
        _hold(self._horizons, self._strides, self._waiting, self._due, index, self.now)


@kernel
def _settle(
    horizons: Integers,
    strides: Integers,
    waiting: Singles,
    due: Integers,
    recent: Floats,
    index: int,
    level: float,
    past: Floats,
    lessons: Floats,
    errors: Floats,
) -> None:
    for h in range(len(horizons)):
        slot = (index - horizons[h]) // strides[h] % WAITING
        if due[h, slot] != index:
            lessons[1, h] = lessons[3, h] = lessons[5, h] = 0.0
            errors[h] = math.nan
            continue
        for column in range(COLUMNS):
            past[h, column] = waiting[h, slot, column]
        change, scale = level - past[h, LEVEL], past[h, SCALE]
        error = change - past[h, CHANGE]
        # Least squares, reweighted to approach the absolute error that the score counts.
        lessons[0, h] = change
        lessons[1, h] = 30 / max(scale + 0.002, abs(change - past[h, LINEAR]) / HUBER)
        lessons[2, h] = change - past[h, NETWORK]
        lessons[3, h] = 30 / max(scale + 0.002, abs(error) / HUBER)
        lessons[4, h] = math.log(abs(error) + FLOOR * scale + MIN_SCALE)
        lessons[5, h] = math.sqrt(min(scale / 0.02, 5.0))
        errors[h] = error / scale
        recent[h] += 0.15 * (abs(error) - recent[h])


@kernel
def _predict(
    linear: Floats,
    mix: Floats,
    spread: Floats,
    recent: Floats,
    level: float,
    free: float,
    usual: Floats,
    zones: Floats,
    trends: Floats,
    unrests: Floats,
    now: Floats,
) -> None:
    for h in range(len(now)):
        straight = 0.0
        for i in range(TRENDS):
            now[h, i] = trends[h, i]
            straight += linear[h, i] * trends[h, i]
        network = usual[h + 1, -1] + zones[EXCESS, h + 1] - level
        rise, fall = zones[RISE, h + 1], zones[FALL, h + 1]
        now[h, MIXED] = straight - network
        now[h, MIXED + 1] = level - usual[0, -1] - zones[EXCESS, 0]
        now[h, MIXED + 2] = rise - fall
        change = network
        for i in range(SCALED - MIXED):
            change += mix[h, i] * now[h, MIXED + i]
        change = min(max(change, -MAX_CHANGE), MAX_CHANGE)

        for i in range(UNRESTS):
            now[h, SCALED + i] = unrests[h, i]
        now[h, SCALED + UNRESTS] = math.log(0.25 + (rise + fall) / 0.08)
        now[h, SCALED + UNRESTS + 1] = math.log(0.3 + abs(change) / 0.015)
        now[h, SCALED + UNRESTS + 2] = math.log(0.5 + abs(straight - network) / 0.01)
        now[h, SCALED + UNRESTS + 3] = math.log(0.1 + recent[h] / 0.02)
        log_scale = 0.0
        for i in range(SCALES):
            log_scale += spread[h, i] * now[h, SCALED + i]
        now[h, LEVEL], now[h, LINEAR], now[h, NETWORK] = level, straight, network
        now[h, CHANGE] = change
        now[h, SCALE] = min(max(math.exp(log_scale), MIN_SCALE), MAX_SCALE)
        # A free road that may be about to jam errs less like one at night.
        feared = min((level + change + rise - free) / JAM, 0.5)
        now[h, REGIME] = max((level - free) / JAM, feared)


@kernel
def _hold(
    horizons: Integers, strides: Integers, waiting: Singles, due: Integers, index: int, now: Floats
) -> None:
    for h in range(len(horizons)):
        if index % strides[h] == 0:
            slot = index // strides[h] % WAITING
            due[h, slot] = index + horizons[h]
            for column in range(COLUMNS):
                waiting[h, slot, column] = now[h, column]
