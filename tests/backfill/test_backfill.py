import subprocess
import sys
import time
from datetime import UTC, date, datetime
from pathlib import Path

import msgspec
import psutil
import pytest

from routecast.database.reports import REPORTS, Scope
from routecast.database.reports.notes import notes_on
from routecast.kafka.clients import Writer
from routecast.kafka.dead_letters import dead_letter
from routecast.kafka.settings import load_settings
from routecast.kafka.topics import Cluster, Topics
from routecast.readings import Reading, Reason, Reject
from tests.backfill.conftest import TEXT, assert_same_reliability, file_of, record
from tests.database.samples import health
from tests.traffic import PERIOD, START, corridor_text, readings_of

DAY = 86_400
TABLES = ("corridor_periods", "forecasts", "observations", "trips", "latest_forecasts")


def days(count):
    """Detector b is dead for five hours of each day."""
    found = readings_of(periods=288 * count)
    return [r for r in found if r.detector_id != "b" or not 7 <= r.start % DAY / 3600 < 12]


def route(name, first, last):
    return f'[[corridors.routes]]\nid = "{name}"\nfirst = "{first}"\nlast = "{last}"\n'


def versions(sql):
    """A row that is written again, even with the same values, gets another xmin."""
    return [sql(f"SELECT CAST(xmin AS text) FROM routecast.{t} ORDER BY as_of") for t in TABLES]


def test_a_first_half_backfilled_gives_the_reports_of_one_run(backfill, store, engine, sql, whole):
    text = TEXT + route("all", "a", "d") + route("tail", "b", "d")
    readings, middle = days(4), START + 2 * DAY
    record(store, [r for r in readings if r.start >= middle], text)
    published = [sql(f"TABLE reporting.{v}forecast_messages ORDER BY route_id, as_of")
                 for v in ("", "latest_")]  # fmt: skip
    first_half = file_of([r for r in readings if r.start < middle])

    said = backfill(first_half, text=text, workers=2)
    assert "576 new periods" in said
    assert "1,152 forecasts, marked" in said
    assert_same_reliability(engine, other := whole(readings, text))
    for view, rows in zip(("", "latest_"), published, strict=True):
        assert sql(f"TABLE reporting.{view}forecast_messages ORDER BY route_id, as_of") == rows

    record_of, early = (
        REPORTS["track-record"],
        Scope("all", None, date(2025, 3, 4)),
    )
    assert not list(record_of.run(engine, early))
    assert "were backfilled" in notes_on(engine, record_of, early, [])[0]
    marked = Scope("all", None, early.last_day, backfilled=True)
    as_if_live = [pytest.approx(dict(row)) for row in record_of.run(other, early)]
    assert [dict(row) for row in record_of.run(engine, marked)] == as_if_live != []

    before = versions(sql)
    assert "Nothing new was added" in backfill(first_half, text=text)
    assert versions(sql) == before


def test_a_killed_backfill_leaves_no_worker_and_is_finished_by_the_next(
    backfill, engine, sql, whole
):
    Path("corridor.toml").write_text(TEXT)
    name = file_of(readings := days(8))
    command = [sys.executable, "-m", "routecast", "backfill", name, "--config", "corridor.toml"]
    with subprocess.Popen(command) as process:
        while not sql("SELECT 1 FROM routecast.observations LIMIT 1"):
            assert process.poll() is None
            time.sleep(0.01)
        workers = psutil.Process(process.pid).children()
        process.kill()
    while any(w.is_running() and w.status() != psutil.STATUS_ZOMBIE for w in workers):
        time.sleep(0.05)
    assert sql("SELECT count(*) FROM routecast.observations")[0][0] < 8 * 288

    assert "Backfilled" in backfill(name)
    assert_same_reliability(engine, whole(readings))


def test_a_wrong_unit_is_replaced_only_when_told(backfill, store, engine, sql, whole):
    readings = days(1)
    record(store, [msgspec.structs.replace(r, speed_mph=r.speed_mph * 1.609) for r in readings])
    before, published = versions(sql), list(store.forecasts("main"))
    assert f"{len(readings):,} speeds differ" in backfill(file_of(readings))
    assert versions(sql) == before

    assert f"{len(readings):,} speeds replaced" in backfill("past.csv", "--replace")
    assert_same_reliability(engine, whole(readings))
    assert list(store.forecasts("main")) == published


def test_late_letters_fill_a_detectors_buffered_hour(backfill, store, engine, whole, kafka):
    readings = readings_of(periods=100)
    late = [r for r in readings if r.detector_id == "c" and 40 <= (r.start - START) / PERIOD < 52]
    record(store, [r for r in readings if r not in late])
    letters = [dead_letter(Reject.of(r, Reason.LATE, "closed"), "t[0]@1") for r in reversed(late)]
    other = Reject.of(msgspec.structs.replace(late[0], speed_mph=1.0), Reason.CONFLICT, "lost")
    Path("letters.jsonl").write_bytes(b"\n".join(letters[:2]))
    assert "2 missing speeds filled in" in backfill("letters.jsonl")

    settings = load_settings(kafka=kafka)
    topic = Topics.of(settings).dead_letters
    Cluster(settings, [topic]).close()
    writer = Writer(settings, lambda waited: waited > 60)
    for letter in (*letters, dead_letter(other, "t[0]@2")):
        writer.send(topic, "t", letter)
    writer.flush()
    assert "10 missing speeds filled in" in backfill("--late", "--kafka", kafka)
    assert_same_reliability(engine, whole(readings))


