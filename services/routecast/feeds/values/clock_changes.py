"""Local clock times to instants, through the skipped hour and the repeated one."""

from collections import defaultdict
from datetime import UTC, datetime
from functools import lru_cache
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from routecast.feeds.ordering.rows import MEASURED, Flags, Floats, Rows, series_of

_QUARTER = 900  # clocks change on a quarter of an hour
_ORDERLY = 0.8  # the share of a detector's steps that must run one way


def instants(clock_seconds: Floats, zone: ZoneInfo) -> tuple[Floats, Floats]:
    """Epoch seconds by the offsets before and after any change.

    They are equal for most times. The second is later for a repeated time, and earlier for one
    that the clocks skipped.
    """
    quarters, which = np.unique(clock_seconds // _QUARTER, return_inverse=True)
    offsets = np.array([_offsets(quarter, zone) for quarter in quarters.tolist()]).reshape(-1, 2)
    return clock_seconds - offsets[which, 0], clock_seconds - offsets[which, 1]


@lru_cache(2**16)  # a year, which an export ordered by link goes through again and again
def _offsets(quarter: float, zone: ZoneInfo) -> tuple[float, ...]:
    clock = datetime.fromtimestamp(quarter * _QUARTER, UTC)
    both = (clock.replace(tzinfo=zone, fold=fold) for fold in (0, 1))
    return tuple(quarter * _QUARTER - moment.timestamp() for moment in both)


class Passes(NamedTuple):
    second: Flags  # the row is of the hour's second pass
    guessed: Flags  # the order gave no sign, so the likelier pass was taken
    unsettled: Flags


def steps_each_way(rows: Rows) -> tuple[int, int]:
    """How often a detector's time goes forward from one row to its next, and how often back."""
    series = series_of(rows)
    order = np.lexsort((rows["position"], series))
    steps = np.diff(rows["start"][order])[np.diff(series[order]) == 0]
    return int((steps > 0).sum()), int((steps < 0).sum())


def settle(rows: Rows, forward: int, back: int) -> Passes:
    """Places rows of repeated hours by their order. Their `start` is that of the first pass.

    `forward` and `back` are `steps_each_way` of the rows around them.
    """
    passes = Passes(*np.zeros((3, len(rows)), bool))
    if max(forward, back) < _ORDERLY * (forward + back):
        passes.unsettled[:] = True
        return passes
    order = np.argsort(rows["position"].astype(int) * (1 if forward >= back else -1), kind="stable")
    times = np.unique(rows["start"])
    nights = np.searchsorted(times[1:][np.diff(times) > 86_400], rows["start"], "right")
    for night in np.unique(nights):
        chosen = order[nights[order] == night]
        for flags, found in zip(passes, _settle_night(rows[chosen]), strict=True):
            flags[chosen] = found
    return passes


def _settle_night(rows: Rows) -> Passes:
    passes = Passes(*np.zeros((3, len(rows)), bool))
    times = rows["start"]
    contents = [repr(row) for row in rows[["start", *MEASURED]].tolist()]
    by_series = defaultdict(list)
    for at, series in enumerate(series_of(rows).tolist()):
        by_series[series].append(at)
    seen_twice = np.zeros(len(rows), bool)
    hourly = times.min() == times.max()
    for places in by_series.values():
        own_times, own = times[places].tolist(), [contents[at] for at in places]
        second = _by_turning_back(own_times, own, hourly)
        if second is None:
            second = _by_occurrence(own_times, own)
            passes.guessed[places] = second is not None
        passes.unsettled[places] = second is None
        passes.second[places] = second or False
        seen_twice[places] = any(second or ())

    # A detector heard in one pass only goes by its neighbours, if the file runs by time.
    once = ~seen_twice & ~passes.unsettled
    firsts, seconds = np.flatnonzero(seen_twice & ~passes.second), np.flatnonzero(passes.second)
    turns = np.flatnonzero(np.diff(times) < 0) + 1
    if len(firsts) and firsts[-1] < seconds[0]:
        turn = next((at for at in turns if firsts[-1] < at <= seconds[0]), seconds[0])
        passes.second[turn:] |= once[turn:]
    else:
        passes.guessed[once] = True
    return passes


def _by_turning_back(times: list[float], contents: list[str], hourly: bool) -> list[bool] | None:
    """The second pass starts where the clock turns back. Later copies go with their originals."""
    second, turned, latest, known = [], False, -1.0, dict[str, bool]()
    for at, (time, content) in enumerate(zip(times, contents, strict=True)):
        is_copy = at > 0 and content == contents[at - 1] and not (hourly and len(times) == 2)
        if time <= latest and (turned or is_copy):
            if content not in known:
                return None
            second.append(known[content])
            continue
        turned = turned or time <= latest
        latest, known[content] = time, turned
        second.append(turned)
    # In a table sorted by its clock times, the first pair would pass for the turn.
    return None if turned and not hourly and times == sorted(times) else second


def _by_occurrence(times: list[float], contents: list[str]) -> list[bool] | None:
    """For a table sorted by its clock times: sorting keeps equal times in their order."""
    if times != sorted(times):
        return None
    seen: dict[float, list[str]] = defaultdict(list)
    second = []
    for time, content in zip(times, contents, strict=True):
        second.append(bool(seen[time]))
        seen[time].append(content)
    return second if max(map(len, seen.values())) <= 2 else None
