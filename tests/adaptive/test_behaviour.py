"""The adaptive stage on made-up traffic, where the right answer is known."""

from copy import deepcopy

import numpy as np
import pytest
from scipy import stats

from routecast.errors import StateError
from routecast.model import ridge
from routecast.model.adaptive import saved, sizes
from routecast.model.arrays import LEVELS
from routecast.model.outlook import MEAN, ON_TIME
from tests.adaptive.rig import Rig
from tests.traffic import START, config_of, offline, readings_of

DAY = 86_400
NOISE = 0.08


def usual_minutes(seconds):
    """Twice as slow at 17:00."""
    return 1 + np.exp(-(((seconds % DAY - 17 * 3600) / 5400) ** 2))


class Road(Rig):
    """Segments of a mile that share a daily queue and some white noise."""

    def __init__(self, segments=4, seconds=300, horizons=(1, 6)):
        super().__init__(np.ones(segments), seconds, horizons)
        self.segments = segments
        self.index, self.random = 0, np.random.default_rng(0)

    def steps(self, count, missing=(), on_time=6.0, ahead=0.0):
        index = self.index + np.arange(count)
        each = usual_minutes(index * self.seconds) * self.random.lognormal(0, NOISE, count)
        speeds = np.outer(60 / each, np.ones(self.segments))
        speeds[:, list(missing)] = np.nan
        self.index += count
        return each * self.segments, self.forecast(*self.know(index, speeds, ahead=ahead), on_time)

    def step(self, **options):
        """The rows (H, OUTLOOK_COLUMNS) of the snapshots, after one more period."""
        return self.steps(1, **options)[1].snapshots[0]

    def run(self, days, **options):
        """The route's times, and the quantiles (n, H, 19) that were published after each."""
        minutes, forecast = self.steps(round(days * DAY / self.seconds), **options)
        return minutes[~forecast.warming_up], forecast.snapshots[~forecast.warming_up, :, :MEAN]

    def copy(self):
        twin = Road(self.segments, self.seconds, self.horizons)
        twin.stage = self.restored(saved.save(self.stage))
        twin.road.infill.restore(self.road.infill.snapshot(), np.arange(self.segments), True)
        twin.road.routes, twin.index = deepcopy(self.road.routes), self.index
        return twin


@pytest.fixture(scope="module")
def trained():
    road = Road()
    road.run(14)
    return road


def coverage(minutes, quantiles, ahead=1):
    actual, said = minutes[ahead:], quantiles[:-ahead]
    return np.mean((said[:, 0] <= actual) & (actual <= said[:, -1]))


def test_it_learns_the_true_distribution(trained):
    road = trained.copy()
    first = road.index
    _, quantiles = road.run(3)
    for column, ahead in enumerate(road.horizons):
        usual = 4 * usual_minutes((first + ahead + np.arange(len(quantiles))) * 300)
        truth = np.outer(usual, stats.lognorm(NOISE).ppf(LEVELS))
        assert np.abs(np.log(quantiles[:, column] / truth)).mean() < NOISE / 3


def test_the_mean_and_the_on_time_probability_agree_with_the_quantiles(trained):
    outlook = trained.copy().step()[0]
    assert outlook[MEAN] == pytest.approx(outlook[:MEAN].mean(), rel=0.005)
    for level, minutes in zip(LEVELS, outlook[:MEAN], strict=True):
        assert trained.copy().step(on_time=minutes)[0, ON_TIME] == pytest.approx(level)
    extremes = [trained.copy().step(on_time=t)[0, ON_TIME] for t in (1e-3, 1e4)]
    assert extremes == [0.001, 0.999]


def test_a_covariate_scales_every_quantile(trained):
    plain, slowed = (trained.copy().step(ahead=effect)[:, :MEAN] for effect in (0.0, -0.3))
    assert slowed == pytest.approx(np.exp(0.3) * plain)


