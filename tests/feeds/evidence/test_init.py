"""`routecast init` writes the right road, or stops."""

import math
import random

import pytest
from pytest import approx

from routecast.config import parse_config
from routecast.errors import InputError
from tests.feeds.exports.samples import links, pems_report
from tests.feeds.samples import read, saved
from tests.feeds.test_tables import zipped

UTC = ("--timezone", "UTC")


@pytest.fixture
def init(cli, tmp_path):
    def run(content, *flags):
        done = cli("init", saved(tmp_path, content), *flags)
        return parse_config(done.stdout).corridors[0], done.stderr

    return run


def points(pairs):
    return "id,lat,lon\n" + "".join(f"{name},{north},{east}\n" for name, north, east in pairs)


@pytest.mark.parametrize("seed", range(5))
def test_coordinates_are_ordered_along_a_road_that_bends_back(init, seed):
    bend = [(f"p{n:02}", 45 + math.sin(n / 5) / 20, 9 - math.cos(n / 5) / 14) for n in range(22)]
    shuffled = random.Random(seed).sample(bend, len(bend))
    corridor, _ = init(points(shuffled), *UTC, "--from", "p00", "--to", "p21")
    assert corridor.detector_ids == tuple(name for name, _, _ in bend)


@pytest.mark.parametrize(
    "pairs",
    [
        [
            (f"{x}-{y}", 45 + x / 100, 9 + y / 100)
            for x in range(-6, 7)
            for y in range(-6, 7)
            if x * y == 0
        ],
        [
            (f"{town}{n}", north + n / 100, 9)
            for town, north in (("a", 45), ("b", 46))
            for n in range(4)
        ],
    ],
    ids=["a crossing", "two towns"],
)
def test_points_that_form_no_single_road_are_refused(init, pairs):
    with pytest.raises(InputError, match=r"no single road.*--detectors"):
        init(points(pairs), *UTC)


def test_mileposts_of_two_roads_are_refused_and_where_chooses_one(init):
    rows = (f"s{n},{n / 2},{45 + n % 2 / 3},{9 + n / 100},{'AB'[n % 2]}\n" for n in range(8))
    content = "id,mp,lat,lon,weg\n" + "".join(rows)
    with pytest.raises(InputError, match="several roads"):
        init(content, *UTC)
    assert init(content, *UTC, "--where", "weg=B")[0].detector_ids == ("s1", "s3", "s5", "s7")


def test_lanes_at_one_place_make_a_station_with_their_weighted_speed(cli, tmp_path):
    lanes = [("W", 45, 9), ("X_lane1", 45.01, 9), ("X_lane2", 45.01, 9), ("Y", 45.02, 9)]
    config = parse_config(cli("init", saved(tmp_path, points(lanes)), *UTC).stdout)
    assert config.corridors[0].detector_ids == ("W", "X", "Y")
    rows = "2024-05-14T07:00Z,X_lane1,70,3\n2024-05-14T07:00Z,X_lane2,50,1\n"
    reading = read(saved(tmp_path, f"time,id,speed_mph,volume\n{rows}"), config=config).of("X")
    assert (reading.speed_mph, reading.volume) == (65, 4)


def test_lanes_that_each_give_the_length_count_it_once(init):
    corridor, _ = init("id,mp,length_miles\na1,1,2\na2,1,2\nb,3,1\n", *UTC)
    assert corridor.length_miles == (2, 1)


def test_two_directions_at_one_place_are_not_lanes(init):
    with pytest.raises(InputError, match="face different ways"):
        init(points([("A_N", 45, 9), ("A_S", 45, 9), ("B_N", 45.01, 9)]), *UTC)


def test_the_mainline_is_kept_and_the_notes_are_a_summary(init):
    kinds = (("other", 0), ("main", 1), ("main", 0), ("main", 0))
    rows = (
        f"{n}{j},{n},{kind},{hov}\n" for n in range(100, 300) for j, (kind, hov) in enumerate(kinds)
    )
    corridor, notes = init("ID,Milepost,UnitType,isHOV\n" + "".join(rows), *UTC)
    assert [d.lanes for d in corridor.detectors] == [(f"{n}2", f"{n}3") for n in range(100, 300)]
    assert notes.count("\n") == 4


