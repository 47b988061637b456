"""The samplers, on data simulated from the model."""

import numpy as np
import pytest
from pytest import approx
from scipy import special, stats

from routecast.inference import Observations, gibbs, sample_posterior
from routecast.inference.gibbs import Gibbs, Schedule
from routecast.inference.metropolis import ALPHA, FIRST_BETA, GAMMA
from routecast.inference.series import Parameters, Series
from tests.inference.simulation import corridor_of, draw, simulate

RATES = np.array([0.5, 1.4, 0.8, 1.1, 0.7, 1.5])
QUICK = {"chains": 2, "iterations": 1500, "burn_in": 300, "thin": 1}


def holds(estimate, truth):
    """Within the 95% interval widened by half: about three standard deviations."""
    margin = 0.25 * (estimate.high - estimate.low)
    return estimate.low - margin < truth < estimate.high + margin


@pytest.mark.parametrize(
    ("alpha", "gamma", "fixed"),
    [(3.0, 0.9, ()), (3000.0, 0.2, ()), (40.0, 0.6, ("alpha",)), (40.0, 0.6, ("alpha", "gamma"))],
)
def test_known_values_are_recovered_with_detectors_missing_and_gaps(alpha, gamma, fixed):
    seen, eta = simulate(1, 400, alpha, gamma, RATES, beta=-0.25, missing=0.15, gaps=0.03)
    truth = {"alpha": alpha, "gamma": gamma}
    found = sample_posterior(seen, **{name: truth[name] for name in fixed}, **QUICK)

    assert all(map(holds, found.rates.values(), RATES))
    assert holds(found.beta["rain"], -0.25)
    assert found.beta["rain"].high < -0.1
    assert holds(found.alpha_star, alpha * (1 / RATES).sum() ** 2 / (1 / RATES**2).sum())
    for name, value in truth.items():
        estimate = getattr(found, name)
        assert (
            (estimate.mean, estimate.ess) == (value, None)
            if name in fixed
            else holds(estimate, value)
        )
        assert estimate.high < 1.6 * estimate.low
    assert ((found.environment.low < eta) & (eta < found.environment.high)).mean() > 0.85
    standard_error = (0.9 * 0.1 / found.averaged.periods) ** 0.5
    assert found.averaged.coverage_90 == approx(0.9, abs=3 * standard_error)
    assert found.averaged.log_likelihood == approx(found.plug_in.log_likelihood, abs=3)


def test_simulation_based_calibration_of_the_conditional_sampler():
    """With the truth drawn from the prior, its rank among the draws is uniform.

    Few periods and a small alpha, so that the priors, the gap and the missing values all matter.
    """
    random, ranks, index = np.random.default_rng(0), [], np.array([0, 1, 2, 5, 6, 7])
    corridor = corridor_of(3, prior_shape=12, prior_rate=6)
    centre = Parameters(1.5, 0.7, np.zeros(0), np.array([0.5, 1.0, 2.0]))
    measured = np.ones((6, 3), dtype=bool)
    measured[[1, 2, 4], [0, 0, 2]] = False
    for seed in range(1000):
        rates = random.gamma(2.0, centre.rates / 2.0)
        minutes, eta = draw(random, measured, 1.5, 0.7, rates, (12, 6), index)
        series = Series(Observations.from_arrays(corridor, 3600 * index, minutes))
        drawn = Gibbs(series, centre, [], rate_shape=2.0).run(Schedule(1, 140, 50, 10), seed)
        path, true_path = drawn.environment[0], eta * rates.mean()
        below = [drawn.rates[0] < rates / rates.mean(), path < true_path]
        below.append(path[:, 3:4] / path[:, 2:3] < eta[3] / eta[2])  # the step over the gap
        ranks.append(np.hstack(below).sum(axis=0))
    p_values = [stats.chisquare(np.bincount(r, minlength=10)).pvalue for r in np.transpose(ranks)]
    assert min(p_values) > 0.01 / len(p_values)


@pytest.mark.parametrize("which", [ALPHA, GAMMA, FIRST_BETA])
def test_each_metropolis_step_draws_the_posterior_found_by_quadrature(which):
    """Twelve periods leave it wide and skewed, so a missing Hastings term or prior shows."""
    series = Series(simulate(2, 12, 8.0, 0.7, [1.0], beta=-0.3)[0])
    centre, levels = Parameters(8.0, 0.7, np.array([-0.3]), np.ones(1)), np.arange(0.5, 600) / 600
    assert np.ptp(series.covariates) == 1
    name, values = {
        ALPHA: ("alpha", stats.lognorm.ppf(levels, 4, scale=10)),
        GAMMA: ("gamma", levels),
        FIRST_BETA: ("beta", stats.norm.ppf(levels, 0, 2)[:, None]),
    }[which]
    logs = [series.filter(centre._replace(**{name: x})).log_density.sum() for x in values]
    edges = np.cumsum(special.softmax(logs))

    # A prior this tight holds the one rate at 1, as the quadrature does.
    drawn = Gibbs(series, centre, [which], rate_shape=1e9).run(Schedule(1, 8500, 500, 1), 0)
    middles = (values.ravel()[1:] + values.ravel()[:-1]) / 2
    found = (drawn.settings[0, :, which, None] < middles).mean(axis=0)
    assert np.abs(found - edges[:-1]).max() < 0.04


def test_a_seed_fixes_the_draws_on_any_number_of_threads(monkeypatch):
    seen, _ = simulate(3, 40, 10.0, 0.7, RATES)

    def rates(seed):
        return sample_posterior(seen, iterations=60, burn_in=20, seed=seed).draws["rates"]

    first = rates(1)
    monkeypatch.setattr(gibbs, "_THREADS_FROM_PERIODS", 0)
    np.testing.assert_array_equal(rates(1), first)
    assert not np.array_equal(rates(2), first)
    assert not np.array_equal(first[0], first[1])


def test_long_series_keep_only_some_paths_of_the_environment(monkeypatch):
    monkeypatch.setattr(gibbs, "PATH_VALUES", 40 * 2 * 100)
    series = Series(simulate(3, 40, 10.0, 0.7, RATES)[0])
    drawn = Gibbs(series, Parameters(10.0, 0.7, np.zeros(0), RATES), []).run(
        Schedule(2, 1001, 0, 1), 0
    )
    assert (drawn.rates.shape, drawn.environment.shape) == ((2, 1001, 6), (2, 91, 40))
    assert drawn.environment[:, -1] == approx(drawn.environment.mean(axis=1), rel=0.5)
