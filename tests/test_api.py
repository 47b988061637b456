"""The Python API takes what the commands do, and gives what they give."""

import json
from datetime import UTC, datetime, timedelta

import pandas as pd
import polars as pl
import pytest

import routecast
from routecast.messages import to_json
from tests.feeds.conftest import cli  # noqa: F401
from tests.feeds.samples import corridor_text, saved

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
ROWS = [
    {
        "timestamp": datetime(2024, 5, 14, 7, tzinfo=UTC) + timedelta(minutes=5 * t),
        "detector_id": name,
        "speed_mph": None if (t, name) == (3, "b") else 60.0 - 2 * t - j,
    }
    for t in range(12)
    for j, name in enumerate("ab")
]
RAIN = [{"timestamp": "2024-05-14T07:30:00Z", "name": "rain", "value": 2}]
RULES = 'model.forecaster = "gamma"\ncovariates = [{ name = "rain", beta = 0.2 }]'


@pytest.fixture
def config(tmp_path):
    return saved(tmp_path, corridor_text("a", "b", more=RULES), "c.toml")


def messages(*arguments, **keywords):
    return [json.loads(to_json(each)) for each in routecast.forecast(*arguments, **keywords)]


FRAMES = {
    "polars": lambda: pl.DataFrame(ROWS),
    "lazy": lambda: pl.LazyFrame(ROWS),
    "pandas": lambda: pd.DataFrame(ROWS).iloc[::-1],
    "indexed": lambda: pd.DataFrame(ROWS).set_index(["timestamp", "detector_id"]),
    "wide": lambda: (
        pd.DataFrame(ROWS)
        .pivot(index="timestamp", columns="detector_id")["speed_mph"]
        .rename_axis(None)
    ),
    "local": lambda: pd.DataFrame(ROWS).assign(
        timestamp=lambda f: f.timestamp.dt.tz_convert("America/Chicago").dt.tz_localize(None)
    ),
}


@pytest.mark.parametrize("name", FRAMES)
def test_frames_give_the_forecasts_of_dictionaries(config, name):
    assert messages(FRAMES[name](), config, unit="mph") == messages(ROWS, str(config)) != []


def test_options_history_and_covariates_are_the_commands(cli, config, tmp_path):  # noqa: F811
    frame = pl.DataFrame(ROWS).rename({"speed_mph": "tempo"}).with_columns(way=pl.lit("N"))
    frame = pl.concat([frame, frame.with_columns(way=pl.lit("S"), tempo=9.0)]).sort("timestamp")
    frame[:16].write_csv(tmp_path / "past.csv")
    frame[16:].write_csv(tmp_path / "now.csv")
    pl.DataFrame(RAIN).write_csv(tmp_path / "rain.csv")
    flags = (
        "--column speed=tempo --unit km/h --where way=N --history past.csv --covariates rain.csv"
    )
    lines = cli("forecast", "now.csv", "-c", config, *flags.split()).stdout.splitlines()
    options = {"columns": {"speed": "tempo"}, "unit": "km/h", "where": {"way": "N"}}
    whole = messages("now.csv", config, history=frame[:16], covariates=RAIN, **options)
    assert whole == list(map(json.loads, lines))
    assert whole != messages("now.csv", config, covariates=RAIN, **options)
    assert whole != messages("now.csv", config, history="past.csv", **options)


@pytest.mark.parametrize(
    ("rename", "options", "message"),
    [
        ({"speed_mph": "speed"}, {}, 'Pass unit="mph", unit="km/h" or unit="m/s"'),
        ({"speed_mph": "--fast"}, {}, r'"--fast".*columns=\{"speed": NAME\}'),
        ({}, {"timezone": "Central"}, '`timezone` "Central" is not'),
        ({}, {"where": "detector_id=z"}, "no row meets `where`"),
    ],
)
def test_errors_name_arguments_and_not_flags(config, rename, options, message):
    with pytest.raises(routecast.RoutecastError, match=message):
        messages(pl.DataFrame(ROWS).rename(rename), config, **options)


def test_a_warning_points_at_the_callers_line(config):
    frame = pl.DataFrame(ROWS).rename({"speed_mph": "speed"})
    with pytest.warns(UserWarning, match="speeds are in mph") as caught:
        list(routecast.forecast(frame, config, unit="mph"))
    assert {each.filename for each in caught} == {__file__}


def test_an_unknown_option_is_a_type_error_and_an_idle_one_a_warning(config):
    with pytest.raises(TypeError, match="'units'"):
        routecast.forecast_files("now.csv", config, units="mph")
    with pytest.warns(UserWarning, match="unit had no effect"):
        routecast.forecast(ROWS, config, unit="mph")


def test_a_bad_row_raises_unless_someone_listens(config):
    frame, told = pl.DataFrame([*ROWS, ROWS[0] | {"speed_mph": 400.0}]), []
    with pytest.raises(routecast.RoutecastError, match=r"readings, row 25: speed 400.*on_reject"):
        messages(frame, config)
    assert (messages(frame, config, on_reject=told.append), len(told)) == (
        messages(ROWS, config),
        1,
    )


@pytest.mark.parametrize("library", ["polars", "pandas"])
def test_a_tidy_frame_has_a_row_for_each_kind_and_horizon(config, library):
    forecasts = list(routecast.forecast(ROWS, config))
    stale = forecasts[0].model_copy(update={"forecasts": [], "trip_forecasts": []})
    frame = routecast.to_frame([stale, *forecasts], library)
    assert len(frame) == 1 + sum(len(f.forecasts) + len(f.trip_forecasts) for f in forecasts)
    last, horizon = (
        {name: list(frame[name])[-1] for name in frame.columns},
        forecasts[-1].forecasts[-1],
    )
    assert (last["kind"], last["target_start"]) == ("snapshot", horizon.target_start)
    assert last["p50_minutes"] == horizon.quantile_minutes["0.5"]
    assert len(routecast.to_frame([], library)) == 0
