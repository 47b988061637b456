import re

import pytest

from routecast.errors import ConfigError, InputError
from routecast.readings import iso
from tests.evaluation.samples import (
    DAY,
    END,
    MILES,
    corridor_text,
    readings,
    run,
    run_json,
    scores_of,
)

METHODS = {
    *("adaptive", "gamma", "persistence", "time_of_day", "univariate_gamma", "dynamic_independent"),
    *("gaussian_copula", "static_gamma", "independent_gamma", "independent_normal"),
    *("rice_van_zwet", "nearest_days"),
}
OTHER = {"6044": 0.5, "6045": 0.5}
HALVES = "".join(
    f'[[corridors.routes]]\nid = "{name}"\nfirst = "{first}"\nlast = "{last}"\n'
    for name, first, last in (("west", 6036, 6037), ("east", 6038, 6039))
)
TWO_CORRIDORS = corridor_text(more=HALVES) + corridor_text("other", OTHER)


def test_every_method_is_scored_on_the_same_periods_and_the_subsets_add_up(tmp_path):
    (route,) = run_json(tmp_path, config=corridor_text(horizons=(15, 30)))["routes"]
    assert route["fitted_days"] == ["2025-05-05", "2025-05-07"]
    assert route["scored_days"] == ["2025-05-08", "2025-05-09"]
    assert {row["method"] for row in route["scores"]} == METHODS
    assert {row["periods"] for row in route["scores"] if row["subset"] == "all"} == {2 * 96}
    for parts in (["free_flow", "congested"], ["am_peak", "midday", "pm_peak", "night"]):
        rows = [scores_of(route, "adaptive", part)[30] for part in parts]
        mean = sum(row["periods"] * row["crps_minutes"] for row in rows) / (2 * 96)
        assert mean == pytest.approx(scores_of(route, "adaptive")[30]["crps_minutes"])
    assert scores_of(route, "gamma", "night")[15]["periods"] == 2 * 40


def test_the_terminal_table_shows_the_same_figures(tmp_path):
    (route,), text = run_json(tmp_path)["routes"], run(tmp_path).stdout
    for method in METHODS:
        score = scores_of(route, method)[15]
        assert re.search(
            f"\n{method} +{score['crps_minutes']:.3f} +{score['crps_ratio']:.2f}", text
        )


def test_it_opens_with_a_verdict_that_gives_the_trips_figures(tmp_path):
    (route,), lines = run_json(tmp_path)["routes"], run(tmp_path).stdout.splitlines()
    score = scores_of({"scores": route["trip_scores"]}, "adaptive")[15]
    assert lines[1].startswith(
        f"Trips leaving now: routecast's error was {1 - score['crps_ratio']:.0%} lower"
    )
    assert re.match(f"Its 90% interval .* covered {score['coverage_90']:.0%} overall", lines[2])


@pytest.mark.parametrize(("flags", "key"), [(["--particle"], ""), ([], 'forecaster = "particle"')])
def test_the_particle_forecaster_is_chosen_by_flag_or_by_config(tmp_path, flags, key):
    config = corridor_text(more=f"particles = 50\n{key}")
    (route,) = run_json(tmp_path, *flags, config=config)["routes"]
    particle, gamma = (scores_of(route, name)[15] for name in ("particle", "gamma"))
    assert particle["periods"] == gamma["periods"]
    assert particle["crps_minutes"] != gamma["crps_minutes"]


def test_routes_and_corridors_score_the_same_alone_as_together(tmp_path):
    inputs = {"rows": readings(MILES | OTHER), "config": TWO_CORRIDORS}
    west, east, other = run_json(tmp_path, **inputs)["routes"]
    assert [route["route_id"] for route in (west, east, other)] == ["west", "east", "other"]
    assert run_json(tmp_path, "--route", "east", **inputs)["routes"] == [east]
    assert run_json(tmp_path, "--corridor", "other", **inputs)["routes"] == [other]
    assert "Rejected" not in run(tmp_path, "--corridor", "other", **inputs).stderr


def test_a_corridor_without_readings_is_skipped_and_the_rest_are_scored(tmp_path):
    result = run_json(tmp_path, config=TWO_CORRIDORS)
    assert len(result["routes"]) == 2
    assert result["skipped"] == [
        {"route_id": "other", "cause": 'no usable reading is from a detector of corridor "other".'}
    ]


