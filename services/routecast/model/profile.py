"""What is usual at each time of the week, learned from earlier days only. Values are log paces.

A day has up to 96 knots. A value is shared between the two knots around it, and a knot takes in
its day's mean only once the clock has passed it, so today never colours the hours ahead.
"""

import math
from typing import NamedTuple

import numpy as np

from routecast.model.arrays import Arrays, Floats, Integers, Singles
from routecast.model.compiled import clip, helper, inlined
from routecast.model.days import DAY, WEEKEND, weekday_of

MAX_KNOTS = 96
DECAY = 0.93  # of a knot's past, with each day of the same kind
OTHER_KIND = 0.02  # the weight of weekdays for a weekend and back: enough to speak for a first one
SIMILAR_DAY = 0.2  # that of one weekday for another
UNKNOWN_DAYS = 0.03  # the weight of the value given for unknown times
YOUNG_DAYS = 1.5  # with no more than this, a knot cannot yet tell an incident from the usual
MAX_SURPRISE = 0.4  # an incident counts as no further than this from the usual
MAX_YOUNG_SURPRISE = 1.2  # on a young knot, the slower of the two counts as no further
FREE_LEVEL = 0.15  # the share of knots that are faster than a column's free flow


class Profile(NamedTuple):
    """Of several columns at once."""

    kind_of: Integers  # (7,), by weekday
    likeness: Floats  # (kinds, kinds)
    means: Singles  # (kinds, knots, columns)
    weights: Singles  # (kinds, knots), in days
    open: Floats  # (2, columns + 1): sums at the knots around now, then their weight
    knot: Integers  # (1,), the first of those two
    share: float  # of a knot's day, that one period is

    @classmethod
    def new(cls, columns: int, period_seconds: int, by_day: bool = False) -> "Profile":
        """Days are weekdays or weekends, or with `by_day` all seven."""
        likeness = np.full((2, 2), OTHER_KIND)
        if by_day:
            likeness = np.where(WEEKEND[:, None] == WEEKEND, SIMILAR_DAY, OTHER_KIND / 4)
        np.fill_diagonal(likeness, 1)
        shape = len(likeness), min(MAX_KNOTS, DAY // period_seconds)
        return cls(
            kind_of=np.arange(7) if by_day else WEEKEND,
            likeness=likeness,
            means=np.zeros((*shape, columns), np.float32),
            weights=np.zeros(shape, np.float32),
            open=np.zeros((2, columns + 1)),
            knot=np.zeros(1, np.int64),
            share=period_seconds * shape[1] / DAY,
        )

    @property
    def state(self) -> Arrays:
        return {"means": self.means, "weights": self.weights, "open": self.open, "knot": self.knot}


@inlined
def usual_at(
    profile: Profile,
    local_seconds: int,
    holidays: int,
    unknown: Floats,
    first: int,
    end: int,
    out: Floats,
) -> None:
    """Fill `out[first:end]`: a mean over the two knots around the time, and all kinds of day.

    It is `unknown` where no day tells.
    """
    knots, found = profile.means.shape[1], out[first:end]
    day, into = divmod(local_seconds, DAY)
    at, part, total = into * knots // DAY, into * knots % DAY / DAY, UNKNOWN_DAYS
    for column in range(len(found)):
        found[column] = total * unknown[first + column]
    for nearness in (1 - part, part):
        own = profile.kind_of[weekday_of(day, holidays)]
        for kind in range(len(profile.likeness)):
            weight = nearness * profile.likeness[own, kind] * profile.weights[kind, at]
            total, means = total + weight, profile.means[kind, at, first:end]
            for column in range(len(found)):
                found[column] += weight * means[column]
        day, at = (day, at + 1) if at + 1 < knots else (day + 1, 0)
    for column in range(len(found)):
        found[column] /= total


@helper
def look_up(
    profile: Profile,
    local_seconds: int,
    holidays: int,
    leads: Integers,
    unknown: Floats,
    out: Floats,
) -> None:
    """Fill `out` (L, columns) for each lead in seconds."""
    for i in range(len(leads)):
        usual_at(profile, local_seconds + leads[i], holidays, unknown, 0, len(unknown), out[i])


@helper
def add(profile: Profile, local_seconds: int, holidays: int, values: Floats) -> None:
    means, weights, sums, current = profile.means, profile.weights, profile.open, profile.knot
    knots, columns = means.shape[1:]
    before, part = local_seconds * knots // DAY, local_seconds * knots % DAY / DAY
    # After a gap, or when the clocks go back, both open knots close.
    closing = 0 if before == current[0] else 1 if before == current[0] + 1 else 2
    for knot in range(current[0], current[0] + closing):
        kind, at = profile.kind_of[weekday_of(knot // knots, holidays)], knot % knots
        weight = sums[0, columns]
        if weight > 0:
            earlier = weights[kind, at] * DECAY**weight
            weights[kind, at] = earlier + weight
            for column in range(columns):
                usual, today = means[kind, at, column] + 0.0, sums[0, column] / weight
                if earlier > YOUNG_DAYS:
                    today = clip(today, usual - MAX_SURPRISE, usual + MAX_SURPRISE)
                elif earlier > 0:
                    ceiling = min(usual, today) + MAX_YOUNG_SURPRISE
                    usual, today = min(usual, ceiling), min(today, ceiling)
                means[kind, at, column] = usual + (today - usual) * weight / (earlier + weight)
        for column in range(columns + 1):
            sums[0, column], sums[1, column] = sums[1, column], 0.0
    current[0] = before
    for column in range(columns + 1):
        value = profile.share * values[column] if column < columns else profile.share
        sums[0, column] += (1 - part) * value
        sums[1, column] += part * value


@helper
def best_known_kind(profile: Profile) -> int:
    best, most = 0, 0.0
    for kind in range(len(profile.weights)):
        days = 0.0
        for at in range(profile.weights.shape[1]):
            days += profile.weights[kind, at]
        if days > most:
            best, most = kind, days
    return best


@helper
def free_flow(profile: Profile, kind: int, column: int, scratch: Floats) -> float:
    """NaN before any such day is known. `scratch` has a place for each knot."""
    known, kept = 0, int(FREE_LEVEL * len(scratch)) + 1  # only the fastest need an order
    for at in range(profile.weights.shape[1]):
        if profile.weights[kind, at] > 0:
            value, place = profile.means[kind, at, column], min(known, kept)
            while place > 0 and scratch[place - 1] > value:
                scratch[place] = scratch[place - 1]
                place -= 1
            scratch[place], known = value, known + 1
    return float(scratch[int(FREE_LEVEL * known)]) if known else math.nan


@helper
def raise_to(profile: Profile, free: float, tolerance: float, scratch: Floats) -> bool:
    """Shift each kind of day whose last column is freer than that by over `tolerance`.

    Nothing is usually faster than free flow, so such days were measured in another unit.
    Returns whether any was.
    """
    kinds, knots, columns = profile.means.shape
    raised = False
    for kind in range(kinds):
        shift = free - free_flow(profile, kind, columns - 1, scratch)
        if shift > tolerance:
            raised = True
            for at in range(knots):
                for column in range(columns):
                    profile.means[kind, at, column] += shift
    return raised
