"""`routecast init` and `routecast convert`."""

import json
import subprocess
import sys

import pytest
from pytest import approx

from routecast.config import parse_config
from routecast.errors import RoutecastError
from routecast.messages import ReadingMessage
from tests.feeds import samples
from tests.feeds.samples import saved

UTC = ("--timezone", "UTC")
POSTS = "detector_id,milepost\n007,1.5\n008,2.25\n009,4\n"
PEMS = "".join(
    "\t".join(row.split()) + "\n"
    for row in (
        "ID Fwy Dir State_PM Abs_PM Length Type",
        "301 50 W R1.0 11.0 .4 ML",
        "302 50 W R3.0 13.0 .4 ML",
        "303 50 W R2.5 12.5 .4 OR",
        "304 50 W R2.0 12.0 .4 ML",
        "305 50 W R2.0 12.0 .4 ML",
        "306 50 E R2.0 12.0 .4 ML",
        "307 99 N 7.7 7.7 .4 ML",
    )
)
GATEWAY = samples.gateway(
    samples.gateway_station("far", 20, east=-8790000),
    samples.gateway_station("near", 20, east=-8780000),
)
DATEX = samples.datex_table(
    "".join(
        samples.datex_site_record(name, [], latitude=52 + n / 100) for n, name in enumerate("abc")
    )
)


@pytest.fixture
def init(cli, tmp_path):
    return lambda content, *flags: parse_config(
        cli("init", saved(tmp_path, content), *flags).stdout
    ).corridors[0]


