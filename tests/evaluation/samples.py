"""Small simulated corridors, and the command run on them."""

import json
from datetime import datetime
from functools import cache

from typer.testing import CliRunner

from routecast.cli.main import build_app
from routecast.config import parse_config
from routecast.evaluation.walk import walk
from routecast.readings import Batch, Reading, iso
from routecast.simulation import simulate
from routecast.simulation.i55 import ZONE

END = int(datetime(2025, 5, 10, tzinfo=ZONE).timestamp())  # Friday's last period ends
DAY = 86_400
MILES = {"6036": 0.4, "6037": 0.7, "6038": 0.5, "6039": 0.4}


def corridor_text(name="road", miles=MILES, more="", horizons=(15,)):
    """`more` continues the model's section."""
    detectors = ", ".join(f'{{ id = "{id_}", length_miles = {m} }}' for id_, m in miles.items())
    return (
        f'[[corridors]]\nid = "{name}"\ntimezone = "{ZONE.key}"\nperiod_minutes = 15\n'
        f"detectors = [{detectors}]\n[corridors.model]\nhorizons_minutes = {[*horizons]}\n{more}\n"
    )


@cache
def _week():
    return [r for batch in simulate(END, 5, seed=0) for r in batch.readings if r.start % 900 == 0]


def readings(detectors=MILES):
    """Monday to Friday, every quarter of an hour. The caller may change them."""
    chosen = (r for r in _week() if r.detector_id in detectors)
    return [Reading(r.detector_id, r.start, r.speed_mph, 900.0) for r in chosen]


def record_of(rows, more="", forecasters=("adaptive", "gamma"), covariates=()):
    config, rejects = parse_config(corridor_text(more=more, horizons=(15, 30, 60))), []
    batches = [Batch("made up", rows[at : at + 50]) for at in range(0, len(rows), 50)]
    (record,) = walk(config, batches, forecasters, covariates, lambda *why: rejects.append(why))
    assert not rejects
    return record


def command(name, *arguments):
    return CliRunner().invoke(
        build_app((name,)), [name, *map(str, arguments)], catch_exceptions=False
    )


def run(folder, *flags, rows=None, config=None):
    lines = (f"{iso(r.start)},{r.detector_id},{r.speed_mph or ''}\n" for r in rows or readings())
    (folder / "speeds.csv").write_text("timestamp,detector_id,speed_mph\n" + "".join(lines))
    (folder / "corridor.toml").write_text(config or corridor_text())
    return command("backtest", folder / "speeds.csv", "--config", folder / "corridor.toml", *flags)


def run_json(folder, *flags, **inputs):
    return json.loads(run(folder, "--json", *flags, **inputs).stdout)


def scores_of(route, method, subset="all"):
    """By horizon."""
    rows = (row for row in route["scores"] if (row["method"], row["subset"]) == (method, subset))
    return {row["horizon_minutes"]: row for row in rows}
