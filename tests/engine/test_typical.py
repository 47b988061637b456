"""What is typical of a route, and the alert for a trip that is far beyond it."""

from datetime import UTC, datetime
from functools import cache

import numpy as np
import pytest
from pytest import approx

from routecast.engine.corridor import CorridorEngine
from routecast.model.outlook import Clock
from routecast.model.typical import DAYS, HIGH, LOW, MIDDLE, Typical
from tests.queues import DAY, Queue, as_readings, speeds_of
from tests.traffic import PERIOD, START, config_of, readings_of

IDS = "abcdefghijkl"
MILES = np.full(len(IDS), 0.5)
THURSDAY = 10
CRASH = START + THURSDAY * DAY + 17 * 3600 + 900


def learned(minutes, seconds=900):
    """Bands (days, slots, 4) for a mile whose trips took `minutes` (days, slots), from a Monday."""
    index = START // seconds + np.arange(minutes.size)
    zeros = np.zeros(len(index))
    clock = Clock(index, index * seconds, zeros.astype(int), zeros, zeros[:, None].copy())
    trips = np.column_stack([np.arange(len(index)), index, minutes.ravel(), zeros + 1])
    found = Typical.new(1.0, seconds, (1,)).follow(clock, trips)[:, 0]
    return np.roll(found, 1, axis=0).reshape(*minutes.shape, 4)  # by departure


@pytest.mark.parametrize("seconds", [900, 3600])
def test_eight_days_in_ten_lie_in_the_band(seconds):
    minutes = np.random.default_rng(0).lognormal(1, 0.2, (140, DAY // seconds))
    bands = learned(minutes, seconds)[7:]
    assert np.mean(minutes[7:] < bands[..., LOW]) == approx(0.1, abs=0.025)
    assert np.mean(minutes[7:] > bands[..., HIGH]) == approx(0.1, abs=0.025)
    assert np.median(bands[..., MIDDLE]) == approx(np.e, rel=0.02)


def test_only_earlier_like_days_count_and_they_are_counted():
    minutes = np.where(np.arange(14) % 7 < 5, 4.0, 2.0)[:, None] * np.ones(96)
    minutes[THURSDAY] = 30
    noon = learned(minutes)[:, 48]
    assert noon[:, DAYS].tolist() == [0, 1, 2, 3, 4, 0, 1, 5, 6, 7, 8, 9, 2, 3]
    assert noon[[1, THURSDAY, THURSDAY + 1, 12], MIDDLE] == approx([4, 4, 4, 2], rel=1e-3)
    assert noon[THURSDAY, HIGH] < 4.1


def test_days_more_than_five_weeks_ago_are_typical_of_nothing():
    engine = CorridorEngine(config_of().corridors[0])
    assert engine.add(readings_of(periods=10 * 288)).forecasts[-1].typical_days > 5
    later = engine.add(readings_of(periods=100, start=START + 210 * DAY))
    assert {(m.typical_days, len(m.typical_trips)) for m in later.forecasts} == {(0, 0)}


def rush_hours(days):
    random = np.random.default_rng(0)
    return [
        Queue(START + day * DAY + 3600 * random.normal(16, 0.1), 9000, 1.0, random.uniform(22, 30))
        for day in range(days)
        if day % 7 < 5
    ]


def published(queues, extra="", crash=False):
    starts = np.arange(START, START + (THURSDAY + 1) * DAY, PERIOD)
    speeds = speeds_of(MILES, starts, queues)
    for n in range(9 * crash):  # its queue grows by a detector a period
        speeds[(CRASH - START) // PERIOD + n, max(5 - n, 0) : 6] = 6 + n / 10
    readings = as_readings(IDS, starts, speeds, PERIOD)
    return CorridorEngine(config_of(IDS, extra=extra).corridors[0]).add(readings)


@cache
def with_a_crash_in_the_evening_peak():
    return published(rush_hours(THURSDAY + 1), crash=True)


def test_a_crash_in_the_evening_peak_is_worse_than_usual_and_no_rush_hour_is():
    outputs = with_a_crash_in_the_evening_peak()
    started, ended = (alert for alert in outputs.alerts if alert.kind == "worse_than_usual")
    assert 0 < started.started_at.timestamp() - CRASH <= 900
    assert ended.ended_at.timestamp() < CRASH + 3 * 3600
    assert sum(alert.kind == "low_on_time_probability" for alert in outputs.alerts) > 16
    said = next(message for message in outputs.forecasts if message.as_of == started.started_at)
    assert said.queue.last == "f"
    assert f"The queue begins at detector {said.queue.first} " in started.detail
    assert f"where {said.typical_trips[0].median_minutes:.0f} is typical" in started.detail


def test_the_message_says_what_is_typical_at_each_horizon():
    messages = with_a_crash_in_the_evening_peak().forecasts
    assert [(m.typical_trips, m.typical_days) for m in messages[:280]] == [([], 0)] * 280
    said = messages[THURSDAY * 288 + 16 * 12 - 1]  # at 16:00
    assert (said.typical_days, said.queue) == (8, None)
    assert [each.horizon_minutes for each in said.typical_trips] == [5, 15, 30, 60]
    assert said.typical_trips[0].median_minutes == approx(6 * 60 / 65, rel=0.15)
    assert said.typical_trips[-1].median_minutes == approx(6 * 60 / 26, rel=0.15)
    assert all(t.low_minutes < t.median_minutes < t.high_minutes for t in said.typical_trips)


def test_a_holiday_is_typical_of_weekends():
    day = datetime.fromtimestamp(START + THURSDAY * DAY, UTC)
    messages = published(rush_hours(THURSDAY), f"extra_holidays = [{day:%Y-%m-%d}]").forecasts
    said = messages[THURSDAY * 288 + 17 * 12]
    assert said.typical_days == 2
    assert said.typical_trips[0].median_minutes == approx(6 * 60 / 65, rel=0.02)
