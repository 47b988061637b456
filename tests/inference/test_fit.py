"""The grid search, and the corridor file that it writes."""

from itertools import pairwise

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from routecast.config import parse_config
from routecast.errors import ConfigError, InputError
from routecast.feeds.covariates import read_covariates
from routecast.feeds.options import FeedOptions
from routecast.feeds.source import read_files
from routecast.inference import Observations, fit, fitted_config, read_observations
from routecast.offline import replay
from tests.inference.simulation import corridor_of, simulate, write_files

RATES = [0.5, 1.4, 0.8, 1.3]
SMALL = {"alphas": [10, 30, 100, 300, 1000], "gammas": [0.2, 0.6, 0.9]}


@pytest.fixture
def seen():
    return simulate(0, 240, 100.0, 0.6, RATES)[0]


@pytest.mark.parametrize(("alpha", "gamma"), [(3.0, 0.95), (5000.0, 0.3)])
def test_the_default_grid_finds_known_values_by_likelihood(alpha, gamma):
    seen, _ = simulate(1, 900, alpha, gamma, RATES, beta=-0.25, missing=0.1, gaps=0.02)
    found = fit(seen, criterion="likelihood")

    assert (found.multivariate.alpha, found.multivariate.gamma) == (alpha, gamma)
    assert found.beta["rain"] == approx(-0.25, abs=0.06)
    assert list(found.rates.values()) == approx(RATES, rel=0.08)
    assert found.multivariate.held_out.coverage_90 == approx(0.9, abs=0.05)
    assert found.warnings == ()


@pytest.mark.parametrize(("criterion", "name"), [("crps", "crps_minutes"), ("ks", "ks_statistic")])
def test_the_other_criteria_pick_their_best_point_and_calibrate(seen, criterion, name):
    found = fit(seen, criterion=criterion, **SMALL)
    for model in (found.multivariate, found.univariate):
        assert getattr(model.fitted, name) == min(getattr(s, name) for s in model.grid.values())
        assert model.held_out.coverage_90 == approx(0.9, abs=0.1)
    assert found.multivariate.held_out.crps_minutes < found.configured.crps_minutes / 2


def test_the_held_out_days_change_no_estimate(seen):
    before = fit(seen, **SMALL)
    seen.minutes[before.fitted_periods :] *= [3, 1, 0.5, 2]
    after = fit(seen, **SMALL)

    assert (before.fitted_periods, before.held_out_from.isoformat()) == (
        144,
        "2025-01-12T00:00:00+00:00",
    )
    assert (after.rates, after.free_flow_minutes) == (before.rates, before.free_flow_minutes)
    assert after.multivariate.grid == before.multivariate.grid
    assert after.multivariate.held_out != before.multivariate.held_out


def test_without_a_holdout_all_but_the_papers_burn_in_is_scored():
    seen = simulate(0, 248, 100.0, 0.6, RATES)[0]
    found = fit(seen, holdout=0, **SMALL)
    assert (found.multivariate.fitted.periods, found.multivariate.held_out) == (218, None)
    expected = np.percentile(seen.minutes.sum(axis=1), 5, method="inverted_cdf")
    assert found.free_flow_minutes == {"road": approx(expected, rel=1e-5)}


@pytest.mark.parametrize(
    "model",
    ["", "prior_shape = 9\ncomplete_periods_only = true", "prior_rate = 2\ndiscount_gaps = false"],
)
def test_the_engine_publishes_the_forecasts_that_were_scored(tmp_path, model):
    data, _ = simulate(2, 200, 100.0, 0.6, RATES, beta=-0.2, missing=0.05, gaps=0.03)
    speeds, path = write_files(tmp_path, data)
    text = f'{path.read_text()}[corridors.model]\nforecaster = "gamma"\n{model}\n'
    corridor = parse_config(text).corridors[0]
    found = fit(read_observations(speeds, corridor, covariates=tmp_path / "rain.csv"), **SMALL)

    config = parse_config(fitted_config(text, found))
    rain = read_covariates([tmp_path / "rain.csv"], FeedOptions(), config=config)
    steps = replay(config, read_files([speeds], FeedOptions(), config=config), rain)
    messages, densities = [message for step in steps for message in step.forecasts], []
    for said, then in pairwise(messages):
        follows = (then.as_of - said.as_of).total_seconds() == 3600 or not found.discount_gaps
        taken_in = said.observed_minutes or not found.complete_periods_only
        if follows and taken_in and then.observed_minutes and then.as_of > found.held_out_from:
            p = said.gamma_predictive
            densities.append(
                stats.betaprime.logpdf(then.observed_minutes, p.alpha_star, p.a, scale=p.b / p.c)
            )

    assert found.beta["rain"] == approx(-0.2, abs=0.05)
    assert len(densities) == found.multivariate.held_out.periods > 40
    assert sum(densities) == approx(found.multivariate.held_out.log_likelihood, rel=1e-9)
    assert messages[-1].free_flow_minutes == found.free_flow_minutes["road"]


def test_a_choice_at_the_edge_of_the_grid_is_reported(seen):
    (warning,) = fit(seen, alphas=[1, 2, 3], gammas=[0.6]).warnings
    assert warning.startswith("The best alpha, 3, is at the upper edge")


def test_a_dead_detector_is_named_and_the_rest_of_the_route_is_scored(seen):
    seen.minutes[:, 2] = np.nan
    found = fit(seen, **SMALL)
    assert 'Detector "d2" never reports' in found.warnings[0]
    assert 'without detector "d2"' in found.warnings[1]
    assert found.multivariate.held_out.coverage_90 == approx(0.9, abs=0.1)
    assert found.rates["d2"] > 0


def test_too_little_data_is_refused_with_what_to_do(seen):
    with pytest.raises(InputError, match=r"24 periods come before those held out.*--holdout"):
        fit(seen.select(weekdays="mon,tue", hours="0-12"))
    with pytest.raises(InputError, match=r"two periods in a row.*--no-gaps"):
        fit(Observations.from_arrays(seen.corridor, 2 * seen.start, seen.minutes))
    seen.minutes[5:, 3] = np.nan
    strict = corridor_of(4, complete_periods_only=True)
    with pytest.raises(InputError, match=r'5 complete period.*Detector "d3" reports in 5 of 240'):
        fit(Observations.from_arrays(strict, seen.start, seen.minutes))


@pytest.mark.parametrize(
    "options", [{"holdout": 1}, {"gammas": [0]}, {"alphas": []}, {"criterion": "aic"}]
)
def test_impossible_settings_are_refused(seen, options):
    with pytest.raises(ConfigError):
        fit(seen, **options)
