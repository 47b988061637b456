"""Ended trips, estimates, standstills and links, as the engine publishes them."""

import numpy as np
import pytest
from pytest import approx

import routecast
from routecast.engine.corridor import CorridorEngine
from routecast.readings import Reading, Reason
from tests.queues import Queue, as_readings, daily_queues, speeds_of
from tests.real_data import real
from tests.traffic import PERIOD, START, config_of, readings_of

IDS = "abcdefgh"
MILES = np.full(len(IDS), 0.5)


def run(readings, ids=IDS, **options):
    return CorridorEngine(config_of(ids, **options).corridors[0]).add(readings)


def driven(speeds, first):
    """The minutes of a trip, moved on a hundredth of a second at a time."""
    position, ticks = 0.0, 0
    while position < MILES.sum():
        position += speeds[first + ticks // (100 * PERIOD), int(position / 0.5)] / 360_000
        ticks += 1
    return ticks / 6000


def trips_of(outputs):
    ended = (trip for message in outputs.forecasts for trip in message.ended_trips)
    return {int(trip.departure.timestamp() - START) // PERIOD: trip for trip in ended}


STARTS = np.arange(START, START + 48 * PERIOD, PERIOD)
JAM = speeds_of(MILES, STARTS, [Queue(START + 1800, 5400, 1.0, 3.0)])


def test_a_trip_meets_each_segment_as_it_is_then_also_when_it_takes_an_hour():
    trips = trips_of(run(as_readings(IDS, STARTS, JAM, PERIOD)))
    assert list(trips) == list(range(48))
    assert max(trip.observed_minutes for trip in trips.values()) > 60
    for first in (0, 7, 12, 24):
        assert trips[first].observed_minutes == approx(driven(JAM, first), abs=0.02)


def test_a_restart_in_mid_trip_changes_no_message():
    readings, engines = as_readings(IDS, STARTS, JAM, PERIOD), []
    for _ in range(2):
        engines.append(CorridorEngine(config_of(IDS).corridors[0]))
    engines[0].add(readings[: 8 * 18 + 3])
    engines[1].restore(engines[0].snapshot())
    expected, found = (engine.add(readings[8 * 18 + 3 :]) for engine in engines)
    assert min(trips_of(found)) < 12
    assert found == expected


@pytest.mark.parametrize(("missed", "bridged"), [(1, True), (3, True), (4, False)])
def test_trips_go_on_through_a_short_gap_as_estimates_and_end_at_a_long_one(missed, bridged):
    kept = np.r_[:16, 16 + missed : 48]
    trips = trips_of(run(as_readings(IDS, STARTS[kept], JAM[kept], PERIOD)))
    assert (14 in trips) == bridged
    if bridged:
        assert trips[14].observed_minutes is None
        assert 0.7 < trips[14].measured_share < 1
        assert trips[14].estimated_minutes == approx(driven(JAM, 14), rel=0.05)


@pytest.mark.parametrize("silent_from", [0, 2 * 288])
def test_a_dead_detector_is_filled_in_whether_or_not_it_ever_reported(silent_from):
    starts = np.arange(START, START + 3 * 86_400, PERIOD)
    speeds = speeds_of(MILES, starts, daily_queues(3, seed=0))
    speeds[:, 2] *= 0.6 if silent_from else 1  # only its own past can tell of this
    true = (60 * MILES / speeds).sum(axis=1)[2 * 288 :]
    speeds[silent_from:, 2] = np.nan
    messages = run(as_readings(IDS, starts, speeds, PERIOD)).forecasts[2 * 288 :]
    assert {(m.observed_minutes, m.measured_share) for m in messages} == {(None, 7 / 8)}
    assert np.abs(np.array([m.estimated_minutes for m in messages]) / true - 1).mean() < 0.015


def closed(stopped, periods=12, speed=0.0, occupancy=0.95, **changes):
    """Free flow, with these detectors standing from period 24 on. `changes` alter the others."""
    readings = []
    for t in range(24 + periods + 8):
        for name in IDS:
            values = {"speed_mph": 60.0 + t % 3, "volume": 300.0, "occupancy": 0.08}
            if 24 <= t < 24 + periods:
                standing = {"speed_mph": speed, "volume": 0.0, "occupancy": occupancy}
                values |= standing if name in stopped else changes.get(name, {})
            readings.append(Reading(name, START + t * PERIOD, interval_seconds=PERIOD, **values))
    return run(readings)


@pytest.mark.parametrize(
    "case",
    [
        {"stopped": "cdef"},
        {"stopped": "cdef", "speed": None},
        {"stopped": "cd", "speed": 0.5},
        {"stopped": IDS},
        {"stopped": "d", "c": {"speed_mph": 6.0}},
        {"stopped": "d", "e": {"volume": 2.0}},
    ],
)
def test_a_closure_is_slow_at_once_and_blocked_when_it_lasts(case):
    outputs = closed(**case)
    assert [t for t, m in enumerate(outputs.forecasts) if m.blocked] == list(range(26, 36))
    for message in outputs.forecasts[24:36]:
        assert (message.status, message.free_flow_minutes) == ("ok", approx(3.87, abs=0.01))
        assert message.observed_minutes > 30
        for ahead in (*message.forecasts, *message.trip_forecasts):
            assert ahead.on_time_probability < 0.5
    started, ended = (alert for alert in outputs.alerts if alert.kind == "blocked")
    assert started.detail == f"Traffic stands still at detector {case['stopped'][-1]}."
    assert ended.ended_at.timestamp() == START + 37 * PERIOD
    assert outputs.forecasts[36].trip_forecasts[0].on_time_probability > 0.5


@pytest.mark.parametrize(
    "case",
    [
        {"stopped": "cdef", "occupancy": 0.0},
        {"stopped": "cdef", "occupancy": None},
        *({"stopped": name, "periods": 100} for name in "adh"),
    ],
)
def test_an_empty_road_or_a_stuck_loop_is_nothing_measured_and_no_error(case):
    outputs = closed(**case)
    assert (outputs.rejects, outputs.alerts) == ([], [])
    for message in outputs.forecasts[24:36]:
        assert (message.status, message.blocked) == ("degraded", False)
        assert message.estimated_minutes == approx(4, rel=0.05)


def test_a_loop_that_is_known_to_be_stuck_closes_no_road_in_a_later_jam():
    readings = as_readings(
        IDS, STARTS, speeds_of(MILES, STARTS, [Queue(START + 5400, 5400, 1, 8)]), PERIOD
    )
    for reading in readings[3::8]:
        reading.speed_mph, reading.volume, reading.occupancy = 0.0, 0.0, 1.0
    assert {(m.blocked, m.detectors_reporting) for m in run(readings).forecasts} == {(False, 7)}


def test_a_standstill_for_part_of_a_period_counts_by_its_time():
    values = [(21.0, 10.0, 0.3), *[(0.0, 0.0, 1.0)] * 4]
    readings = [Reading("a", START + 60 * n, v[0], 60, *v[1:]) for n, v in enumerate(values)]
    assert run(readings, "a").periods[0].speed_mph == approx([(21 + 4 * 1) / 5])


@pytest.mark.parametrize(("around_mph", "expected_mph"), [(60.0, 60.0), (8.0, (60 + 9 * 1) / 10)])
def test_a_loop_that_stands_in_nine_readings_of_ten_is_believed_only_in_a_queue(
    around_mph, expected_mph
):
    readings = []
    for n in range(40):
        own = (0.0, 30, 0.0, 1.0) if n % 10 else (60.0, 30, 20.0, 0.1)
        around = around_mph + n / 100, 30, 20.0, 0.1
        readings += [
            Reading(name, START + 30 * n, *(own if name == "b" else around)) for name in "abc"
        ]
    assert [period.speed_mph[1] for period in run(readings, "abc").periods] == approx(
        [expected_mph] * 4
    )


def test_a_chattering_loop_in_a_file_slows_nothing():
    folder = real("..", "cases", "chattering-loop")
    config = routecast.load_config(folder / "corridor.toml")
    found = [*routecast.forecast_files(folder / "readings.csv", config)]
    assert [message.estimated_minutes for message in found] == approx([3.0] * 24, rel=0.03)


def test_the_closure_in_a_file_is_not_forecast_as_free_flow():
    folder = real("..", "cases", "standstill-forecast-free-flow")
    config = routecast.load_config(folder / "corridor.toml")
    found = [*routecast.forecast_files(folder / "readings.csv", config)]
    assert [message.blocked for message in found[24:]] == [False] * 2 + [True] * 10
    for message in found[24:36]:
        assert message.forecasts[0].on_time_probability < 0.5
        assert message.forecasts[0].quantile_minutes["0.5"] > 3


def test_links_give_the_forecasts_of_their_speeds_and_a_repeat_without_matches_is_none():
    speeds, times = readings_of(), readings_of()
    for speed, time in zip(speeds, times, strict=True):
        time.speed_mph, time.travel_time_seconds = None, 1800 / speed.speed_mph
        speed.speed_mph = 1800 / time.travel_time_seconds
    speeds[9].speed_mph, speeds[9].volume, times[9].volume = None, 0.0, 0.0
    assert run(times, "abcd").forecasts == run(speeds, "abcd").forecasts
    times[5].travel_time_seconds = 0.5  # minutes, by mistake
    (reject,) = run(times, "abcd").rejects
    assert (reject.reason, "3600 mph" in reject.detail) == (Reason.BAD_SPEED, True)


def test_a_link_that_is_always_slow_and_quiet_at_night_is_not_faulty():
    readings = readings_of(periods=600)
    for reading in readings:
        slow, night = reading.detector_id == "b", reading.start % 86_400 < 5 * 3600
        reading.speed_mph *= 0.5 if slow else 1
        reading.speed_mph, reading.volume = 40.0 if slow and night else reading.speed_mph, None
    assert run(readings, "abcd").health
    for reading in readings:
        reading.speed_mph, reading.travel_time_seconds = None, 1800 / reading.speed_mph
    assert run(readings, "abcd").health == []
