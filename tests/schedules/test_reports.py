"""What workers say and count, on the simulation's log."""

import json
from types import SimpleNamespace

from prometheus_client import REGISTRY

from routecast.kafka.settings import Settings
from routecast.readings import Reading, iso
from tests.feeds.exports.samples import tmdd, tmdd_link
from tests.schedules.log import READINGS, TOPICS
from tests.schedules.world import Member, World
from tests.traffic import PERIOD, START, config_of

GAMMA = '[corridors.model]\nforecaster = "gamma"'


def world_of(config=None):
    config = config or config_of(extra=GAMMA)
    plan = SimpleNamespace(config=config, begins=START + PERIOD, sent=[], mishaps=[])
    return World(plan, seed=0)


def send(world, *messages):
    for message in messages:
        plain = message.as_message() if isinstance(message, Reading) else message
        world.log.append((READINGS, 0), None, json.dumps(plain).encode())


def letters(world):
    return [json.loads(value) for _, value, _ in world.log.records[TOPICS.dead_letters, 0]]


def test_rejects_get_one_line_a_minute_that_says_what_to_do(caplog):
    world = world_of()
    for _ in range(25):
        send(
            world, Reading("z", START, 50.0), Reading("y", START, 50.0), Reading("a", START, 400.0)
        )
        world.pass_time(4)
    first, _ = [line for line in caplog.messages if line.startswith("Rejected")]
    assert "4 unknown_detector" in first
    assert "ROUTECAST_UNKNOWN_DETECTORS=ignore" in first
    assert "2 bad_speed" in first


def test_detectors_on_no_corridor_can_be_ignored_and_counted(monkeypatch):
    monkeypatch.setattr("tests.schedules.log.Log.settings", Settings(unknown_detectors="ignore"))
    world, before = world_of(), REGISTRY.get_sample_value("routecast_ignored_readings_total")
    local_time = {"detector_id": 7, "timestamp": "2025-03-03T00:00", "speed_mph": 50}
    send(world, Reading("z", START, 50.0), Reading("z", START, 400.0), local_time)
    send(world, Reading("a", START, 400.0))
    world.pass_time(8)
    assert [json.loads(letter["content"])["detector_id"] for letter in letters(world)] == ["a"]
    assert REGISTRY.get_sample_value("routecast_ignored_readings_total") == before + 3


def test_workers_with_different_corridor_files_say_so(caplog):
    world = world_of()
    world.group.append(Member(world))
    world.pass_time(20)
    assert "different corridor file" not in caplog.text
    world.plan.config = config_of("abcde", extra=GAMMA)
    world.group[0] = Member(world)
    world.rebalance()
    world.pass_time(20)
    assert caplog.text.count("different corridor file") == 1


def test_a_wrong_clock_is_named_in_the_log(caplog):
    world = world_of()
    send(world, *(Reading(name, START + 500 * (name == "c"), 50.0, 60) for name in "abcd"))
    world.pass_time(20)
    assert 'detector "c" is 3 min ahead' in caplog.text


def test_a_lone_stamp_of_1970_is_turned_away_before_it_can_start_the_corridor():
    world = world_of()
    send(world, Reading("a", 12.0, 50.0))
    world.pass_time(600)
    send(world, *(Reading(name, START, 50.0, PERIOD) for name in "abcd"))
    world.pass_time(8)
    assert ["is not set" in letter["detail"] for letter in letters(world)] == [True]
    forecasts = [json.loads(value) for _, value, _ in world.log.records[TOPICS.forecasts, 0]]
    assert [message["as_of"] for message in forecasts] == [iso(START + PERIOD)]
    assert world.log.records[TOPICS.alerts, 0] == []


def test_the_open_alerts_of_a_corridor_that_has_left_the_config_end():
    world = world_of()
    send(world, *(Reading(name, START, 50.0, PERIOD) for name in "abcd"))
    world.pass_time(1100)  # the feed falls silent, and that is saved
    world.plan.config = config_of("xy", "renamed", GAMMA)
    world.group[0] = Member(world)
    world.rebalance()
    world.pass_time(8)
    started, ended = (json.loads(value) for _, value, _ in world.log.records[TOPICS.alerts, 0])
    assert (started["route_id"], started["ended_at"]) == ("main", None)
    assert ended == started | {"ended_at": iso(START + PERIOD)}


def test_a_partition_that_holds_the_time_outs_back_is_named(caplog):
    world = world_of()
    world.pass_time(200)
    assert "time out" not in caplog.text
    world.log.open_transactions[READINGS, 0] = 0
    send(world, Reading("a", START, 50.0))
    world.pass_time(200)
    assert caplog.text.count(f"No period can time out until {READINGS}[0]") == 1


def test_tmdd_and_json_records_share_a_topic():
    world = world_of(config_of(["L1", "b"], extra=GAMMA))
    world.log.append((READINGS, 0), None, tmdd(tmdd_link("L1", travel_time=60)).encode())
    send(world, {"detector_id": "b", "timestamp": "2024-01-15T13:59:00Z", "speed_mph": 60})
    send(world, {"detector_id": "b", "timestamp": "2024-01-15T14:00:00Z", "speed_mph": 60})
    world.pass_time(120)
    forecasts = [json.loads(value) for _, value, _ in world.log.records[TOPICS.forecasts, 0]]
    assert (letters(world), {each["observed_minutes"] for each in forecasts}) == ([], {None, 1.5})
