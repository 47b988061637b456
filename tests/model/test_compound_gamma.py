"""A segment's or a route's predictive, against integrals over the environment."""

import math

import mpmath
import numpy as np
import pytest
from pytest import approx
from scipy import integrate, stats

from routecast import CompoundGamma
from routecast.model.arrays import LEVELS

CASES = [(0.6, 1.3, 3.5, 2.0), (13.27, 0.393, 37.3, 31.0), (80_000.0, 0.7, 1300.0, 0.11)]


@pytest.fixture(params=CASES, ids=["skewed", "hourly", "five minutes"])
def route(request):
    return CompoundGamma(*request.param)


def over_the_environment(route, conditional):
    """The mean of conditional(rate eta), by quadrature."""
    eta = stats.gamma(route.a, scale=1 / route.b)
    points = np.linspace(*eta.ppf([1e-13, 1 - 1e-13]), 20_001)
    return integrate.simpson(conditional(route.rate * points) * eta.pdf(points), x=points)


def test_density_and_cdf_are_the_integrals_of_the_gamma_ones(route):
    for level, minutes in zip((0.02, 0.5, 0.98), route.quantile([0.02, 0.5, 0.98]), strict=True):

        def given(rate, method, minutes=minutes):
            return getattr(stats.gamma, method)(minutes, route.shape, scale=1 / rate)

        assert over_the_environment(route, lambda r: given(r, "cdf")) == approx(level, rel=1e-6)
        assert route.cdf(minutes) == approx(level, rel=1e-9)
        expected = over_the_environment(route, lambda r: given(r, "pdf"))
        assert route.pdf(minutes) == approx(expected, rel=1e-6)


def test_the_log_density_holds_far_in_the_tail(route):
    minutes = 1000 * route.mean()
    with mpmath.workdps(50):
        s, c, a, b, y = map(mpmath.mpf, (route.shape, route.rate, route.a, route.b, minutes))
        density = c**s * y ** (s - 1) * b**a / (mpmath.beta(s, a) * (c * y + b) ** (s + a))
        assert route.logpdf(minutes) == approx(float(mpmath.log(density)), rel=1e-9)


def test_moments_are_scipys_beta_primes(route):
    expected = stats.betaprime(route.shape, route.a, scale=route.b / route.rate)
    assert (route.mean(), route.variance()) == approx((expected.mean(), expected.var()))


def test_moments_that_do_not_exist_are_infinite():
    assert CompoundGamma(2, 1, 1.0, 1).mean() == math.inf
    assert CompoundGamma(2, 1, 2.0, 1).variance() == math.inf


def test_shape_one_is_the_lomax_distribution():
    minutes = np.array([0.0, 0.3, 4.0])
    expected = stats.lomax.pdf(minutes, 6, scale=2.5)
    assert CompoundGamma(1, 2, 6, 5).pdf(minutes) == approx(expected)


def test_quantiles_rise_and_no_time_is_negative(route):
    assert (np.diff(route.quantile(LEVELS), prepend=0) > 0).all()
    assert (route.cdf(-1), route.pdf(-1), route.cdf(math.inf)) == (0, 0, 1)
    assert route.pdf(math.inf) == 0


@pytest.mark.parametrize("bad", [0.0, -1.0, math.nan])
def test_a_parameter_that_is_not_positive_is_refused(bad):
    with pytest.raises(ValueError, match="must be positive"):
        CompoundGamma(2.0, 1.0, bad, 1.0)
