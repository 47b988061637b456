"""Every route of a corridor is read from the same futures."""

from itertools import permutations

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import routecast
from routecast.config import Corridor
from routecast.engine.corridor import CorridorEngine
from routecast.model.arrays import LEVELS
from routecast.model.outlook import MEAN, ON_TIME
from routecast.model.scenarios import COUNT, RANK_LEVELS, outlooks
from tests.adaptive.test_learning import crps, quantiles
from tests.queues import DAY, Queue, as_readings, daily_queues, speeds_of
from tests.real_data import real
from tests.traffic import PERIOD, START, config_of, readings_of

FIELDS = "forecasts", "trip_forecasts"


def corridor_of(miles, spans, seconds=PERIOD):
    return Corridor(
        id="road",
        timezone="UTC",
        period_minutes=seconds / 60,
        detectors=[{"id": str(j), "length_miles": each} for j, each in enumerate(miles.tolist())],
        routes=[{"id": f"{a}-{b}", "first": str(a), "last": str(b - 1)} for a, b in spans],
    )


def by_route(corridor, starts, speeds):
    readings = as_readings(corridor.detector_ids, starts, speeds, corridor.period_seconds)
    messages, count = CorridorEngine(corridor).add(readings).forecasts, len(corridor.routes)
    return [messages[n::count] for n in range(count)]


@pytest.mark.parametrize("seed", range(12))
def test_no_part_takes_longer_than_its_whole_and_means_add_up_in_crashes_and_outages(seed):
    random, seconds = np.random.default_rng(seed), (30, 120, 300, 900)[seed % 4]
    miles = random.uniform(0.1, 1.2, (4, 19, 90)[seed % 3])
    count, starts = len(miles), START + 5 * 3600 + seconds * np.arange(300)
    a, b = sorted(random.choice(np.arange(1, count), 2, replace=False).tolist())
    spans = [(0, count), (0, a), (a, b), (b, count), (0, b), (a, count)]
    crashes = [
        Queue(random.choice(starts), 40 * seconds, random.uniform(0.3, 1), mph) for mph in (0.9, 6)
    ]
    speeds = speeds_of(miles, starts, daily_queues(4, seed) + crashes, seed)
    for at, first in random.integers((280, count), size=(6, 2)):
        speeds[at : at + 20, first : first + count // 3] = np.nan
    kept = np.delete(np.arange(300), np.arange(150, 170))
    compared = added = 0
    for messages in zip(
        *by_route(corridor_of(miles, spans, seconds), starts[kept], speeds[kept]), strict=True
    ):
        live = {span: m for span, m in zip(spans, messages, strict=True) if m.forecasts}
        for (part, inner), (whole, outer) in permutations(live.items(), 2):
            if whole[0] <= part[0] and part[1] <= whole[1]:
                compared += 1
                for field in FIELDS:
                    for one, other in zip(
                        getattr(inner, field), getattr(outer, field), strict=True
                    ):
                        pairs = zip(
                            one.quantile_minutes.values(),
                            other.quantile_minutes.values(),
                            strict=True,
                        )
                        assert all(less <= more for less, more in pairs)
        if live.keys() >= {*spans[:4]}:
            added += 1
            whole, *parts = ([f.mean_minutes for f in live[span].forecasts] for span in spans[:4])
            assert np.sum(parts, axis=0) == approx(whole, rel=1e-4)
    assert compared > 2000 and added > 150


def test_two_miles_of_forty_are_forecast_about_as_well_as_on_a_corridor_of_their_own():
    miles, starts = np.full(80, 0.5), np.arange(START, START + 9 * DAY, PERIOD)
    random = np.random.default_rng(0)
    queues = [
        Queue(q.start, q.seconds, random.uniform(0.55, 0.62), q.mph) for q in daily_queues(9, 0)
    ]
    speeds = speeds_of(miles, starts, queues)
    (inside,) = by_route(corridor_of(miles, [(41, 45)]), starts, speeds)
    (alone,) = by_route(corridor_of(miles[:4], [(0, 4)]), starts, speeds[:, 41:45])
    actual = np.array([message.observed_minutes for message in alone])[6 * 288 + 1 :]
    found, own = (quantiles(each[6 * 288 : -1], "forecasts", 0) for each in (inside, alone))
    assert crps(found, actual) < 1.1 * crps(own, actual)
    assert 0.85 < np.mean((found[:, 0] <= actual) & (actual <= found[:, -1])) < 0.95


def test_a_roads_first_jam_is_expected_to_last():
    folder = real("..", "cases", "first-jam")
    config = routecast.load_config(folder / "corridor.toml")
    jammed = [
        message.trip_forecasts[0]
        for message in routecast.forecast_files(folder / "readings.csv.gz", config)
        if "03-24 08:05" <= f"{message.as_of:%m-%d %H:%M}" <= "03-24 09:30"
    ]
    assert len(jammed) == 18
    assert min(trip.quantile_minutes["0.5"] for trip in jammed) >= 19
    assert max(trip.on_time_probability for trip in jammed) <= 0.1


def test_an_outlook_is_that_of_the_distribution_that_the_scenarios_sample():
    truth = stats.lognorm(0.2, scale=10)
    times = np.random.default_rng(0).permutation(truth.ppf(RANK_LEVELS)).astype(np.float32)
    limits = np.array([6.0, 8.0, 12.0, 17.0])
    rows = outlooks(np.tile(times, (4, 2, 1, 1)), limits)[:, 0, 0]
    assert rows[0, :MEAN] == approx(truth.ppf(LEVELS), rel=1e-3)
    assert rows[0, MEAN] == approx(truth.mean(), rel=2e-3)
    assert rows[:, ON_TIME] == approx(truth.cdf(limits), abs=1e-3)


@pytest.mark.parametrize(
    ("model", "tolerance"),
    [("", 1e-6), ('forecaster = "gamma"\nalpha = 30', 0.05), ('forecaster = "particle"', 0.05)],
)
def test_a_forecasters_scenarios_give_what_it_published(model, tolerance):
    routes = 'routes = [{id = "all", first = "a", last = "h"}, {id = "f", first = "f", last = "h"}]'
    (corridor,) = config_of("abcdefgh", extra=f"{routes}\n[corridors.model]\n{model}").corridors
    engine, other = CorridorEngine(corridor), CorridorEngine(corridor)
    assert engine.scenarios() is None
    messages = engine.add(readings_of("abcdefgh", 120)).forecasts[-2:]
    other.add(readings_of("abcdefgh", 30, seed=1))  # corridors share their scratch space
    for route, message in zip(corridor.routes, messages, strict=True):
        times = engine.scenarios().times(corridor.span(route), corridor.horizon_periods)
        assert times.shape == (2, 4, COUNT)
        for field, found in zip(FIELDS, outlooks(times[None], np.ones(1))[0], strict=True):
            said = np.array([[*f.quantile_minutes.values()] for f in getattr(message, field)])
            assert np.abs(found[:, :MEAN] / said - 1).mean() < tolerance
