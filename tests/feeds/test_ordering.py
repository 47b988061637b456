"""Several files, folders, and input that is larger than a batch and in no order."""

import os
import random
import threading

import pytest

from routecast.errors import InputError
from routecast.feeds.options import FeedOptions
from routecast.feeds.source import read_files
from tests.feeds.samples import corridor_text, iris_snapshot, read, saved

HEADER = "timestamp,detector_id,speed_mph\n"
START = 1_715_688_000


def table(rows):
    return HEADER + "".join(f"{start},{name},{mph}\n" for start, name, mph in rows)


def rows_of(names, steps, seconds=30):
    return [(START + seconds * t, name, 20 + t % 50) for t in steps for name in names]


@pytest.mark.parametrize("order", ["time", "detector", "none"])
def test_a_large_file_comes_out_whole_and_in_order(parse, order):
    rows = given = rows_of([f"d{n:02}" for n in range(40)], range(3500))
    if order == "detector":
        given = sorted(rows, key=lambda row: row[1])
    elif order == "none":
        given = random.Random(0).sample(rows, len(rows))
    readings = parse(table(given)).readings
    assert sorted((r.start, r.detector_id, r.speed_mph) for r in readings) == rows
    assert all(given[r.position - 2][:2] == (r.start, r.detector_id) for r in readings)
    assert {reading.interval_seconds for reading in readings} == {30}


def test_each_file_has_its_own_step_and_names_its_batches(tmp_path):
    later = saved(tmp_path, table(rows_of("a", [9, 10, 11, 14], 300)), "a.csv")
    earlier = saved(tmp_path, table(rows_of("b", range(3), 20)), "b.csv.gz")
    batches = read_files([later, earlier], FeedOptions())
    assert [(b.source, {r.interval_seconds for r in b.readings}) for b in batches] == [
        ("b.csv.gz", {20}),
        ("a.csv", {300}),
    ]


def test_files_of_one_instant_take_the_step_between_them(tmp_path):
    for step in range(3):
        saved(tmp_path, table(rows_of("ab", [step], 60)), f"{step}.csv")
    assert {reading.interval_seconds for reading in read(tmp_path).readings} == {60}


def test_detectors_that_report_in_turn_do_not_shorten_the_step(parse):
    rows = [(START + 60 * t + 7 * j, name, 50) for t in range(5) for j, name in enumerate("abc")]
    assert {reading.interval_seconds for reading in parse(table(rows)).readings} == {60}


def test_a_file_for_each_detector_does_not_make_a_batch_of_each_reading(tmp_path):
    for name in "abc":
        saved(tmp_path, table(rows_of(name, range(500))), name)
    (batch,) = read_files([tmp_path], FeedOptions())
    assert len(batch.readings) == 1500


def test_a_folder_passes_over_other_files_but_not_damaged_ones(tmp_path):
    (tmp_path / "day").mkdir()
    for number in (2, 0, 1):
        saved(tmp_path / "day", iris_snapshot(number, {"S1": 50 + number}), f"{9 - number}.gz")
    saved(tmp_path, corridor_text("S1"), "corridor.toml")
    saved(tmp_path, b"\0\1\2", ".DS_Store")
    result = read(tmp_path)
    assert [reading.speed_mph for reading in result.readings] == [50, 51, 52]
    assert "corridor.toml" in result.notes
    saved(tmp_path, iris_snapshot(3, {"S1": 50})[:-9], "cut.xml")
    with pytest.raises(InputError, match=r"cut\.xml: cut short"):
        next(read_files([tmp_path], FeedOptions()))


def test_differing_repeats_reach_the_engine_but_a_lane_counts_once(parse):
    assert len(parse(table([(START, "a", 50), (START, "a", 60)])).readings) == 2
    result = parse(f"time,id,lane,speed_mph,volume\n{START},a,1,50,3\n{START},a,1,60,3\n")
    assert (result.of("a").volume, [r.reason for r in result.rejects]) == (3, ["conflict"])


def test_a_pipe_is_read_like_a_file(tmp_path):
    pipe = tmp_path / "pipe"
    os.mkfifo(pipe)
    threading.Thread(target=pipe.write_text, args=[table(rows_of("a", range(3)))]).start()
    assert len(read(pipe).readings) == 3


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"nowhere\.csv: No such file"):
        read(tmp_path / "nowhere.csv")
