import numpy as np
import pytest
from scipy import stats

from routecast.evaluation import dynamic, naive, static
from routecast.evaluation.cases import cases_at, split_days
from routecast.model.arrays import LEVELS
from routecast.model.environment import SHAPE_FLOOR, Environment
from routecast.model.filter import GammaFilter
from tests.evaluation.samples import DAY, END, MILES, readings, record_of

SHAPES, SCALES = np.array([3.0, 12, 40]), np.array([0.5, 0.1, 0.05])


def segments(correlation, count=20_000):
    covariance = np.where(np.eye(3) > 0, 1, correlation)
    scores = np.random.default_rng(0).multivariate_normal(np.zeros(3), covariance, count)
    return stats.gamma(SHAPES, scale=SCALES).ppf(stats.norm.cdf(scores))


@pytest.mark.parametrize("shape", [0.3, 4, 2000])
def test_the_gamma_fit_is_scipys(shape):
    sample = np.random.default_rng(0).gamma(shape, 2, 300)
    expected = stats.gamma.fit(sample, floc=0)[::2]
    assert static.fit_gamma(sample) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(("correlation", "coverage"), [(0.0, 0.9), (0.8, 0.76)])
@pytest.mark.parametrize("rival", [static.independent_gamma, static.independent_normal])
def test_assuming_independence_holds_only_for_independent_segments(rival, correlation, coverage):
    minutes = segments(correlation)
    low, high = rival(minutes).interval(0.9)
    route = minutes.sum(axis=1)
    assert ((low < route) & (route < high)).mean() == pytest.approx(coverage, abs=0.03)


def test_the_copula_and_the_static_gamma_recover_a_correlated_route():
    minutes = segments(0.8)
    truth = np.quantile(minutes.sum(axis=1), LEVELS)
    draws = static.GaussianCopula.fit(minutes).route_minutes(np.random.default_rng(1))
    assert draws.size == 50_000
    assert np.quantile(draws, LEVELS) == pytest.approx(truth, rel=0.01)
    assert static.static_gamma(minutes).ppf(LEVELS) == pytest.approx(truth, rel=0.04)


def test_the_copula_takes_twin_and_constant_detectors():
    one = segments(0.0, 500)[:, 0]
    copula = static.GaussianCopula.fit(np.column_stack([one, one, np.ones(500)]))
    draws = copula.route_minutes(np.random.default_rng(0))
    assert (draws.mean(), draws.std()) == pytest.approx((2 * one.mean() + 1, 2 * one.std()), 0.05)


def test_the_rivals_filters_are_the_papers_with_one_segment_gaps_included():
    index, minutes = np.array([0, 1, 2, 5, 6, 400]), np.array([4.0, 5, 4.5, 9, 8, 4])
    a, b = dynamic.run_filters(index, minutes[:, None], 10.0, 0.7)
    shape = SHAPE_FLOOR + 10
    model = GammaFilter(10, 0.7, [1.0], Environment(shape, shape * 4 / 10))
    for t in range(1, 6):
        model = model.update([minutes[t]], periods=int(index[t] - index[t - 1]))
        assert (a[t], b[t, 0]) == pytest.approx((model.environment.shape, model.environment.rate))


def test_both_dynamic_rivals_are_calibrated_where_segments_are_independent_gammas():
    rows, random = readings(), np.random.default_rng(0)
    for row in rows:
        row.speed_mph = 60 * MILES[row.detector_id] / random.gamma(30, 1 / 30)
    record = record_of(rows, forecasters=["gamma"])
    for said in dynamic.dynamic_rivals(record, cases_at(record, split_days(record, None), 1)):
        assert stats.kstest(said.pit, "uniform").pvalue > 0.01


def test_time_of_day_is_the_fitted_days_times_around_that_hour():
    record = record_of(readings(), forecasters=["gamma"])
    split = split_days(record, None)
    cases = cases_at(record, split, 1)
    at = END - DAY + 8 * 3600
    past = [at - days * DAY + shift for days in (2, 3, 4) for shift in (-900, 0, 900)]
    (said,) = naive.time_of_day(record, split, cases).quantile_minutes[
        record.start[cases.target] == at
    ]
    assert said == pytest.approx(np.quantile(record.minutes[np.isin(record.start, past)], LEVELS))
