"""LightGBM as a data scientist would run it in production: the peer to beat.

Seven quantile models of the change in log time, retrained before each scored day on every outcome
known by then. Each tail is stretched online after a miss, so that 5% fall beyond it. It sees recent
changes, time-of-day profiles of the target and of six parts of the route, the clock, and up to 24
zones' times and volumes. It is untuned.
"""

import heapq

import lightgbm
import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.special import ndtri

from routecast.model.arrays import LEVELS

TRAINED_LEVELS = (0.05, 0.2, 0.35, 0.5, 0.65, 0.8, 0.95)
SETTINGS = {"objective": "quantile", "num_leaves": 15, "learning_rate": 0.05, "verbose": -1}
TREES = 200
PARTS, ZONES = 6, 24
PROFILE_DECAY, PROFILE_SECONDS = 0.85, 1500
STRETCH_RATE = 0.05
DAY = 86_400


def pooled(values, count):
    return np.add.reduceat(values, np.unique(np.arange(count) * values.shape[1] // count), axis=1)


def features(record, volumes, outcomes, ahead):
    """One row for each of the record's periods. NaN is unknown."""
    seconds, level = record.corridor.period_seconds, np.log(record.minutes)
    parts = np.log(pooled(record.segment_minutes, PARTS))

    def change(values, periods):
        rows = np.searchsorted(record.start, record.start - periods * seconds)
        before = values[rows].copy()
        before[record.start[rows] != record.start - periods * seconds] = np.nan
        return values - before

    now, then = profiles(record, np.c_[np.log(outcomes), level, parts], ahead)
    day, clock = np.divmod(record.local_start, DAY)
    moved = abs(change(record.segment_minutes, 1)).sum(axis=1) / record.minutes
    columns = [
        *(level, *(change(level, periods) for periods in (1, 2, 3, 6)), clock, day % 7, moved),
        np.convolve(np.nan_to_num(abs(change(level, 1))), np.ones(6))[: level.size],
        *(then[:, 0] - level, then[:, 0] - now[:, 1], level - now[:, 1], then[:, 0]),
        *(change(parts, 1), parts - now[:, 2:], then[:, 2:] - now[:, 2:]),
        np.log(pooled(record.segment_minutes, ZONES)),
    ]
    if np.isfinite(volumes).any():
        columns += [pooled(volumes, ZONES), change(pooled(volumes, PARTS), 1)]
    return np.column_stack(columns)


def profiles(record, values, ahead):
    """Means over earlier days of the same kind: in each period, and `ahead` periods on."""
    seconds = record.corridor.period_seconds
    day, slot = np.divmod(record.local_start // seconds, DAY // seconds)
    sums = np.zeros((2, 2, DAY // seconds, values.shape[1]))  # by kind: values, then weights
    found = np.full((2, *values.shape), np.nan)
    for today in np.unique(day):
        rows, own = day == today, sums[int(today % 7 in (2, 3))]
        total, weight = uniform_filter1d(own, max(1, PROFILE_SECONDS // seconds), 1, mode="wrap")
        means = total / np.where(weight > 1e-9, weight, np.nan)
        found[:, rows] = means[slot[rows]], means[(slot[rows] + ahead) % len(means)]
        own *= PROFILE_DECAY
        own[:, slot[rows]] += np.nan_to_num(values[rows]), np.isfinite(values[rows])
    return found


def predict(record, volumes, cases):
    """Quantiles (n, 19) for the cases."""
    outcomes = record.trip_minutes if cases.trips else record.minutes
    table = features(record, volumes, outcomes, cases.ahead)
    origin, target = (
        np.r_[cases.fitted_origin, cases.origin],
        np.r_[cases.fitted_target, cases.target],
    )
    changes, seconds = (
        np.log(outcomes[target] / record.minutes[origin]),
        record.corridor.period_seconds,
    )
    known_at = record.start[target] + (60 * outcomes[target] if cases.trips else seconds)
    as_of, day = record.start[cases.origin] + seconds, record.local_start[cases.origin] // DAY
    said = np.empty((cases.origin.size, len(TRAINED_LEVELS)))
    for today in np.unique(day):
        rows = day == today
        past = known_at <= as_of[rows][0]
        data = lightgbm.Dataset(table[origin[past]], changes[past], params={"verbose": -1})
        for k, level in enumerate(TRAINED_LEVELS):
            model = lightgbm.train(SETTINGS | {"alpha": level}, data, TREES)
            said[rows, k] = model.predict(table[cases.origin[rows]])
    said = np.array([np.interp(ndtri(LEVELS), ndtri(TRAINED_LEVELS), np.sort(row)) for row in said])
    own = slice(cases.fitted_origin.size, None)
    stretch_tails(
        said, changes[own], as_of, known_at[own], STRETCH_RATE / min(cases.ahead, 12) ** 0.5
    )
    return record.minutes[cases.origin, None] * np.exp(said)


def stretch_tails(said, actual, as_of, known_at, rate):
    stretch, waiting, upper = np.zeros(2), [], (LEVELS > 0.5).astype(int)
    for n, row in enumerate(said):
        while waiting and waiting[0][0] <= as_of[n]:
            stretch += rate * (np.array(heapq.heappop(waiting)[1:]) - 0.05)
        row[:] = row[9] + (row - row[9]) * np.exp(stretch[upper])
        heapq.heappush(waiting, (known_at[n], actual[n] < row[0], actual[n] > row[-1]))
