"""LightGBM quantile regression, trained once on the earlier days: the peer to beat.

Seven quantile models of the change in log time for each horizon. They see the route's recent
changes, its time-of-day profile from earlier days, the clock, and every segment's log time.
"""

from datetime import timedelta

import lightgbm
import numpy as np
from scipy.special import ndtri

from routecast.model.arrays import LEVELS

TRAINED_LEVELS = (0.05, 0.2, 0.35, 0.5, 0.65, 0.8, 0.95)
SETTINGS = {"objective": "quantile", "num_leaves": 15, "learning_rate": 0.05, "verbose": -1}
TREES = 200
SLOTS = 288


def features(corridor, readings, times, horizon):
    """One row for each time at which the whole route is known."""
    column = {name: j for j, name in enumerate(corridor.detector_ids)}
    row = {at.timestamp() - 300: i for i, at in enumerate(times)}
    minutes = np.zeros((len(times), len(column)))
    for reading in readings:
        if reading.start in row:
            j = column[reading.detector_id]
            minutes[row[reading.start], j] = 60 * corridor.length_miles[j] / reading.speed_mph
    level = np.log(minutes.sum(axis=1))
    local = [at.astimezone(corridor.zone) for at in times]
    slot = np.array([at.hour * 12 + at.minute // 5 for at in local])
    weekend = np.array([at.weekday() >= 5 for at in local], int)
    usual, usual_then = _profile(level, slot, weekend, horizon // 5)
    quarters = np.log([part.sum(axis=1) for part in np.array_split(minutes, 4, axis=1)]).T
    change = level - np.roll(level, 1)
    return np.column_stack(
        [
            *(level, change, level - np.roll(level, 3), slot, weekend),
            *(usual_then - usual, level - usual, usual_then),
            np.convolve(np.abs(change), np.ones(6) / 6)[: len(level)],
            np.abs(minutes - np.roll(minutes, 1, axis=0)).sum(axis=1) / minutes.sum(axis=1),
            *(quarters, quarters - np.roll(quarters, 1, axis=0), np.log(minutes)),
        ]
    )


def _profile(level, slot, weekend, ahead):
    """The mean over earlier days, now and at the target, smoothed over 25 minutes."""
    sums, weights, today = np.zeros((2, SLOTS)), np.zeros((2, SLOTS)), []
    found = np.full((2, len(level)), np.nan)
    for i in range(len(level)):
        if today and slot[i] < slot[today[-1]]:
            kind = weekend[today[0]]
            sums[kind], weights[kind] = 0.85 * sums[kind], 0.85 * weights[kind]
            sums[kind, slot[today]] += level[today]
            weights[kind, slot[today]] += 1
            today = []
        today.append(i)
        for which, centre in enumerate((slot[i], slot[i] + ahead)):
            near = np.arange(centre - 2, centre + 3) % SLOTS
            if weight := weights[weekend[i], near].sum():
                found[which, i] = sums[weekend[i], near].sum() / weight
    return found


def train_and_predict(judge, table, horizon):
    """Quantiles by the time of the forecast."""
    times = list(judge.minutes)
    row, ahead = {at: i for i, at in enumerate(times)}, timedelta(minutes=horizon)
    level = np.log(list(judge.minutes.values()))
    past = [row[a] for a, b in judge.pairs(horizon) if judge.day[b] < judge.split]
    later = [row[a] for a, b in judge.pairs(horizon) if judge.day[b] >= judge.split]
    data = lightgbm.Dataset(table[past], [level[row[times[i] + ahead]] - level[i] for i in past])
    changes = [
        lightgbm.train(SETTINGS | {"alpha": p}, data, TREES).predict(table[later])
        for p in TRAINED_LEVELS
    ]
    known, wanted = ndtri(TRAINED_LEVELS), ndtri(LEVELS)
    return {
        times[i]: np.exp(level[i] + np.interp(wanted, known, np.sort(change)))
        for i, change in zip(later, np.transpose(changes), strict=True)
    }
