"""The reporting SQL on real travel times, against published figures and against numpy."""

import csv
import gzip
import math
from collections import defaultdict
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from routecast.config import load_config
from routecast.database.reports import REPORTS
from tests.database.samples import after, forecast
from tests.real_data import real


def rows_of(path):
    with gzip.open(path, "rt", newline="") as file:
        yield from csv.DictReader(file)


def observation(start, minutes, period, zone, route_id="r"):
    as_of = after(period, start.replace(tzinfo=ZoneInfo(zone)).astimezone(UTC))
    return forecast(as_of, minutes, (), period, route_id=route_id, timezone=zone)


def worst(engine, name):
    ratios = defaultdict(float)
    for row in REPORTS[name].run(engine):
        ratios[row.route_id] = max(ratios[row.route_id], getattr(row, name))
    return ratios


def test_the_figures_of_the_r_package_tpm_are_reproduced(store, engine):
    store.write(
        [
            observation(
                datetime.fromisoformat(row["measurement_tstamp"]),  # wall clock, despite its Z
                float(row["travel_time_seconds"]) / 60,
                period=15,
                zone="America/Denver",
                route_id=row["tmc_code"],
            )
            for row in rows_of(real("tpm", "tpm_Readings.csv.gz"))
        ]
    )
    lottr, tttr = worst(engine, "lottr"), worst(engine, "tttr")
    expected = {
        "000+10001": 1.26,
        "000-10002": 1.72,
        "000P10004": 1.44,
        "000-10005": 1.03,
        "000P10010": 1.67,
    }
    assert {segment: lottr[segment] for segment in expected} == expected
    assert len(tttr) == 10
    assert tttr["000-10005"] == 1.08
    assert np.mean(list(tttr.values())) == pytest.approx(1.637)


def grouped(times, key):
    groups = defaultdict(list)
    for start, minutes in times.items():
        groups[key(start)].append(minutes)
    return {name: np.array(values) for name, values in groups.items()}


def window(start):
    if not 6 <= start.hour < 20:
        return "overnight"
    if start.weekday() >= 5:
        return "weekend"
    return "weekday_am" if start.hour < 10 else "weekday_mid" if start.hour < 16 else "weekday_pm"


def test_westminster_agrees_with_numpy_across_its_clock_change(store, engine):
    folder = real("corridors", "westminster-i405")
    (corridor,) = load_config(folder / "corridor.toml").corridors
    miles = {d.id: m for d, m in zip(corridor.detectors, corridor.length_miles, strict=True)}
    # numpy sees only the wall-clock stamps of the file; the database gets them in UTC.
    times = defaultdict(float)
    for row in rows_of(folder / "readings.csv.gz"):
        start = datetime.fromisoformat(row["timestamp"])
        times[start] += 60 * miles[row["detector_id"]] / float(row["speed_mph"])
    store.write([observation(at, minutes, 5, corridor.timezone) for at, minutes in times.items()])

    days = {row.day: row for row in REPORTS["daily"].run(engine)}
    hours = {(row.weekday, row.hour): row for row in REPORTS["time-of-day"].run(engine)}
    assert days[datetime(2025, 3, 9).date()].periods == 23 * 12
    for rows, key in ((days, datetime.date), (hours, lambda at: (at.isoweekday(), at.hour))):
        groups = grouped(times, key)
        assert rows.keys() == groups.keys()
        for name, minutes in groups.items():
            row, mean, p95 = rows[name], minutes.mean(), np.percentile(minutes, 95)
            assert row.periods == len(minutes)
            assert row.observed_travel_time_index == pytest.approx(mean / 8, rel=1e-12)
            assert row.observed_planning_time_index == pytest.approx(p95 / 8, rel=1e-12)
            assert row.observed_buffer_index == pytest.approx((p95 - mean) / mean, rel=1e-9)
            assert row.on_time_share == pytest.approx((minutes <= 12).mean())

    quarters = grouped(times, lambda at: at.replace(minute=at.minute // 15 * 15))
    windows = grouped({at: 60 * minutes.mean() for at, minutes in quarters.items()}, window)
    for name, level, count in (("lottr", 80, 4), ("tttr", 95, 5)):
        rows = list(REPORTS[name].run(engine))
        assert len(rows) == count
        for row in rows:
            seconds = windows[row.window]
            p50, high = np.percentile(seconds, [50, level], method="inverted_cdf").round()
            assert (row.intervals, row.p50_seconds) == (len(seconds), p50)
            assert getattr(row, name) == math.floor(100 * high / p50 + 0.5) / 100
