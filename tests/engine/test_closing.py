"""When a period closes, and what it then holds."""

import random

import msgspec
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from routecast.engine.corridor import CorridorEngine
from routecast.readings import Reading, Reason
from tests.traffic import PERIOD, START, by_identity, config_of, offline, readings_of

GAMMA = '[corridors.model]\nforecaster = "gamma"'


def engine_of(detectors="ab", **options):
    return CorridorEngine(config_of(detectors, extra=GAMMA, **options).corridors[0])


def at(name, seconds, speed=60.0, interval=None, volume=None):
    return Reading(name, START + seconds, speed, interval, volume)


def test_a_period_closes_once_every_detector_has_covered_it():
    engine = engine_of()
    assert not engine.add([at("a", 0, 30, 300), at("b", 0, 60, 150)]).forecasts
    (forecast,) = engine.add([at("b", 150, 60, 150)]).forecasts
    assert (forecast.as_of.timestamp(), forecast.observed_minutes) == (START + 300, 1.5)


def test_an_unknown_interval_waits_for_a_later_reading():
    engine = engine_of()
    assert not engine.add([at("a", 0), at("b", 0), at("a", 300)]).forecasts
    assert len(engine.add([at("b", 300)]).forecasts) == 1


def test_one_fast_detector_closes_nothing():
    engine = engine_of()
    assert not engine.add(readings_of("a", 200)).forecasts
    assert len(engine.add(readings_of("b", 150)).forecasts) == 150


def test_a_tick_closes_without_the_dead_detector_and_its_reading_is_then_late():
    engine = engine_of()
    engine.add([at("a", 0, interval=300)])
    (forecast,) = engine.tick(START + 300).forecasts
    assert (forecast.detectors_reporting, forecast.observed_minutes) == (1, None)
    outputs = engine.add([at("b", 0, interval=300)])
    assert [reject.reason for reject in outputs.rejects] == [Reason.LATE]
    assert not outputs.forecasts


def test_a_tick_never_marches_a_replay_up_to_today():
    engine = engine_of()
    engine.add([at("a", 0)])
    assert len(engine.tick(START + 10**8).forecasts) == 1
    assert not engine.add([at("a", 300)]).rejects


def test_a_null_speed_is_alive_but_unmeasured():
    (forecast,) = engine_of().add([at("a", 0, 60, 300), at("b", 0, None, 300)]).forecasts
    assert (forecast.detectors_reporting, forecast.detectors_total) == (1, 2)


@pytest.mark.parametrize(("volumes", "minutes"), [((None, None), 1.0), ((30, 10), 0.75)])
def test_speeds_within_a_period_average_as_paces_and_by_volume_if_known(volumes, minutes):
    readings = [at("a", 0, 60, 150, volumes[0]), at("a", 150, 20, 150, volumes[1])]
    (forecast,) = engine_of("a").add(readings).forecasts
    assert forecast.observed_minutes == pytest.approx(minutes)


def test_a_reading_longer_than_the_period_is_refused():
    (reject,) = engine_of().add([at("a", 0, interval=900)]).rejects
    assert reject.reason == Reason.INTERVAL_TOO_LONG


def test_of_two_differing_readings_the_same_is_kept_in_either_order():
    pair, results = [at("a", 0, 30), at("a", 0, 50)], []
    for readings in (pair, pair[::-1]):
        engine = engine_of("a")
        assert [reject.reason for reject in engine.add(readings).rejects] == [Reason.CONFLICT]
        results.append(engine.tick(START + 300).forecasts)
    assert results[0] == results[1] != []


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.sampled_from([60, PERIOD]), st.booleans())
def test_order_of_arrival_duplicates_and_restarts_change_nothing(seed, step, known):
    chance, config = random.Random(seed), config_of(extra=GAMMA)
    readings = [r for r in readings_of(periods=12, step=step, known=known) if chance.random() < 0.9]
    queues = [[r for r in readings if r.detector_id == name] for name in "abcd"]
    engine, sent, found = CorridorEngine(config.corridors[0]), [], []
    while queues := [queue for queue in queues if queue]:
        queue, count = chance.choice(queues), chance.randint(1, 9)
        sent += queue[:count]
        found += engine.add(
            [*queue[:count], msgspec.structs.replace(chance.choice(sent))]
        ).forecasts
        del queue[:count]
        if chance.random() < 0.2:
            saved, engine = engine.snapshot(), CorridorEngine(config.corridors[0])
            engine.restore(saved)
    found += engine.tick(START + 10**6).forecasts
    assert len(found) == 12
    assert by_identity(f.model_dump_json() for f in found) == offline(config, readings)
