"""The particle learner on its own. tests/inference compares it with the Gibbs sampler."""

import math

import numpy as np
import pytest
from pytest import approx

from routecast import Environment, GammaFilter
from routecast.errors import StateError
from routecast.model.arrays import LEVELS
from routecast.model.particles import ParticleLearner
from routecast.model.particles.bank import FilterBank
from tests.inference.simulation import simulate

RATES = [0.5, 1.4, 0.8, 1.3]


def learner(seed=0):
    settings = {"alpha": 1.0, "gamma": 0.7, "particles": 100, "discount_gaps": True}
    return ParticleLearner(np.ones(4), seed=seed, **settings)


def quantiles_of(particles, effect=0.0):
    predicted = particles.predict(slice(None), (1, 3), effect)
    return np.array([horizon.quantile(LEVELS) for horizon in predicted])


def fed(particles, rows, first=0):
    for index, minutes in enumerate(rows, start=first):
        particles.step(index, minutes, 0.0)
    return particles


def test_a_particles_weight_is_the_joint_predictive_density():
    minutes, state = np.array([1.0, 0.4, 2.2, 0.9]), GammaFilter(3, 0.6, RATES, Environment(30, 9))
    bank = FilterBank(*np.array([[3.0], [0.6], [30.0], [9.0]]))
    bank.discount(1)
    density = bank.observe(minutes * RATES)[0] - np.log(minutes).sum()

    assert density == approx(state.predict().logpdf(minutes))
    after = state.update(minutes).environment
    assert (bank.a[0], bank.b[0]) == approx((after.shape, after.rate))


def test_its_intervals_hold_at_both_horizons_on_data_from_the_model():
    minutes = simulate(3, 1000, 60.0, 0.6, RATES)[0].minutes
    particles, below = learner(), []
    for t in range(len(minutes) - 3):
        particles.step(t, minutes[t], 0.0)
        if t > 30:
            actual = minutes[[t + 1, t + 3]].sum(axis=1, keepdims=True)
            below.append(actual <= quantiles_of(particles))
    assert np.mean(below, axis=0) == approx(np.array([LEVELS, LEVELS]), abs=0.05)


def test_a_restored_learner_goes_on_exactly_and_another_seed_differs():
    minutes = simulate(4, 80, 30.0, 0.6, RATES, missing=0.2)[0].minutes
    whole, resumed = fed(learner(), minutes), learner(seed=99)
    resumed.restore(fed(learner(), minutes[:37]).snapshot())
    fed(resumed, minutes[37:], first=37)

    for name, array in whole.snapshot().items():
        np.testing.assert_array_equal(resumed.snapshot()[name], array)
    assert not np.array_equal(fed(learner(seed=1), minutes).bank.alpha, whole.bank.alpha)


def test_a_snapshot_of_a_newer_version_is_refused():
    with pytest.raises(StateError, match="upgrade routecast"):
        learner().restore(learner().snapshot() | {"version": np.array(99)})


def test_it_warms_up_and_a_covariate_scales_its_forecast():
    minutes = simulate(5, 12, 30.0, 0.6, RATES)[0].minutes
    particles = fed(learner(), minutes[:11])
    assert quantiles_of(particles).size == 0
    fed(particles, minutes[11:], first=11)
    dry, wet = quantiles_of(particles), quantiles_of(particles, -0.3)
    assert wet == approx(dry * math.exp(0.3))


def test_a_detector_that_starts_late_gets_its_own_rate():
    minutes = simulate(6, 300, 60.0, 0.6, RATES)[0].minutes
    minutes[:150, 0] = np.nan
    assert fed(learner(), minutes).rates() == approx(RATES, rel=0.04)


@pytest.mark.parametrize(
    "rows",
    [
        np.ones((400, 4)),
        np.r_[np.ones((200, 4)), np.full((20, 4), 600.0), np.ones((20, 4))],
        np.where(np.eye(4)[np.arange(100) % 4], 1.0, np.nan),
    ],
    ids=["frozen feed", "standstill after it", "one detector at a time"],
)
def test_odd_feeds_leave_the_forecast_finite_and_near_the_last_time(rows):
    quantiles = quantiles_of(fed(learner(), rows))
    assert (np.diff(quantiles, prepend=0) > 0).all()
    assert quantiles[0, 9] == approx(4.0, rel=0.25)
