"""What an operator does afterwards loses no history: new topics, resets, removed corridors."""

import json
import os
import signal
import time
from contextlib import ExitStack

import pytest
from msgspec.structs import replace

from routecast.config import parse_config
from routecast.database.connection import connect, migrate
from routecast.local.ports import free_port
from tests.pipeline.rig import (
    Rig,
    frozen,
    http_get,
    query,
    routecast,
    stored_forecasts,
    stored_speeds,
    wait_for,
)
from tests.pipeline.test_run import succeed
from tests.traffic import PERIOD, START, corridor_text, offline, readings_of

PATIENT = "timeout_seconds = 600"
TEXT = corridor_text(extra=PATIENT)
OPEN_ALERTS = "SELECT route_id, kind FROM reporting.alerts WHERE ended_at IS NULL"
BLOCKED = f"{OPEN_ALERTS} AND kind = 'blocked'"


class Deployment(Rig):
    """A forecaster and a recorder, with nothing to restart them."""

    def __init__(self, kafka, database_url, folder, text, exits):
        super().__init__(kafka, folder, text)
        migrate(engine := connect(database_url))
        engine.dispose()
        self.url, self.exits = database_url, exits
        self.worker = exits.enter_context(self.service("forecaster"))
        self.recorder = exits.enter_context(self.service("recorder", database_url=database_url))

    def await_stored(self, count):
        """So many periods, and as many forecasts."""
        counts = """
            SELECT count(DISTINCT (corridor_id, as_of)) FROM reporting.segment_speeds
            UNION ALL SELECT count(DISTINCT (corridor_id, as_of)) FROM reporting.forecast_messages
        """
        self.await_rows(counts, [(count,), (count,)])

    def await_rows(self, statement, rows):
        def found():
            for service in (self.worker, self.recorder):
                assert service.running, service.log.read_text()
            return query(self.url, statement) == rows

        wait_for(found, seconds=90)

    def reset(self, *arguments):
        servers = ("--kafka", self.cluster.settings.kafka, "--database-url", self.url)
        return routecast("reset", *arguments, "--config", self.config, *servers)


@pytest.fixture
def deploy(kafka, database_url, tmp_path):
    with ExitStack() as exits:
        yield lambda text=TEXT: Deployment(kafka, database_url, tmp_path, text, exits)


def blocked(detectors="abcd", periods=60):
    """The road stands still at its first two detectors for the last ten periods."""
    since = START + (periods - 10) * PERIOD
    return [
        replace(r, speed_mph=0.0, volume=0.0, occupancy=0.98)
        if r.start >= since and r.detector_id in detectors[:2]
        else r
        for r in readings_of(detectors, periods)
    ]


def test_topics_made_again_under_running_services_lose_nothing(deploy):
    rig, readings = deploy(), readings_of(periods=400)
    topics, sent = rig.topics, 0

    def send(periods):
        """Into the middle of a period."""
        nonlocal sent
        rig.send(readings[4 * sent + 2 * bool(sent) : 4 * (sent + periods) + 2])
        sent += periods

    def remake(*lost):
        rig.delete(*lost)
        rig.create(*lost)

    for _ in range(10):
        send(2)
        rig.await_stored(sent)
    assert rig.worker.stop() == 0  # so that its state names an offset of the old corridor log
    rig.worker.start()
    send(1)
    rig.await_stored(sent)
    with frozen(rig.recorder):  # until the new topics are longer than the old ones were
        time.sleep(1)  # and the broker has answered the fetches that were under way
        remake(topics.periods, topics.forecasts)
        send(60)
        wait_for(lambda: len(rig.records(topics.periods)) >= 60)
    rig.await_stored(sent)
    for topic in (topics.corridors, topics.state, topics.readings[0]):
        with frozen(rig.worker):
            remake(topic)
            send(50)
        rig.await_stored(sent)
    assert stored_forecasts(rig.url) == offline(parse_config(TEXT), readings[: 4 * sent])
    assert (len(stored_speeds(rig.url)), rig.dead_letters()) == (4 * sent, [])


def test_a_corridor_log_lost_with_its_worker_is_filled_again_from_the_readings(deploy):
    rig, readings = deploy(), readings_of(periods=90)
    rig.send(readings[:122])
    rig.await_stored(30)
    assert rig.worker.stop() == 0
    rig.worker.start()
    rig.send(readings[122:242])  # these are in no saved state
    rig.await_stored(60)
    rig.await_commits("forecaster", rig.topics.readings)
    os.kill(rig.worker.pid, signal.SIGKILL)
    rig.worker.stop()
    rig.delete(rig.topics.corridors)
    rig.create(rig.topics.corridors)
    rig.worker.start()
    rig.send(readings[242:])
    rig.await_stored(90)
    assert stored_forecasts(rig.url) == offline(parse_config(TEXT), readings)
    assert (len(stored_speeds(rig.url)), rig.dead_letters()) == (len(readings), [])


