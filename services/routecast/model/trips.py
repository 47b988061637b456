"""Follows a trip from each period's start until it arrives.

A trip moves at each segment's speed in whichever period it is then in.
"""

import numpy as np

from routecast.model.arrays import Arrays, Flags, Floats
from routecast.model.compiled import kernel
from routecast.model.outlook import Trip

MAX_TRIP_SECONDS = 12 * 3600  # one that takes longer is given up, unless a period is as long
MAX_BRIDGED_SECONDS = 900  # trips go on through a gap this long, at the speeds after it
DEPARTURE, SEGMENT, MILES_LEFT, UNMEASURED_MILES, MINUTES = range(5)  # a trip's columns


class Trips:
    def __init__(self, miles: Floats, period_seconds: int) -> None:
        self._miles, self._length = miles, float(miles.sum())
        self._period_minutes = period_seconds / 60
        self._longest = max(2, MAX_TRIP_SECONDS // period_seconds)
        self._bridged = MAX_BRIDGED_SECONDS // period_seconds
        self._trips = np.zeros((4, 5))  # earliest first; it grows as needed
        self._count = self._last_index = 0

    def advance(self, index: int, minutes: Floats, measured: Flags) -> list[Trip]:
        """Drive through a period with these segment times (m,). Returns those that arrived."""
        ended = []
        if index - self._last_index - 1 > self._bridged:
            self._count = 0
        elif self._count:
            for missed in range(self._last_index + 1, index):
                ended += self._drive(missed, minutes, np.zeros_like(measured))
        self._last_index = index
        return ended + self._drive(index, minutes, measured)

    def snapshot(self) -> Arrays:
        return {"trips": self._trips[: self._count], "last_index": np.array(self._last_index)}

    def restore(self, saved: Arrays) -> None:
        self._count, self._last_index = len(saved["trips"]), int(saved["last_index"])
        self._trips = np.vstack([saved["trips"], self._trips])

    def _drive(self, index: int, minutes: Floats, measured: Flags) -> list[Trip]:
        if self._count == len(self._trips):
            self._trips = np.vstack([self._trips, self._trips])
        trips, count = self._trips, self._count + 1
        trips[count - 1] = index, 0, self._miles[0], 0, 0
        arrived = _move(trips, count, self._miles, minutes, measured, self._period_minutes)
        ended = [
            Trip(
                int(row[DEPARTURE]), row[MINUTES], max(1 - row[UNMEASURED_MILES] / self._length, 0)
            )
            for row in trips[:arrived].tolist()
        ]
        gone = arrived or int(index - trips[0, DEPARTURE] >= self._longest)
        self._count = count - gone
        trips[: self._count] = trips[gone:count]
        return ended


@kernel
def _move(
    trips: Floats, count: int, miles: Floats, minutes: Floats, measured: Flags, period: float
) -> int:
    """Returns how many have arrived. None overtakes another, so they are the first ones."""
    arrived = 0
    for n in range(count):
        j, left, time = int(trips[n, SEGMENT]), trips[n, MILES_LEFT], period
        while j < len(miles) and time > 1e-9:
            pace = minutes[j] / miles[j]
            driven = min(left, time / pace)
            left, time = left - driven, time - driven * pace
            trips[n, UNMEASURED_MILES] += 0.0 if measured[j] else driven
            if left <= 1e-12:
                j += 1
                left = miles[j] if j < len(miles) else 0.0
        trips[n, SEGMENT], trips[n, MILES_LEFT] = j, left
        trips[n, MINUTES] += period - time
        arrived += j == len(miles) and arrived == n
    return arrived
