"""Runs a real corridor through the engine, whole or altered, and scores what it publishes."""

import random
from dataclasses import dataclass
from datetime import timedelta
from functools import cache

import numpy as np

from routecast.config import parse_config
from routecast.feeds.options import FeedOptions
from routecast.feeds.source import read_files
from routecast.model.arrays import LEVELS
from routecast.offline import replay
from routecast.readings import Batch
from tests.real_data import real


@dataclass(frozen=True)
class Result:
    crps_ratio: float
    coverage: float
    congested_coverage: float
    answered: float


def config_for(name, period_minutes=5, model=""):
    text = real("corridors", name, "corridor.toml").read_text()
    text = text.replace("period_minutes = 5", f"period_minutes = {period_minutes}")
    return parse_config(f"{text}\n[corridors.model]\n{model}\n")


@cache
def readings_of(name):
    path = real("corridors", name, "readings.csv.gz")
    batches = read_files([path], FeedOptions(), config=config_for(name))
    return [reading for batch in batches for reading in batch.readings]


def without_a_fifth(readings):
    """Each detector's each hour is dropped with probability 0.2."""
    draw = random.Random(0).random
    kept = cache(lambda detector, hour: draw() >= 0.2)
    return [reading for reading in readings if kept(reading.detector_id, reading.start // 3600)]


def published(config, readings):
    batches = [Batch("trial", readings[at : at + 5000]) for at in range(0, len(readings), 5000)]
    return {f.as_of: f for outputs in replay(config, batches) for f in outputs.forecasts}


class Judge:
    """Knows what happened. Its yardstick, persistence, is fitted on the first 60% of the days."""

    def __init__(self, messages, config):
        zone, period = config.corridors[0].zone, config.corridors[0].period_seconds
        self.minutes = {at: m.observed_minutes for at, m in messages.items() if m.observed_minutes}
        self.day = {
            at: (at - timedelta(seconds=period)).astimezone(zone).date() for at in self.minutes
        }
        self.days = sorted(set(self.day.values()))
        self.split = self.days[int(0.6 * len(self.days))]
        fitted = [minutes for at, minutes in self.minutes.items() if self.day[at] < self.split]
        self.congested_minutes = 1.25 * np.quantile(fitted, 0.05)

    def pairs(self, horizon):
        """For every forecast that can be judged: when it is made, and when its target ends."""
        ahead = timedelta(minutes=horizon)
        return [(at, at + ahead) for at in self.minutes if at + ahead in self.minutes]

    def score(self, quantiles, horizon, days=None):
        """`quantiles` is by the time of the forecast. By default the later days are scored."""
        days = days or self.days[self.days.index(self.split) :]
        minutes, pairs = self.minutes, self.pairs(horizon)
        ratios = [minutes[b] / minutes[a] for a, b in pairs if self.day[b] < self.split]
        due = [(a, b) for a, b in pairs if self.day[b] in days]
        before, after = np.array([(minutes[a], minutes[b]) for a, b in due if a in quantiles]).T
        said = np.array([quantiles[a] for a, _ in due if a in quantiles])
        persistence = np.outer(before, np.exp(np.quantile(np.log(ratios), LEVELS)))
        held = (said[:, 0] <= after) & (after <= said[:, -1])
        jammed = held[before > self.congested_minutes]
        return Result(
            _pinball(said, after) / _pinball(persistence, after),
            held.mean(),
            jammed.mean() if jammed.size else np.nan,
            len(said) / len(due),
        )

    def score_all(self, messages, days=None):
        """By horizon."""
        found = {}
        for at, message in messages.items():
            for each in message.forecasts:
                found.setdefault(each.horizon_minutes, {})[at] = [*each.quantile_minutes.values()]
        return {horizon: self.score(said, horizon, days) for horizon, said in found.items()}


def _pinball(quantiles, actual):
    over = quantiles - actual[:, None]
    return np.where(over > 0, (1 - LEVELS) * over, -LEVELS * over).sum()


@cache
def plain_run(name, period_minutes=5):
    """The judge, and the default forecaster's messages."""
    config = config_for(name, period_minutes)
    messages = published(config, readings_of(name))
    return Judge(messages, config), messages


def after_four_days(name):
    """Coverage by horizon on the fifth day of a cold start, averaged over all starting days."""
    (judge, _), config, found = plain_run(name), config_for(name), []
    midnight = {}
    for at, day in judge.day.items():
        midnight.setdefault(day, at.timestamp() - 300)
    starts = [*midnight.values(), np.inf]
    for first, fifth, end in zip(starts, judge.days[4:], starts[5:], strict=False):
        messages = published(config, [r for r in readings_of(name) if first <= r.start < end])
        found.append({h: r.coverage for h, r in judge.score_all(messages, [fifth]).items()})
    return {horizon: np.mean([each[horizon] for each in found]) for horizon in found[0]}