def test_a_covariate_that_explains_the_delays_improves_the_score(tmp_path):
    rows = readings()
    for row in rows:
        row.speed_mph = 60 / (2 if row.start % 7200 else 1) + row.start % 7 / 7
    table = tmp_path / "rain.csv"
    # Each value is given for a period; the forecast may use it only once that period has begun.
    values = (f"{iso(at)},{int(at % 7200 > 0)}\n" for at in range(END - 5 * DAY, END, 900))
    table.write_text("timestamp,rain\n" + "".join(values))
    more = 'alpha = 50.0\n[[corridors.covariates]]\nname = "rain"\nbeta = -0.69'
    inputs = {"rows": rows, "config": corridor_text(more=more)}
    (blind,) = run_json(tmp_path, **inputs)["routes"]
    (told,) = run_json(tmp_path, "--covariates", table, **inputs)["routes"]
    coverage = [scores_of(route, "gamma")[15]["coverage_50"] for route in (blind, told)]
    assert coverage[1] > coverage[0] + 0.2
    assert scores_of(told, "persistence")[15]["crps_minutes"] == pytest.approx(
        scores_of(blind, "persistence")[15]["crps_minutes"]
    )


@pytest.mark.parametrize(
    ("dead", "miles"),
    [
        ("6036", {"6037": 1.1, "6038": 0.5, "6039": 0.4}),
        ("6038", {"6036": 0.4, "6037": 1.2, "6039": 0.4}),
    ],
)
def test_a_dead_detector_is_taken_off_the_route_and_named(tmp_path, dead, miles):
    rows = readings(miles)
    (route,) = run_json(tmp_path, rows=rows)["routes"]
    (by_hand,) = run_json(tmp_path, rows=rows, config=corridor_text(miles=miles))["routes"]
    assert route["dropped_detectors"] == [dead] and f"without {dead}" in route["notes"][0]
    assert scores_of(route, "gamma")[15] == pytest.approx(scores_of(by_hand, "gamma")[15])


def test_periods_that_lack_a_detector_are_counted_in_a_note(tmp_path):
    rows = [row for row in readings() if row.detector_id != "6037" or row.start < END - DAY / 2]
    (route,) = run_json(tmp_path, rows=rows)["routes"]
    assert re.match(r'25% of the periods .* "6037" in 25%', route["notes"][0])
    assert scores_of(route, "gamma")[15]["periods"] == 144


def test_constant_speeds_give_scores_and_nulls_where_none_is_defined(tmp_path):
    rows = readings()
    for row in rows:
        row.speed_mph = 60.0
    (route,) = run_json(tmp_path, "--report", tmp_path / "report.html", rows=rows)["routes"]
    score = scores_of(route, "persistence")[15]
    assert (score["crps_minutes"], score["crps_ratio"], score["coverage_90"]) == (0, None, 1)


@pytest.mark.parametrize(
    ("keep", "message"),
    [
        (lambda row: row.start >= END - DAY, "only on 2025-05-09.*at least two days"),
        (lambda row: abs(row.start - END + DAY) < 3000, "too few fully measured periods"),
        (lambda row: row.detector_id == "6036", 'no period has a speed from every.*"6037" in 100%'),
    ],
)
def test_too_little_data_is_a_clear_error(tmp_path, keep, message):
    with pytest.raises(InputError, match=f'Route "road" cannot be scored: .*{message}'):
        run(tmp_path, rows=[*filter(keep, readings())])


def test_score_from_moves_the_split_and_must_leave_a_day_on_each_side(tmp_path):
    (route,) = run_json(tmp_path, "--score-from", "2025-05-06")["routes"]
    assert route["scored_days"] == ["2025-05-06", "2025-05-09"]
    with pytest.raises(InputError, match=r"no day to fit on.*2025-05-06 to 2025-05-09"):
        run(tmp_path, "--score-from", "2025-05-05")


@pytest.mark.parametrize(
    ("flag", "value", "message"),
    [
        ("--route", "nowhere", "Choose from: road"),
        ("--corridor", "nowhere", "Choose from: road"),
        ("--report", "missing/report.html", "a folder that exists"),
        ("--report", "speeds.csv", "already uses that file"),
    ],
)
def test_a_wrong_flag_is_refused(tmp_path, monkeypatch, flag, value, message):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(ConfigError, match=message):
        run(tmp_path, flag, value)