def test_an_end_that_is_both_an_id_and_a_milepost_must_say_which(init):
    content = "id,mp\n7,1\n30,3\n8,5\n31,7\n32,8\n"
    with pytest.raises(InputError, match="--from id:7 or --from mp:7"):
        init(content, *UTC, "--from", "7", "--to", "8")
    assert init(content, *UTC, "--from", "id:7", "--to", "id:8")[0].detector_ids == ("7", "30", "8")
    assert init(content, *UTC, "--from", "mp:7", "--to", "mp:8")[0].detector_ids == ("31", "32")


def test_a_missing_length_stops_unless_it_is_off_the_stretch(init):
    content = "id,length_miles\nP,1\nQ,\nR,2\nS,3\n"
    with pytest.raises(InputError, match='no length for "Q"'):
        init(content, *UTC)
    assert init(content, *UTC, "--from", "R")[0].length_miles == (2, 3)


def test_links_follow_their_order_and_keep_name_place_and_zone(init):
    export = zipped(**{"TMC_Identification.csv": links(3, 1, 2), "Contents.txt": "Made up."})
    corridor, _ = init(export)
    assert corridor.detector_ids == ("900+00001", "900+00002", "900+00003")
    first = corridor.detectors[0]
    assert (first.name, first.coordinates, first.length_miles) == ("EXIT 1", (40.0, -104.99), 0.5)
    assert (corridor.timezone, corridor.holidays) == ("America/Denver", "US")


def test_the_newest_map_is_taken_without_the_links_that_it_dropped(init):
    old = links(1, 2, 3, miles=0.4, since=2023, until="2024-01-01 00:00:00-05:00")
    corridor, notes = init(old + links(2, 1).partition("\n")[2])
    assert (corridor.length_miles, "newest version" in notes) == ((0.5, 0.5), True)


def test_links_ends_win_over_an_order_that_jumps(init):
    corridor, notes = init(links(1, 2, 3).replace(",2.0,", ",7.0,"))
    assert (corridor.detector_ids[1], "joined end to start" in notes) == ("900+00002", True)


def test_a_missing_link_is_never_passed_over_silently(init):
    with pytest.raises(InputError, match=r"no link covers the 1\.06 miles"):
        init(links(1, 4))
    assert "leave out 1.06 miles" in init(links(1, 4), "--detectors", "900+00001,900+00004")[1]
    assert "leave out 0.26 miles" in init(links(1, 2).replace("-104.98,0.5", "-104.985,0.5"))[1]


def test_a_road_that_changes_its_name(init):
    content = links(1, 2, 3).replace("900+00003,US-9", "900+00003,MAIN ST")
    assert len(init(content, "--road", "Main St", "--road", "US-9")[0].detectors) == 3


def test_the_pems_websites_stations_and_contours(init):
    header = ["Fwy", "Abs PM", "ID", "Name", "Type", "Sensor Type", "HOV"]
    rows = [
        ["I9-S", post, 800_000 + n, f"Oak {n}", kind, "loops", "24H"]
        for n, (post, kind) in enumerate([(4, "Mainline"), (4.2, "On Ramp"), (5, "Mainline")])
    ]
    corridor, _ = init(pems_report([header, *rows]))
    assert (corridor.detector_ids, corridor.timezone) == (
        ("800002", "800000"),
        "America/Los_Angeles",
    )
    contour = [
        ["Time", "Postmile (Abs)", "VDS", "AggSpeed"],
        ["00:00", 5, 2, 60],
        ["00:00", 4, 1, 60],
    ]
    corridor, _ = init(pems_report(contour, **{"Segment Name": "I9-N"}))
    assert (corridor.detector_ids, corridor.length_miles) == (("1", "2"), approx((1, 1)))


@pytest.mark.parametrize(
    ("zone", "country"), [("Europe/Copenhagen", "DK"), ("US/Pacific", "US"), ("Etc/GMT+5", None)]
)
def test_holidays_are_those_of_the_zones_country(init, zone, country):
    assert init("id,mp\na,1\nb,2\n", "--timezone", zone)[0].holidays == country


def test_a_road_whose_number_a_spreadsheet_gave_a_point(init):
    content = "id,road,milepost\nA,3.0,1\nB,3.0,2\nC,4.0,1\n"
    assert init(content, *UTC, "--road", "3")[0].detector_ids == ("A", "B")
