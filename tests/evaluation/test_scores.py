import numpy as np
import pytest
import scoringrules
from scipy import stats

from routecast.evaluation.cases import Cases
from routecast.evaluation.predictions import from_distribution, from_sample, pit_from_quantiles
from routecast.evaluation.scores import crps, score, serial_dependence
from routecast.model.arrays import LEVELS

N = 5000


@pytest.fixture
def random():
    return np.random.default_rng(0)


def test_crps_is_scoringrules(random):
    quantiles, actual = np.sort(random.gamma(4, 2, (N, 19))), random.gamma(4, 2, N)
    expected = scoringrules.crps_quantile(actual, quantiles, LEVELS, backend="numpy")
    assert crps(quantiles, actual) == pytest.approx(expected, rel=1e-12)


def test_nineteen_quantiles_give_about_a_twentieth_more_than_the_exact_crps(random):
    actual = random.normal(10, 2, N)
    ours = crps(np.tile(stats.norm(10, 2).ppf(LEVELS), (N, 1)), actual).mean()
    exact = scoringrules.crps_normal(actual, 10.0, 2.0, backend="numpy").mean()
    assert ours / exact == pytest.approx(1.05, abs=0.005)


def test_the_true_distribution_gets_the_scores_that_theory_gives(random):
    truth, rows = stats.gamma(9, scale=2), np.arange(N)
    actual = truth.rvs(N, random_state=random)
    cases = Cases(1, rows, rows, rows, rows, actual, np.full(N, truth.ppf(0.8)), actual, False)
    said, narrow = (from_distribution(d, cases) for d in (truth, stats.gamma(90, scale=0.2)))
    true = score(said, narrow, cases, rows, rows >= 0)
    assert (true.coverage_50, true.coverage_90) == pytest.approx((0.5, 0.9), abs=0.015)
    assert true.width_50_minutes == pytest.approx(np.ptp(truth.interval(0.5)))
    assert true.width_90_minutes == pytest.approx(np.ptp(truth.interval(0.9)))
    assert true.mean_log_likelihood == pytest.approx(-truth.entropy(), abs=0.03)
    assert true.brier_score == pytest.approx(0.8 * 0.2, abs=0.01)
    assert true.ks_statistic == pytest.approx(stats.kstest(actual, truth.cdf).statistic)
    assert true.crps_ratio < 0.95 and min(true.ks_p_value, true.ljung_box_p_value) > 0.01

    overconfident = score(narrow, said, cases, rows, rows >= 0)
    assert overconfident.coverage_90 < 0.5 and overconfident.ks_p_value < 1e-9


def test_autocorrelation_and_ljung_box_follow_their_definitions(random):
    pit = stats.norm.cdf(np.convolve(random.normal(size=201), [0.9, 0.2], "valid"))
    centred = pit - pit.mean()
    r = np.correlate(centred, centred, "full")[200] / (centred @ centred)
    q = 200 * 202 * r**2 / 199
    assert serial_dependence(pit, np.arange(200)) == pytest.approx((r, q, stats.chi2(1).sf(q)))


def test_periods_across_a_gap_are_not_neighbours():
    pit, index = np.tile([0.1, 0.1, 0.9, 0.9], 50), np.arange(200)
    assert abs(serial_dependence(pit, index)[0]) < 0.01
    assert serial_dependence(pit, index + index // 2)[0] > 0.98
    assert serial_dependence(pit, 2 * index) is None
    assert serial_dependence(np.full(200, 0.5), index) is None


def test_a_pit_from_quantiles_is_close_to_the_cdf_and_uniform_in_the_tails_too(random):
    truth = stats.gamma(9)
    actual = truth.rvs(N, random_state=random)
    pit = pit_from_quantiles(np.tile(truth.ppf(LEVELS), (N, 1)), actual)
    inner = np.abs(truth.cdf(actual) - 0.5) < 0.45
    assert pit[inner] == pytest.approx(truth.cdf(actual[inner]), abs=0.005)
    assert stats.kstest(pit[pit > 0.95], stats.uniform(0.95, 0.05).cdf).pvalue > 0.01


def test_a_tie_counts_half_in_a_samples_pit_and_whole_as_on_time():
    said = from_sample(np.array([1.0, 2, 2, 3]), np.array([2.0]), np.array([2.0]))
    assert (said.pit[0], said.on_time_probability[0]) == (0.5, 0.75)
