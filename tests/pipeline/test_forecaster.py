"""The forecaster service on Apache Kafka, fed by an outside producer."""

import base64
import json
import math
import os
import signal
import time
from contextlib import closing

import pytest
from confluent_kafka import TopicPartition

from routecast.config import parse_config
from routecast.kafka.clients import reader
from routecast.kafka.topics import span
from routecast.local.ports import free_port
from routecast.readings import Covariate, Reading, iso
from tests.engine.test_forecasts import RAIN, WORKED, hours
from tests.pipeline.rig import Rig, http_get, metric, routecast, wait_for
from tests.traffic import PERIOD, START, corridor_text, offline, readings_of

SIXTEEN = [str(100 + number) for number in range(16)]


def test_an_outside_atms_with_a_backlog_and_a_dead_detector(kafka, tmp_path):
    text = corridor_text(SIXTEEN, extra="timeout_seconds = 3")
    rig = Rig(kafka, tmp_path, text)
    readings = readings_of([name for name in SIXTEEN if name != "107"], 288, known=False)
    rig.send(readings)
    assert len({record.partition() for record in rig.records(rig.topics.readings[0])}) == 6
    with rig.service("forecaster") as worker:
        found = rig.await_forecasts(288, worker)
    assert found == offline(parse_config(text), readings)
    assert {message["detectors_reporting"] for message in found.values()} == {15}
    assert {record.key() for record in rig.records(rig.topics.forecasts)} == {b"main"}
    assert rig.dead_letters() == []


def test_a_worker_stopped_and_then_killed_in_mid_period_continues_to_the_same_results(
    kafka, tmp_path
):
    text = corridor_text(extra="timeout_seconds = 600")
    rig, readings, port = Rig(kafka, tmp_path, text), readings_of(periods=450), free_port()
    rig.send(readings[: 4 * 300 + 2])
    with rig.service("forecaster", "--metrics-port", port) as worker:
        rig.await_forecasts(300, worker)
        wait_for(lambda: metric(port, "routecast_held_readings") == 2)
        assert worker.stop() == 0
    rig.send(readings[4 * 300 + 2 : 4 * 400 + 1])
    with rig.service("forecaster") as worker:
        rig.await_forecasts(400, worker)
        assert len(rig.records(rig.topics.forecasts)) == 400, "a clean stop repeats nothing"
        os.kill(worker.pid, signal.SIGKILL)
    rig.send(readings[4 * 400 + 1 :])
    with rig.service("forecaster") as worker:
        assert rig.await_forecasts(450, worker) == offline(parse_config(text), readings)
    assert rig.dead_letters() == []


def test_bad_input_is_dead_lettered_counted_and_can_be_mended_and_resent(kafka, tmp_path):
    text, port = corridor_text(extra="timeout_seconds = 600"), free_port()
    rig, readings = Rig(kafka, tmp_path, text), readings_of(periods=3)
    first = [reading.as_message() for reading in readings[:4]]
    last = readings[-1].as_message()
    bad = {
        "wrong_shape": {"speed": 3},
        "unknown_detector": first[0] | {"detector_id": "z"},
        "bad_speed": last | {"speed_mph": math.nan},
        "future": first[0] | {"timestamp": iso(time.time() + 3600)},
    }
    with rig.service("forecaster", "--metrics-port", port) as worker:
        rig.send_raw(b"\xff\x00")
        rig.send_raw(json.dumps([first[0], *bad.values(), *first]))
        rig.await_forecasts(1, worker)
        rig.send([*readings[4:-1], Reading("a", START - PERIOD, 12.0)])
        wait_for(lambda: len(rig.dead_letters()) == 6)
        letters = {letter["reason"]: letter for letter in rig.dead_letters()}
        assert letters.keys() == {*bad, "undecodable", "late"}
        assert base64.b64decode(letters["undecodable"]["content"]) == b"\xff\x00"
        assert letters["bad_speed"]["content"] == json.dumps(bad["bad_speed"])
        for reason in ("wrong_shape", "unknown_detector"):
            assert json.loads(letters[reason]["content"]) == bad[reason]
        for reason, letter in letters.items():
            assert letter["origin"].startswith(f"{rig.topics.readings[0]}[")
            assert metric(port, "routecast_rejects_total", reason=reason) == 1

        listed = routecast("dead-letters", "--kafka", kafka, "--reason", "bad_speed").stdout
        assert json.loads(listed) == letters["bad_speed"]
        (tmp_path / "mended.jsonl").write_text(listed.replace("NaN", str(last["speed_mph"])))
        sent = routecast(
            "dead-letters", "--kafka", kafka, "--resend", "--file", "mended.jsonl", cwd=tmp_path
        )
        assert "Sent 1 " in sent.stderr
        assert rig.await_forecasts(3, worker) == offline(parse_config(text), readings)
        assert [http_get(port, path)[0] for path in ("/healthz", "/readyz")] == [200, 200]
    for line in worker.log.read_text().splitlines():
        assert json.loads(line).keys() >= {"time", "level", "message"}


