"""Departures beyond the forecast's reach."""

from datetime import UTC, date, datetime, timedelta

import numpy as np
import pytest

from routecast.database.history import PastTimes
from routecast.web.like_days import usual_time
from tests.database.samples import after, forecast, period, with_trips

DAY = 1440
MONDAY = datetime(2024, 6, 3)
LEAVE_BY = "api/v1/routes/r/leave-by"
FIRST = datetime(2024, 6, 24, 11, tzinfo=UTC)  # a Monday, 06:00 in Chicago


def past_of(days, minutes, holidays=()):
    """One trip a day at 08:00, on the days that lie so many before MONDAY."""
    starts = [(MONDAY - datetime(1970, 1, 1)).days * DAY - back * DAY + 480 for back in days]
    return PastTimes("trip", 5, np.array(starts, float), np.array(minutes), frozenset(holidays))


@pytest.mark.parametrize("count", [4, 8, 30])
def test_ninety_percent_holds_however_few_the_days(count):
    rng = np.random.default_rng(count)
    working = [back for back in range(1, 56) if (MONDAY - timedelta(back)).weekday() < 5][:count]
    held = []
    for *earlier, tomorrow in rng.lognormal(3, 0.1, (1500, count + 1)):
        quantiles = usual_time(past_of(working, earlier), MONDAY.replace(hour=8)).quantile_minutes
        assert (np.diff(quantiles) >= 0).all()
        held.append(quantiles[0] <= tomorrow <= quantiles[-1])
    assert 0.86 <= np.mean(held) <= 0.94


def test_a_holiday_is_like_days_off_and_is_no_sample_of_a_working_day():
    days = range(1, 15)
    off = {(MONDAY - timedelta(back)).date() for back in (1, 2, 7, 8, 9)}  # weekends, and 27 May
    minutes = [10.0 if (MONDAY - timedelta(back)).date() in off else 20.0 for back in days]
    past = past_of(days, minutes, [date(2024, 5, 27), date(2024, 6, 5)])
    for ahead, expected, sample in ((0, 20, 9), (2, 10, 5), (5, 10, 5)):
        usual = usual_time(past, MONDAY + timedelta(ahead, hours=8))
        assert usual.quantile_minutes == pytest.approx(expected)
        assert usual.sample.days == sample
    assert usual_time(past, MONDAY.replace(hour=12)) is None


def mornings(store, days, trips=True):
    """From 06:00 to 09:00: trips take 30 minutes on working days, else 12; snapshots take 10."""
    messages = []
    for day in days:
        for moment in (after(DAY * day + 15 * step, FIRST) for step in range(3, 15)):
            message = forecast(moment, period=15, medians=(10.0,))
            ended = [(45, 30.0 if day % 7 < 5 else 12.0, 1)]
            messages.append(with_trips(message, (20.0,), ended) if trips else message)
    store.write([*messages, period(messages[-1].as_of, holidays="US")])


def test_tomorrow_is_answered_from_history_and_says_so(client, store):
    mornings(store, range(-7, 7))  # until Sunday 30 June; 19 June and 4 July are holidays

    def ask(arrive_by, **more):
        return client.get(LEAVE_BY, params={"arrive_by": arrive_by, **more}).json()

    monday = ask("2024-07-01T08:00")
    assert (monday["leave_by"], monday["allow_minutes"]) == (
        "2024-07-01T12:30:00Z",
        pytest.approx(30),
    )
    assert (monday["basis"], monday["target"], monday["history"]["days"]) == ("history", "trip", 9)
    assert "rests on history, not on today's traffic: 9 working days" in monday["notes"][0]
    assert ask("2024-07-04T08:00")["history"]["kind"] == "weekend days and holidays"
    assert ask("2024-07-07T08:00")["usual_minutes"] == pytest.approx(12)
    assert ask("2024-07-01T08:00", target="snapshot")["allow_minutes"] == pytest.approx(10)
    assert "Fewer than 3 past days" in ask("2024-07-01T15:00")["detail"]
    assert "more than a week" in ask("2024-07-09T08:00")["detail"]

    soon = ask("2024-06-30T10:00")
    assert (soon["basis"], soon["allow_minutes"], soon["notes"]) == ("forecast", 24.5, [])
    store.write([forecast(after(7 * DAY - 60, FIRST), None, medians=(), period=15)])
    assert ask("2024-07-01T08:00")["basis"] == "history"  # though there is no live forecast


def test_an_earlier_versions_history_answers_with_snapshots_and_says_so(client, store):
    mornings(store, range(3), trips=False)
    answer = client.get(LEAVE_BY, params={"arrive_by": "2024-06-29T08:00"}).json()
    assert (answer["target"], answer["history"]["kind"]) == ("snapshot", "days of any kind")
    assert "this is for the snapshot" in answer["notes"][1]


def test_on_time_is_for_the_trip_and_tells_of_a_blockage(client, store):
    store.write([with_trips(forecast(blocked=True))])
    trip, snapshot = (
        client.get(f"api/v1/routes/r/on-time?minutes=18{more}").json()
        for more in ("", "&target=snapshot")
    )
    assert (trip["target"], trip["chances"][0]["probability"]) == ("trip", pytest.approx(0.3))
    assert snapshot["chances"][0]["bound"] == "at_least"
    assert trip["blocked"]
    assert "blocked" in trip["notes"][0]
