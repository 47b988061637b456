"""What is usual at each time of the week, learned from earlier days only. Values are log paces.

A day has up to 96 knots. A value is shared between the two knots around it, and a knot takes in
its day's mean only once the clock has passed it, so today never colours the hours ahead.
"""

from collections.abc import Callable
from datetime import date, timedelta

import numpy as np

from routecast.model.arrays import Arrays, Floats, Integers, Singles
from routecast.model.compiled import clip, helper, kernel

DAY = 86_400
MAX_KNOTS = 96
DECAY = 0.93  # of a knot's past, with each day of the same kind
OTHER_KIND = 0.02  # the weight of weekdays for a weekend and back: enough to speak for a first one
SIMILAR_DAY = 0.2  # that of one weekday for another
UNKNOWN_DAYS = 0.03  # the weight of the value given for unknown times
YOUNG_DAYS = 1.5  # with no more than this, a knot cannot yet tell an incident from the usual
MAX_SURPRISE = 0.4  # an incident counts as no further than this from the usual
MAX_YOUNG_SURPRISE = 1.2  # on a young knot, the slower of the two counts as no further
FREE_LEVEL = 0.15  # the share of knots that are faster than a column's free flow

# Weekdays are numbered as days since 1 January 1970, a Thursday, modulo 7.
_WEEKEND = np.array([0, 0, 1, 1, 0, 0, 0])
_SUNDAY = 3


def weekdays_around(day: int, is_holiday: Callable[[date], bool]) -> Integers:
    """What each day counts as, from yesterday to five days on: a holiday is a Sunday.

    Days are counted from 1970, and each stands at its number modulo 7.
    """
    weekdays = np.arange(7)
    for near in range(day - 1, day + 6):
        if is_holiday(date(1970, 1, 1) + timedelta(days=near)):
            weekdays[near % 7] = _SUNDAY
    return weekdays


class Profile:
    """Of several columns at once. Days are weekdays or weekends, or with `by_day` all seven."""

    def __init__(
        self, columns: int, period_seconds: int, by_day: bool = False, knots: int = MAX_KNOTS
    ) -> None:
        self._kind_of = np.arange(7) if by_day else _WEEKEND
        self.likeness = np.full((2, 2), OTHER_KIND)
        if by_day:
            self.likeness = np.where(_WEEKEND[:, None] == _WEEKEND, SIMILAR_DAY, OTHER_KIND / 4)
        np.fill_diagonal(self.likeness, 1)
        shape = len(self.likeness), min(knots, DAY // period_seconds)
        self.means = np.zeros((*shape, columns), np.float32)
        self.weights = np.zeros(shape, np.float32)  # in days
        self.kinds = self._kind_of.copy()  # of the days around now, by their number modulo 7
        self._open = np.zeros((2, columns + 1))  # sums at the knots around now, then their weight
        self._knot = np.zeros(1, np.int64)  # the first of those two
        self._share = period_seconds * shape[1] / DAY
        self.state: Arrays = {
            "means": self.means,
            "weights": self.weights,
            "open": self._open,
            "knot": self._knot,
        }

    def set_calendar(self, weekdays: Integers) -> None:
        self.kinds[:] = self._kind_of[weekdays]

    def look_up(self, local_seconds: int, leads: Integers, unknown: Floats, out: Floats) -> None:
        """Fill `out` (L, columns) for each lead in seconds, with `unknown` where no day tells."""
        _look_up(
            self.means, self.weights, self.kinds, self.likeness,
            local_seconds, leads, unknown, out,
        )  # fmt: skip

    def add(self, local_seconds: int, values: Floats) -> None:
        _add(
            self.means, self.weights, self.kinds, self._open, self._knot,
            self._share, local_seconds, values,
        )  # fmt: skip

    def free_flow(self) -> Floats | None:
        """Each column's, by the kind of day that is best known. None before any is."""
        return self._free_flow(int(self.weights.sum(axis=1).argmax()))

    def raise_to(self, free: float, tolerance: float) -> bool:
        """Shift each kind of day whose last column is freer than that by over `tolerance`.

        Nothing is usually faster than free flow, so such days were measured in another unit.
        Returns whether any was.
        """
        raised = False
        for kind in range(len(self.means)):
            own = self._free_flow(kind)
            if own is not None and free - own[-1] > tolerance:
                self.means[kind] += free - own[-1]
                raised = True
        return raised

    def _free_flow(self, kind: int) -> Floats | None:
        known = np.sort(self.means[kind, self.weights[kind] > 0], axis=0)
        return known[int(FREE_LEVEL * len(known))].astype(float) if len(known) else None


@helper
def usual_at(
    means: Singles,
    weights: Singles,
    kinds: Integers,
    likeness: Floats,
    local_seconds: int,
    unknown: Floats,
    first: int,
    end: int,
    out: Floats,
) -> None:
    """Fill `out[first:end]`: a mean over the two knots around the time, and all kinds of day."""
    knots = means.shape[1]
    before, part = local_seconds * knots // DAY, local_seconds * knots % DAY / DAY
    total = UNKNOWN_DAYS
    for column in range(first, end):
        out[column] = total * unknown[column]
    for knot in range(before, before + 2):
        nearness = 1 - part if knot == before else part
        own, at = kinds[knot // knots % 7], knot % knots
        for kind in range(len(likeness)):
            weight = nearness * likeness[own, kind] * weights[kind, at]
            total += weight
            for column in range(first, end):
                out[column] += weight * means[kind, at, column]
    for column in range(first, end):
        out[column] /= total


@kernel
def _look_up(
    means: Singles,
    weights: Singles,
    kinds: Integers,
    likeness: Floats,
    local_seconds: int,
    leads: Integers,
    unknown: Floats,
    out: Floats,
) -> None:
    for i in range(len(leads)):
        at = local_seconds + leads[i]
        usual_at(means, weights, kinds, likeness, at, unknown, 0, len(unknown), out[i])


@kernel
def _add(
    means: Singles,
    weights: Singles,
    kinds: Integers,
    sums: Floats,
    current: Integers,
    share: float,
    local_seconds: int,
    values: Floats,
) -> None:
    knots, columns = means.shape[1:]
    before, part = local_seconds * knots // DAY, local_seconds * knots % DAY / DAY
    # After a gap, or when the clocks go back, both open knots close.
    closing = 0 if before == current[0] else 1 if before == current[0] + 1 else 2
    for knot in range(current[0], current[0] + closing):
        kind, at, weight = kinds[knot // knots % 7], knot % knots, sums[0, columns]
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
        value = share * values[column] if column < columns else share
        sums[0, column] += (1 - part) * value
        sums[1, column] += part * value
