"""The small inputs that lie beside the real data, each with its right result."""

import json
import shlex

import pytest
from pytest import approx

from routecast.config import parse_config
from routecast.errors import InputError
from tests.real_data import real


@pytest.fixture
def run(cli, monkeypatch):
    def in_its_folder(command, line):
        case, *arguments = shlex.split(line)
        monkeypatch.chdir(real("..", "cases", case))
        return cli(command, *arguments)

    return in_its_folder


# The command's arguments, the first reading's time, and the values of all readings.
READ = {
    "both-directions-merged lanes.csv --where direction=NB": (
        "05-14T07:00:00",
        {"speed_mph": [20, 20], "volume": [200, 200]},
    ),
    "datex-end-time snapshot.xml": (
        "03-03T08:00:00",
        {"speed_mph": [62.137], "volume": [100], "interval_seconds": [300]},
    ),
    "datex-six-minute snapshot.xml": (
        "05-14T06:24:00",
        {"volume": [100, 150], "interval_seconds": [360, 360]},
    ),
    "hourly-flow-as-count states.csv": ("05-14T07:00:00", {"volume": [600, 620, 580]}),
    "npmrds-travel-time-only Readings.csv -c corridor.toml": (
        "05-14T11:00:00",
        {"speed_mph": [60, 30, 40]},
    ),
    "occupancy-percent-at-night night.csv": (
        "06-03T02:00:00",
        {"occupancy": [0.006, 0.007, 0.005, 0.009, 0.008, 0.013]},
    ),
    "pems-web-contour contour.xlsx": (
        "05-14T07:00:00",
        {"speed_mph": [64.5, None, 68.5, 63.5, None, 67.5]},
    ),
    "pems-web-station-speed pems_output.xlsx": (
        "05-14T14:00:00",
        {"detector_id": ["900001"] * 3, "speed_mph": [66, 65, 64], "volume": [200] * 3},
    ),
    "ritis-standard-export Readings.csv -c corridor.toml": (
        "05-14T11:00:00",
        {"speed_mph": [30, 24, 65]},
    ),
    "single-site-counts-as-speeds site_7001.csv": (
        "01-14T02:00:00",
        {"speed_mph": [64.995, 59.9996, 69.997], "volume": [120, 110, 100]},
    ),
    "usual-names-refused speeds.csv": (
        "05-14T11:03:10",
        {"speed_mph": [45.36, None, None, 44.11, None]},
    ),
    "usual-names-refused chicago.csv --timezone America/Chicago --unit mph": (
        "05-14T12:10:18",
        {"speed_mph": [26, None]},
    ),
    "usual-names-refused ritis_lanes.csv": (
        "05-14T11:00:00",
        {"speed_mph": [65, 65], "volume": [40, 40]},
    ),
    "validity-flag-ignored lanes.csv --timezone Asia/Hong_Kong": (
        "05-13T23:00:00",
        {"speed_mph": [60, 60]},
    ),
    "webtris-daily daily.csv": (
        "01-16T00:00:00",
        {"speed_mph": [66, 40, 20], "interval_seconds": [900] * 3},
    ),
    "webtris-daily daily.json": ("01-16T00:00:00", {"speed_mph": [66, 40]}),
    "z-stamp-is-wall-clock Readings.csv --timezone America/Denver --wall-clock": (
        "05-14T13:00:00",
        {"speed_mph": [60, 30]},
    ),
    "zero-means-no-data wide.csv --unit mph --timezone America/Los_Angeles": (
        "05-14T14:00:00",
        {"speed_mph": [61.5, None, None, None, 60, None]},
    ),
    "zone-abbreviation china.csv --timezone Asia/Shanghai": ("03-03T00:00:00", {}),
}


@pytest.mark.parametrize("line", READ)
def test_is_read(run, line):
    done, (time, expected) = run("convert", line), READ[line]
    messages = [json.loads(each) for each in done.stdout.splitlines()]
    assert (messages[0]["timestamp"][5:19], "Rejected" in done.stderr) == (time, False)
    for name, values in expected.items():
        assert [message[name] for message in messages] == approx(values, abs=5e-4)


@pytest.mark.parametrize(
    ("command", "line", "message"),
    [
        ("convert", "both-directions-merged lanes.csv", "--where"),
        ("forecast", "both-directions-merged stations.csv -c corridor.toml", "--where"),
        ("convert", "pems-web-flow-as-speed pems_output.xlsx", "no speeds"),
        ("convert", "webtris-daily daily.csv --column 'time=Report Date'", "has no time of day"),
        ("convert", "zone-abbreviation finland.csv --timezone Europe/Helsinki", "marraskuuta"),
        ("init", "init-from-id-or-milepost cabinets.csv --from 12 --to 14", "mp:12"),
        ("init", "init-missing-length stations.csv --timezone UTC", 'no length for "B"'),
    ],
)
def test_stops(run, command, line, message):
    with pytest.raises(InputError, match=message):
        run(command, line)


@pytest.mark.parametrize(
    ("line", "minutes", "note"),
    [
        ("both-directions-merged stations.csv --where direction=NB", [3, 3], ""),
        ("detector-never-reports readings.csv", [None] * 14, 'no reading in readings.csv: "C"'),
        ("npmrds-travel-time-only Readings.csv", [1, 2, 1.5], ""),
        ("webtris-daily daily.csv", [0.909, 1.5, 3], ""),
        ("ritis-standard-export Readings.csv", [2, 2.5, 0.923], "blanks them): 1"),
    ],
)
def test_is_forecast(run, line, minutes, note):
    done = run("forecast", f"{line} -c corridor.toml")
    found = [json.loads(each)["observed_minutes"] for each in done.stdout.splitlines()]
    assert (found, note in done.stderr) == (approx(minutes, abs=5e-4), True)


@pytest.mark.parametrize(
    ("line", "ids", "miles"),
    [
        ("init-from-id-or-milepost cabinets.csv --from mp:12 --to mp:14", "41 42 43", 3),
        ("init-lanes-at-one-spot sites.csv", "G1 G2 G3", 1.2),
        ("init-missing-length with_mileposts.csv", "A B C", 1.8),
        ("init-ramp-kept-over-mainline cabinets.csv", "902 905 907", 2.5),
        ("init-unordered-coordinates sensors.csv", "A B C D E", 3.5),
        ("pems-web-contour contour.xlsx", "900001 900002 900003", 1.8),
        ("pems-web-station-list stations.xlsx", "900001 900002 900003", 1.8),
        (
            "ritis-road-order TMC_Identification.csv",
            "999N00005 999-00004 999N00004 999-00003 999N00003",
            3.1,
        ),
        ("ritis-tmc-listed-twice TMC_Identification.csv", "999+00001 999+00002", 1.58),
    ],
)
def test_gives_the_right_road(run, line, ids, miles):
    zone = " --timezone UTC" * line.startswith("init")
    corridor = parse_config(run("init", line + zone).stdout).corridors[0]
    assert corridor.detector_ids == tuple(ids.split())
    assert sum(corridor.length_miles) == approx(miles, abs=0.05)
