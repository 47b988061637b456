"""Runs docs/recipes.md from its own text, beside a live forecaster, recorder and API."""

import csv
import json
import os
import re
import shutil
import subprocess
import sys
import time
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import pytest

from routecast.readings import Reading
from tests.database.conftest import engine, sql  # noqa: F401
from tests.pipeline.rig import Rig, wait_for
from tests.real_data import ROOT
from tests.web.conftest import LOCAL, serving

PAGE = (ROOT / "docs" / "recipes.md").read_text(encoding="utf-8")
ROAD, MILES = ("101", "102", "103", "104"), 0.6 + 0.5 + 0.8 + 0.8
DAYS = (3, 4, 5, 6, 17, 18, 19, 20)


def write_speeds(path, detectors, before=60, after=30):
    """Half an hour of each morning, at one speed before the work zone and another in it."""
    rows = [
        f"2025-03-{day:02}T07:{minute:02}:00,{detector},{before if day < 17 else after}\n"
        for day in DAYS
        for minute in range(0, 30, 5)
        for detector in detectors
    ]
    path.write_text("timestamp,detector_id,speed_mph\n" + "".join(rows))


class Reader:
    """Follows the page, a section at a time."""

    def __init__(self, folder, address):
        self.folder = folder
        sections = f"Recipes\n{PAGE}".replace("http://127.0.0.1:8000/", address).split("\n## ")
        self.left = {section.partition("\n")[0]: section for section in sections}

    def follow(self, heading):
        """What each block printed, or a JSON block's own text. TOML is added to the file."""
        printed = []
        for kind, text in re.findall(r"```(\w+)\n(.*?)```", self.left.pop(heading), re.DOTALL):
            if kind == "toml":
                with (self.folder / "corridor.toml").open("a") as file:
                    file.write(f"\n{text}")
            else:
                printed.append(text if kind == "json" else self.run(kind, text))
        return printed

    def run(self, kind, text):
        command = {"sh": ["sh", "-ec"], "python": [sys.executable, "-c"]}[kind]
        path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
        env = os.environ | {"PATH": path, "no_proxy": "127.0.0.1"}
        done = subprocess.run(
            [*command, text], cwd=self.folder, env=env, capture_output=True, text=True, timeout=400
        )
        assert done.returncode == 0, done.stderr
        return done.stdout + done.stderr * ("curl" not in text)


@pytest.fixture
def reader(kafka, engine, database_url, tmp_path, monkeypatch):  # noqa: F811
    if not shutil.which("curl"):
        pytest.skip("no curl")
    monkeypatch.setenv("ROUTECAST_KAFKA", kafka)
    monkeypatch.setenv("ROUTECAST_DATABASE_URL", database_url)
    write_speeds(tmp_path / "speeds.csv", ROAD)
    write_speeds(tmp_path / "airport-road.csv", ("201", "202"), 48, 48)
    write_speeds(tmp_path / "corrected.csv", ROAD, 40, 20)
    rig = Rig(kafka, tmp_path, (ROOT / "examples" / "corridor.toml").read_text())
    now = int(time.time()) // 300 * 300
    rig.send(Reading(d, at, 40.0, 300.0) for at in range(now - 4500, now, 300) for d in ROAD)
    with rig.service("forecaster"), rig.service("recorder"), serving(engine, LOCAL) as client:
        sign = "api/v1/routes/example-north/sign"
        wait_for(lambda: client.get(sign).json().get("multi"), seconds=400)
        yield Reader(tmp_path, str(client.base_url))


def test_every_recipe_does_what_the_page_says(reader, sql):  # noqa: F811
    def first_day(route):
        start = datetime(2025, 3, 3, 7, 5, tzinfo=ZoneInfo("America/Chicago")).isoformat()
        where = f"route_id = '{route}' AND as_of = '{start}'"
        return sql(f"SELECT observed_minutes FROM reporting.observed_times WHERE {where}")[0][0]

    reader.follow("Recipes")
    assert first_day("example-north") == pytest.approx(MILES)

    reader.follow("A monthly report")
    assert "March 2025" in (reader.folder / "march.html").read_text(encoding="utf-8")
    march = next(csv.DictReader((reader.folder / "peaks.csv").read_text("utf-8-sig").splitlines()))
    assert float(march["p95_minutes"]) == pytest.approx(2 * MILES)

    (table,) = reader.follow("Before and after")
    assert re.search(r"p50_minutes\D+2\.70 +5\.40 +2\.70", table)

    answer, sample, feed = reader.follow("Feed a message sign")
    sign = json.loads(answer)
    assert list(sign) == list(json.loads(sample))
    assert sign["low_minutes"] <= 60 * MILES / 40 < sign["high_minutes"]
    assert re.fullmatch(r"V55N01\tDOWNTOWN\[nl\]\d-\d MIN\t20\S+ \S+\n", feed)

    (printed,) = reader.follow("Analyse in pandas")
    assert re.search(r"2025-03-17 +5\.4", printed) and re.search(r"\n7 +\d", printed)

    reader.follow("Add a route")
    assert first_day("to-the-bridge") == pytest.approx(0.6 + 0.5)

    reader.follow("A route over several roads")
    assert first_day("to-the-airport") == pytest.approx(0.6 + 1.1 + 60 * (0.8 + 0.8) / 48)

    (printed,) = reader.follow("Start again")
    assert first_day("example-north") == pytest.approx(60 * MILES / 40)
    assert "was reset, and starts again from the history" in printed
    assert not reader.left
