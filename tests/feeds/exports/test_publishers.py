"""The PeMS website, National Highways, NYC DOT, RITIS detectors and TMDD, with no flags."""

import json

import pytest
from pytest import approx

from routecast.errors import InputError
from routecast.feeds.records import XmlRecords, is_xml
from routecast.readings import iso
from tests.feeds.exports.samples import pems_report, tmdd, tmdd_detector, tmdd_link, tmdd_time
from tests.feeds.samples import corridor

KMH = 1.609344
STATION = {"Quantity": "Flow", "Segment Name": "Mainline VDS 800123 - ELM ST"}


def test_a_pems_contour_has_its_date_on_the_second_sheet(parse):
    rows = [["Time", "VDS", "AggSpeed", "% Observed"]]
    rows += [[time, 800_001 + n, 61.5, 100 * n] for time in ("00:00", "00:05") for n in (0, 1)]
    result = parse(pems_report(rows, Quantity="Speed", **{"Start Date": "01/02/2024 00:00"}))
    assert result.of("800002", "2024-01-02T08:05:00Z").speed_mph == 61.5
    assert result.of("800001", "2024-01-02T08:00:00Z").speed_mph is None
    assert "Passed over" not in result.notes


def test_a_pems_time_series_has_its_station_there(parse):
    header = [
        "5 Minutes",
        "Lane 1 Speed (mph)",
        "Flow (Veh/5 Minutes)",
        "Speed (mph)",
        "% Observed",
    ]
    rows = [header, ["2024-05-14 07:00:00", 70, 180, 62, 100]]
    result = parse(pems_report(rows, **STATION, **{"Second Quantity": "Speed"}))
    reading = result.of("800123", "2024-05-14T14:00:00Z")
    assert (reading.speed_mph, reading.volume) == (62, 180)


def test_pems_flows_are_no_speeds_with_or_without_their_description(parse):
    rows = [
        ["5 Minutes", "Lane 1 Flow (Veh/5 Minutes)", "% Observed"],
        ["2024-05-14 07:00", 55, 100],
    ]
    for content in (pems_report(rows, **STATION), "\n".join(",".join(map(str, r)) for r in rows)):
        with pytest.raises(InputError, match="and no speeds"):
            parse(content)


WEBTRIS = [
    {
        "Site Name": "A9/77B",
        "Report Date": "2024-06-03T00:00:00",
        "Time Period Ending": time,
        "0 - 10 mph": "3",
        "Avg mph": mph,
        "Total Volume": "90",
    }
    for time, mph in (("00:14:00", "61"), ("00:28:00", "45"), ("00:44:59", "12"))
]


def test_webtris_names_a_quarters_last_minute(parse):
    rows = [WEBTRIS[0], *(row.values() for row in WEBTRIS)]
    for content in (json.dumps({"Rows": WEBTRIS}), "".join(",".join(r) + "\n" for r in rows)):
        found = [
            (iso(r.start)[8:16], r.speed_mph, r.interval_seconds) for r in parse(content).readings
        ]
        assert found == [("02T23:00", 61, 900), ("02T23:15", 45, 900), ("02T23:30", 12, 900)]
        with pytest.raises(InputError, match="has no time of day"):
            parse(content, columns={"time": "Report Date"})


def test_a_national_highways_site_file(parse):
    content = (
        "Local Date, Local Time, Day Type ID, Total Carriageway Flow, Speed Value\n"
        "02/01/2015,09:15:00,4,310,96.5\n02/01/2015,09:00:00,4,280,101\n"
    )
    reading = parse(content, "site_12.csv").of("site_12", "2015-01-02T09:15:00Z")
    assert (reading.speed_mph, reading.volume) == (approx(96.5 / KMH), 310)


def test_nyc_blanks_stale_rows_and_drops_those_of_long_ago(parse):
    result = parse(
        "id,Speed,TravelTime,Status,DataAsOf,linkId\n1,22.5,90,0,6/3/2024 8:01:02,51\n"
        "2,8.1,400,-101,6/3/2024 8:01:02,52\n3,0,0,-101,1/1/1978 00:00:00,53\n"
    )
    assert [(r.detector_id, r.speed_mph) for r in result.readings] == [("51", 22.5), ("52", None)]
    assert iso(result.readings[0].start) == "2024-06-03T12:01:02Z"


