"""The joint predictive, and the route distribution matched to it."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy import integrate, stats

from routecast import JointPredictive
from routecast.model.arrays import LEVELS
from tests.model.test_filter import I55_RATES

JOINT = JointPredictive(2.0, np.array([0.8, 1.7, 0.5]), 10.57, 8.33)


def simulated(joint, count=200_000):
    random = np.random.default_rng(0)
    eta = stats.gamma.rvs(joint.a, scale=1 / joint.b, size=(count, 1), random_state=random)
    return stats.gamma.rvs(joint.alpha, scale=1 / (joint.rates * eta), random_state=random)


@pytest.mark.parametrize("method", ["pdf", "cdf"])
@pytest.mark.parametrize("minutes", [[1.5, 0.7, 4.0], [1.5, math.nan, 4.0]])
def test_density_and_cdf_are_integrals_over_the_environment(method, minutes):
    def integrand(eta):
        segments = getattr(stats.gamma, method)(minutes, 2.0, scale=1 / (JOINT.rates * eta))
        return np.nanprod(segments) * stats.gamma.pdf(eta, 10.57, scale=1 / 8.33)

    assert getattr(JOINT, method)(minutes) == approx(integrate.quad(integrand, 0, 12)[0])


def test_a_segments_marginal_is_the_joint_with_the_others_missing():
    assert JOINT.segment(1).logpdf(0.9) == approx(JOINT.logpdf([math.nan, 0.9, math.nan]))
    assert JOINT.segment(1).cdf(0.9) == approx(JOINT.cdf([math.nan, 0.9, math.nan]))


@pytest.mark.parametrize("draw", [simulated, lambda j: j.sample(200_000, np.random.default_rng(1))])
def test_moments_and_the_implied_correlation_match_simulation(draw):
    minutes = draw(JOINT)
    assert JOINT.mean() == approx(minutes.mean(axis=0), rel=0.01)
    assert JOINT.covariance() == approx(np.cov(minutes.T), rel=0.05)
    pairs = np.corrcoef(minutes.T)[np.triu_indices(3, 1)]
    assert pairs == approx([JOINT.correlation()] * 3, abs=0.01)


def test_without_a_variance_there_is_no_correlation():
    vague = JointPredictive(2.0, np.ones(2), 2.0, 1.0)
    assert math.isnan(vague.correlation())
    assert np.isnan(vague.covariance()).all()


@pytest.mark.parametrize(
    ("joint", "span"),
    [
        (JOINT, slice(None)),
        (JointPredictive(1.0, np.array(I55_RATES), 37.3, 31.0), slice(None)),
        (JointPredictive(1.0, np.array(I55_RATES), 37.3, 31.0), slice(2, 9)),
        (JointPredictive(5000.0, np.array(I55_RATES), 800.0, 0.15), slice(None)),
    ],
)
def test_the_matched_route_distribution_is_within_a_point_of_simulated_sums(joint, span):
    route, sums = joint.route(span), simulated(joint)[:, span].sum(axis=1)
    assert (sums[:, None] <= route.quantile(LEVELS)).mean(axis=0) == approx(LEVELS, abs=0.01)
    assert route.mean() == approx(joint.mean()[span].sum())
    assert route.variance() == approx(joint.covariance()[span, span].sum())


def test_matching_is_exact_for_equal_rates_and_for_one_segment():
    route = JointPredictive(1.5, np.full(4, 0.6), 9.0, 4.0).route()
    assert (route.shape, route.rate) == approx((6.0, 0.6))
    assert JOINT.route(slice(1, 2)).quantile(0.9) == approx(JOINT.segment(1).quantile(0.9))


def test_rates_may_be_a_list():
    assert JointPredictive(2.0, [0.8, 1.7, 0.5], 10.57, 8.33).route() == JOINT.route()


def test_an_empty_route_and_a_wrong_count_are_refused():
    with pytest.raises(ValueError, match="none of the 3 segments"):
        JOINT.route(slice(3, 5))
    with pytest.raises(ValueError, match="expected 3 segment times"):
        JOINT.logpdf([1.0])
