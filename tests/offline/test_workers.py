"""Corridors on several processes give what one process gives, and leave nothing running."""

import os
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import psutil
import pytest

import routecast
from routecast.config import parse_config
from routecast.engine.routing import Routing
from routecast.errors import InputError, RoutecastError
from routecast.feeds.ordering import collection
from routecast.feeds.ordering.columns import Columns, as_readings
from routecast.feeds.ordering.rows import blank_rows
from routecast.messages import to_json
from routecast.offline import pool
from routecast.offline.dealing import Dealer
from routecast.offline.jobs import ForecastLines, Plan
from routecast.offline.playback import ignore
from routecast.readings import iso
from tests.evaluation.samples import DAY, END, command, corridor_text, readings, run

GAMMA = 'forecaster = "gamma"\n'
RAIN = '[[corridors.covariates]]\nname = "rain"\nbeta = -0.3\nhold_minutes = 600\n'
ROADS = (
    corridor_text("one", {"6036": 0.4, "6037": 0.7})
    + corridor_text("two", {"6037": 0.7, "6038": 0.5, "6039": 0.4}, GAMMA + RAIN)
    + corridor_text("three", {"6044": 0.5}, GAMMA)
)
IDS = ("6036", "6037", "6038", "6039", "6044", "6045")  # the last is on no corridor


def saved(path, rows, more=""):
    lines = (f"{iso(r.start)},{r.detector_id},{r.speed_mph}\n" for r in rows)
    path.write_text("timestamp,detector_id,speed_mph\n" + "".join(lines) + more)
    return path


@pytest.fixture
def config(tmp_path):
    (tmp_path / "roads.toml").write_text(ROADS)
    return tmp_path / "roads.toml"


def plans_for(config):
    return [Plan(each, partial(ForecastLines, each, [], False)) for each in config.corridors]


def batch_at(start, ids=IDS[:5]):
    rows = blank_rows(len(ids))
    rows["start"], rows["speed"], rows["detector"] = start, 50, range(len(ids))
    return Columns("made up", rows, np.array(ids, object), [])


def test_forecast_prints_the_same_in_the_same_order_with_any_number_of_workers(
    tmp_path, config, monkeypatch
):
    monkeypatch.setattr(collection, "_BATCH_READINGS", (20, 20))
    rows, cut = readings(IDS), END - 4 * DAY
    odd = f"{iso(cut)},6038,3\n2999-01-01T00:00:00Z,6036,50\n{iso(cut + 900)},6036,fast\n"
    past = saved(tmp_path / "past.csv", (r for r in rows if r.start < cut))
    speeds = saved(tmp_path / "now.csv", (r for r in rows if cut <= r.start < cut + DAY), odd)
    rain = tmp_path / "rain.csv"
    rain.write_text(f"timestamp,corridor_id,name,value\n{iso(cut + 7200)},two,rain,1\n")
    flags = (speeds, "-c", config, "--history", past, "--covariates", rain, "--workers")
    alone, shared = (command("forecast", *flags, count) for count in (1, 2))
    assert (shared.stdout, shared.stderr) == (alone.stdout, alone.stderr)
    assert shared.stdout.count("\n") == 3 * 96
    for reason in ("unknown_detector", "future", "conflict", "wrong_shape"):
        assert f"({reason})" in shared.stderr
    # The Python API routes objects, not columns, and starts no process.
    monkeypatch.setattr(subprocess, "Popen", None)
    found = routecast.forecast(speeds, config, history=past, covariates=rain, on_reject=len)
    assert shared.stdout_bytes == b"".join(to_json(each) + b"\n" for each in found)


def test_backtest_gives_the_same_with_workers_also_where_a_detector_is_dead(tmp_path):
    rows = [r for r in readings(IDS[:4]) if r.start >= END - 3 * DAY]
    miles = dict.fromkeys(("6036", "6037", "dead", "6038"), 0.5)
    text = corridor_text("gap", miles) + corridor_text("silent", {"none": 1})
    text += corridor_text("whole", {"6038": 0.5, "6039": 0.4})
    alone, shared = (
        run(tmp_path, "--json", "--workers", count, rows=rows, config=text) for count in (1, 2)
    )
    assert (shared.stdout, shared.stderr) == (alone.stdout, alone.stderr)
    assert shared.stdout.index('"gap"') < shared.stdout.index('"dead"')
    assert shared.stdout.index('"dead"') < shared.stdout.index('"whole"')
    assert 'Route "silent" cannot be scored' in shared.stderr


