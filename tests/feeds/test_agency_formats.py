"""IRIS, the Gateway, PeMS and PORTAL, on files of our own making."""

import re

import pytest
from pytest import approx

from routecast.errors import InputError
from tests.feeds import samples
from tests.feeds.samples import (
    corridor,
    gateway,
    gateway_station,
    iris,
    pems_raw_row,
    pems_row,
    saved,
)

LANES = {
    "11": "flow='480' speed='70' occ='4'",
    "12": "flow='240' speed='40' occ='8'",
    "13": "flow='0' occ='0'",
    "14": "flow='960' speed='90'",
    "15": "flow='120' speed='5'",
    "21": "flow='120' speed='20'",
}


def test_iris_stamps_mark_the_end_and_absent_values_are_unknown(parse):
    result = parse(
        iris({"S1": "flow='520' speed='53' occ='6.5'", "S2": "", "S3": "speed='UNKNOWN'"})
    )
    start = {"timestamp": "2024-05-14T12:00:00Z", "interval_seconds": 30}
    assert result.messages == [
        {"detector_id": "S1", "speed_mph": 53, "occupancy": 0.065, **start},
        {"detector_id": "S2", "speed_mph": None, **start},
        {"detector_id": "S3", "speed_mph": None, **start},
    ]


def test_iris_in_winter(parse):
    result = parse(iris({"S1": ""}, "Mon Jan 15 07:00:59 CST 2024"))
    assert result.messages[0]["timestamp"] == "2024-01-15T13:00:30Z"


def test_iris_lanes_weigh_by_flow_without_ramps_toll_lanes_or_abandoned_loops(parse, tmp_path):
    result = parse(iris(LANES), sites=saved(tmp_path, samples.IRIS_CONFIG, "config.xml"))
    (reading,) = result.readings
    assert (reading.detector_id, reading.speed_mph) == ("S1", 60)
    assert (reading.volume, reading.occupancy) == (6, 0.04)


@pytest.mark.parametrize(("own", "expected"), [("flow='240' speed='55'", 55), ("", 60)])
def test_a_stations_own_speed_wins_over_its_lanes(tmp_path, own, expected):
    for name, content in enumerate((iris(LANES), iris({"S1": own}), samples.IRIS_CONFIG)):
        saved(tmp_path, content, str(name))
    reading = samples.read(tmp_path).of("S1")
    assert (reading.speed_mph, reading.volume) == (expected, 6)


def test_lanes_for_a_config_of_stations_ask_for_the_list(parse):
    with pytest.raises(InputError, match="--sites"):
        parse(iris(LANES), config=corridor("S1"))


@pytest.mark.parametrize("validated_only", [False, True])
def test_gateway(parse, validated_only):
    report = gateway(
        gateway_station("good", 22.352),
        gateway_station("raw", 22.352, data="NOT_VALIDATED"),
        gateway_station("none", -100),
        gateway_station("wrong", 22.352, data="INFEASIBLE_FOUND_AUTO"),
        gateway_station("down", 22.352, device="COMMUNICATOINS_FAILURE"),
    )
    result = parse(report, validated_only=validated_only)
    speeds = [50, None if validated_only else 50, None, None, None]
    assert [reading.speed_mph for reading in result.readings] == speeds
    assert result.of("good", "2024-05-14T12:00:00.250000Z").occupancy == 0.125
    assert "Unvalidated" in result.notes


def test_pems_five_minutes(parse):
    time = "03/04/2024 17:30:00"
    content = pems_row(time, 300001, 26.8) + pems_row(time, 300002, 67.3, observed=0)
    content += pems_row(time, 300003, "", kind="OR") + pems_row(time, 300004, 70, kind="HV")
    start = {"timestamp": "2024-03-05T01:30:00Z", "interval_seconds": 300}
    assert parse(content, "d03.txt.gz").messages == [
        {"detector_id": "300001", "speed_mph": 26.8, "volume": 210, "occupancy": 0.0412, **start},
        {"detector_id": "300002", "speed_mph": None, **start},
    ]
    assert parse(content, keep_imputed=True).of("300002").speed_mph == 67.3
    listed = parse(content, config=corridor("300004"))
    assert listed.of("300004", start["timestamp"]).speed_mph == 70


@pytest.mark.parametrize(("hours", "columns"), [((7,), 42), ((7, 8), 42), ((7, 8), 12)])
def test_pems_hours(parse, hours, columns):
    rows = (pems_row(f"05/14/2024 0{h}:00:00", 300001, 61, columns=columns) for h in hours)
    assert {reading.interval_seconds for reading in parse("".join(rows)).readings} == {3600}


def test_pems_after_a_european_spreadsheet(parse):
    content = pems_row("05/14/2024 07:00:00", 300001, 26.8)
    changed = (
        content.replace(",", ";")
        .replace(".", ",")
        .replace("05/14/2024 07:00:00", "14.05.2024 07:00")
    )
    assert parse(changed).messages == parse(content).messages


def test_pems_raw(parse):
    time = "05/14/2024 07:00:21"
    result = parse(
        pems_raw_row(time, 300001, "4,.02,70", "1,.04,60", "0,0,0")
        + pems_raw_row(time, 300002, "0,1,0", "1,.01,46")
        + pems_raw_row(time, 300003, "0,0,0", "0,0,0")
        + pems_raw_row(time, 300004, "1,.01,194", "2,.01,66")
        + pems_raw_row(time, 300005)
    )
    assert [(r.speed_mph, r.volume, r.occupancy) for r in result.readings] == [
        (68, 5, 0.02),
        (46, 1, 0.01),
        (None, 0, 0),
        (66, 3, 0.01),
        (None, None, None),
    ]
    assert result.of("300001", "2024-05-14T14:00:21Z").interval_seconds == 30


def test_pems_with_a_header_needs_no_flags(parse):
    result = parse(
        "Timestamp,Station,Lane Type,% Observed,Total Flow,Avg Speed\n"
        "2024-05-14 07:00:00,300001,ML,100,90,26.8\n2024-05-14 07:05:00,300001,ML,0,90,65\n"
    )
    assert result.of("300001", "2024-05-14T14:00:00Z").speed_mph == 26.8
    assert result.readings[1].speed_mph is None


@pytest.mark.parametrize("through_a_spreadsheet", [False, True])
def test_portal(parse, tmp_path, through_a_spreadsheet):
    content = samples.PORTAL
    if through_a_spreadsheet:
        content = re.sub(r"2024-05-14 0(.{7})-07", r"5/14/2024 \1", content)
    result = parse(content, sites=saved(tmp_path, samples.PORTAL_DETECTORS, "lanes.csv"))
    first = result.of("700", "2024-05-14T14:00:00Z")
    assert (first.speed_mph, first.volume, first.occupancy) == (52, 5, approx(0.045))
    second = result.of("700", "2024-05-14T14:00:20Z")
    assert (second.speed_mph, second.interval_seconds) == (64, 20)
