"""A corridor's saved state: in parts, damaged, and reset while another corridor runs on."""

import json
import random
from contextlib import ExitStack

import pytest

from routecast.config import parse_config
from routecast.engine.corridor import CorridorEngine
from routecast.errors import StateError
from routecast.kafka.changelog import PART_BYTES, Changelog, Checkpoint, Head, encode_head
from routecast.kafka.corridor_log import partition_of
from routecast.local.ports import free_port
from routecast.readings import iso
from tests.pipeline.rig import Rig, metric, routecast, stored_forecasts, wait_for
from tests.pipeline.test_run import small_inputs, succeed
from tests.schedules.log import TOPICS, Log, QueuedWriter
from tests.traffic import PERIOD, START, corridor_text, offline, readings_of

PATIENT = "timeout_seconds = 600"


def test_a_large_state_is_saved_in_parts_and_comes_back_whole():
    log = Log(0)
    writer, state = QueuedWriter(log), random.Random(0).randbytes(3 * PART_BYTES + 17)
    changelog = Changelog(log, writer)
    changelog.save("main", Checkpoint("id", 5, {}, state[::-1]))
    changelog.save("main", Checkpoint("id", 9, {}, state))
    writer.flush()
    records = log.records[TOPICS.state, partition_of("main", 2)]
    assert max(len(value or b"") for _, value, _ in records) < 1_000_000
    assert Changelog(log, writer).load_one("main") == Checkpoint("id", 9, {}, state)

    del records[4]  # the second state's first part
    assert isinstance(Changelog(log, writer).load_one("main"), StateError)


def test_damaged_state_stops_its_own_corridor_alone_until_that_is_reset(kafka, tmp_path):
    sound = Checkpoint(
        "", 0, {}, CorridorEngine(parse_config(corridor_text()).corridors[0]).snapshot()
    )
    damaged = {
        "bad-head": (b"\x01\xc1", "is damaged"),
        "no-part": (encode_head(Head(sound, ["no-part\0gone\0" + "0"])), "lacks a part"),
        "cut": (encode_head(Head(Checkpoint("", 0, {}, sound.engine[:-9]), [])), "is damaged"),
        "newer": (encode_head(Head(Checkpoint("", 0, {}, b"RC\x00\x63 new"), [])), "version 99"),
    }
    text = corridor_text(extra=PATIENT)
    others = [corridor_text([name], name, PATIENT) for name in damaged]
    rig, port = Rig(kafka, tmp_path, text + "".join(others)), free_port()
    for name, (value, _) in damaged.items():
        rig.producer.produce(rig.topics.state, value, name, partition_of(name, 6))
    readings = readings_of(periods=5)
    rig.send(readings + readings_of(list(damaged), 2))
    with rig.service("forecaster", "--metrics-port", port, checkpoint_seconds=0) as worker:
        assert rig.await_forecasts(5, worker) == offline(parse_config(text), readings)
        wait_for(lambda: len(rig.dead_letters()) == 2 * len(damaged))
        for name, (_, cause) in damaged.items():
            assert metric(port, "routecast_corridor_stopped", corridor=name) == 1
            lines = [json.loads(line)["message"] for line in worker.log.read_text().splitlines()]
            assert any(f'Corridor "{name}" is stopped' in m and cause in m for m in lines)
        assert all("is stopped" in letter["detail"] for letter in rig.dead_letters())

        done = succeed("reset", "bad-head", "--config", rig.config, "--kafka", kafka)
        assert "was reset" in done.stderr
        revived = readings_of(["bad-head"], 3, start=START + 2 * PERIOD)
        rig.send(revived)
        expected = offline(parse_config(text + others[0]), readings + revived)
        assert rig.await_forecasts(8, worker) == expected
        assert metric(port, "routecast_corridor_stopped") == len(damaged) - 1
        assert worker.stop() == 0
    saved = [(record.key().decode(), record.value()) for record in rig.records(rig.topics.state)]
    for name, (value, _) in list(damaged.items())[1:]:
        assert [each for key, each in saved if key.startswith(name)] == [value]


