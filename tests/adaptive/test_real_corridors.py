"""The accuracy that the docs claim, with the default config and from a cold start."""

import pytest

from tests.adaptive import trials
from tests.real_data import CORRIDORS

# The better of a trained LightGBM and a simpler online model, 5 and 30 minutes ahead.
BARS = {"utah-i15": (0.79, 0.66), "costa-mesa-i405": (0.75, 0.62), "westminster-i405": (0.79, 0.66)}

pytestmark = [pytest.mark.parametrize("name", CORRIDORS), pytest.mark.xdist_group("adaptive")]


def test_it_is_sharp_and_its_interval_holds_in_congestion(name):
    judge, messages = trials.plain_run(name)
    results = judge.score_all(messages)
    assert results[5].crps_ratio <= BARS[name][0]
    assert results[30].crps_ratio <= BARS[name][1]
    assert list(results) == [5, 15, 30, 60]
    for result in results.values():
        assert 0.88 <= result.coverage <= 0.92
        assert 0.86 <= result.congested_coverage <= 0.94


@pytest.mark.parametrize("period_minutes", [15, 60])
def test_longer_periods_beat_persistence_as_clearly(name, period_minutes):
    judge, messages = trials.plain_run(name, period_minutes)
    assert max(r.crps_ratio for r in judge.score_all(messages).values()) <= BARS[name][0]


def test_four_days_of_history_are_enough_to_be_calibrated(name):
    for coverage in trials.after_four_days(name).values():
        assert 0.88 <= coverage <= 0.92


def test_it_does_without_a_fifth_of_the_detector_hours(name):
    judge, _ = trials.plain_run(name)
    holed = trials.without_a_fifth(trials.readings_of(name))
    results = judge.score_all(trials.published(trials.config_for(name), holed))
    assert results[30].crps_ratio < 1
    for result in results.values():
        assert result.answered >= 0.98
        assert 0.85 <= result.coverage <= 0.95
