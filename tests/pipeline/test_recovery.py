"""Runs each recipe for a loss in docs/operations.md from the page's own text."""

import json
import os
import re
import shlex
import subprocess

import pytest
from confluent_kafka import TopicPartition
from confluent_kafka.admin import AdminClient

from routecast.config import parse_config
from routecast.kafka.clients import client_config
from routecast.local.binaries import installed_binaries
from tests.pipeline.rig import query, stored_forecasts, stored_speeds, wait_for
from tests.pipeline.test_losses import BLOCKED, TEXT, blocked, deploy  # noqa: F401
from tests.pipeline.test_run import succeed
from tests.real_data import ROOT
from tests.traffic import offline, readings_of

PAGE = (ROOT / "docs" / "operations.md").read_text(encoding="utf-8")


@pytest.fixture
def rig(deploy, kafka, database_url, monkeypatch):  # noqa: F811
    monkeypatch.setenv("ROUTECAST_KAFKA", kafka)
    monkeypatch.setenv("ROUTECAST_DATABASE_URL", database_url)
    monkeypatch.setenv("PATH", f"{installed_binaries()}{os.pathsep}{os.environ['PATH']}")
    rig = deploy()
    monkeypatch.chdir(rig.folder)
    return rig


def commands(heading):
    section = PAGE.split(f"# {heading}\n")[1].split("\n#")[0]
    return iter(re.search(r"```sh\n(.*?)```", section, re.DOTALL)[1].splitlines())


def follow(rig, line):
    """A service takes the place of the rig's own. Any other command is waited for."""
    program, *words = shlex.split(line, comments=True)
    if program != "routecast":
        subprocess.run(["sh", "-ec", line], check=True)
    elif words[0] == "forecaster":
        rig.worker = rig.exits.enter_context(rig.service(*words))
    elif words[0] == "recorder":
        rig.recorder = rig.exits.enter_context(rig.service(*words))
    else:
        succeed(*words)


def save(rig, name, readings):
    messages = [reading.as_message() for reading in readings]
    columns = ("timestamp", "detector_id", "speed_mph", "volume")
    rows = [columns, *([each[column] for column in columns] for each in messages)]
    (rig.folder / name).write_text("".join(",".join(map(str, row)) + "\n" for row in rows))


def test_a_restored_database_is_filled_from_kafka_and_what_has_expired_is_named(rig):
    readings = readings_of(periods=250)
    rig.send(readings[:480])
    rig.await_stored(120)
    for line in commands("Backup"):
        follow(rig, line)
    rig.send(readings[480:960])
    rig.await_stored(240)
    assert rig.recorder.stop() == 0
    query(rig.url, "DROP SCHEMA reporting, routecast CASCADE")
    (place,) = {record.partition() for record in rig.records(rig.topics.periods)}
    admin = AdminClient(client_config(rig.cluster.settings))
    for future in admin.delete_records([TopicPartition(rig.topics.periods, place, 150)]).values():
        future.result()
    rig.send(readings[960:])
    save(rig, "readings.csv", readings)

    restore, recorder, backfill = commands("The database is lost")
    follow(rig, restore)
    follow(rig, recorder)
    expected = offline(parse_config(TEXT), readings)
    wait_for(lambda: len(stored_speeds(rig.url)) == 4 * 220, seconds=60)
    wait_for(lambda: stored_forecasts(rig.url) == expected)
    said = " ".join(json.loads(x)["message"] for x in rig.recorder.log.read_text().splitlines())
    assert f"{rig.topics.periods}[{place}]: 30 records expired" in said
    assert "after 2025-03-03 10:00 UTC" in said
    assert "routecast backfill FILE --config CORRIDORS --from 2025-03-02" in said
    follow(rig, backfill)
    assert (len(stored_speeds(rig.url)), stored_forecasts(rig.url)) == (len(readings), expected)


@pytest.mark.parametrize("loss", ["cluster", "changelog"])
def test_forecasts_go_on_warm_and_the_history_is_whole_after_a_loss_in_kafka(rig, loss):
    readings = blocked(periods=300) + readings_of(periods=340)[1200:]
    rig.send(readings[:1202])  # into the middle of a period
    rig.await_stored(300)
    rig.await_rows(BLOCKED, [("main", "blocked")])
    forecasts, speeds = stored_forecasts(rig.url), stored_speeds(rig.url)
    assert rig.worker.stop() == 0
    if loss == "cluster":
        assert rig.recorder.stop() == 0
    rig.delete(*(rig.topics.all if loss == "cluster" else [rig.topics.state]))
    save(rig, "last-month.csv", readings[:1320])
    save(rig, "outage.csv", readings[1200:1320])

    *services, backfill = commands(f"The {loss} is lost")
    for line in services:
        follow(rig, line)
    rig.create(*rig.topics.all)
    rig.send(readings[1320:])
    rig.await_stored(310)
    follow(rig, backfill)
    rig.await_rows(BLOCKED, [])
    now = stored_forecasts(rig.url)
    assert now.items() >= forecasts.items()
    assert {now[key]["status"] for key in sorted(now)[-10:]} == {"ok"}
    assert stored_speeds(rig.url).items() >= speeds.items()
    later = {key for key in stored_speeds(rig.url) if key not in speeds}
    assert len(later) == 4 * 40
