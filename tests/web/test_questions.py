"""The samples' times are uniform: 5 to 15 minutes now, then 7 to 17, then 9 to 19."""

import numpy as np
import pytest
from scipy import stats

from routecast.database.history import Route
from routecast.web.questions import leave_by, on_time
from tests.database.samples import START, after, forecast


def route(latest):
    facts = {"route_id": "r", "name": "r", "corridor_id": "c", "timezone": "America/Chicago"}
    return Route(**facts, length_miles=2, stale=False, age_seconds=0, latest=latest, alerts=[])


def test_a_chance_beyond_the_quantiles_is_only_a_bound():
    found = [(c.probability, c.bound) for c in on_time(route(forecast()), 8.2).chances]
    assert found == [(pytest.approx(0.32), None), (pytest.approx(0.12), None), (0.05, "at_most")]
    certain = on_time(route(forecast()), 1e9).chances[0]
    assert (certain.probability, certain.bound) == (0.95, "at_least")


def test_chances_are_within_a_point_of_a_skewed_distributions_own():
    truth, latest = stats.lognorm(0.3, scale=10), forecast(medians=(10.0,), on_time_minutes=20.0)
    (horizon,) = latest.forecasts
    horizon.quantile_minutes = {key: truth.ppf(float(key)) for key in horizon.quantile_minutes}
    horizon.on_time_probability = truth.cdf(20)
    for minutes in np.linspace(*truth.ppf([0.05, 0.95]), 200):
        chance = on_time(route(latest), minutes).chances[0]
        assert chance.probability == pytest.approx(truth.cdf(minutes), abs=0.01)
    assert on_time(route(latest), 20).chances[0].probability == horizon.on_time_probability


@pytest.mark.parametrize(
    ("arrive", "certainty", "leave", "allow"),
    [(14.5, 0.95, 0, 14.5), (17, 0.95, 2.5, 14.5), (23, 0.95, 7.5, 15.5), (24, 0.5, 12, 12)],
)
def test_the_departure_and_its_travel_time_meet_the_deadline(arrive, certainty, leave, allow):
    answer = leave_by(route(forecast()), after(arrive), certainty, now=START)
    assert (answer.leave_by, answer.allow_minutes, answer.too_late) == (after(leave), allow, False)


def test_a_departure_that_has_passed_is_too_late():
    assert leave_by(route(forecast()), after(17), 0.95, now=after(3)).too_late
    never = leave_by(route(forecast()), after(14), 0.95, now=START)
    assert (never.leave_by, never.too_late) == (None, True)


def test_no_later_deadline_asks_for_an_earlier_departure():
    clearing = route(forecast(medians=(30.0, 10.0, 20.0)))
    departures = [leave_by(clearing, after(m), 0.95, START).leave_by for m in range(35, 55)]
    assert departures == sorted(departures)