def test_without_a_file_a_new_route_gets_its_past(backfill, store, engine, sql, whole):
    old = TEXT + route("all", "a", "d") + route("moved", "a", "c")
    new = TEXT + route("all", "a", "d") + route("moved", "a", "d") + route("tail", "b", "d")
    record(store, readings := days(1), old)
    others = "SELECT * FROM reporting.travel_times WHERE route_id <> 'tail' ORDER BY 1, 2, 3"
    before = sql(others)

    assert "288 forecasts" in backfill(text=new)
    assert_same_reliability(engine, whole(readings, new), "tail")
    assert sql(others) == before
    assert {row.detector_id for row in REPORTS["delay"].run(engine, Scope("tail"))} == {*"bcd"}
    assert store.latest_as_of().keys() == {"all", "moved"}


def test_the_first_versions_rows_get_trips_and_estimates(backfill, store, engine, sql, whole):
    record(store, readings := days(1))
    sql("TRUNCATE routecast.trips")
    sql("UPDATE routecast.observations SET estimated_minutes = NULL, measured_share = NULL")
    trips = Scope(target="trip")
    assert "`routecast backfill`" in notes_on(engine, REPORTS["daily"], trips, [])[0]
    assert "forecasts" not in backfill()
    assert_same_reliability(engine, whole(readings))


def test_what_is_published_takes_the_place_of_what_was_backfilled(backfill, store, sql):
    readings = readings_of(periods=20)
    backfill(file_of(readings))
    assert (store.count_forecasts(), store.latest_as_of()) == (0, {})
    record(store, readings[:40])
    assert store.count_forecasts() == len(list(store.forecasts("main"))) == 10
    assert store.latest_as_of()["main"].timestamp() == START + 10 * PERIOD
    assert sql("SELECT count(*) FROM reporting.backfilled_forecast_messages") == [(10,)]


def test_a_detector_that_the_service_left_out_is_no_gap(backfill, store, sql):
    readings = readings_of(periods=10)
    record(store, [reading for reading in readings if reading.detector_id != "c"])
    sql("DELETE FROM routecast.health_changes")
    fault = health(datetime.fromtimestamp(START + 8 * PERIOD, UTC), "c", "implausible")
    store.write([fault.model_copy(update={"corridor_id": "main", "excluded": True})])
    said = backfill(file_of(readings))
    assert "7 missing speeds filled in" in said
    assert "3 speeds differ" in said
    assert sql("SELECT count(*) FROM reporting.segment_speeds WHERE speed_mph IS NULL") == [(3,)]


@pytest.mark.parametrize(
    ("arguments", "text", "said"),
    [
        (["past.csv", "--from", "2025-03-04", "--to", "2025-03-03"], TEXT, "after it ends"),
        (["past.csv", "--from", "March"], TEXT, '--from: "March" is not a date'),
        (["past.csv", "--from", "2026-01-01"], TEXT, "no usable reading for the corridors in that"),
        (["past.csv", "--corridor", "nope"], TEXT, 'has no "nope"'),
        (["past.csv", "missing.csv"], TEXT, "missing.csv"),
        (["past.csv", "--late"], TEXT, "not both"),
        (["past.csv"], corridor_text("wxyz"), "past.csv"),
        (["past.csv"], corridor_text("awxy"), 'Route "main" is another road in the database'),
        (["past.csv"], corridor_text(period_minutes=1), "covers more than its period of 1 min"),
        (["past.csv"], corridor_text(period_minutes=15), "is stored in periods of 5 min"),
        ([], corridor_text(name="new"), 'no speeds of "new"'),
    ],
)
def test_a_mistake_is_named_before_anything_is_written(backfill, store, sql, arguments, text, said):
    record(store, readings_of(periods=6))
    file_of(readings_of(periods=30))
    before = versions(sql)
    error = backfill(*arguments, text=text)
    assert error.startswith("routecast: ")
    assert said in error
    assert versions(sql) == before


def half_minutes(periods, speed=60.0):
    starts = range(START, START + periods * PERIOD, 30)
    return [Reading(name, float(at), speed, 30.0, 10.0) for at in starts for name in "abcd"]


def letters_of(readings):
    letters = [dead_letter(Reject.of(r, Reason.LATE, "closed"), "t[0]@1") for r in readings]
    Path("letters.jsonl").write_bytes(b"\n".join(letters))
    return "letters.jsonl"


SPEEDS_OF_A = """
    SELECT round(speed_mph), volume FROM reporting.segment_speeds WHERE detector_id = 'a'
    ORDER BY as_of
"""


@pytest.mark.parametrize("interval", [30.0, None])
def test_a_late_part_of_a_period_never_replaces_the_rest(backfill, store, sql, interval):
    late = Reading("a", START + PERIOD + 270.0, 20.0, interval, 10.0)
    record(store, [r for r in half_minutes(3) if (r.detector_id, r.start) != ("a", late.start)])
    letters = letters_of([late] * 10)  # its copies cover no more than it does
    for flags in ([], ["--replace"]):
        said = backfill(letters, *flags)
        assert sql(SPEEDS_OF_A) == [(60, 100), (60, 90), (60, 100)]
        assert "--replace" not in said
        assert "1 stored speeds were kept" in said


def test_late_readings_that_cover_their_period_can_replace_it(backfill, store, sql):
    record(store, half_minutes(2))
    assert "4 speeds replaced" in backfill(letters_of(half_minutes(1, 20.0)), "--replace")
    assert sql(SPEEDS_OF_A) == [(20, 100), (60, 100)]


def test_a_file_replaces_no_period_that_it_begins_or_ends_in(backfill, store, sql):
    record(store, half_minutes(3))
    backfill(file_of(half_minutes(3, 20.0)[20:-20]), "--replace")
    assert sql(SPEEDS_OF_A) == [(60, 100), (20, 100), (60, 100)]