def test_old_readings_after_a_reset_change_no_history(deploy):
    rig, readings = deploy(), readings_of(periods=41)
    rig.send(readings[:160])
    rig.await_stored(40)
    forecasts, speeds = stored_forecasts(rig.url), stored_speeds(rig.url)
    assert "was reset" in rig.reset("main").stderr
    rig.send([replace(r, speed_mph=9.0) for r in readings[40:160] if r.detector_id == "a"])
    rig.send(readings[160:])
    rig.await_stored(41)
    assert len(rig.values(rig.topics.periods)) == 71, "the old readings were published"
    assert stored_forecasts(rig.url).items() >= forecasts.items()
    assert stored_speeds(rig.url).items() >= speeds.items()


def test_an_alert_whose_end_was_lost_ends_with_the_next_period_or_a_reset(deploy):
    rig = deploy()
    rig.send(blocked())
    rig.await_stored(60)
    rig.await_rows(BLOCKED, [("main", "blocked")])
    assert rig.recorder.stop() == 0
    rig.send(readings_of(periods=100)[240:])
    rig.await_forecasts(100, rig.worker)
    assert rig.worker.stop() == 0
    rig.delete(rig.topics.alerts, rig.topics.health)
    rig.create(rig.topics.alerts, rig.topics.health)
    rig.worker.start()
    rig.recorder.start()
    rig.await_stored(100)
    rig.await_rows(OPEN_ALERTS, [])

    query(rig.url, "UPDATE routecast.alerts SET ended_at = NULL")  # as an earlier version left it
    assert "was reset" in rig.reset("main").stderr
    rig.await_rows(OPEN_ALERTS, [])


def test_a_removed_corridor_and_a_renamed_route_leave_the_live_pages_and_keep_reports(deploy):
    route = f'{PATIENT}\nroutes = [{{ id = "NAME", first = "a", last = "d" }}]'
    kept, port = corridor_text(extra=route), free_port()
    rig = deploy(kept.replace("NAME", "old") + corridor_text("wxyz", "west", PATIENT))
    rig.send(blocked() + blocked("wxyz"))
    rig.await_stored(120)

    def get(path):
        status, body = http_get(port, f"/api/v1/{path}")
        return json.loads(body) if status == 200 else {}

    def shown():
        incidents = get("overview").get("incidents", {}).values()
        routes = [each["route_id"] for each in get("routes").get("items", ())]
        return routes, {name for each in incidents for name in each["route_ids"]}

    with rig.service("web", "--port", port, database_url=rig.url):
        wait_for(lambda: shown() == (["old", "west"], {"old", "west"}))
        assert rig.worker.stop() == 0
        rig.config.write_text(kept.replace("NAME", "new"))
        rig.worker.start()
        rig.send(readings_of(periods=61)[240:])
        rig.await_stored(121)
        wait_for(lambda: shown()[0] == ["new"] and shown()[1] <= {"new"}, seconds=60)
        wait_for(lambda: list(get("overview")["corridors"]) == ["main"])
    report = succeed("report", "daily", "--database-url", rig.url, "--csv").stdout
    assert {"old", "west"} <= {line.split(",")[0] for line in report.splitlines()}

    query(rig.url, "DELETE FROM routecast.in_force")  # as if its state had been lost before it left
    assert "is retired" in rig.reset("west", "--retire").stderr
    assert query(rig.url, "SELECT route_id FROM reporting.routes WHERE NOT retired") == [("new",)]
    assert "Remove it there first" in rig.reset("main", "--retire").stderr
    assert 'has no corridor "wets"' in rig.reset("wets", "--retire").stderr
    days = ("--delete-history", "--from=2025-03-03", "--to=2025-03-03", "--yes")
    assert "Deleted 60 periods" in rig.reset("west", *days).stderr


def test_resending_adds_no_late_letter_and_sends_each_content_once(deploy, kafka):
    rig, readings = deploy(), readings_of(periods=4)
    rig.send(readings[4:12])
    rig.await_stored(2)
    rig.send(readings[:4])
    rig.send_raw(b"{")
    wait_for(lambda: len(rig.dead_letters()) == 5)
    for count in (6, 7):
        told = succeed("dead-letters", "--kafka", kafka, "--resend").stderr
        assert "Sent 1 " in told
        assert "4 late readings were not sent" in told
        wait_for(lambda count=count: len(rig.dead_letters()) == count)
    assert "was reset" in rig.reset("main").stderr  # which opens every period
    assert (
        "Sent 4 " in succeed("dead-letters", "--kafka", kafka, "--resend", "--reason=late").stderr
    )
    rig.await_stored(3)
