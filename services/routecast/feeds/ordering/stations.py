"""Lanes to stations: the publisher's own speed, else the flow-weighted mean of valid lanes.

A speed of zero stays only where occupancy shows a standstill. Otherwise nothing was measured.
"""

import numpy as np

from routecast.feeds.ordering.rows import MEASURED, WHOLE_STATION, Flags, Floats, Rows, joined
from routecast.readings import shows_standstill

_VALUES = (*MEASURED, "interval")


def stations(rows: Rows) -> tuple[Rows, int, Rows]:
    """One stretch of time, sorted; how many rows were exact repeats; and lanes in conflict.

    Differing rows for a whole station all pass, since the engine settles those.
    """
    rows = _sorted(rows, "lane")
    same = _like_previous(rows, "start", "detector", "lane")
    repeats, conflicts = 0, rows[:0]
    if same.any():
        rows = _sorted(rows, "lane", *_VALUES)
        repeat = _like_previous(rows, "start", "detector", "lane", *_VALUES)
        # `same` still fits, since this sort only moved rows within their groups.
        conflict = same & ~repeat & (rows["lane"] != WHOLE_STATION)
        repeats, conflicts = int(repeat.sum()), rows[conflict]
        rows = rows[~(repeat | conflict)]
    is_lane = rows["lane"] != WHOLE_STATION
    if not is_lane.any():
        return _without_empty_zeros(rows), repeats, conflicts
    rows = _without_empty_zeros(joined([rows[~is_lane], _combined(rows[is_lane])]))
    still = np.isnan(rows["speed"]), ~((rows["speed"] > 0) | (rows["travel"] > 0))
    rows = rows.take(np.lexsort((rows["lane"], *still, rows["detector"], rows["start"])))
    # Beside lanes, a station's own row stands if it moves or the lanes say no more than it does.
    after_own = _like_previous(rows, "start", "detector")
    beaten = after_own & ((rows["lane"] != WHOLE_STATION) | (np.roll(rows["lane"], 1) >= 0))
    return rows[~beaten], repeats, conflicts


def _without_empty_zeros(rows: Rows) -> Rows:
    queued = shows_standstill(rows["speed"], rows["volume"], rows["occupancy"])
    rows["speed"][(rows["speed"] == 0) & ~queued] = np.nan
    return rows


def _combined(lanes: Rows) -> Rows:
    first = np.flatnonzero(~_like_previous(lanes, "start", "detector"))

    def total(values: Floats | Flags) -> Floats:
        return np.add.reduceat(np.nan_to_num(values.astype(float)), first)

    def mean(values: Floats) -> Floats:
        valid = (values > 0) & (volume != 0)
        if not valid.any():
            return np.full(len(first), np.nan)
        by_flow = total(valid & np.isnan(volume)) == 0
        weighted = total(values * volume) / total(volume * valid)
        return np.where(by_flow, weighted, total(values * valid) / total(valid)).round(9)

    speed, volume, occupancy = lanes["speed"], lanes["volume"], lanes["occupancy"]
    combined = lanes[first]
    with np.errstate(invalid="ignore"):
        combined["speed"], combined["travel"] = mean(speed), mean(lanes["travel"])
        combined["occupancy"] = (total(occupancy) / total(~np.isnan(occupancy))).round(9)
    combined["speed"][np.isnan(combined["speed"]) & (total(speed == 0) > 0)] = 0
    combined["volume"] = np.where(total(~np.isnan(volume)) > 0, total(volume), np.nan)
    return combined


def _sorted(rows: Rows, *then: str) -> Rows:
    order = np.lexsort([rows[name] for name in reversed(("start", "detector", *then))])
    return rows if (np.diff(order) == 1).all() else rows.take(order)


def _like_previous(rows: Rows, *names: str) -> Flags:
    like = np.ones(len(rows), bool)
    like[:1] = False
    for name in names:
        now, before = rows[name][1:], rows[name][:-1]
        like[1:] &= (now == before) | ((now != now) & (before != before))
    return like
