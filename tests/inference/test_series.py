"""The compiled filter and the scores, against the public filter and other libraries."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from routecast import Environment, GammaFilter
from routecast.inference import Observations, kernels, scoring
from routecast.inference.plug_in import plug_in_rates
from routecast.inference.series import Parameters, Series
from routecast.model.arrays import LEVELS
from tests.inference.simulation import corridor_of, simulate

RATES = np.array([0.5, 1.4, 1.1])


@pytest.mark.parametrize(("alpha", "gamma"), [(0.8, 0.3), (6.0, 0.9), (7000.0, 0.01)])
@pytest.mark.parametrize("discount_gaps", [True, False])
def test_the_likelihood_is_the_product_of_the_filters_joint_predictives(
    alpha, gamma, discount_gaps
):
    data, _ = simulate(0, 60, 20.0, 0.7, RATES, beta=-0.2, missing=0.3, gaps=0.2)
    corridor = corridor_of(
        3, 60, ["rain"], prior_shape=9, prior_rate=4, discount_gaps=discount_gaps
    )
    series = Series(Observations.from_arrays(corridor, data.start, data.minutes, data.covariates))
    state, expected = GammaFilter(alpha, gamma, RATES, Environment(9, 4), beta=[-0.3]), []
    steps = np.diff(data.start, prepend=data.start[0] - 3600) // 3600
    for minutes, rain, step in zip(data.minutes, data.covariates, steps, strict=True):
        for _ in range(step - 1 if discount_gaps else 0):
            state = state.update([None] * 3, rain)
        expected.append(state.predict(rain).logpdf(minutes))
        state = state.update(minutes, rain)

    at = Parameters(alpha, gamma, np.array([-0.3]), RATES)
    assert series.filter(at).log_density == approx(expected, rel=1e-8)
    parts = kernels.weighted_sums(series.by_segment, RATES), series.factors(at.beta)
    total = series.log_likelihood(at, series.shapes(alpha, gamma, 9.0), *parts, 4.0)
    assert total == approx(sum(expected), rel=1e-9)


@pytest.mark.parametrize(("shape", "a"), [(0.7, 3.0), (13.3, 37.3), (90_000.0, 1300.0)])
@pytest.mark.parametrize("spread", [1, 20])  # as when most detectors go missing
def test_the_forecasts_quantiles_and_density_are_scipys(shape, a, spread):
    a = a * np.geomspace(1 / spread, 1, 50)
    route = stats.betaprime(shape, a, scale=8 * a / shape)
    said = scoring.Forecasts(shape, a, 8 * a / shape, np.zeros(50))
    assert said.quantile_minutes() == approx(route.ppf(LEVELS[:, None]).T, rel=1e-5)
    assert said.logpdf(route.median()) == approx(route.logpdf(route.median()))


def test_a_forecast_whose_tail_overflows_cannot_win_on_crps():
    said, y = scoring.Forecasts(1.5, np.array([1e-4]), np.ones(1), np.zeros(1)), np.ones(1)
    with np.errstate(over="ignore"):
        assert scoring.crps(said.quantile_minutes(), y) > 1e100


@pytest.mark.parametrize("power", [1.0, 1.3, 0.8])
def test_the_ks_test_is_scipys(power):
    pit = np.random.default_rng(0).random(218) ** power
    assert scoring.uniformity(pit) == approx(tuple(stats.kstest(pit, "uniform")))


def test_plug_in_rates_are_inverse_means_when_nothing_is_missing():
    minutes = simulate(1, 50, 5.0, 0.9, RATES)[0].minutes
    inverse = 1 / minutes.mean(axis=0)
    assert plug_in_rates(minutes, np.ones(3)) == approx(inverse / inverse.mean())


def test_a_detector_that_misses_every_jam_keeps_its_rate():
    minutes = np.outer([1, 1, 3, 3, 1], 1 / RATES)
    minutes[2:4, 0] = np.nan
    assert plug_in_rates(minutes, np.ones(3)) == approx(RATES)


def test_a_detector_that_never_reports_takes_the_others_pace():
    minutes = np.array([[2.0, np.nan, 6.0]])
    rates = plug_in_rates(minutes, np.array([1.0, 4.0, 3.0]))
    assert rates[0] / rates == approx([1, 4, 3])
