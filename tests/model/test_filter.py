"""The filter, against values found by quadrature and against Bayes' rule on a grid."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from routecast import Environment, GammaFilter

MILES = np.array([1, 0.5, 2])
START = GammaFilter(2.0, 0.7, rates=[0.8, 1.7, 0.5], environment=Environment(10, 5))
I55_RATES = [0.462, 0.350, 0.884, 0.272, 8.338, 0.820, 0.713, 0.245]
I55_RATES += [0.345, 0.734, 0.466, 0.443, 0.492, 0.444, 0.409, 0.586]


def belief(state):
    return state.environment.shape, state.environment.rate


def test_two_periods_give_the_values_found_by_quadrature():
    first = START.update(60 * MILES / [60, 30, 40])
    second = first.update(60 * MILES / [30, 20, 24])
    route = second.predict().route()

    assert belief(first) == approx((13, 7.5))
    assert belief(second) == approx((15.1, 11.9))
    assert (route.a, route.b, route.shape, route.rate) == approx((10.57, 8.33, 4.986714, 0.649610))
    assert route.quantile([0.05, 0.5, 0.95]) == approx([2.187128, 5.833789, 14.026192])
    assert route.mean() == approx(6.681818)
    assert route.on_time_probability(8) == approx(0.718725)
    assert route.buffer_index() == approx(1.404302)
    assert route.planning_time_index(3.5) == approx(4.007483)


def test_the_papers_rates_give_its_route_shape_and_the_shape_settles():
    state = GammaFilter(1.0, 0.7, I55_RATES, Environment(1, 1))
    for _ in range(60):
        state = state.update(np.ones(16))
    route = state.predict().route()

    assert route.shape == approx(13.2746, abs=5e-5)
    assert route.rate == approx(0.39328, abs=5e-6)
    assert route.a == approx(37.333, abs=5e-4)


def test_an_update_with_a_missing_detector_and_covariates_is_bayes_rule():
    state = GammaFilter(2.0, 0.7, [0.8, 1.7, 0.5], Environment(10, 5), beta=[-0.3, 0.1])
    after = state.update([1.2, None, 3.5], covariates=[1.0, 0.5])

    eta = np.linspace(1e-6, 15, 30_001)
    density = stats.gamma.pdf(eta, 7, scale=1 / 3.5)
    for rate, minutes in ((0.8, 1.2), (0.5, 3.5)):
        density *= stats.gamma.pdf(minutes, 2.0, scale=1 / (rate * eta * math.exp(-0.25)))
    shape, rate = belief(after)
    expected = density / np.trapezoid(density, eta)
    np.testing.assert_allclose(stats.gamma.pdf(eta, shape, scale=1 / rate), expected, atol=1e-8)


def test_a_covariate_scales_every_quantile_by_exp_of_minus_its_effect():
    state = GammaFilter(2.0, 0.7, [0.8, 1.7], Environment(10, 5), beta=[-0.2])
    dry, wet = (state.predict([rain]).route().quantile([0.1, 0.9]) for rain in (0.0, 2.0))
    assert wet == approx(dry * math.exp(0.4))


def test_a_gap_discounts_once_a_period_and_equals_empty_periods():
    state = GammaFilter(2.0, 0.7, [1.0], Environment(100, 50))
    jumped = state.update([3.0], periods=3)
    assert belief(jumped) == approx((100 * 0.7**3 + 2, 50 * 0.7**3 + 3))
    assert state.update([None]).update([math.nan]).update([3.0]) == jumped


def test_after_a_year_of_silence_the_forecast_keeps_its_centre_and_has_a_variance():
    silent = START.update([None] * 3, periods=100_000)
    route = silent.predict().route()
    assert route.a / route.b == approx(2.0)
    assert 2 < route.a < 3
    assert START.predict().route().variance() < route.variance() < math.inf


@pytest.mark.parametrize(("gamma", "ahead"), [(0.7, 2), (0.7, 12), (0.02, 6)])
def test_a_later_horizon_has_the_moments_of_simulated_steps_of_the_environment(gamma, ahead):
    random, alpha = np.random.default_rng(0), 5000.0
    shape = 3 * alpha / (1 - gamma)
    eta = random.gamma(shape, 1 / shape, 100_000)
    for _ in range(ahead):
        eta *= random.beta(gamma * shape, (1 - gamma) * shape, eta.size) / gamma

    state = GammaFilter(alpha, gamma, [1, 1, 1], Environment(shape, shape))
    route = state.predict(periods=ahead).route()
    assert route.a / route.b == approx(eta.mean(), rel=0.002)
    assert route.a / route.b**2 == approx(eta.var(), rel=0.02)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: GammaFilter(1, 1.0, [1], Environment(1, 1)), "gamma must lie"),
        (lambda: GammaFilter(0, 0.5, [1], Environment(1, 1)), "positive and finite"),
        (lambda: GammaFilter(1, 0.5, [], Environment(1, 1)), "at least one rate"),
        (lambda: Environment(1, math.nan), "must be positive"),
        (lambda: START.update([1, 2]), "expected 3 segment times"),
        (lambda: START.update([1, 0, 2]), "positive and finite"),
        (lambda: START.update([1, math.inf, 2]), "positive and finite"),
        (lambda: START.update([1, 1, 2], covariates=[1]), "expected 0 covariates"),
        (lambda: START.update([1, 1, 2], periods=0), "at least 1"),
        (lambda: START.predict(periods=0), "at least 1"),
        (lambda: GammaFilter(1, 0.5, [1], Environment(1, 1), [1]).predict([math.nan]), "finite"),
    ],
)
def test_bad_arguments_are_refused_with_their_cause(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
