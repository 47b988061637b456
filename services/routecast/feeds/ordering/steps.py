"""What the time from one reading of a detector to its next says of a file."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from routecast.feeds.ordering.rows import Flags, Rows, series_of
from routecast.readings import MAX_INTERVAL_SECONDS

ROUND_STEPS = (10, 15, 20, 30, 60, 120, 180, 300, 360, 600, 900, 1200, 1800, 3600)
_BETWEEN_FILES = -1
_REGULAR_SHARE = 0.2


class Steps(NamedTuple):
    usual: float | None  # the commonest; for a file of a single instant, that between files
    clashes: int  # rows that differ from another of the same detector, lane and time


def find_steps(stretches: Iterable[Rows], sources: int) -> list[Steps]:
    """By source."""
    clashes = np.zeros(sources, int)
    seen: dict[int, Counter[int]] = defaultdict(Counter)
    for rows in stretches:
        series = series_of(rows)
        order = np.lexsort((rows["start"], series))
        source, step = rows["source"][order], np.diff(rows["start"][order]).round().astype(np.int64)
        owner = np.where(np.diff(source) == 0, source[1:], _BETWEEN_FILES).astype(np.int64)
        same = np.diff(series[order]) == 0
        if (tied := np.flatnonzero(same & (step == 0) & (owner >= 0))).size:
            differ = differing(rows[order[tied]], rows[order[tied + 1]])
            clashes += np.bincount(owner[tied][differ], minlength=sources)
        valid = same & (step > 0) & (step <= MAX_INTERVAL_SECONDS)
        keys, counts = np.unique((owner[valid] << 32) + step[valid], return_counts=True)
        for key, count in zip(keys.tolist(), counts.tolist(), strict=True):
            seen[key >> 32][key & 0xFFFFFFFF] += count
    usual = (_usual(seen[source] or seen[_BETWEEN_FILES]) for source in range(sources))
    return list(map(Steps, usual, clashes.tolist()))


def differing(these: Rows, those: Rows) -> Flags:
    """Which pairs of rows measured different things at one time."""
    gaps = (np.abs(these[name] - those[name]) > 0 for name in ("speed", "travel"))
    return np.asarray(np.logical_or(*gaps) & (these["start"] == those["start"]))


def _usual(steps: Counter[int]) -> float | None:
    """Stamps that wander around a round step have that step. Irregular ones have their median.

    >>> _usual(Counter({301: 5, 299: 4, 600: 1})), _usual(Counter({29: 9}))
    (300.0, 29.0)
    >>> _usual(Counter([70, 3100, 3420, 3550, 3900, 4400]))
    3420.0
    """
    if not steps:
        return None
    commonest = min(steps, key=lambda step: (-steps[step], step))
    nearest = min(ROUND_STEPS, key=lambda step: abs(step - commonest))
    around = [step for step in steps if abs(step - nearest) <= max(2, 0.1 * nearest)]
    wanders = commonest in around and min(around) <= nearest <= max(around)
    alike = around if wanders else [step for step in steps if step % commonest == 0]
    if sum(steps[step] for step in alike) > _REGULAR_SHARE * steps.total():
        return float(nearest if wanders else commonest)
    in_order = sorted(steps)
    counts = np.cumsum([steps[step] for step in in_order])
    return float(in_order[np.searchsorted(counts, counts[-1] / 2)])