def test_a_covariate_on_kafka_moves_the_forecast_as_the_equations_say(kafka, tmp_path):
    rig, readings = Rig(kafka, tmp_path, WORKED + RAIN), hours((60, 30, 40), (30, 20, 24))
    rain = Covariate("worked", "rain", START + 7000, 2.0)
    rig.send_raw(json.dumps(rain.as_message()), rig.topics.covariates)
    rig.send(readings)
    with rig.service("forecaster") as worker:
        found = rig.await_forecasts(2, worker)
    assert found == offline(parse_config(WORKED + RAIN), readings, [rain])
    # Without rain, b is 8.33 and the median 5.833789. Rain scales this hour's exposure and rates.
    slow = math.exp(-0.25 * 2)
    b = 0.7 * (0.7 * 7.5 + slow * 6.65)
    median = found["all", iso(START + 7200)]["forecasts"][0]["quantile_minutes"]["0.5"]
    assert median == pytest.approx(5.833789 * b / 8.33 / slow, rel=1e-6)


def test_history_trains_the_first_live_forecast_and_a_new_config_says_what_it_reset(
    kafka, tmp_path
):
    rig, readings = Rig(kafka, tmp_path, corridor_text()), readings_of(periods=602)
    history = tmp_path / "history.jsonl"
    history.write_text("".join(json.dumps(r.as_message()) + "\n" for r in readings[:2400]))
    rig.send(readings[2400:2404])
    with rig.service("forecaster", "--history", history) as worker:
        ((identity, first),) = rig.await_forecasts(1, worker).items()
    assert first == offline(parse_config(corridor_text()), readings)[identity]
    assert (first["status"], first["forecaster"]) == ("ok", "adaptive")

    rig.config.write_text(corridor_text("abcde") + corridor_text("xy", "new"))
    rig.send(readings_of("abcdexy", 1, start=START + 601 * PERIOD))
    with rig.service("forecaster") as worker:
        found = rig.await_forecasts(3, worker)
    after = found["main", iso(START + 602 * PERIOD)]
    assert after["free_flow_minutes"] == pytest.approx(1.25 * first["free_flow_minutes"], rel=0.01)
    assert "Reset: the filter's environment" in worker.log.read_text()


def test_faust_commits_no_offset_of_its_own(kafka, tmp_path):
    rig = Rig(kafka, tmp_path, corridor_text())
    settings = rig.cluster.settings
    rig.send(readings_of(periods=10))
    partitions = rig.cluster.partitions(*rig.topics.readings)
    with (
        rig.service("forecaster") as worker,
        closing(reader(settings, settings.group("forecaster"))) as group,
    ):
        rig.await_forecasts(10, worker)
        time.sleep(7)  # two of Faust's commit intervals, with nothing new to overwrite its commit
        assert worker.stop() == 0
        committed = group.committed([TopicPartition(*p) for p in partitions], timeout=30)
        assert [at.offset for at in committed] == [span(group, p)[1] for p in partitions]
