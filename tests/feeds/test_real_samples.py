"""The agencies' own files give the values that were worked out from them independently."""

import json
import tomllib

import pytest
from pytest import approx

from routecast.feeds.files.documents import documents_in
from routecast.feeds.formats.recognition import read_sites
from routecast.feeds.options import FeedOptions
from routecast.readings import iso
from tests.feeds.samples import read
from tests.real_data import real


def feed(*parts):
    return real("feeds", *parts)


@pytest.mark.parametrize("with_table", [False, True])
def test_datex_2(with_table):
    sites = feed("datex2", "ndw_v2_site_table_2025-08-12.xml") if with_table else None
    result = read(feed("datex2", "ndw_v2_trafficspeed_2025-08-15.xml"), sites=sites)
    reading = result.of("RWS01_MONIBAS_0131hrr0132ra", "2025-08-15T21:47:00Z")
    assert reading.speed_mph == approx(64.705, abs=5e-4)
    for site in ("PZH01_MST_0629_00", "PFR07_101600_N351_ZW", "GEO0B_R_RWSTI610"):
        assert result.of(site).speed_mph is None
    assert (len(result.readings), result.rejects) == (48, [])


@pytest.mark.parametrize("with_table", [False, True])
def test_datex_3(with_table):
    sites = feed("datex2", "ndw_v3_sites_2026-10-16.xml") if with_table else None
    result = read(feed("datex2", "ndw_v3_measurements_2026-10-16.xml"), sites=sites)
    tunnel = result.of("GAD02_Amstd_31_0", "2026-10-16T09:55:00Z")
    assert tunnel.speed_mph == approx(32.180, abs=5e-4)
    assert tunnel.volume * 3600 / tunnel.interval_seconds == 1140
    ramp = result.of("RWS01_MONIBAS_0010vwa0108ra", "2026-10-16T09:54:00Z")
    assert ramp.speed_mph * 1.609344 == approx(63.778, abs=5e-4)
    assert ("inferred" in result.notes) != with_table


def test_iris_stations():
    result = read(feed("iris", "stat_sample_2018-10-07T212259.xml"))
    assert result.of("S60", "2018-10-08T02:22:30Z").speed_mph == 53
    assert result.of("S779").speed_mph is None
    assert len(result.readings) == 1586
    assert sum(reading.speed_mph is None for reading in result.readings) == 232


def test_iris_lanes_and_the_publishers_own_speed_beside_them():
    lanes = feed("iris", "det_sample_2018-10-07T212259.xml")
    result = read(lanes, sites=feed("iris", "metro_config_2018-10-07.xml"))
    assert result.of("S60").speed_mph == approx(49.538, abs=5e-4)
    assert read(feed("iris")).of("S60").speed_mph == 53


def test_pems_raw():
    result = read(feed("pems", "d05_text_station_raw_2012_01_23.txt.gz"))
    assert result.of("500004", "2012-01-23T08:32:21Z").speed_mph == approx(66.286, abs=5e-4)
    assert result.of("500001", "2012-01-23T08:00:21Z").speed_mph == 46
    assert result.of("500005", "2012-01-23T08:00:21Z").speed_mph is None


def test_pems_five_minutes():
    result = read(feed("pems", "d04_station_5min_two_quoted_rows.txt"))
    assert result.of("400000", "2026-10-12T07:00:00Z").speed_mph == 68.1
    assert result.of("400001").speed_mph is None


def test_pems_reshaped():
    result = read(feed("pems", "d07_station_5min_2006_11_06_reshaped.csv"))
    assert result.of("715898", "2006-11-07T01:30:00Z").speed_mph == 26.8


def test_gateway():
    report = feed("gateway", "VDSReport.xml")
    reading = read(report).of("IL-TSC-I_80-W-717")
    assert iso(reading.start) == "2003-07-09T07:18:00.432000Z"
    assert reading.speed_mph == approx(26.705, abs=5e-4)
    site = read_sites(documents_in(report, "report")[0], FeedOptions(), {}).stations[0]
    assert (site.id, site.latitude, site.longitude) == (reading.detector_id, 41.5508, -87.812)


def test_portal():
    lanes = feed("portal", "freeway_detectors.csv")
    result = read(feed("portal", "freeway_loopdata_OneHour_NB.csv"), sites=lanes)
    assert result.of("1046", "2011-09-15T07:00:00Z").speed_mph == 53.6
    assert result.of("1046", "2011-09-15T07:00:20Z").speed_mph == 65.75


def test_portal_reads_the_same_with_and_without_its_offsets():
    with_offsets = read(feed("portal", "loopdata1000.csv")).messages[:180]
    without = read(feed("portal", "freeway_loopdata_OneHour_NB.csv")).messages
    assert with_offsets == [message for message in without if message["detector_id"] == "1345"]


def test_the_documented_commands_take_portal_to_forecasts(cli):
    lanes = feed("portal", "freeway_detectors.csv")
    cli("init", lanes, "--road", 3, "--corridor", "i205-north", "--output", "i205.toml")
    hour = feed("portal", "freeway_loopdata_OneHour_NB.csv")
    done = cli("forecast", hour, "--sites", lanes, "--config", "i205.toml")
    forecasts = [json.loads(line) for line in done.stdout.splitlines()]
    assert [f["as_of"][11:16] for f in forecasts[::11]] == ["07:05", "08:00"]
    assert len(forecasts) == 12
    # 11.4 miles at night.
    assert 9 < forecasts[-1]["forecasts"][0]["quantile_minutes"]["0.5"] < 15


def test_the_documented_commands_take_the_pems_day_to_forecasts(cli):
    day = feed("pems", "d07_station_5min_2006_11_06_reshaped.csv")
    cli("init", day, "--road", 5, "--direction", "S", "--output", "i5.toml")
    done = cli("forecast", day, "--config", "i5.toml")
    forecasts = [json.loads(line) for line in done.stdout.splitlines()]
    assert len(forecasts) == 288
    rows = [line.split(",") for line in day.read_text().splitlines() if "17:30:00" in line]
    minutes = sum(60 * float(row[6]) / float(row[11]) for row in rows if row[3:5] == ["5", "S"])
    by_time = {forecast["as_of"]: forecast for forecast in forecasts}
    assert by_time["2006-11-07T01:35:00Z"]["observed_minutes"] == approx(minutes, rel=1e-5)


@pytest.mark.parametrize(("direction", "sign"), [("N", 1), ("southbound", -1)])
def test_init_orders_pems_metadata_by_absolute_postmile(cli, direction, sign):
    meta = feed("pems", "d04_text_meta_2025_10_16_us101.txt")
    done = cli("init", meta, "--road", "US-101", "--direction", direction)
    detectors = tomllib.loads(done.stdout)["corridors"][0]["detectors"]
    rows = [line.split("\t") for line in meta.read_text().splitlines()]
    posts = {float(row[7]) for row in rows if (row[2], row[11]) == (direction[0].upper(), "ML")}
    assert [d["milepost"] for d in detectors] == sorted(posts, key=lambda post: sign * post)


def test_init_from_the_iris_config_fits_the_iris_feed(cli):
    config = feed("iris", "metro_config_2018-10-07.xml")
    cli("init", config, "--road", "I-35W", "--from", "S60", "--to", "S63", "--output", "c.toml")
    done = cli("forecast", feed("iris", "stat_sample_2018-10-07T212259.xml"), "-c", "c.toml")
    assert json.loads(done.stdout)["detectors_total"] == 5
    assert "Rejected" not in done.stderr
