"""The publishers' own exports give the values that were worked out from them independently."""

import json
import tomllib

import polars as pl
import pytest
from polars.testing import assert_frame_equal
from pytest import approx

import routecast
from routecast.config import parse_config
from routecast.errors import InputError
from tests.feeds.samples import read
from tests.real_data import real

ROOSEVELT = ("--road", "W ROOSEVELT RD", "--direction", "westbound", "--output", "roosevelt.toml")


@pytest.mark.parametrize(
    ("path", "detector", "time", "expected"),
    [
        ("ritis/chicago", "107-13366", "2025-02-28T22:00", {"speed_mph": 6}),
        ("ritis/arizona", "115N04140", "2019-01-01T13:00", {"speed_mph": 66}),
        ("pems-web/contour.xlsx", "772024", "2025-03-04T08:00", {"speed_mph": 68.6}),
        ("pems-web/contour.xlsx", "772011", "2025-03-04T08:00", {"speed_mph": 69.6}),
        ("pems-web/contour.xlsx", "771767", "2025-03-04T08:00", {"speed_mph": None}),
        (
            "national-highways/webtris_daily.csv",
            "6867",
            "2021-04-30T23:00",
            {"speed_mph": 34, "volume": 10},
        ),
        (
            "national-highways/site_9545.csv",
            "site_9545",
            "2014-01-01T09:15",
            {"speed_mph": 65.101, "volume": 379},
        ),
        ("nyc-dot", "4616337", "2021-06-14T19:54:11", {"speed_mph": 1.86}),
        ("datex2-travel-times", "RWS09_017", "2019-01-10T14:00", {"travel_time_seconds": 288.403}),
        ("tmdd", "D1", "2026-01-05T14:00", {"speed_mph": 59.652, "volume": 12}),
        ("tmdd", "L1", "2026-01-05T14:00", {"travel_time_seconds": 45}),
    ],
)
def test_with_no_flags(path, detector, time, expected):
    result = read(real("feeds", path))
    reading = result.of(detector, f"{time}:00"[:19] + "Z")
    assert {name: getattr(reading, name) for name in expected} == approx(expected, abs=5e-4)
    assert result.rejects == []


def test_a_report_of_flows_gives_no_speeds():
    with pytest.raises(InputError, match="no speeds"):
        read(real("feeds", "pems-web", "flows_only.xlsx"))


def test_the_websites_list_of_stations(cli):
    done = cli("init", real("feeds", "pems-web", "stations_i880.xlsx"))
    detectors = tomllib.loads(done.stdout)["corridors"][0]["detectors"]
    assert (len(detectors), detectors[0]["id"], detectors[0]["milepost"]) == (106, "408907", 0.31)


def test_stamps_whose_z_is_untrue():
    reading = read(real("tpm"), wall_clock=True).of("000+10001", "2020-02-01T19:45:00Z")
    assert reading.travel_time_seconds == 417.92


def test_the_documented_commands_take_ritis_to_forecasts(cli):
    export = real("feeds", "ritis", "chicago")
    cli("init", export, *ROOSEVELT)
    lines = cli("forecast", export, "--config", "roosevelt.toml").stdout.splitlines()
    first = json.loads(lines[0])
    assert (len(lines), first["as_of"]) == (288, "2025-02-28T22:05:00Z")
    assert first["observed_minutes"] == approx(4.880, abs=5e-4)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_link_times_give_the_forecasts_of_their_speeds():
    folder = real("networks", "aarhus")
    names = ("readings.csv.gz", "link_times.csv.gz", "detectors.csv")
    rounded, times, lengths = (pl.read_csv(folder / name).head(3000) for name in names)
    mph = 3600 * pl.col("length_miles") / pl.col("travel_time_seconds")
    exact = times.join(lengths, "detector_id", maintain_order="left")
    exact = exact.with_columns(speed_mph=pl.when(rounded["speed_mph"].is_not_null()).then(mph))
    by_rounded, by_exact, by_time = (
        routecast.to_frame(routecast.forecast(frame, folder / "corridor.toml"))
        for frame in (rounded, exact.select(rounded.columns), times)
    )
    assert_frame_equal(by_time, by_exact)
    facts = ("route_id", "as_of", "status", "observed_minutes")
    assert_frame_equal(by_time.select(facts), by_rounded.select(facts), rel_tol=2e-3)
    # The network's training drifts with the rounding, but the paper's filter does not.
    text = (folder / "corridor.toml").read_text()
    gamma = parse_config(
        text.replace("period_minutes", 'model.forecaster = "gamma"\nperiod_minutes')
    )
    both = (routecast.to_frame(routecast.forecast(frame, gamma)) for frame in (rounded, times))
    assert_frame_equal(
        *(frame.select("p05_minutes", "p95_minutes") for frame in both), rel_tol=2e-3
    )
