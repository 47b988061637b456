"""`routecast run`, from a file to PostgreSQL."""

import gzip
import json
import os
import signal
import subprocess
import sys

import psutil
import pytest

from routecast.config import read_config_text
from routecast.local.child import Child
from routecast.local.ports import free_port
from routecast.local.postgres import local_postgres
from tests.pipeline.rig import COMMAND, routecast, stored_forecasts, wait_for
from tests.real_data import real
from tests.traffic import by_identity, corridor_text, readings_of

WITHOUT_JAVA = {"PATH": "/nonexistent", "JAVA_HOME": ""}


def small_inputs(folder, periods=30):
    rows = [
        f"{m['timestamp']},{m['detector_id']},{m['speed_mph']}\n"
        for m in (reading.as_message() for reading in readings_of(periods=periods))
    ]
    text = "timestamp,detector_id,speed_mph\n" + "".join(rows)
    (folder / "speeds.csv.gz").write_bytes(gzip.compress(text.encode()))
    (folder / "corridor.toml").write_text(corridor_text())
    return "speeds.csv.gz", "--config", "corridor.toml"


def succeed(*arguments, **options):
    done = routecast(*arguments, **options)
    assert done.returncode == 0, done.stderr
    return done


@pytest.mark.parametrize(
    "names",
    [
        ["utah-i15/readings.csv.gz", "costa-mesa-i405/readings.csv.gz"],
        ["westminster-i405/readings_with_outages.csv.gz"],
    ],
    ids=["two corridors at once", "outages and a clock change"],
)
def test_real_corridors_equal_the_offline_forecasts(names, kafka, database_url, tmp_path):
    files = [real("corridors", name) for name in names]
    config = tmp_path / "corridors.toml"
    config.write_text("\n".join(read_config_text(f.with_name("corridor.toml")) for f in files))
    servers = ("--kafka", kafka, "--database-url", database_url)
    succeed("run", *files, "--config", config, "--output", "out.jsonl", *servers, cwd=tmp_path)
    expected = succeed("forecast", *files, "--config", config).stdout.splitlines()
    assert len(expected) > 6000
    assert sorted((tmp_path / "out.jsonl").read_text().splitlines()) == sorted(expected)
    assert stored_forecasts(database_url) == by_identity(expected)


def test_the_fallback_broker_loses_nothing_on_the_largest_corridor(database_url, tmp_path):
    file = real("corridors", "westminster-i405", "readings.csv.gz")
    inputs = (file, "--config", file.with_name("corridor.toml"))
    flags = ("--output", "out.jsonl", "--database-url", database_url)
    done = succeed("run", *inputs, *flags, cwd=tmp_path, env=WITHOUT_JAVA)
    assert "in-memory broker" in done.stderr
    expected = succeed("forecast", *inputs).stdout
    assert (tmp_path / "out.jsonl").read_text() == expected
    assert stored_forecasts(database_url) == by_identity(expected.splitlines())


def test_the_same_file_twice_is_harmless_and_says_so(tmp_path):
    inputs = small_inputs(tmp_path)
    assert "30 new forecasts" in succeed("run", *inputs, cwd=tmp_path).stderr
    again = succeed("run", *inputs, "--output", "again", cwd=tmp_path).stderr
    assert "Nothing new" in again
    # The fallback broker forgets the state, so there the readings are replayed, not skipped.
    assert ("another --data-dir" in again) != ("in-memory broker" in again)
    expected = succeed("forecast", *inputs, cwd=tmp_path).stdout
    assert (tmp_path / "again").read_text() == expected
    with local_postgres(tmp_path / ".routecast") as url:
        assert stored_forecasts(url) == by_identity(expected.splitlines())


@pytest.mark.parametrize(("how", "env"), [(signal.SIGKILL, {}), (signal.SIGINT, WITHOUT_JAVA)])
def test_the_stack_listens_on_loopback_and_ends_with_its_parent(tmp_path, how, env):
    command = [*COMMAND, "run", *small_inputs(tmp_path), "--pace", "1"]
    with subprocess.Popen(
        command, cwd=tmp_path, env=os.environ | env, stderr=subprocess.PIPE, text=True
    ) as parent:
        try:
            assert any("dashboard" in line for line in parent.stderr)
            family = psutil.Process(parent.pid).children(recursive=True)
            listening = {address for process in family for address in _addresses(process)}
        finally:
            parent.send_signal(how)
        assert "Traceback" not in parent.stderr.read()
    assert len(family) >= 8
    assert listening == {"127.0.0.1"}
    wait_for(lambda: not any(map(_is_alive, family)), seconds=60)


def _addresses(process):
    try:
        return [c.laddr.ip for c in process.net_connections() if c.status == "LISTEN"]
    except psutil.NoSuchProcess:
        return []


def _is_alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.mark.parametrize(
    ("command", "named"),
    [
        ("ingest speeds.csv.gz --kafka {}", "Cannot reach Kafka"),
        ("forecaster --kafka {}", "Cannot reach Kafka"),
        ("run speeds.csv.gz --database-url postgresql://ann:s3cret@{}/x", "PostgreSQL"),
        ("recorder --database-url postgresql://ann:s3cret@{}/x", "PostgreSQL"),
    ],
)
def test_an_unreachable_server_is_one_clear_line(tmp_path, command, named):
    small_inputs(tmp_path)
    address = f"127.0.0.1:{free_port()}"
    env = {"ROUTECAST_CONFIG": "corridor.toml", "ROUTECAST_CONNECT_TIMEOUT_SECONDS": "1"}
    done = routecast(*command.format(address).split(), cwd=tmp_path, env=env)
    assert done.returncode == 1
    (line,) = [line for line in done.stderr.splitlines() if not line.startswith("speeds.csv.gz")]
    assert named in line
    assert address in line
    assert "s3cret" not in line


def test_forecast_and_help_load_neither_faust_nor_sqlalchemy(tmp_path):
    for arguments in (["--help"], ["forecast", *small_inputs(tmp_path)]):
        imports = succeed(*arguments, cwd=tmp_path, env={"PYTHONPROFILEIMPORTTIME": "1"}).stderr
        loaded = {line.rpartition("|")[2].strip() for line in imports.splitlines()}
        assert "typer" in loaded
        assert not loaded & {"faust", "sqlalchemy"}


def test_a_services_warnings_are_passed_on_once(tmp_path):
    log, lines = tmp_path / "service.log", [("warning", "reset"), ("info", "started")]
    log.write_text(json.dumps({"level": "warning", "message": "of an earlier run"}) + "\n")
    text = "\n".join([*(json.dumps({"level": a, "message": b}) for a, b in lines), "Traceback"])
    with Child("service", ["echo", text], log) as child:
        child.wait()
        assert (list(child.new_warnings()), list(child.new_warnings())) == (["reset"], [])


def test_two_stacks_that_start_together_do_not_pick_the_same_port():
    port = free_port()
    pick = f"from routecast.local.ports import free_port; print(free_port({port}))"
    assert int(subprocess.check_output([sys.executable, "-c", pick])) != port
    assert free_port(port) == port
