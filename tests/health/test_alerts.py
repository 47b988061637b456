from datetime import UTC, datetime

import numpy as np
import pytest

from routecast.config import Route
from routecast.engine.alerts import RouteAlerts
from routecast.engine.results.types import HorizonResult, Quantiles, RouteResult, TypicalResult
from routecast.engine.saved import state
from tests.health.roads import MONDAY, corridor

OPEN = np.zeros(4, bool)
LATE, OUTSIDE = "low_on_time_probability", "outside_forecast"


def message(config, step, probability=0.95, minutes=10.0, **fields):
    """After period `step`: 9 to 11 minutes are forecast, and 15 is on time."""
    as_of = datetime.fromtimestamp(MONDAY + (step + 1) * config.period_seconds, UTC)
    quantiles, horizons = Quantiles(*np.linspace(9, 11, 19).tolist()), config.horizon_periods
    ahead = [HorizonResult(h, as_of, quantiles, 10, 1.1, 0.1, probability) for h in horizons]
    ahead = [] if fields.get("status") == "stale" else ahead
    usual = dict.fromkeys(RouteResult.__struct_fields__) | {
        "route_id": "road",
        "as_of": as_of,
        "period_minutes": config.period_minutes,
        "status": "ok",
        "detectors_reporting": 4,
        "observed_minutes": minutes,
        "estimated_minutes": minutes,
        "on_time_minutes": 15,
        "forecasts": ahead,
        "trip_forecasts": ahead,
        "typical_trips": [TypicalResult(config.period_minutes, 9, 10, 11)],
        "typical_days": 20,
    }
    return RouteResult(**usual | fields)


def watch(steps, seconds=300, restart=False, **route_keys):
    """(kind, start, end) of each alert message, in minutes since the first period began."""
    config = corridor(4, seconds)
    route = Route(id="road", first="0", last="3", **route_keys)
    alerts, sent = RouteAlerts(config, route), []
    for step, fields in enumerate(steps):
        if restart:
            saved, alerts = state.pack(alerts.snapshot()), RouteAlerts(config, route)
            alerts.restore(state.unpack(saved))
        sent += alerts.check(message(config, step, **fields), OPEN)
    return sent if restart else [span(alert) for alert in sent]


def span(alert):
    times = (alert.started_at, alert.ended_at)
    return alert.kind, *(time and (time.timestamp() - MONDAY) / 60 for time in times)


def chances(*probabilities, minutes=None):
    return [{"probability": p, "minutes": minutes} for p in probabilities]


@pytest.mark.parametrize(
    ("seconds", "start", "end"), [(30, 63, 150), (300, 65, 150), (3600, 120, 180)]
)
def test_an_hour_of_poor_chances_is_one_alert_with_a_start_and_an_end(seconds, start, end):
    steps = chances(*np.repeat([0.9, 0.2, 0.9, 0.9], 3600 // seconds))
    assert watch(steps, seconds) == [(LATE, start, None), (LATE, start, end)]


def test_a_chance_that_hovers_around_the_threshold_does_not_flap():
    assert watch(chances(*[0.4, *[0.6] * 10] * 20)) == [(LATE, 5, None)]


def test_soon_after_an_alert_the_next_needs_a_quarter_of_an_hour():
    first = [0.2, *[0.9] * 6]
    assert len(watch(chances(*first, 0.2, 0.2, 0.9))) == 2
    assert watch(chances(*first, 0.2, 0.2, 0.2))[2] == (LATE, 50, None)


def test_one_bad_short_period_is_no_alert():
    steps = [{}] * 20 + [{"probability": 0.1, "minutes": 30}] + [{}] * 20
    assert watch(steps, seconds=30) == []


def test_a_wide_forecast_still_ends_its_alert_on_an_empty_road():
    assert watch(chances(0.2, *[0.6] * 6, minutes=10))[-1] == (LATE, 5, 35)


def test_the_threshold_is_the_routes_and_zero_turns_it_off():
    assert watch(chances(0.7), alert_below_probability=0.8) == [(LATE, 5, None)]
    assert watch(chances(0.0, 0.0), alert_below_probability=0.0) == []


def test_while_warming_up_only_a_late_trip_raises_an_alert():
    warming = {"status": "warming_up", "probability": 0.3}
    assert watch([warming] * 3 + [warming | {"minutes": 20}]) == [(LATE, 20, None)]


@pytest.mark.parametrize(("minutes", "far"), [(13.5, False), (14, True), (7.5, False), (7, True)])
def test_only_a_time_far_outside_the_interval_raises_an_alert(minutes, far):
    expected = [(OUTSIDE, 10, None), (OUTSIDE, 10, 40)]
    assert watch([{}, {"minutes": minutes}, *[{}] * 6]) == (expected if far else [])


def test_an_estimate_counts_unless_a_detector_just_came_or_went():
    short = {"minutes": None, "detectors_reporting": 3}
    assert watch([{}, short | {"estimated_minutes": 20}]) == []
    assert watch([short, short | {"estimated_minutes": 20}]) == [(OUTSIDE, 10, None)]


def test_a_silent_feed_ends_the_other_alerts_and_ends_with_the_next_period():
    config = corridor(4, 300)
    alerts = RouteAlerts(config, config.all_routes[0])
    alerts.check(message(config, 0, probability=0.1), OPEN)
    alerts.check(message(config, 1, probability=0.1), OPEN)
    sent = alerts.feed_silent(MONDAY + 600) + alerts.feed_silent(MONDAY + 600)
    sent += alerts.check(message(config, 20, minutes=30), OPEN)
    assert [*map(span, sent)] == [
        (LATE, 5, 10),
        ("silent_feed", 10, None),
        ("silent_feed", 10, 105),
    ]


@pytest.mark.parametrize("seconds", [60, 300])
def test_restarts_change_no_alert(seconds):
    wave = np.sin(np.arange(600) * seconds / 700) + np.random.default_rng(0).normal(0, 0.2, 600)
    steps = [{"probability": 0.1, "minutes": 20} if x > 0.7 else {} for x in wave]
    restarted = watch(steps, seconds, restart=True)
    assert {alert.kind for alert in restarted if alert.ended_at} == {LATE, OUTSIDE}
    assert [*map(span, restarted)] == watch(steps, seconds)
    assert all(alert.detail for alert in restarted)
