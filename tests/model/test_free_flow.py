import numpy as np
import pytest
from pytest import approx

from routecast.model.free_flow import FreeFlow

RANDOM = np.random.default_rng(0)
PACES = {
    "skewed": 1 + RANDOM.exponential(0.5, 400),
    "falling": np.linspace(5, 1, 400),
    "rising": np.linspace(1, 5, 400),
    "tied": RANDOM.choice([0.9, 1.0, 3.0], 400, p=[0.05, 0.45, 0.5]),
}


def follow(learned, first, paces):
    """Free flow after these periods."""
    count = len(paces)
    return learned.follow(first + np.arange(count), paces, np.ones(count, bool))[0, -1]


def by_day(factors):
    """Free flow at the end of each day of a road with a daily queue, slowed by these factors."""
    learned, found, random = FreeFlow(300), [], np.random.default_rng(0)
    usual = 1 + 2 * np.exp(-(((np.arange(288) - 200) / 20) ** 2))
    for day, factor in enumerate(factors):
        saved, learned = learned.snapshot(), FreeFlow(300)
        learned.restore(saved)
        found.append(follow(learned, 288 * day, factor * usual * random.lognormal(0, 0.005, 288)))
    return np.array(found)


@pytest.mark.parametrize("paces", PACES.values(), ids=PACES)
def test_on_the_first_day_it_is_numpys_nearest_rank_percentile_across_restores(paces):
    learned = FreeFlow(60)
    for count, pace in enumerate(paces, start=1):
        if count % 50 == 1:
            saved, learned = learned.snapshot(), FreeFlow(60)
            learned.restore(saved)
        expected = np.percentile(paces[:count], 5, method="inverted_cdf")
        assert follow(learned, count, np.array([pace])) == approx(expected, rel=5.1e-4)


@pytest.mark.parametrize("day", [0, 1, 10])
@pytest.mark.parametrize("factor", [1 / 1.609, 2.2])
def test_one_wrong_day_leaves_no_mark(day, factor):
    assert by_day([*[1] * day, factor, *[1] * 14])[3:] == approx(1, abs=0.015)


@pytest.mark.parametrize("factor", [65 / 45, 55 / 65])
def test_it_follows_a_new_speed_limit_within_three_weeks(factor):
    assert by_day([1] * 40 + [factor] * 18)[-1] == approx(factor, rel=0.015)


@pytest.mark.parametrize(("factor", "days"), [(1.4, 14), (2.5, 45)])
def test_it_does_not_drift_up_through_weeks_of_congestion_day_and_night(factor, days):
    assert by_day([1] * 21 + [factor] * days) == approx(1, abs=0.015)


def test_its_size_does_not_grow_with_time():
    learned = FreeFlow(300)
    follow(learned, 0, np.random.default_rng(1).uniform(1, 2, 20_000))
    assert sum(array.size for array in learned.snapshot().values()) < 700
