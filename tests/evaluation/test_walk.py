"""What is scored is what was published, from the past alone."""

import json
import runpy
from datetime import date

import numpy as np
import pytest

from routecast.evaluation.backtest import predict
from routecast.evaluation.cases import cases_at, split_days
from routecast.evaluation.predictions import from_engine
from routecast.model.environment import Environment
from routecast.model.filter import GammaFilter
from routecast.readings import Covariate
from tests.evaluation.samples import DAY, END, command, readings, record_of, scores_of
from tests.real_data import real

THURSDAY = date(2025, 5, 8)
CUT = END - 2 * DAY + 15 * 3600  # in Thursday's queue
FORECASTERS = ("adaptive", "gamma", "particle")
FEW_PARTICLES = "particles = 50"


def said_by_the_cut(rows):
    """By horizon and method, the quantiles and on-time probability for each origin before CUT."""
    record, said = record_of(rows, FEW_PARTICLES, FORECASTERS), {}
    for cases, methods in predict(record, split_days(record, THURSDAY)):
        early = record.start[cases.origin] < CUT
        for name, each in methods.items():
            numbers = np.column_stack([each.quantile_minutes, each.on_time_probability])
            said[cases.ahead, name, cases.trips] = numbers[early].tolist()
    return said


@pytest.fixture(scope="module")
def uncut():
    return said_by_the_cut(readings())


def test_cutting_off_the_future_changes_no_earlier_forecast(uncut):
    cut = said_by_the_cut([row for row in readings() if row.start < CUT])
    assert len(cut) == 3 * (13 + 7)
    for key, forecasts in cut.items():
        assert len(forecasts) in ((59, 60) if key[-1] else (60,))  # targets from midnight to 15:00
        assert forecasts == uncut[key][: len(forecasts)], key


def test_another_future_changes_no_forecast_made_before_it(uncut):
    rows = readings()
    for row in rows:
        if row.start >= CUT:
            row.speed_mph *= 0.5
    assert said_by_the_cut(rows) == uncut


@pytest.mark.parametrize("ahead", [1, 2, 4])
def test_the_papers_density_is_recovered_at_every_horizon_under_a_covariate(ahead):
    rates = [1.2, 0.7, 0.9, 1.2]
    more = (
        f"alpha = 3.0\ngamma = 0.4\nrates = {rates}\nprior_shape = 9.0\n"
        'prior_rate = 4.0\n[[corridors.covariates]]\nname = "rain"\nbeta = -0.3\nhold_minutes = 9e3'
    )
    record = record_of(readings(), more, ["gamma"], [Covariate("road", "rain", END - 5 * DAY, 1)])
    cases = cases_at(record, split_days(record, None), ahead)
    model = GammaFilter(3.0, 0.4, rates, Environment(9, 4), beta=[-0.3])
    for minutes in record.segment_minutes[: cases.origin[50] + 1]:
        model = model.update(minutes, [1])
    route, said = model.predict([1], ahead).route(), from_engine(record, "gamma", cases)
    assert said.log_density[50] == pytest.approx(route.logpdf(cases.actual_minutes[50]))
    assert said.pit[50] == pytest.approx(route.cdf(cases.actual_minutes[50]))


def test_the_backtest_agrees_with_an_outside_scorer_of_the_published_messages(tmp_path):
    folder = real("corridors", "costa-mesa-i405")
    inputs = (folder / "readings.csv.gz", "--config", folder / "corridor.toml")
    (tmp_path / "out.jsonl").write_text(command("forecast", *inputs).stdout)
    scorer = runpy.run_path(real("..", "score.py"))
    outside = scorer["score_road"](scorer["roads"](folder)[0], tmp_path / "out.jsonl")
    (route,) = json.loads(command("backtest", *inputs, "--json").stdout)["routes"]
    assert [minutes for _, minutes in outside] == [5, 15, 30, 60] * 2
    for (target, minutes), theirs in outside.items():
        rows = {"scores": route["trip_scores" if target == "trip" else "scores"]}
        ours, congested = (
            scores_of(rows, "adaptive", each)[minutes] for each in ("all", "congested")
        )
        for name in ("periods", "crps_minutes", "crps_ratio"):
            assert ours[name] == pytest.approx(getattr(theirs, name), rel=1e-9)
        assert ours["coverage_90"] == theirs.coverage
        assert congested["coverage_90"] == theirs.congested_coverage
