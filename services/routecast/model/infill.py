"""Fills in the segments of a corridor that were not measured, and says how far off that may be.

With x a segment's log pace, u its profile, and the nearest measured segments on either side:

    interpolated = their x, weighted by nearness
    learned      = u + (upstream x - u, downstream x - u, interpolated - its mean, ...) . b + r

b is fitted whenever the segment is measured, and r is that fit's last residual, which fades.
A segment that has never been measured is interpolated, and one that is long silent returns to that.
"""

import math
from typing import NamedTuple

import numpy as np

from routecast.model import profile, ridge
from routecast.model.arrays import Arrays, Floats, Integers
from routecast.model.compiled import clip, helper, kernel
from routecast.model.days import DAY
from routecast.model.layout import nearest_kept
from routecast.model.outlook import Clock
from routecast.model.profile import Profile

REACH_MILES = 3.0  # over which segments' departures from their profiles stop going together
SLOWEST_USED = math.log(60 / 4)  # a slower pace says no more of a neighbour, nor of what is usual
PRIOR = (1.0, 1.0, 0.0, 0.0)
PENALTY = (3.0, 3.0, 3.0, 3.0)
MEMORY_SECONDS = 7 * DAY
MEAN_SECONDS = DAY  # the memory of the mean that stands in for the profile on the first day
RESIDUAL_FADE_SECONDS = 2400.0
RESIDUAL_NOISE_SECONDS = 450.0  # residuals are averaged over this long
TRUST_GAIN_SECONDS = 900.0
TRUST_LOSS_SECONDS = 28 * DAY
MARGIN = 0.8  # how far a guess may lie outside all that it is made of
PRIOR_ERROR, QUIET = 0.6, 0.05  # the error is in proportion to QUIET + the nearby departures
EXPLAINED = 0.6  # the share of that error's variance that a fresh residual removes
LEAST_ERROR = 0.35  # however well it has fitted: a detector often fails when the road is unusual
FAR_ERROR = 0.15  # what is added far from any measured segment
MAX_ERROR = 0.7  # in log pace
NEIGHBOURS_CORRELATION = 0.5  # of the errors of two segments that are both filled in
UNKNOWN_PACE = 0.0  # a minute a mile, until any detector has measured

MEAN, SECONDS, TRUST, RESIDUAL, FRESHNESS, VARIANCE = range(6)  # what is kept of each segment


class Infill(NamedTuple):
    miles: Floats
    middles: Floats
    seconds: float
    profile: Profile
    tables: Floats  # a regression for each segment
    segments: Floats
    last_index: Integers  # (1,)
    pace: Floats  # scratch, as `inputs` is
    inputs: Floats

    @classmethod
    def new(cls, miles: Floats, period_seconds: int) -> "Infill":
        count = len(miles)
        segments = np.zeros((6, count))
        segments[MEAN], segments[VARIANCE] = UNKNOWN_PACE, PRIOR_ERROR**2
        return cls(
            miles=miles,
            middles=np.cumsum(miles) - miles / 2,
            seconds=float(period_seconds),
            profile=Profile.new(count, period_seconds),
            tables=ridge.new_tables(np.tile(PRIOR, (count, 1)), np.array(PENALTY)),
            segments=segments,
            last_index=np.zeros(1, np.int64),
            pace=np.zeros(count),
            inputs=np.zeros(len(PRIOR)),
        )

    def fill(self, clock: Clock, minutes: Floats) -> tuple[Floats, Floats, Floats]:
        """From minutes (T, m) with NaN: all minutes, their standard errors, and usual log paces."""
        filled, errors, usual = minutes.copy(), np.zeros(minutes.shape), np.empty(minutes.shape)
        _fill_each(self, clock, filled, errors, usual)
        return filled, errors, usual

    def snapshot(self) -> Arrays:
        own = {"segments": self.segments, "last_index": np.array(self.last_index[0])}
        return own | ridge.state_of(self.tables) | self.profile.state

    def restore(self, saved: Arrays, places: Integers, same_period: bool) -> None:
        """`places` (m,) has each segment's place in the saved state, or -1 if it is new."""
        new, old = places >= 0, places[places >= 0]
        self.segments[:, new] = saved["segments"][:, old]
        if not same_period or "means" not in saved:
            return
        self.last_index[0] = saved["last_index"]
        for name, array in ridge.state_of(self.tables).items():
            array[new] = saved[name][old]
        if new.any() and saved["weights"].shape == self.profile.weights.shape:
            # A new detector starts with the profile of the nearest that is kept.
            source, own = nearest_kept(places), self.profile
            own.means[:], own.weights[:] = saved["means"][..., source], saved["weights"]
            own.open[:], own.knot[:] = saved["open"][:, [*source, -1]], saved["knot"]


def from_mean_paces(paces: Floats, seconds: Floats) -> Arrays:
    """The saved state of an infill that knows only each segment's mean, over so many seconds."""
    segments = np.zeros((6, len(paces)))
    segments[MEAN], segments[SECONDS] = np.log(paces), np.minimum(seconds, MEAN_SECONDS)
    segments[TRUST], segments[VARIANCE] = seconds > 0, PRIOR_ERROR**2
    return {"segments": segments}


@helper
def route_error(errors: Floats) -> float:
    """The standard error of a sum of consecutive segments' minutes."""
    variance = before = 0.0
    for j in range(len(errors)):
        variance += errors[j] * (errors[j] + 2 * NEIGHBOURS_CORRELATION * before)
        before = errors[j]
    return math.sqrt(variance)


