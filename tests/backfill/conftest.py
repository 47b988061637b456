"""A service is stood in for by what it stores: the offline engine's messages, through the Store."""

import csv
import sys
import uuid
from pathlib import Path

import psycopg
import pytest

from routecast.cli.main import main
from routecast.config import parse_config
from routecast.database.connection import connect, migrate
from routecast.database.reports import REPORTS, Scope
from routecast.database.store import Store
from routecast.offline import replay
from routecast.readings import Batch, iso
from tests.database.conftest import engine, sql, store  # noqa: F401
from tests.traffic import corridor_text

TEXT = corridor_text(extra='[corridors.model]\nforecaster = "gamma"\n')
RELIABILITY = ("daily", "weekly", "monthly", "time-of-day", "lottr", "tttr")


def record(store, readings, text=TEXT):  # noqa: F811
    steps = list(replay(parse_config(text), [Batch("live", readings)]))
    store.write([m for s in steps for m in (*s.periods, *s.forecasts, *s.health, *s.alerts)])


def file_of(readings, name="past.csv"):
    with Path(name).open("w", newline="") as file:
        rows = [(iso(r.start), r.detector_id, r.speed_mph, r.volume) for r in readings]
        csv.writer(file).writerows([("timestamp", "detector_id", "speed_mph", "volume"), *rows])
    return name


def reliability(database, route):
    def cells(row):  # a sum's last digits depend on the order of its rows
        return [f"{value:.10g}" if isinstance(value, float) else value for _, value in row]

    scopes = [Scope(route, target=target, min_share=0.5) for target in ("snapshot", "trip")]
    return [[*map(cells, REPORTS[name].run(database, s))] for name in RELIABILITY for s in scopes]


def assert_same_reliability(database, other, route=None):
    assert all(expected := reliability(other, route))
    assert reliability(database, route) == expected


@pytest.fixture
def whole(postgres_server):
    """A second database, for the run that saw everything."""
    name = f"whole_{uuid.uuid4().hex}"
    with psycopg.connect(postgres_server.url, autocommit=True) as connection:
        connection.execute(f"create database {name}")
    migrate(database := connect(postgres_server.url.removesuffix("postgres") + name))

    def run(readings, text=TEXT):
        record(Store(database), readings, text)
        return database

    yield run
    database.dispose()


@pytest.fixture
def backfill(monkeypatch, capsys, tmp_path, database_url):
    """Runs the command, and returns what it said, or its error line."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("ROUTECAST_DATABASE_URL", database_url)
    monkeypatch.setattr("routecast.cli.backfill.interrupt_on_sigterm", lambda: None)

    def run(*arguments, text=TEXT, workers=1):
        Path("corridor.toml").write_text(text)
        flags = ["--config", "corridor.toml", "--workers", str(workers)]
        monkeypatch.setattr(sys, "argv", ["routecast", "backfill", *arguments, *flags])
        with pytest.raises(SystemExit) as ended:
            main()
        said = capsys.readouterr().err
        return ended.value.code or said

    return run
