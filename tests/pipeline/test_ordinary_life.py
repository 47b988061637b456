"""What a shared cluster and absent servers do to the real services, seen only from outside."""

import json
import os
import signal
import sys
import time
from importlib.metadata import requires

import psycopg
from packaging.requirements import Requirement

from routecast.local.ports import free_port
from tests.database.samples import forecast
from tests.feeds.samples import iris_snapshot
from tests.feeds.server import Agency, Answer
from tests.pipeline.rig import Rig, http_get, metric, wait_for
from tests.traffic import START, corridor_text

GAMMA = '[corridors.model]\nforecaster = "gamma"'
ALIVE_SECONDS = 30
IMPATIENT = (
    "from routecast.observability import probes; from routecast.cli.main import main; "
    f"probes.ALIVE_WITHIN_SECONDS = {ALIVE_SECONDS}; main()"
)


def test_no_starlette_that_holds_the_event_stream_back_is_admitted():
    """Before 0.46, its gzip middleware also buffered server-sent events."""
    needed = [each for each in map(Requirement, requires("routecast")) if each.name == "starlette"]
    assert [each.specifier.contains("0.45.3") for each in needed] == [False]


def test_a_statewide_topic_of_framed_records_with_its_own_names_needs_no_converter(kafka, tmp_path):
    rig = Rig(kafka, tmp_path, corridor_text("a", extra=GAMMA))
    own = {"detector_id": "a", "timestamp": "2025-03-03T00:00:00Z", "speed_mph": 60}
    for record in (
        json.dumps(own | {"detector_id": "elsewhere"}).encode(),
        b"\0\0\0\0\x07" + json.dumps(own).encode(),
        json.dumps({"site": "a", "at": START + 300, "kmh": 48.28032}).encode(),
        json.dumps(own | {"timestamp": "2025-03-03T00:10:00Z", "interval_seconds": 300}).encode(),
    ):
        rig.send_raw(record, key="one partition")
    form = "detector_id=site, timestamp=at, time_format=epoch_seconds, speed=kmh, speed_unit=km/h"
    with rig.service("forecaster", reading_format=form, unknown_detectors="ignore"):
        wait_for(lambda: ("main", "2025-03-03T00:15:00Z") in rig.forecasts())
    assert [letter["reason"] for letter in rig.dead_letters()] == []
    assert [each["observed_minutes"] for each in rig.forecasts().values()] == [0.5, 1, 0.5]


def test_the_log_tells_of_rejects_and_of_a_worker_with_another_file(kafka, tmp_path):
    rig, other = Rig(kafka, tmp_path, corridor_text(extra=GAMMA)), tmp_path / "other.toml"
    other.write_text(corridor_text("abcde", extra=GAMMA))
    rig.send_raw(b"not JSON")
    with rig.service("forecaster") as one, rig.service("forecaster", log="2", config=other) as two:
        wait_for(rig.dead_letters)
        deadline, untold = time.monotonic() + 70, ["1 undecodable", "different corridor file"]
        while untold and time.monotonic() < deadline:
            time.sleep(0.5)
            logs = one.log.read_text() + two.log.read_text()
            untold = [words for words in untold if words not in logs]
    assert untold == []


def test_waiting_for_kafka_postgresql_or_a_retry_after_is_not_being_dead(
    kafka, kafka_server, postgres_server, database_url, tmp_path, monkeypatch
):
    monkeypatch.setattr("tests.pipeline.rig.COMMAND", [sys.executable, "-c", IMPATIENT])
    rig = Rig(kafka, tmp_path, corridor_text(extra=GAMMA))
    ports = {name: free_port() for name in ("forecaster", "recorder", "ingest")}
    busy = Answer(status=429, headers=[("Retry-After", "3600")])
    with (
        Agency(iris_snapshot(0, {"S1": 60}), busy) as agency,
        rig.service("forecaster", metrics_port=ports["forecaster"]),
        rig.service("recorder", metrics_port=ports["recorder"], database_url=database_url),
        rig.service("ingest", agency.url, "--every", 1, metrics_port=ports["ingest"], config=""),
        psycopg.connect(postgres_server.url, autocommit=True) as admin,
    ):
        wait_for(lambda: len(agency.requests) == 2)
        wait_for(lambda: http_get(ports["forecaster"], "/readyz")[0] == 200)
        wait_for(lambda: http_get(ports["recorder"], "/readyz")[0] == 200)
        name = database_url.rpartition("/")[2]
        admin.execute(f"ALTER DATABASE {name} ALLOW_CONNECTIONS false")
        ending = "SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = %s"
        admin.execute(ending, [name])
        rig.send_raw(forecast().model_dump_json(), rig.topics.forecasts)
        wait_for(lambda: metric(ports["recorder"], "routecast_database_retries_total"))
        os.kill(kafka_server.child.pid, signal.SIGSTOP)
        try:
            time.sleep(ALIVE_SECONDS + 10)
            probes = {
                service: (http_get(port, "/healthz")[0], http_get(port, "/readyz")[0])
                for service, port in ports.items()
            }
        finally:
            os.kill(kafka_server.child.pid, signal.SIGCONT)
    assert probes == dict.fromkeys(ports, (200, 503))
