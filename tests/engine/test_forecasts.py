"""What the engine publishes, against the paper's equations worked separately."""

import json
import math

import numpy as np
import pytest
from scipy import stats

import routecast
from routecast.config import parse_config
from routecast.engine.corridor import CorridorEngine
from routecast.errors import InputError
from routecast.messages import RouteForecast, to_json
from routecast.readings import Covariate, Reading
from tests.traffic import PERIOD, START, config_of, corridor_text, offline, readings_of

WORKED = """
[[corridors]]
id = "worked"
timezone = "UTC"
period_minutes = 60
detectors = [
  { id = "a", length_miles = 1 }, { id = "b", length_miles = 0.5 }, { id = "c", length_miles = 2 },
]
routes = [{ id = "all", first = "a", last = "c", free_flow_minutes = 3.5, on_time_minutes = 8 }]
[corridors.model]
forecaster = "gamma"
alpha = 2
gamma = 0.7
rates = [0.8, 1.7, 0.5]
prior_shape = 10
prior_rate = 5
"""
RAIN = '[[corridors.covariates]]\nname = "rain"\nbeta = -0.25\nhold_minutes = 60\n'


def hours(*speeds):
    return [
        Reading(name, START + 3600 * hour, speed, 3600)
        for hour, row in enumerate(speeds)
        for name, speed in zip("abc", row or (), strict=False)
    ]


def last(forecasts):
    return list(forecasts.values())[-1]


def test_the_message_matches_values_found_by_quadrature():
    message = last(offline(parse_config(WORKED), hours((60, 30, 40), (30, 20, 24))))
    expected = {"alpha_star": 4.986714, "c": 0.649610, "a": 10.57, "b": 8.33}
    assert message["gamma_predictive"] == pytest.approx(expected, rel=1e-6)
    ahead = message["forecasts"][0]
    quantiles = [ahead["quantile_minutes"][level] for level in ("0.05", "0.5", "0.95")]
    assert quantiles == pytest.approx([2.187128, 5.833789, 14.026192], rel=1e-6)
    metrics = ("mean_minutes", "on_time_probability", "buffer_index", "planning_time_index")
    assert [ahead[name] for name in metrics] == pytest.approx(
        [6.681818, 0.718725, 1.404302, 4.007483], rel=1e-6
    )
    assert (message["as_of"], ahead["target_start"]) == ("2025-03-03T02:00:00Z",) * 2
    assert (message["status"], message["observed_minutes"]) == ("ok", 8.5)


def test_a_missing_detector_adds_nothing_and_a_gap_discounts_for_each_period():
    message = last(offline(parse_config(WORKED), hours((60, 30, 40), None, (30, None, 24))))
    a, b = 0.49 * 13 + 2 * 2, 0.49 * 7.5 + 0.8 * 2 + 0.5 * 5
    assert message["status"] == "degraded"
    assert [message["gamma_predictive"][key] for key in "ab"] == pytest.approx([0.7 * a, 0.7 * b])


def test_a_subscriber_can_evaluate_any_threshold_from_gamma_predictive():
    config = config_of(extra='[corridors.model]\nforecaster = "gamma"\nalpha = 50')
    for message in offline(config, readings_of()).values():
        shape, c, a, b = message["gamma_predictive"].values()
        route = stats.betaprime(shape, a, scale=b / c)
        quantiles = message["forecasts"][0]["quantile_minutes"]
        levels = [float(level) for level in quantiles]
        assert route.cdf(list(quantiles.values())) == pytest.approx(levels, abs=1e-6)


@pytest.mark.parametrize(
    ("stamped", "factor"), [(7199, math.exp(0.5)), (7200, 1.0), (3000, None), (-1, 1.0)]
)
def test_a_covariate_counts_only_if_stamped_before_as_of_and_still_held(stamped, factor):
    """Rain from 7199 s holds in the second hour and the third; from -1 s, only in the first."""
    config, readings = parse_config(WORKED + RAIN), hours((60, 30, 40), (30, 20, 24))
    found = last(offline(config, readings, [Covariate("worked", "rain", START + stamped, 2.0)]))
    slow = math.exp(-0.5)
    first, second = (slow if stamped < 3600 else 1), (slow if 0 < stamped < 7200 else 1)
    b = 0.7 * (0.7 * (0.7 * 5 + first * 4.0) + second * 6.65)
    assert found["gamma_predictive"]["b"] == pytest.approx(b)
    assert found["gamma_predictive"]["c"] == pytest.approx(0.649610 / (factor or 1), rel=1e-6)