def test_columns_are_dealt_as_readings_are_routed():
    config, chance = parse_config(ROADS), np.random.default_rng(0)
    dealer, ids = Dealer(config, config.corridors), np.array(IDS, object)
    for size in chance.integers(0, 12, 200):
        rows = blank_rows(size)
        rows["detector"], rows["position"] = chance.integers(0, len(IDS), size), range(size)
        rows["start"] = chance.choice([END, END + 900, 3e10], size)
        batch = Columns("made up", rows, ids, [])
        (parts, rejects), expected = (
            dealer.deal(batch),
            Routing(config).split(batch.readings(), END + DAY),
        )
        roads = ((config.corridors[number], own) for number, own in parts)
        dealt = [(c.id, as_readings(own, np.array(c.detector_ids, object))) for c, own in roads]
        assert (dealt, rejects) == (list(expected[0].items()), expected[1])


def test_the_readings_are_taken_only_a_few_batches_ahead_of_the_output():
    config, batches = parse_config(ROADS), (batch_at(END + 900 * n) for n in range(1000))
    with pool.Pool(config, plans_for(config), 1) as running:
        next(running.run(batches, ignore))
    assert len(list(batches)) > 980


def test_a_killed_worker_is_an_error_that_names_its_corridors_and_ends_the_others():
    config, before = parse_config(ROADS), set(psutil.Process().children())
    with (
        pytest.raises(RoutecastError, match=r'worker for "\w+" was ended by signal 9 .*--workers'),
        pool.Pool(config, plans_for(config), 3) as running,
    ):
        workers = sorted(set(psutil.Process().children()) - before, key=lambda each: each.pid)
        workers[1].kill()
        list(running.run([batch_at(END)], ignore))
    assert len(workers) == 3
    assert not any(worker.is_running() for worker in workers)


def refuse():
    raise InputError("It will not do.")


def test_a_workers_error_is_raised_in_its_parent():
    config = parse_config(ROADS)
    plans = [Plan(corridor, refuse) for corridor in config.corridors]
    with pytest.raises(InputError, match="will not do"), pool.Pool(config, plans, 2) as running:
        list(running.run([batch_at(END)], ignore))


def test_workers_end_when_their_parent_is_killed(tmp_path, config):
    speeds = saved(tmp_path / "speeds.csv", readings(IDS[:5]))
    line = [sys.executable, "-m", "routecast", "forecast", speeds, "-c", config, "--workers", "2"]
    with subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as parent:
        assert parent.stdout.readline().startswith(b"{")
        workers = psutil.Process(parent.pid).children()
        parent.kill()
        # They hold its stderr, so this returns only once they have ended.
        assert b"Traceback" not in parent.communicate(timeout=60)[1]
    assert len(workers) == 2


@pytest.mark.parametrize(
    ("name", "size", "corridors", "workers"),
    [
        ("small.csv", 400_000, 4, 1),
        ("small.csv.gz", 400_000, 4, 2),
        ("large.csv", 10**7, 9, 3),  # five and four would leave a core idle
        ("large.csv", 10**7, 101, 2),
    ],
)
def test_workers_are_started_only_for_files_that_are_worth_it(
    tmp_path, monkeypatch, name, size, corridors, workers
):
    monkeypatch.setattr(pool, "cores", lambda: 2)
    (tmp_path / name).touch()
    os.truncate(tmp_path / name, size)
    roads = parse_config("".join(corridor_text(f"r{n}") for n in range(corridors))).corridors
    assert pool.workers_for([tmp_path / name, Path("missing")], roads) == workers
    assert pool.workers_for([tmp_path], roads) == workers
