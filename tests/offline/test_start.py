"""A command imports only what it needs."""

import subprocess
import sys

import pytest
from typer.testing import CliRunner

from routecast.cli.main import COMMANDS, build_app
from tests.evaluation.samples import corridor_text

OF_OTHER_COMMANDS = {"confluent_kafka", "faust", "fastapi", "plotly", "sqlalchemy", "scipy.stats"}


def imported(*arguments):
    line = [sys.executable, "-X", "importtime", "-m", "routecast", *arguments]
    done = subprocess.run(line, capture_output=True, text=True, check=True)
    return {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}


@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [
        (["--version"], {"typer", "rich", "pydantic", "numpy"}),
        (["--help"], {"pydantic", "numpy"}),
        (["backtest", "--help"], {"numpy"}),
    ],
)
def test_help_and_version_load_no_more_than_they_show(arguments, unwanted):
    modules = imported(*arguments)
    assert "routecast.cli.main" in modules
    assert not modules & (unwanted | OF_OTHER_COMMANDS)


def test_a_small_table_is_forecast_without_the_readers_of_large_ones(tmp_path):
    (tmp_path / "road.toml").write_text(corridor_text(miles={"a": 1}))
    (tmp_path / "a.csv").write_text("timestamp,detector_id,speed_mph\n2025-05-05T08:00Z,a,50\n")
    modules = imported("forecast", tmp_path / "a.csv", "-c", tmp_path / "road.toml")
    assert "routecast.engine.corridor" in modules
    assert not modules & {"polars", "lxml", *OF_OTHER_COMMANDS}


def test_the_list_of_commands_is_the_same_without_importing_them():
    light, full = build_app((), listed=COMMANDS), build_app()
    assert CliRunner().invoke(light, "--help").stdout == CliRunner().invoke(full, "--help").stdout


@pytest.mark.parametrize("name", ["", *COMMANDS])
def test_a_switch_is_shown_without_a_value(name):
    text = CliRunner().invoke(build_app((name or "demo",)), f"{name} --help").stdout
    assert "--help" in text
    assert "bool" not in text