def test_missing_detectors_widen_the_interval(trained):
    """At once. Over hours, chance misses move a width by more than one detector does."""
    widths = []
    for missing in ((), (0,), (0, 1, 2)):
        _, quantiles = trained.copy().run(0.25, missing=missing)
        widths.append(np.log(quantiles[..., -1] / quantiles[..., 0]))
    none, one, three = widths
    assert (none[0] < one[0]).all()
    assert (one[0] < three[0]).all()
    assert max(none.mean(), one.mean()) < three.mean()


@pytest.mark.parametrize("days", [0.4, 2.4, 30.7])
def test_it_answers_at_once_after_a_silence_and_is_calibrated(trained, days):
    road = trained.copy()
    road.index += round(days * 288)
    minutes, quantiles = road.run(1)
    assert len(minutes) == 288
    assert 0.83 < coverage(minutes, quantiles[:, 0]) < 0.97


@pytest.mark.parametrize(
    ("segments", "seconds", "horizons", "days"),
    [(1, 300, (1, 12), 6), (200, 300, (1, 12), 6), (4, 30, (1, 120), 2), (4, 3600, (1, 72), 60)],
)
def test_any_road_and_period_is_calibrated_in_bounded_state(segments, seconds, horizons, days):
    road = Road(segments, seconds, horizons)
    road.run(days / 2)
    minutes, quantiles = road.run(days / 2)
    assert (np.diff(quantiles) > 0).all()
    for column, ahead in enumerate(horizons):
        assert 0.86 < coverage(minutes, quantiles[:, column], ahead) < 0.94
    # Beyond the most zones that there can be, a segment adds next to nothing.
    limit = 250_000 + 8_000 * min(segments, sizes.MAX_ZONES)
    assert sum(array.nbytes for array in saved.save(road.stage).values()) < limit


def test_a_road_that_never_varies_is_forecast_exactly_and_can_still_wake():
    road = Road(2, horizons=(1,))
    forecast = road.forecast(*road.know(np.arange(8000), np.full((8000, 2), 60.0)), 3.0)
    assert forecast.snapshots[-1, :, :MEAN] == pytest.approx(2, rel=0.005)
    road.index = 8000
    road.run(1)
    minutes, quantiles = road.run(1)
    assert 0.83 < coverage(minutes, quantiles[:, 0]) < 0.97


def test_the_ridge_converges_to_the_normal_equations():
    random = np.random.default_rng(0)
    inputs, weights = random.normal(size=(500, 3)), random.uniform(0.5, 2, 500)
    targets, prior = inputs @ [1.0, -2.0, 0.5] + random.normal(size=500), np.array([0.3, 0.0, 0.0])
    tables = ridge.new_tables(prior[None], np.full(3, 40.0))
    for n in range(500):
        ridge.learn(tables[0], inputs[n], targets[n], weights[n], 0.99, 1.0)
    weighted = inputs.T * weights * 0.99 ** np.arange(499, -1, -1)
    exact = np.linalg.solve(weighted @ inputs + 40 * np.eye(3), weighted @ targets + 40 * prior)
    assert ridge.state_of(tables)["coefficients"][0] == pytest.approx(exact, abs=1e-4)


def test_state_of_a_newer_format_is_refused(trained):
    newer = saved.save(trained.stage) | {"format": np.array([saved.FORMAT + 1])}
    with pytest.raises(StateError, match="upgrade routecast"):
        trained.restored(newer)


@pytest.mark.parametrize(
    ("period_minutes", "expected"),
    [(0.5, [0.5, 5, 15, 30, 60]), (5, [5, 15, 30, 60]), (15, [15, 30, 60]), (60, [60, 120, 180])],
)
def test_default_horizons_suit_the_period(period_minutes, expected):
    readings = readings_of(periods=int(4 * period_minutes) + 2, step=30, start=START)
    *_, message = offline(config_of(period_minutes=period_minutes), readings).values()
    assert message["forecaster"] == "adaptive"
    assert [each["horizon_minutes"] for each in message["forecasts"]] == expected