def test_ritis_detector_lanes(parse):
    result = parse(
        "zone_id,lane_number,lane_id,measurement_start,speed,volume\n"
        "4,1,81,2024-05-14 07:00:00.000-04,60,9\n4,2,82,2024-05-14 07:00:00.000-04,40,3\n"
    )
    assert result.of("4", "2024-05-14T11:00:00Z").speed_mph == 55


LANES = tmdd(tmdd_detector("D1", 100, 9), tmdd_detector("D2", 60, 3), tmdd_detector("D3", 255, 0))


def test_tmdd_detectors_are_lanes_where_the_config_lists_their_station(parse):
    lane = parse(LANES).of("D1", "2024-01-15T14:00:00Z")
    assert (lane.speed_mph, lane.volume, lane.occupancy) == (approx(100 / KMH), 9, 0.08)
    station = parse(LANES, config=corridor("S7")).of("S7")
    assert (station.speed_mph, station.volume) == (approx(90 / KMH), 12)


def test_tmdd_periods_and_times_without_an_offset(parse):
    period = {"start_time": tmdd_time("075930", ""), "end_time": tmdd_time("080000", "")}
    result = parse(tmdd(tmdd_detector("D1", 100, 9, **period)), timezone="America/New_York")
    assert result.of("D1", "2024-01-15T12:59:30Z").interval_seconds == 30


def test_a_tmdd_standstill(parse):
    assert parse(tmdd(tmdd_detector("D", 0, 0, vehicle_occupancy=97))).of("D").speed_mph == 0


def test_tmdd_links(parse):
    records = (
        tmdd_link("timed", travel_time=50, speed_average=80),
        tmdd_link("speed only", speed_average=80),
        tmdd_link("foretold", travel_time=50, link_traffic_data_algorithm="predicted"),
        tmdd_link("shut", travel_time=50, link_status="closed"),
    )
    found = [(r.speed_mph, r.travel_time_seconds) for r in parse(tmdd(*records)).readings]
    assert found == [(None, 50), (approx(80 / KMH), None), (None, None), (None, None)]


def test_a_topics_record_gives_the_files_readings_at_its_offset(parse):
    config = corridor("S7")
    assert [is_xml(value) for value in (LANES.encode(), b"[]", None)] == [True, False, False]
    (reading,), rejects = XmlRecords(config).read(41, LANES.encode())
    assert ([reading.as_message()], rejects) == (parse(LANES, config=config).messages, [])
    assert reading.position == 41


@pytest.mark.parametrize(
    ("value", "reasons"),
    [
        (LANES[:-20], ["undecodable"]),
        ("<rss/>", ["undecodable"]),
        ('<!DOCTYPE a [<!ENTITY b "c">]>' + LANES, ["undecodable"]),
        (tmdd(tmdd_detector("D1", "fast", 9)), ["wrong_shape"]),
        (tmdd(tmdd_detector("D1", 90, 9, station="elsewhere")), []),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_record_without_readings_never_raises(value, reasons):
    readings, rejects = XmlRecords(corridor("S7")).read(41, value.encode())
    assert (readings, [(r.reason, r.position) for r in rejects]) == ([], [(r, 41) for r in reasons])


@pytest.mark.parametrize("name", ["800,001", "800.001", "800\u00a0001"])
def test_a_pems_contour_may_have_a_row_of_units_and_thousands_in_its_ids(parse, name):
    rows = [["Time", "VDS", "AggSpeed", "% Observed"], ["", "-", "mph", "%"]]
    rows += [["00:00", name, 61.5, 100], ["00:05", name, 61.5, 0]]
    result = parse(pems_report(rows, Quantity="Speed", **{"Start Date": "01/02/2024 00:00"}))
    found = [(reading.detector_id, reading.speed_mph) for reading in result.readings]
    assert found == [("800001", 61.5), ("800001", None)]
