"""No published number may be one that the road cannot give."""

import csv
from zoneinfo import ZoneInfo

import numpy as np
import pytest

import routecast
from routecast.config import Corridor, parse_config
from routecast.engine.corridor import CorridorEngine
from routecast.simulation.conditions import Scenario
from routecast.simulation.corridor_file import corridor_text
from routecast.simulation.detectors import readings_between
from routecast.simulation.events import Event
from routecast.simulation.i55 import I55
from tests.queues import Queue, as_readings, speeds_of
from tests.real_data import real
from tests.traffic import PERIOD, START, config_of, readings_of


def assert_possible(messages, best=0.7, worst=2.0):
    times = [message.observed_minutes for message in messages]
    for message in messages:
        assert len(message.trip_forecasts) == len(message.forecasts) > 0
        for ahead in (*message.forecasts, *message.trip_forecasts):
            quantiles = [*ahead.quantile_minutes.values()]
            assert quantiles == sorted(quantiles)
            assert best * min(times) < quantiles[0] < ahead.mean_minutes < worst * max(times)
            assert quantiles[-1] < worst * max(times)
            assert 0.001 <= ahead.on_time_probability <= 0.999


@pytest.mark.parametrize("seed", range(40))
def test_a_cold_start_into_a_jam_publishes_nothing_absurd(seed):
    random = np.random.default_rng(seed)
    seconds = (30, 60, 120, 300, 900, 3600)[seed % 6]
    miles = random.uniform(0.2, 1, (2, 3, 8, 19, 40)[seed % 5])
    corridor = Corridor(
        id="road",
        timezone="UTC",
        period_minutes=seconds / 60,
        detectors=[{"id": str(j), "length_miles": each} for j, each in enumerate(miles.tolist())],
        model={"forecaster": "particle", "particles": 50} if seed % 7 == 0 else {},
    )
    first = START + 3600 * int(random.integers(24 * 7))
    starts = range(first, first + max(4 * 3600, 60 * seconds), seconds)
    begins, lasts = first + random.uniform(-1800, 2 * 3600), random.uniform(1, 2) * 3600 + seconds
    speeds = speeds_of(miles, starts, [Queue(begins, lasts, 1.0, random.uniform(3, 25))], seed)
    readings = as_readings(corridor.detector_ids, starts, speeds, seconds)
    messages = CorridorEngine(corridor).add(readings).forecasts
    assert_possible(messages, best=0.85)
    assert [message.status for message in messages[10:12]] == ["warming_up", "ok"]


def test_five_real_hours_with_a_jam_in_the_fourth():
    folder = real("..", "cases", "cold-start-jam")
    with (folder / "readings.csv").open() as file:
        rows = [
            row | {"speed_mph": float(row["speed_mph"]), "volume": float(row["volume"])}
            for row in csv.DictReader(file)
        ]
    assert_possible([*routecast.forecast(rows, routecast.load_config(folder / "corridor.toml"))])


def test_after_an_hour_at_a_crawl_no_speed_is_impossible():
    readings = readings_of(periods=400)
    for reading in readings[4 * 330 : 4 * 342]:
        reading.speed_mph = 1.0
    messages = CorridorEngine(config_of().corridors[0]).add(readings).forecasts
    assert_possible(messages, best=0.85)
    for ahead in (*messages[342].forecasts, *messages[343].forecasts):
        assert 25 < 120 / ahead.quantile_minutes["0.5"] < 80  # mph


def test_output_that_is_not_finite_is_replaced_and_the_corridor_learns_anew(caplog):
    engine, readings = CorridorEngine(config_of().corridors[0]), readings_of(periods=50)
    engine.add(readings[: 4 * 30])
    engine._forecasting.forecaster._stage.parts.network.average[:] = np.nan
    messages = engine.add(readings[4 * 30 :]).forecasts
    assert_possible(messages, worst=3)
    assert [m.status for m in messages] == ["warming_up"] * 12 + ["ok"] * 8
    assert messages[0].as_of.timestamp() == START + 31 * PERIOD
    assert 'Corridor "main": the forecast was not finite' in caplog.text


@pytest.mark.parametrize("seed", range(3))
def test_a_road_that_has_never_jammed_is_not_sure_of_itself_in_its_first_crash(seed):
    zone, crash = ZoneInfo("UTC"), START + 4 * 86_400 + 17 * 3600
    incident = Event("incident", crash, crash + 3000, ("6042",), "", passing=1600.0)
    quiet = Scenario(I55, zone, 3, (incident,), seed, 0.5, weekends=False)
    readings = [r for batch in readings_between(quiet, START, crash + 2400) for r in batch.readings]
    engine = CorridorEngine(parse_config(corridor_text(I55, zone)).corridors[0])
    messages = [m for m in engine.add(readings).forecasts if m.route_id == I55.id]
    jammed = [m for m in messages if m.observed_minutes > 2 * m.free_flow_minutes]
    assert len(jammed) >= 3 and min(m.as_of.timestamp() for m in jammed) > crash
    for message in jammed:
        for ahead in (*message.forecasts, *message.trip_forecasts):
            assert ahead.quantile_minutes["0.95"] > 0.9 * message.observed_minutes