def test_on_the_first_day_free_flow_is_the_fifth_percentile_so_far():
    messages = list(offline(config_of(), readings_of(periods=300)).values())
    observed = [message["observed_minutes"] for message in messages]
    for count in (1, 20, 150, 288):
        expected = np.percentile(observed[:count], 5, method="inverted_cdf")
        assert messages[count - 1]["free_flow_minutes"] == pytest.approx(expected, rel=1e-3)
        assert messages[count - 1]["on_time_minutes"] == pytest.approx(1.5 * expected, rel=1e-3)


def test_too_little_of_a_route_measured_gives_no_number():
    routes = 'routes = [{id="all", first="a", last="d"}, {id="start", first="a", last="a"}]'
    readings = [*readings_of(periods=5), Reading("a", START + 5 * PERIOD, 50.0, PERIOD)]
    *_, whole, start = offline(config_of(extra=routes), readings).values()
    assert (whole["status"], whole["forecasts"]) == ("stale", [])
    assert start["status"] != "stale"
    assert len(start["forecasts"]) == 4


@pytest.mark.parametrize("forecaster", ["adaptive", "gamma", "particle"])
def test_extreme_speeds_and_long_silences_give_finite_rising_quantiles(forecaster):
    readings = readings_of(periods=350)
    for number, speed in enumerate([0.1, 150.0, None, 0.1, 150.0] * 2):
        start = START + 400 * PERIOD + number * 40 * 86_400
        readings += [Reading(name, start, speed, PERIOD) for name in "abcd"]
    config = config_of(extra=f'[corridors.model]\nforecaster = "{forecaster}"')
    messages = offline(config, readings).values()
    assert len(messages) == 360
    for message in messages:
        assert RouteForecast.model_validate(message).model_dump(mode="json") == message
        for ahead in message["forecasts"]:
            quantiles = list(ahead["quantile_minutes"].values())
            assert quantiles[0] > 0
            assert quantiles == sorted(quantiles)


def test_corridors_that_share_a_detector_do_not_disturb_each_other():
    texts, readings = (corridor_text("abc", "x"), corridor_text("cd", "y")), readings_of()
    apart = [offline(parse_config(text), readings) for text in texts]
    assert offline(parse_config("".join(texts)), readings) == apart[0] | apart[1]


def test_the_python_api_gives_the_same_messages_and_drops_nothing_silently():
    config, readings = config_of(), readings_of(periods=5)
    rows = [reading.as_message() for reading in reversed(readings)]
    rows.append(rows[0] | {"speed_mph": -4})
    with pytest.raises(InputError, match="item 20: speed -4 mph"):
        list(routecast.forecast(rows, config))
    told = []
    found = routecast.forecast(rows, config, on_reject=told.append)
    assert [f.model_dump(mode="json") for f in found] == list(offline(config, readings).values())
    assert len(told) == 1


def test_the_json_on_the_topics_is_what_the_models_would_write():
    readings = readings_of(periods=300)
    outputs = CorridorEngine(config_of().corridors[0]).add([*readings[1:40], *readings[43:]])
    assert {message.status for message in outputs.forecasts} >= {"ok", "stale"}
    assert outputs.forecasts[-1].typical_trips
    texts = map(to_json, (*outputs.route_results, *outputs.period_results))
    for text, message in zip(texts, (*outputs.forecasts, *outputs.periods), strict=True):
        assert text == to_json(message)
        assert list(json.loads(text).items()) == list(message.model_dump(mode="json").items())


def test_files_give_the_same_messages_from_python_and_name_a_bad_row(tmp_path):
    config, readings, path = config_of(), readings_of(periods=20), tmp_path / "speeds.jsonl"
    rows = [reading.as_message() for reading in readings]
    path.write_text("".join(json.dumps(row) + "\n" for row in rows))
    found = routecast.forecast_files(path, config)
    assert [f.model_dump(mode="json") for f in found] == list(offline(config, readings).values())
    path.write_text(path.read_text() + json.dumps(rows[0] | {"timestamp": "never"}))
    with pytest.raises(InputError, match="row 81"):
        list(routecast.forecast_files(path, config))
