"""What a posterior reports, and what it says when the data or the chains fall short."""

import numpy as np
import pytest
import xarray
from arviz_stats.base import array_stats
from pytest import approx

from routecast.errors import ConfigError, InputError
from routecast.inference import Observations, sample_posterior
from tests.inference.simulation import corridor_of, simulate

RATES = [0.5, 1.4, 1.1]
QUICK = {"iterations": 1500, "burn_in": 100, "thin": 1}


@pytest.fixture
def seen():
    return simulate(0, 100, 20.0, 0.7, RATES)[0]


def test_saved_draws_are_in_arvizs_layout_and_give_its_diagnostics(tmp_path):
    seen = simulate(0, 60, 20.0, 0.7, RATES, beta=-0.2)[0]
    found = sample_posterior(seen, gamma=0.7, iterations=300, burn_in=100)
    found.to_netcdf(tmp_path / "draws.nc")

    with xarray.open_datatree(tmp_path / "draws.nc", engine="h5netcdf") as tree:
        posterior, eta = tree["posterior"].to_dataset(), tree["environment"]["eta"]
        assert set(posterior) == {"rates", "alpha_star", "alpha", "beta"}
        assert posterior["rates"].sizes == {"chain": 4, "draw": 100, "detector": 3}
        assert float(posterior["beta"].sel(covariate="rain").mean()) == approx(
            found.beta["rain"].mean
        )
        assert array_stats.rhat(posterior["rates"].sel(detector="d1").data) == approx(
            found.rates["d1"].r_hat
        )
        assert array_stats.ess(posterior["alpha"].data) == approx(found.alpha.ess)
        assert eta["period"][0] == np.datetime64("2025-01-06T00:00")
        assert eta.mean(("chain", "draw")).to_numpy() == approx(found.environment.mean, rel=1e-5)


def test_short_chains_are_reported_with_what_to_do(seen):
    (warning,) = sample_posterior(seen, iterations=30, burn_in=0).warnings
    assert "have not mixed" in warning
    assert "--iterations" in warning
    assert sample_posterior(seen, alpha=20, gamma=0.7, **QUICK).warnings == ()


def test_a_detector_that_never_reports_is_named_and_left_out(seen):
    seen.minutes[:, 1] = np.nan
    found = sample_posterior(seen, alpha=20, gamma=0.7, **QUICK)

    assert found.rates["d1"] is None
    assert [found.rates[name].mean for name in ("d0", "d2")] == approx([0.625, 1.375], rel=0.06)
    assert ['Detector "d1" never reports' in warning for warning in found.warnings] == [True]


def test_one_segment_is_the_univariate_model():
    found = sample_posterior(simulate(0, 300, 50.0, 0.8, [1.0])[0], gamma=0.8, chains=2, **QUICK)
    assert (found.rates["d0"].mean, found.rates["d0"].r_hat) == (1, None)
    assert found.alpha.low < 50 < found.alpha.high


def test_a_covariate_without_values_keeps_its_beta_and_is_named(seen):
    blind = Observations.from_arrays(corridor_of(3, covariates=["snow"]), seen.start, seen.minutes)
    found = sample_posterior(blind, alpha=20, gamma=0.7, **QUICK)
    assert (found.beta["snow"].mean, found.beta["snow"].ess) == (0, None)
    assert 'Covariate "snow" never changes' in found.warnings[0]


def test_a_covariate_far_from_zero_gives_the_same_beta():
    near = simulate(0, 200, 20.0, 0.7, RATES, beta=-0.2)[0]
    far = Observations.from_arrays(
        near.corridor, near.start, near.minutes, 1000 + 20 * near.covariates
    )
    first, second = (
        sample_posterior(seen, alpha=20, gamma=0.7, chains=2, **QUICK).beta["rain"]
        for seen in (near, far)
    )
    assert 20 * second.mean == approx(first.mean, abs=0.01)


def test_a_frozen_feed_gives_finite_answers():
    frozen = Observations.from_arrays(
        corridor_of(2), 3600 * np.arange(50), np.tile([1, 3], (50, 1))
    )
    found = sample_posterior(frozen, iterations=300, burn_in=100)
    assert [rate.mean for rate in found.rates.values()] == approx([1.5, 0.5], rel=0.01)


def test_too_few_periods_are_refused_with_what_to_do(seen):
    with pytest.raises(InputError, match=r"has 5 measured period.*12 are needed. Use more days"):
        sample_posterior(seen.select(hours="3-4"))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"gamma": 1.0}, "gamma: 1 must"),
        ({"alpha": float("nan")}, "alpha: nan must"),
        ({"iterations": 2000}, "too few draws"),
        ({"chains": 0}, "at least 1"),
        ({"seed": -1}, "at least 0"),
        ({"iterations": 10**10}, "Raise --thin"),
        ({"route": "nowhere"}, 'no route "nowhere". It has: road'),
    ],
)
def test_impossible_settings_are_refused(seen, options, cause):
    with pytest.raises(ConfigError, match=cause):
        sample_posterior(seen, **options)
