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


@pytest.mark.parametrize("paces", PACES.values(), ids=PACES)
def test_it_is_numpys_nearest_rank_percentile_at_every_step_and_across_restores(paces):
    learned = FreeFlow()
    assert learned.pace is None
    for count, pace in enumerate(paces, start=1):
        if count % 50 == 1:
            saved, learned = learned.snapshot(), FreeFlow()
            learned.restore(saved)
        learned.add(pace)
        expected = np.percentile(paces[:count], 5, method="inverted_cdf")
        assert learned.pace == approx(expected, rel=5.1e-4)


def test_its_size_depends_on_the_range_of_paces_and_not_their_number():
    learned = FreeFlow()
    for pace in np.random.default_rng(1).uniform(1, 2, 20_000):
        learned.add(pace)
    assert learned.snapshot().shape[1] < 700
