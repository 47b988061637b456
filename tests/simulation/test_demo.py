"""The demo's script, without its servers."""

from datetime import UTC, datetime

import numpy as np
import pytest

from routecast import offline
from routecast.cli.demo_screen import headline
from routecast.config import parse_config
from routecast.local.demo import DAY, LIKE_DAYS, DemoFeed
from routecast.messages import TypicalTrip
from routecast.simulation import Network
from tests.database.samples import forecast, with_trips

MONDAY = int(datetime(2025, 3, 10, tzinfo=UTC).timestamp())


def test_at_every_hour_of_the_week_it_is_rush_hour_and_from_monday_to_friday_a_weekday():
    for now in range(MONDAY, MONDAY + 7 * DAY, 1750):
        network = Network(now, seed=0)
        local = datetime.fromtimestamp(network.end, network.zone)
        assert local.hour in (8, 17) and 0 <= now - network.end < 300
        assert local.utcoffset().total_seconds() == 3600 * network.utc_offset_hours
        assert local.weekday() < 5 or now >= MONDAY + 5 * DAY


@pytest.mark.parametrize("hours", [0, 5 * 24 + 12], ids=["Monday", "Saturday"])
def test_a_usual_jam_and_a_crash_stand_out_from_like_days(hours):
    network = Network(MONDAY + 3600 * hours, seed=0)
    feed, config = DemoFeed(network), parse_config(network.config_text())
    i55, i290, shore = config.corridors
    batches = [*feed.earlier_days(), *feed.watched_hours()]
    starts = [reading.start for batch in batches for reading in batch.readings]
    assert starts == sorted(starts) and starts[-1] == network.end - 300
    assert shore.units == "metric" and all(each.coordinates for each in shore.detectors)

    def weekend(at):
        return datetime.fromtimestamp(at, network.zone).weekday() >= 5

    def now_and_on_like_days(corridor):
        history = offline.history(corridor, batches)
        like = [
            (at - starts[-1]) % DAY == 0 and weekend(at) == weekend(starts[-1])
            for at in history.start
        ]
        *earlier, now = history.minutes[like]
        assert len(earlier) >= LIKE_DAYS
        return now, np.median(earlier, axis=0)

    now, usual = now_and_on_like_days(i55)
    assert now.sum() > 2 * usual.sum()
    now, usual = now_and_on_like_days(i290)
    assert np.isnan(now).sum() == 1
    assert usual.sum() > 1.5 * sum(i290.length_miles)  # under 40 mph

    steps = offline.replay(config, batches)
    alerts = {(each.route_id, each.kind): each for step in steps for each in step.alerts}
    in_force = {key for key, each in alerts.items() if not each.ended_at}
    assert "The queue begins at" in alerts["i55-north", "worse_than_usual"].detail
    assert {("i55-north", "worse_than_usual"), ("i290-east", "low_on_time_probability")} <= in_force
    assert ("i290-east", "worse_than_usual") not in in_force


def test_the_headline_rounds_what_to_allow_up():
    message = with_trips(forecast(), [25.7])
    assert headline(message) == "Expect 26 min, allow 31."
    typical = TypicalTrip(horizon_minutes=5, low_minutes=4, median_minutes=5.2, high_minutes=7)
    message.typical_trips = [typical]
    assert headline(message) == "Expect 26 min, allow 31. Typical: 5"
    assert headline(forecast(blocked=True)) == "Blocked"