@pytest.mark.parametrize(
    ("content", "flags", "ids"),
    [
        (POSTS, UTC, "007 008 009"),
        (POSTS, (*UTC, "--direction", "south"), "009 008 007"),
        (POSTS, (*UTC, "--from", "4", "--to", "2"), "009 008"),
        (POSTS, (*UTC, "--to", "008"), "007 008"),
        ("id,mp\nc,3\nb,2\na,1\n", UTC, "c b a"),
        ("id,mp\nb,2\nc,3\nd,\na,1\n", UTC, "a b c"),
        ("id,length_miles\nb,1\na,2\n", UTC, "b a"),
        ("id,dir,mp,lat,lon\na,N,1,45.1,9\nb,N,8,45.0,9\n", UTC, "b a"),
        (
            "what,where\na,1\nb,2\n",
            (*UTC, "--column", "id=what", "--column", "milepost=where"),
            "a b",
        ),
        (PEMS, ("--road", "US-50", "--direction", "westbound"), "302 304 301"),
        (PEMS, ("--road", "50", "--direction", "W", "--from", "11", "--to", "12.2"), "304 301"),
        (samples.IRIS_CONFIG, ("--direction", "W"), "S1 S3 S4"),
        (samples.IRIS_CONFIG, ("--road", "TH 7", "--direction", "WB", "--from", "S3"), "S3 S4"),
        (samples.PORTAL_DETECTORS, (), "800 700"),
        (samples.pems_row("05/14/2024 07:00:00", 300001, 61) * 2, (), "300001"),
        (GATEWAY, UTC, "near far"),
        (DATEX, (*UTC, "--detectors", "c, a"), "c a"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_init_lists_the_chosen_stations_in_travel_order(init, content, flags, ids):
    assert init(content, *flags).detector_ids == tuple(ids.split())


@pytest.mark.parametrize(
    "content",
    [
        POSTS,
        "Loops\n\nDetector ID;Mile Post\n007;1,5\n008;2,25\n\n009;4\n".encode("utf-16"),
        "detector,km\n007,0\n008,1.207008\n009,4.02336\n",
        'id,Length (ft)\n007,"3,960.0"\n008,9240\n009,9240\n',
    ],
)
def test_init_gives_lengths_in_miles(init, content):
    assert init(content, *UTC).length_miles == approx((0.75, 1.75, 1.75))


def test_init_knows_an_agencys_zone_and_coordinates(init):
    assert init(PEMS, "--road", 50, "--direction", "W").timezone == "America/Los_Angeles"
    corridor = init(samples.IRIS_CONFIG, "--direction", "W", "--period-minutes", 0.5)
    assert (corridor.id, corridor.timezone) == ("t-h-7-west", "America/Chicago")
    assert corridor.period_seconds == 30
    assert init(GATEWAY, *UTC).detectors[0].coordinates == (41.7, -87.8)


def test_a_files_text_stays_text_in_the_corridor_file(init):
    content = 'id,mp,name\n"a"" }, { id = ""x",1,"one\nalpha = 3"\nb\\,2,\n'
    assert init(content, *UTC).detector_ids == ('a" }, { id = "x', "b\\")


@pytest.mark.parametrize(
    ("content", "flags", "message"),
    [
        (POSTS, (), "--timezone"),
        (POSTS, ("--timezone", "Central"), "not an IANA zone"),
        (POSTS, (*UTC, "--from", "A7"), '--from "A7" is not among'),
        (POSTS, (*UTC, "--from", "20", "--to", "30"), "Mileposts run 1.5 to 4"),
        (POSTS, (*UTC, "--period-minutes", "7"), "divide a day"),
        (POSTS, (*UTC, "--output", "feed"), "exists already"),
        (POSTS + "010,far\n", UTC, 'row 5: the milepost "far" is not a number'),
        (POSTS + "007,9\n", UTC, "row 5.*listed twice"),
        ("id,length\na,1\nb,2\n", UTC, "--column length_miles="),
        (PEMS, (), '--road with one of "50", "99"'),
        (PEMS, ("--road", "50"), '--direction with one of "E", "W"'),
        (PEMS, ("--road", "99"), "needs two"),
        ("id,mp\n" + "".join(f"d{n},{n}\n" for n in range(1001)), UTC, "limit of 1,000"),
        (samples.PORTAL, UTC, "has readings"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_init_says_what_is_missing(init, content, flags, message):
    with pytest.raises(RoutecastError, match=message):
        init(content, *flags)


def test_convert_prints_messages_that_it_reads_back(cli, tmp_path):
    done = cli("convert", saved(tmp_path, samples.PORTAL + "74,never,1,1,1,2,0\n"))
    assert len([ReadingMessage.model_validate_json(m) for m in done.stdout.splitlines()]) == 6
    assert "Rejected 1 row (wrong_shape). First: feed, row 8" in done.stderr
    assert cli("convert", saved(tmp_path, done.stdout, "again")).stdout == done.stdout


def test_convert_takes_the_flags(cli, tmp_path):
    file = saved(tmp_path, "when;where;v\n03/04/2025 07:05;a;80,4672\n")
    flags = "--column time=when --column detector=where --unit km/h --month-first --stamps end"
    done = cli("convert", file, *flags.split(), *UTC, "--interval-seconds", 300)
    assert json.loads(done.stdout) == {
        "detector_id": "a",
        "timestamp": "2025-03-04T07:00:00Z",
        "speed_mph": 50,
        "interval_seconds": 300,
    }


def test_convert_reads_standard_input_and_fails_in_one_line():
    command = [sys.executable, "-m", "routecast", "convert", "/dev/stdin"]
    done = subprocess.run(
        command, input=samples.iris({"S1": ""})[:-9], capture_output=True, text=True
    )
    assert (done.returncode, done.stdout) == (1, "")
    assert done.stderr.startswith("routecast: stdin: cut short")
    assert done.stderr.count("\n") == 1


def test_init_says_which_encoding_it_guessed(cli, tmp_path):
    done = cli("init", saved(tmp_path, "id,mp\nGare-é,1\nb,2\n".encode("cp1252")), *UTC)
    assert 'id = "Gare-é"' in done.stdout
    assert "read as cp1252 (--encoding)" in done.stderr


def test_a_file_whose_rows_are_all_left_out_says_why(cli, tmp_path):
    ramp = samples.pems_row("05/14/2024 07:00:00", 300001, 61).replace(",ML,", ",OR,")
    with pytest.raises(RoutecastError, match=r"has no readings.*off the mainline left out: 1"):
        cli("convert", saved(tmp_path, ramp))


@pytest.mark.parametrize(("last", "ids"), [("8.0", ("7", "8")), ("8.5", ("7.0", "8.5"))])
def test_init_drops_a_point_zero_only_if_every_id_has_it(init, last, ids):
    assert init(f"detector_id,milepost\n7.0,1\n{last},2\n", *UTC).detector_ids == ids
