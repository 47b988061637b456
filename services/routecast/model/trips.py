"""Follows a trip from each period's start until it arrives.

A trip moves at each segment's speed in whichever period it is then in.
"""

import numpy as np

from routecast.model.arrays import Arrays, Flags, Floats, Integers
from routecast.model.compiled import helper, kernel

MAX_TRIP_SECONDS = 12 * 3600  # one that takes longer is given up, unless a period is as long
MAX_BRIDGED_SECONDS = 900  # trips go on through a gap this long, at the speeds after it
DEPARTURE, SEGMENT, MILES_LEFT, UNMEASURED_MILES, MINUTES = range(5)  # of a trip under way


class Trips:
    def __init__(self, miles: Floats, period_seconds: int, least_measured: float) -> None:
        """A trip of which a smaller share was measured ends unreported."""
        self._miles, self._least_measured = miles, least_measured
        self._period_minutes = period_seconds / 60
        self._longest = max(2, MAX_TRIP_SECONDS // period_seconds)
        self._bridged = MAX_BRIDGED_SECONDS // period_seconds
        self._trips = np.zeros((0, 5))  # earliest first
        self._last_index = 0

    def advance(self, index: Integers, minutes: Floats, measured: Flags, known: Flags) -> Floats:
        """Drive through T periods with these segment times (T, m). Those not `known` are gaps.

        Returns the trips that arrived, as `outlook` describes them.
        """
        count = len(self._trips)
        room = count + min(int(index[-1] - index[0]) + 1, len(index) * (self._bridged + 1))
        trips, ended = np.empty((room + self._bridged, 5)), np.empty((room + self._bridged, 4))
        trips[:count] = self._trips
        first, end, arrived, self._last_index = _advance(
            trips, count, self._last_index, self._bridged, self._longest, self._period_minutes,
            self._miles, self._least_measured, index, minutes, measured, known, ended,
        )  # fmt: skip
        self._trips = trips[first:end].copy()
        return ended[:arrived]

    def snapshot(self) -> Arrays:
        return {"trips": self._trips, "last_index": np.array(self._last_index)}

    def restore(self, saved: Arrays) -> None:
        self._trips, self._last_index = saved["trips"], int(saved["last_index"])


@kernel
def _advance(
    trips: Floats,
    end: int,
    last_index: int,
    bridged: int,
    longest: int,
    period: float,
    miles: Floats,
    least_measured: float,
    index: Integers,
    minutes: Floats,
    measured: Flags,
    known: Flags,
    ended: Floats,
) -> tuple[int, int, int, int]:
    """Those under way are `trips[first:end]`. None overtakes another."""
    first, arrived, length = 0, 0, 0.0
    for j in range(len(miles)):
        length += miles[j]
    for t in range(len(index)):
        if not known[t]:
            continue
        if index[t] - last_index - 1 > bridged:
            first = end
        for now in range(last_index + 1 if first < end else index[t], index[t] + 1):
            for column, value in enumerate((float(now), 0.0, miles[0], 0.0, 0.0)):
                trips[end, column] = value
            end, oldest = end + 1, first
            for n in range(oldest, end):
                trip = trips[n]
                _drive(trip, miles, minutes[t], measured[t], now == index[t], period)
                if n == first and trip[SEGMENT] == len(miles):
                    first, share = first + 1, max(1 - trip[UNMEASURED_MILES] / length, 0.0)
                    row = float(t), trip[DEPARTURE], trip[MINUTES], share
                    for column, value in enumerate(row):
                        ended[arrived, column] = value
                    arrived += share >= least_measured
            if first == oldest and now - trips[first, DEPARTURE] >= longest:
                first += 1
        last_index = index[t]
    return first, end, arrived, last_index


@helper
def _drive(
    trip: Floats, miles: Floats, minutes: Floats, measured: Flags, seen: bool, period: float
) -> None:
    j, left, time = int(trip[SEGMENT]), trip[MILES_LEFT], period
    while j < len(miles) and time > 1e-9:
        pace = minutes[j] / miles[j]
        driven = min(left, time / pace)
        left, time = left - driven, time - driven * pace
        trip[UNMEASURED_MILES] += 0.0 if seen and measured[j] else driven
        if left <= 1e-12:
            j += 1
            left = miles[j] if j < len(miles) else 0.0
    trip[SEGMENT], trip[MILES_LEFT] = j, left
    trip[MINUTES] += period - time