@kernel
def _fill_each(
    infill: Infill, clock: Clock, minutes: Floats, errors: Floats, usual: Floats
) -> None:
    means, pace = infill.segments[MEAN], infill.pace
    for t in range(len(minutes)):
        now, holidays, any_measured = clock.local_seconds[t], clock.holidays[t], False
        profile.usual_at(infill.profile, now, holidays, means, 0, len(means), usual[t])
        for j in range(len(means)):
            if minutes[t, j] > 0:
                any_measured = True
                pace[j] = min(math.log(minutes[t, j] / infill.miles[j]), SLOWEST_USED)
                if infill.segments[SECONDS, j] == 0:
                    usual[t, j] = means[j] = pace[j]
        _fill(infill, usual[t], clock.period[t] - infill.last_index[0], minutes[t], errors[t])
        infill.last_index[0] = clock.period[t]
        if any_measured:
            profile.add(infill.profile, now, holidays, pace)


@helper
def _fill(infill: Infill, usual: Floats, elapsed: int, minutes: Floats, errors: Floats) -> None:
    """From upstream on, so that what lies ahead in `minutes` is still as it was measured."""
    miles, middles, tables, segments = infill.miles, infill.middles, infill.tables, infill.segments
    count, seconds, pace, inputs = len(miles), infill.seconds, infill.pace, infill.inputs
    fade = math.exp(-abs(elapsed) * seconds / RESIDUAL_FADE_SECONDS)
    up, down = -1, 0
    for j in range(count):
        while down <= j or (down < count and not minutes[down] > 0):
            down += 1
        between, nearest = _neighbours(j, up, down, middles, pace, usual, segments[MEAN], inputs)
        fitted = usual[j] + ridge.predict(tables[j], inputs)
        slow = max(fitted, between) - segments[MEAN, j]
        scale = QUIET + abs(inputs[0]) + abs(inputs[1]) + max(slow, 0.0)
        segments[RESIDUAL, j] *= fade
        segments[FRESHNESS, j] *= fade
        if minutes[j] > 0:
            keep = 1 - seconds / (seconds + MEMORY_SECONDS)
            ridge.learn(tables[j], inputs, pace[j] - usual[j], seconds / 300, keep, 1.0)
            _remember(segments, j, pace[j], pace[j] - fitted, scale, seconds)
            up = j
            continue
        last = usual[j] + segments[RESIDUAL, j]
        lowest, highest = min(between, usual[j], last), max(between, usual[j], last)
        learned = clip(fitted + segments[RESIDUAL, j], lowest - MARGIN / 3, highest + MARGIN)
        segments[TRUST, j] *= 1 - seconds / (seconds + TRUST_LOSS_SECONDS)
        pace[j] = min(between + segments[TRUST, j] * (learned - between), SLOWEST_USED)
        unknown = segments[VARIANCE, j] * (1 - EXPLAINED * segments[FRESHNESS, j] ** 2)
        unknown = max(unknown, LEAST_ERROR**2)
        far = FAR_ERROR * (1 - math.exp(-nearest / REACH_MILES))
        error = min(math.sqrt(scale**2 * unknown + far**2), MAX_ERROR)
        # A sum of learned medians falls short, but one of interpolations does not.
        minutes[j] = miles[j] * math.exp(pace[j] + segments[TRUST, j] * error**2 / 4)
        errors[j] = minutes[j] * error


@helper
def _neighbours(
    j: int,
    up: int,
    down: int,
    middles: Floats,
    pace: Floats,
    usual: Floats,
    means: Floats,
    inputs: Floats,
) -> tuple[float, float]:
    """Fills `inputs`. Returns the interpolated log pace, and the miles to the nearer neighbour."""
    nearest = math.inf
    total = between = usually = mean = 0.0
    for side, k in enumerate((up, down)):
        inputs[side] = 0.0
        if 0 <= k < len(pace):
            apart = abs(middles[k] - middles[j])
            inputs[side] = math.exp(-apart / REACH_MILES) * (pace[k] - usual[k]) / apart
            total, nearest = total + 1 / apart, min(nearest, apart)
            between += pace[k] / apart
            usually += usual[k] / apart
            mean += means[k] / apart
    if total == 0:
        inputs[2] = inputs[3] = 0.0
        return float(usual[j]), nearest
    inputs[0], inputs[1] = inputs[0] / total, inputs[1] / total
    inputs[2], inputs[3] = (usually - mean) / total, usual[j] - means[j]
    return between / total, nearest


@helper
def _remember(
    segments: Floats, j: int, pace: float, residual: float, scale: float, seconds: float
) -> None:
    segments[SECONDS, j] = min(segments[SECONDS, j], MEAN_SECONDS) + seconds
    rate = seconds / segments[SECONDS, j]
    segments[MEAN, j] += rate * (pace - segments[MEAN, j])
    squared = min((residual / scale) ** 2, 9 * segments[VARIANCE, j] + 0.01)
    segments[VARIANCE, j] += min(rate, 0.05) * (squared - segments[VARIANCE, j])
    segments[TRUST, j] += (1 - segments[TRUST, j]) * seconds / (seconds + TRUST_GAIN_SECONDS)
    segments[RESIDUAL, j] += (residual - segments[RESIDUAL, j]) * min(
        seconds / RESIDUAL_NOISE_SECONDS, 1.0
    )
    segments[FRESHNESS, j] = 1.0
