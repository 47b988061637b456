"""What the default forecaster learns of simulated queues, and what it forgets."""

from datetime import UTC, datetime
from functools import cache

import numpy as np
import pytest
from pytest import approx

from routecast.engine.corridor import CorridorEngine
from routecast.model.adaptive import network
from routecast.model.arrays import LEVELS
from tests.queues import DAY, Queue, as_readings, daily_queues, speeds_of
from tests.traffic import PERIOD, START, config_of

pytestmark = pytest.mark.xdist_group("learning")
IDS = "abcdefghijklmnop"
MILES = np.full(len(IDS), 0.5)
STARTS = np.arange(START, START + 14 * DAY, PERIOD)


def published(speeds, starts=STARTS, extra=""):
    engine = CorridorEngine(config_of(IDS, extra=extra).corridors[0])
    return engine.add(as_readings(IDS, starts[: len(speeds)], speeds, PERIOD)).forecasts


def quantiles(messages, field, horizon):
    return np.array([[*getattr(m, field)[horizon].quantile_minutes.values()] for m in messages])


def crps(said, actual):
    over = said - actual[:, None]
    return 2 * np.maximum((1 - LEVELS) * over, -LEVELS * over).mean()


def snapshot_crps(messages, horizon, ahead, first, end=None):
    actual = np.array([message.observed_minutes for message in messages])[first + ahead : end]
    return crps(quantiles(messages, "forecasts", horizon)[first:][: len(actual)], actual)


@cache
def fortnight():
    speeds = speeds_of(MILES, STARTS, daily_queues(14, seed=2))
    return speeds, published(speeds)


def test_the_network_learns_how_queues_travel(monkeypatch):
    """They come at any time, so no profile can tell."""
    random = np.random.default_rng(0)
    begins = START + np.cumsum(random.uniform(2, 5, 50)) * 3600
    queues = [Queue(at, random.uniform(1200, 3600), random.uniform(0.4, 1), 15) for at in begins]
    speeds = speeds_of(MILES, STARTS[: 6 * 288], queues)
    learned = snapshot_crps(published(speeds), 1, 3, first=4 * 288)
    monkeypatch.setattr(network, "MAX_BATCHES", 0)
    assert learned < 0.9 * snapshot_crps(published(speeds), 1, 3, first=4 * 288)


def test_the_trips_interval_holds_in_queues_where_the_snapshots_does_not():
    messages = fortnight()[1][7 * 288 :]
    trips = {t.departure: t.observed_minutes for m in messages for t in m.ended_trips}
    jammed = [m for m in messages if m.observed_minutes > 10 and m.as_of in trips]
    actual = np.array([trips[message.as_of] for message in jammed])
    own, other = (quantiles(jammed, field, 0) for field in ("trip_forecasts", "forecasts"))
    assert 0.85 < np.mean((own[:, 0] <= actual) & (actual <= own[:, -1])) < 0.95
    assert np.mean((other[:, 0] <= actual) & (actual <= other[:, -1])) < 0.7
    assert crps(own, actual) < 0.7 * crps(other, actual)


def test_no_forecast_depends_on_what_came_after_it_though_trips_are_under_way():
    speeds, messages = fortnight()
    cut = max(range(288, 576), key=lambda t: messages[t].observed_minutes)
    other = speeds[: cut + 12].copy()
    other[cut:] = 5.0
    changed = published(other)
    assert changed[:cut] == messages[:cut]
    arrivals = [
        (trip.departure.timestamp() + 60 * trip.estimated_minutes, message.as_of.timestamp())
        for message in messages
        for trip in message.ended_trips
    ]
    assert all(as_of - PERIOD < arrival <= as_of for arrival, as_of in arrivals)
    assert messages[cut - 1].ended_trips[-1].departure.timestamp() < STARTS[cut - 3]


def test_a_first_day_in_the_wrong_unit_and_a_first_period_at_a_crawl_leave_no_mark():
    speeds, right = fortnight()
    wrong = speeds.copy()
    wrong[:288] *= 1.609344
    wrong[0] = 0.1
    found = published(wrong)
    assert found[-1].free_flow_minutes == approx(right[-1].free_flow_minutes, rel=0.01)
    ratios = [
        snapshot_crps(found, horizon, ahead, 8 * 288)
        / snapshot_crps(right, horizon, ahead, 8 * 288)
        for horizon, ahead in enumerate((1, 3, 6, 12))
    ]
    assert np.mean(ratios) < 1.05  # on so few queues, just skipping a day moves each by up to 4%


def test_a_holiday_is_forecast_as_one_and_spares_the_weekday_profile():
    queues = daily_queues(14, seed=2)
    working = [q for q in queues if (day := (q.start - START) // DAY) % 7 < 5 and day not in (8, 9)]
    speeds = speeds_of(MILES, STARTS[: 11 * 288], working)
    days = ", ".join(f"{datetime.fromtimestamp(START + n * DAY, UTC):%Y-%m-%d}" for n in (8, 9))
    plain, told = published(speeds), published(speeds, extra=f"extra_holidays = [{days}]")
    holidays = [snapshot_crps(messages, 3, 12, 8 * 288, 10 * 288) for messages in (told, plain)]
    assert holidays[0] < 0.5 * holidays[1]
    expected = [quantiles(each[10 * 288 :], "forecasts", 3)[:, 9].mean() for each in (told, plain)]
    assert expected[0] > expected[1]  # it still expects the next day's queues
