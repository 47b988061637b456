"""Every segment's speed through the last five weeks, so that a new route need not wait for its own.

A slot keeps the period nearest its middle, as a byte: BYTE_SCALE x sqrt(mph), or 0 if unknown.
"""

from typing import NamedTuple

import numpy as np

from routecast.model.arrays import Arrays, Bytes, Flags, Floats, Integers
from routecast.model.compiled import kernel
from routecast.model.days import DAY
from routecast.model.outlook import Clock
from routecast.model.typical import KEPT_DAYS, slots_of_a_day

BYTE_SCALE = 22.0  # a step is about 1% at 60 mph, and the last byte is 134 mph


class RecentWeeks(NamedTuple):
    miles: Floats  # (m,)
    period_seconds: int
    speeds: Bytes  # (KEPT_DAYS, slots, m), each day at its number modulo KEPT_DAYS
    days: Integers  # (KEPT_DAYS, 2): which day that is, and the holidays around it

    @classmethod
    def new(cls, miles: Floats, period_seconds: int) -> "RecentWeeks":
        speeds = np.zeros((KEPT_DAYS, slots_of_a_day(period_seconds), len(miles)), np.uint8)
        return cls(miles, period_seconds, speeds, np.full((KEPT_DAYS, 2), -1))

    @property
    def slot_seconds(self) -> int:
        return DAY // int(self.speeds.shape[1])

    def add(self, clock: Clock, minutes: Floats, measured: Flags) -> None:
        """The segments' minutes (T, m) in those periods in which anything was `measured` (T,)."""
        _add(self, clock.local_seconds, clock.holidays, minutes, measured)

    def as_periods(self) -> tuple[Clock, Floats]:
        """The known slots as periods of `slot_seconds` on the local clock, and their mph (T, m)."""
        order, slots = np.argsort(self.days[:, 0]), self.speeds.shape[1]
        row, slot = np.nonzero(self.speeds[order, :, 0])
        day, holidays = self.days[order[row]].T.copy()
        index, none = day * slots + slot, np.zeros((len(day), 0))
        clock = Clock(index, index * self.slot_seconds, holidays, np.zeros(len(day)), none)
        return clock, (self.speeds[order[row], slot] / BYTE_SCALE) ** 2

    def snapshot(self) -> Arrays:
        return {"speeds": self.speeds, "days": self.days}

    def restore(self, saved: Arrays, places: Integers) -> None:
        """`places` (m,) says which saved segment each takes its speeds from."""
        self.speeds[:], self.days[:] = saved["speeds"][..., places], saved["days"]


@kernel
def _add(
    weeks: RecentWeeks,
    local_seconds: Integers,
    holidays: Integers,
    minutes: Floats,
    measured: Flags,
) -> None:
    slots = weeks.speeds.shape[1]
    for t in range(len(minutes)):
        if not measured[t]:
            continue
        day, into = divmod(local_seconds[t], DAY)
        row, slot = day % KEPT_DAYS, into * slots // DAY
        if weeks.days[row, 0] != day:
            weeks.days[row, 0], weeks.days[row, 1] = day, holidays[t]
            weeks.speeds[row].fill(0)
        kept = weeks.speeds[row, slot]
        if kept[0] == 0 or into * slots % DAY <= DAY // 2:
            for j in range(len(kept)):
                byte = BYTE_SCALE * np.sqrt(60 * weeks.miles[j] / minutes[t, j])
                kept[j] = int(min(max(byte + 0.5, 1.0), 255.0))
