"""Health and alerts through the whole engine, on real readings."""

from datetime import datetime, timedelta
from functools import cache
from itertools import pairwise
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from routecast.config import load_config
from routecast.engine.outputs import Outputs
from routecast.feeds.options import FeedOptions
from routecast.feeds.source import read_files
from routecast.offline import replay
from tests.real_data import CORRIDORS, real

# The first period of utah-i15's queue: the trip goes from 8.0 to 11.0 minutes.
QUEUE = datetime(2019, 8, 13, 13, 15, tzinfo=ZoneInfo("America/Denver"))


def run(name, file="readings.csv.gz", damage=lambda reading: None, **keys):
    config = load_config(real("corridors", name, "corridor.toml"))
    config = config.model_copy(update={"corridors": (config.corridors[0].model_copy(update=keys),)})
    batches = list(read_files([real("corridors", name, file)], FeedOptions(), config=config))
    for batch in batches:
        for reading in batch.readings:
            damage(reading)
    whole = Outputs()
    for outputs in replay(config, batches):
        whole.route_results += outputs.route_results
        whole.health += outputs.health
        whole.alerts += outputs.alerts
    return whole


published = cache(run)


def test_the_faulty_utah_detector_is_flagged_on_its_first_day_and_stays_flagged():
    (change,) = (c for c in published("utah-i15").health if c.detector_id == "MP291.15")
    assert (change.condition, change.excluded) == ("at_odds", False)
    assert change.as_of < QUEUE.replace(day=6, hour=0)


@pytest.mark.parametrize("name", CORRIDORS)
def test_nothing_is_left_out_so_health_changes_no_forecast(name):
    assert not any(change.excluded for change in published(name).health)


def test_the_queue_changes_no_detectors_health():
    outputs, hours = published("utah-i15"), timedelta(hours=3)
    during = [f for f in outputs.forecasts if QUEUE < f.as_of <= QUEUE + hours]
    assert max(f.observed_minutes for f in during) > 29
    assert [f.detectors_reporting for f in during] == [19] * 36
    assert not [c for c in outputs.health if QUEUE < c.as_of <= QUEUE + hours]


def test_leaving_out_a_stuck_detector_improves_the_forecasts():
    def stick(reading):
        if reading.detector_id == "MP292.98" and reading.start >= QUEUE.timestamp() - 86_400:
            reading.speed_mph = 22.0

    def error(outputs):
        medians = [f.forecasts[0].quantile_minutes["0.5"] for f in outputs.forecasts[-1000:-1]]
        return np.abs(np.subtract(medians, truth)).mean()

    truth = [f.observed_minutes for f in published("utah-i15").forecasts[-999:]]
    kept = run("utah-i15", damage=stick, exclude_faulty_detectors=False)
    assert error(run("utah-i15", damage=stick)) < 0.5 * error(kept)


def test_the_nightly_gaps_of_a_feed_are_told_from_its_dead_detectors():
    outputs = published("costa-mesa-i405", "readings_with_outages.csv.gz")
    silent = [change for change in outputs.health if change.condition == "silent"]
    assert sum(change.detector_id is None for change in silent) == 21  # between 22 days
    assert sum(a.kind == "silent_feed" and bool(a.ended_at) for a in outputs.alerts) == 21
    reporting = {f.as_of: f.detectors_reporting for f in outputs.forecasts}
    dead = [reporting[change.as_of] for change in silent if change.detector_id]
    assert dead and max(dead) < 16
    assert not [c for c in published("costa-mesa-i405").health if c.detector_id]


def test_the_queue_raises_three_alerts_within_a_quarter_of_an_hour():
    soon = QUEUE + timedelta(minutes=15)
    kinds = {a.kind for a in published("utah-i15").alerts if QUEUE < a.started_at <= soon}
    assert kinds == {"low_on_time_probability", "outside_forecast", "worse_than_usual"}


@pytest.mark.parametrize("name", ["utah-i15", "westminster-i405"])
def test_nights_raise_no_alert(name):
    outputs = published(name)
    zone = ZoneInfo(outputs.forecasts[0].timezone)
    hours = [alert.started_at.astimezone(zone).hour for alert in outputs.alerts]
    assert min(hours) >= 5 and max(hours) < 22


@pytest.mark.parametrize("name", CORRIDORS)
def test_alerts_start_and_end_in_turn_and_do_not_flap(name):
    alerts = [a for a in published(name).alerts if a.kind == "low_on_time_probability"]
    assert [a.ended_at is None for a in alerts] == [n % 2 == 0 for n in range(len(alerts))]
    gaps = [b.started_at - a.ended_at for a, b in pairwise(alerts[1::2])]
    assert min(gaps) >= timedelta(minutes=15)
    assert np.mean([gap < timedelta(minutes=30) for gap in gaps]) < 0.15


def test_westminsters_rush_hours_are_not_worse_than_usual():
    alerts, zone = published("westminster-i405").alerts, ZoneInfo("America/Los_Angeles")
    days = {a.started_at.astimezone(zone).date() for a in alerts if a.kind == "worse_than_usual"}
    assert len(days) <= 31 / 5
