"""`routecast forecaster --workers`, on Apache Kafka."""

import json
import os
import re
import signal

import psutil

from routecast.config import parse_config
from routecast.local.ports import free_port
from routecast.readings import iso
from tests.pipeline.rig import Rig, http_get, metric, routecast, wait_for
from tests.traffic import PERIOD, START, corridor_text, offline, readings_of

GAMMA = 'timeout_seconds = 600\n[corridors.model]\nforecaster = "gamma"'
TEXT = "".join(corridor_text(name, name, GAMMA) for name in "abcdef")


def workers_of(parent):
    def told():
        assert parent.running, parent.log.read_text()
        return re.search(r"process ids ([\d, ]+)", parent.log.read_text())

    return [psutil.Process(int(pid)) for pid in wait_for(told)[1].split(",")]


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def entries(log):
    return [json.loads(line) for line in log.read_text().splitlines() if line.startswith("{")]


def test_workers_share_the_corridors_and_save_however_their_parent_ends(kafka, tmp_path):
    rig, port, readings = Rig(kafka, tmp_path, TEXT), free_port(), readings_of("abcdef", 40)
    history = tmp_path / "history.jsonl"
    history.write_text("".join(json.dumps(r.as_message()) + "\n" for r in readings[:120]))
    expected = offline(parse_config(TEXT), readings)

    def is_shared():
        counts = [metric(port, "routecast_corridors", worker=each) for each in "12"]
        return http_get(port, "/readyz")[0] == 200 and sum(counts) == 6 and all(counts)

    with rig.service("forecaster", "--history", history, workers=2, metrics_port=port) as parent:
        workers = workers_of(parent)
        wait_for(is_shared)
        rig.send(readings[120:180])
        rig.await_forecasts(60, parent)
        wait_for(lambda: metric(port, "routecast_forecasts_total") == 60)
        assert http_get(port, "/healthz")[0] == 200
        workers[1].suspend()
        assert http_get(port, "/healthz")[0] == 503
        workers[1].resume()
        os.kill(parent.pid, signal.SIGKILL)
        wait_for(lambda: all(map(has_ended, workers)))
    saved = {e["worker"] for e in entries(parent.log) if "with state saved" in e["message"]}
    assert saved == {"1", "2"}

    rig.send(readings[180:])
    with rig.service("forecaster", "--workers", 2, log="second") as parent:
        found = rig.await_forecasts(120, parent)
        family = psutil.Process(parent.pid)
        for process in (family, *family.children(recursive=True)):  # as systemd stops a unit
            process.terminate()
        assert parent.wait() == 0, parent.log.read_text()
    assert "is not assigned" not in parent.log.read_text()
    assert found == {key: expected[key] for key in found}
    assert min(as_of for _, as_of in found) == iso(START + 21 * PERIOD)
    assert rig.dead_letters() == []


def test_the_parent_stops_the_others_and_fails_when_a_worker_does(kafka, tmp_path):
    with Rig(kafka, tmp_path, TEXT).service("forecaster", workers=2) as parent:
        first, second = workers_of(parent)
        second.kill()
        assert parent.wait() == 1
    assert has_ended(first)
    assert parent.log.read_text().splitlines()[1:] == [
        "routecast: Worker 2 of 2 was ended by signal 9 (Killed), so all workers were stopped."
    ]


def test_more_workers_than_partitions_are_refused(kafka, tmp_path):
    config = Rig(kafka, tmp_path, TEXT).config
    done = routecast("forecaster", "--kafka", kafka, "--config", config, "--workers", 7)
    (line,) = done.stderr.splitlines()
    assert (done.returncode, "more than the 6 partitions" in line) == (1, True)
