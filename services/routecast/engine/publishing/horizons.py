"""The lists in a route's messages: its forecasts, its typical trips, and the trips that ended."""

import numpy as np
from msgspec import Raw

from routecast.config import Corridor
from routecast.engine.publishing.json_lists import NUMBER, PLAIN_NUMBER, TIME, JsonLists
from routecast.model.arrays import LEVELS, Flags, Floats, Integers
from routecast.model.compiled import kernel
from routecast.model.outlook import (
    ARRIVED,
    DEPARTURE,
    MEAN,
    MEASURED,
    MEDIAN,
    MINUTES,
    NINETY_FIFTH,
    ON_TIME,
)
from routecast.model.typical import DAYS

_STEPS_PER_MINUTE = 1e8  # six significant digits down to a route of under a second
_FORECASTS = JsonLists.of(
    {
        "horizon_minutes": PLAIN_NUMBER,
        "target_start": TIME,
        "quantile_minutes": {f"{level:g}": NUMBER for level in LEVELS},
        "mean_minutes": NUMBER,
        "planning_time_index": NUMBER,
        "buffer_index": NUMBER,
        "on_time_probability": NUMBER,
    }
)
_TYPICAL = JsonLists.of(
    {"horizon_minutes": PLAIN_NUMBER}
    | dict.fromkeys(("low_minutes", "median_minutes", "high_minutes"), NUMBER)
)
_ENDED = JsonLists.of(
    {"departure": TIME}
    | dict.fromkeys(("observed_minutes", "estimated_minutes", "measured_share"), NUMBER)
)


class Horizons:
    """Each method gives a list for each of T periods."""

    def __init__(self, corridor: Corridor) -> None:
        self._origin, self._seconds = corridor.period_origin, corridor.period_seconds
        self._ahead = self._seconds * np.array(corridor.horizon_periods, np.int64)

    def forecasts(self, outlook: Floats, usable: Flags, index: Integers, free: Floats) -> list[Raw]:
        table = np.empty((len(index) * len(self._ahead), len(_FORECASTS.kinds)))
        firsts, counts = np.empty((2, len(index)), np.int64)
        starts = self._origin + index * self._seconds
        _tabulate(outlook, usable, starts, self._ahead, free, table, firsts, counts)
        return _FORECASTS.write(table, firsts, counts)

    def typical(self, bands: Floats) -> list[Raw]:
        """Up to the first horizon for which no like day is known."""
        table = np.empty((len(bands) * len(self._ahead), len(_TYPICAL.kinds)))
        firsts, counts = np.empty((2, len(bands)), np.int64)
        _tabulate_typical(bands, self._ahead, table, firsts, counts)
        return _TYPICAL.write(table, firsts, counts)

    def ended(self, trips: Floats, periods: int) -> list[Raw]:
        table = np.empty((len(trips), len(_ENDED.kinds)))
        firsts, counts = np.zeros((2, periods), np.int64)
        _tabulate_ended(trips, self._origin, self._seconds, table, firsts, counts)
        return _ENDED.write(table, firsts, counts)


@kernel
def _tabulate(
    outlook: Floats,
    usable: Flags,
    starts: Integers,
    ahead: Integers,
    free_flow: Floats,
    table: Floats,
    firsts: Integers,
    counts: Integers,
) -> None:
    for t in range(len(starts)):
        firsts[t], counts[t] = t * len(ahead), len(ahead) * usable[t]
        for h in range(counts[t]):
            said, row = outlook[t, h], table[firsts[t] + h]
            row[0], row[1], quantiles = ahead[h] / 60, starts[t] + ahead[h], row[2:]
            for k in range(MEAN):
                # A tiny alpha gives tails beyond what a float holds, and JSON has no infinity.
                steps = np.rint(min(said[k], 1e15) * _STEPS_PER_MINUTE)
                quantiles[k] = max(steps, 1.0) / _STEPS_PER_MINUTE
            row[-4], row[-3] = said[MEAN], quantiles[NINETY_FIFTH] / free_flow[t]
            row[-2], row[-1] = quantiles[NINETY_FIFTH] / quantiles[MEDIAN] - 1, said[ON_TIME]


@kernel
def _tabulate_typical(
    bands: Floats, ahead: Integers, table: Floats, firsts: Integers, counts: Integers
) -> None:
    for t in range(len(bands)):
        firsts[t], counts[t] = t * len(ahead), 0
        for h in range(len(ahead)):
            if not bands[t, h, DAYS]:
                break
            table[firsts[t] + h, 0], counts[t] = ahead[h] / 60, h + 1
            for i in range(DAYS):
                table[firsts[t] + h, 1 + i] = max(np.rint(1e4 * bands[t, h, i]), 1.0) / 1e4


@kernel
def _tabulate_ended(
    trips: Floats, origin: int, seconds: int, table: Floats, firsts: Integers, counts: Integers
) -> None:
    for n in range(len(trips)):
        t, minutes, share = int(trips[n, ARRIVED]), trips[n, MINUTES], trips[n, MEASURED]
        firsts[t], counts[t] = n - counts[t], counts[t] + 1
        table[n, 0] = origin + trips[n, DEPARTURE] * seconds
        table[n, 1], table[n, 2], table[n, 3] = minutes if share == 1 else np.nan, minutes, share