def test_one_of_two_live_corridors_is_reset_and_the_other_is_unchanged(kafka, tmp_path):
    kept, again = corridor_text("abcd", "inner", PATIENT), corridor_text("wxyz", "west", PATIENT)
    rig, ports = Rig(kafka, tmp_path, kept + again), [free_port(), free_port()]
    assert partition_of("inner", 6) % 2 != partition_of("west", 6) % 2, "a worker for each"
    inner, west = readings_of("abcd", 90), readings_of("wxyz", 90, seed=1)
    past = readings_of("wxyz", 300, seed=2, start=START - 240 * PERIOD)
    history = tmp_path / "history.jsonl"
    history.write_text("".join(json.dumps(reading.as_message()) + "\n" for reading in past))
    reset = ("reset", "west", "--config", rig.config, "--kafka", kafka)
    with ExitStack() as exits:
        workers = [
            exits.enter_context(rig.service("forecaster", "--metrics-port", port, log=f"w{port}"))
            for port in ports
        ]
        wait_for(lambda: [metric(port, "routecast_corridors") for port in ports] == [1, 1])
        rig.send(inner[:122] + west[:120])  # in the middle of one of inner's periods
        rig.await_forecasts(60, *workers)
        succeed(*reset)
        rig.send(inner[122:241] + west[120:240])
        rig.await_forecasts(120, *workers)
        succeed(*reset, "--history", history)
        assert workers[0].stop() == 0  # so that a corridor also moves with its new state
        rig.send(inner[241:] + west[240:])
        found = rig.await_forecasts(180, workers[1])
    west_config, last_third = parse_config(again), iso(START + 60 * PERIOD)
    warmed = offline(west_config, past + west[240:])
    assert found == {
        **offline(parse_config(kept), inner),
        **offline(west_config, west[:120]),
        **offline(west_config, west[120:240]),
        **{key: message for key, message in warmed.items() if key[1] > last_third},
    }
    assert found["west", iso(START + 31 * PERIOD)]["status"] == "warming_up"
    assert found["west", iso(START + 61 * PERIOD)]["status"] == "ok"
    assert rig.dead_letters() == []


def test_a_stopped_local_stack_is_reset_and_its_day_deleted_and_replayed(database_url, tmp_path):
    file, *config = small_inputs(tmp_path)
    flags = (*config, "--database-url", database_url)
    succeed("run", file, *flags, "--unit", "km/h", cwd=tmp_path)
    wrong = stored_forecasts(database_url)
    delete = ("reset", "main", *flags, "--delete-history", "--from=2025-03-03", "--to=2025-03-03")
    unconfirmed = routecast(*delete, cwd=tmp_path)
    assert (unconfirmed.returncode, "deletes 30 stored" in unconfirmed.stderr) == (1, True)
    assert stored_forecasts(database_url) == wrong
    assert "Deleted 30 periods" in succeed(*delete, "--yes", cwd=tmp_path).stderr
    assert "30 new forecasts" in succeed("run", file, *flags, cwd=tmp_path).stderr
    right = stored_forecasts(database_url)
    for key, message in wrong.items():
        assert message["observed_minutes"] == pytest.approx(
            1.609344 * right[key]["observed_minutes"], 1e-4
        )


@pytest.mark.parametrize(
    ("arguments", "told"),
    [
        ("nowhere", 'no corridor "nowhere"'),
        ("main --delete-history", "go together"),
        ("main --from 2025-03-03 --to 2025-03-04", "go together"),
        ("main --delete-history --from 2025-03-04 --to 2025-03-03", "is after --to"),
    ],
)
def test_a_bad_reset_is_refused_before_any_server_is_asked(tmp_path, arguments, told):
    _, *config = small_inputs(tmp_path)
    nobody = f"127.0.0.1:{free_port()}"
    done = routecast("reset", *arguments.split(), *config, "--kafka", nobody, cwd=tmp_path)
    assert (done.returncode, told in done.stderr) == (1, True), done.stderr
