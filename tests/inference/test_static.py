"""The static fits, against SciPy's own."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from routecast.errors import InputError
from routecast.inference import Observations, static_analysis
from tests.inference.simulation import corridor_of

FAMILIES = {
    "gamma": stats.gamma,
    "lognormal": stats.lognorm,
    "inverse_gaussian": stats.invgauss,
    "weibull": stats.weibull_min,
    "normal": stats.norm,
}


def analysed(minutes):
    minutes = np.reshape(minutes, (len(minutes), -1))
    start = 3600 * np.arange(len(minutes))
    return static_analysis(Observations.from_arrays(corridor_of(minutes.shape[1]), start, minutes))


def test_each_family_and_segment_has_scipys_maximum_likelihood_fit():
    minutes = np.random.default_rng(0).gamma([4, 30], [3, 0.5], (248, 2))
    found, route = analysed(minutes), minutes.sum(axis=1)

    for name, family in FAMILIES.items():
        expected = family(*family.fit(route, **({} if name == "normal" else {"floc": 0})))
        deviance, ours = -2 * expected.logpdf(route).sum(), found.fits[name]
        assert (ours.aic, ours.bic) == approx((deviance + 4, deviance + 2 * np.log(248)))
        assert (ours.ks_statistic, ours.ks_p_value) == approx(
            tuple(stats.kstest(route, expected.cdf)), abs=1e-3
        )
    shapes = [stats.gamma.fit(column, floc=0)[0] for column in minutes.T]
    assert [segment.shape for segment in found.segments.values()] == approx(shapes)
    assert found.mixtures[0].bic == approx(found.fits["gamma"].bic)


@pytest.mark.parametrize(
    ("weights", "shapes", "means"),
    [
        ([1.0], [12], [29]),
        ([0.16, 0.84], [300, 20], [19, 31]),
        ([0.5, 0.3, 0.2], [900, 100, 40], [8, 12, 22]),
    ],
)
def test_bic_finds_the_number_of_components_and_em_their_parameters(weights, shapes, means):
    random = np.random.default_rng(1)
    which = random.choice(len(weights), 1500, p=weights)
    minutes = random.gamma(np.take(shapes, which), np.divide(means, shapes)[which])
    found = analysed(minutes)
    best = found.mixtures[len(weights) - 1]

    assert found.components == len(weights)
    assert best.weights == approx(weights, abs=0.03)
    assert best.mean_minutes == approx(means, rel=0.03)
    assert best.shapes == approx(shapes, rel=0.3)
    scales = np.divide(best.mean_minutes, best.shapes)
    density = stats.gamma.pdf(minutes[:, None], best.shapes, scale=scales) @ best.weights
    assert best.bic == approx((3 * len(weights) - 1) * np.log(1500) - 2 * np.log(density).sum())


def test_repeated_values_keep_every_score_finite():
    found = analysed(np.r_[np.full(60, 1.0), np.random.default_rng(2).gamma(20, 0.1, 40)])
    assert np.isfinite([fit.bic for fit in (*found.mixtures, *found.fits.values())]).all()


def test_a_route_whose_time_never_changes_is_refused():
    with pytest.raises(InputError, match="whose times differ"):
        analysed(np.ones(50))
