"""Free flow as the 5th percentile so far, in bounded memory and constant time."""

import math
from bisect import bisect_left

import numpy as np

from routecast.model.arrays import Integers

LEVEL = 0.05
BIN_WIDTH = 0.001  # in log pace, so the answer is within 0.05%


class FreeFlow:
    """A histogram of a route's pace, with a cursor on its nearest-rank percentile."""

    def __init__(self) -> None:
        self._bins: list[int] = []
        self._counts: list[int] = []
        self._total = 0
        self._cursor = 0
        self._below = 0  # how many values lie in the bins before the cursor

    def add(self, pace: float) -> None:
        key = round(math.log(pace) / BIN_WIDTH)
        bins, counts = self._bins, self._counts
        at = bisect_left(bins, key)
        if bins and key < bins[self._cursor]:
            self._below += 1
            self._cursor += bins[at] != key
        if at == len(bins) or bins[at] != key:
            bins.insert(at, key)
            counts.insert(at, 0)
        counts[at] += 1
        self._total += 1
        self._move_cursor()

    @property
    def pace(self) -> float | None:
        return math.exp(BIN_WIDTH * self._bins[self._cursor]) if self._bins else None

    def snapshot(self) -> Integers:
        return np.array([self._bins, self._counts], dtype=np.int32)

    def restore(self, saved: Integers) -> None:
        self._bins, self._counts = saved.tolist()
        self._total, self._cursor, self._below = sum(self._counts), 0, 0
        if self._total:
            self._move_cursor()

    def _move_cursor(self) -> None:
        rank = math.ceil(LEVEL * self._total)
        while self._below >= rank:
            self._cursor -= 1
            self._below -= self._counts[self._cursor]
        while self._below + self._counts[self._cursor] < rank:
            self._below += self._counts[self._cursor]
            self._cursor += 1
