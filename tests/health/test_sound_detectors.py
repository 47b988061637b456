"""What looks odd, and is not a fault."""

import numpy as np
import pytest

from tests.health.roads import Road, judge, simulated

every_period = pytest.mark.parametrize("seconds", [30, 300, 900, 3600])
with_and_without_counts = pytest.mark.parametrize("counts", [True, False])


def road_of(seconds, counts):
    return simulated(seconds) if counts else simulated(seconds).without_counts()


@every_period
@with_and_without_counts
@pytest.mark.parametrize("decimals", [1, 0])
def test_rush_hours_and_quiet_nights_change_nobodys_health(seconds, counts, decimals):
    road = road_of(seconds, counts)
    road.speed = road.speed.round(decimals)
    assert judge(road).changes == []


@every_period
@pytest.mark.parametrize("detectors", [slice(7, 8), slice(4, 10), slice(0, 2), slice(0, 16)])
@pytest.mark.parametrize("mph", [0.5, 3.0, np.nan])
def test_a_standstill_of_five_hours_is_no_fault(seconds, detectors, mph):
    road = simulated(seconds)
    during = road.rows(32, 37), detectors
    road.speed[during], road.volume[during], road.occupancy[during] = mph, 0, 0.9
    verdict = judge(road)
    assert verdict.changes == []
    assert not verdict.left_out.any()


@with_and_without_counts
@pytest.mark.parametrize("mph", [5.0, 15.0, 35.0])
def test_a_queue_at_one_steady_speed_is_no_fault(counts, mph):
    road = road_of(300, counts)
    road.speed[road.rows(20, 28), 5:9] = mph
    assert judge(road).changes == []


def test_speeds_that_vanish_after_a_crawl_are_taken_for_a_standstill():
    road = simulated().without_counts()
    road.speed[road.rows(34, 34.25), 6] = 4.0
    road.speed[road.rows(34.25, 37), 6] = np.nan
    assert judge(road).changes == []


@every_period
def test_an_empty_road_without_speeds_is_not_silence(seconds):
    road = simulated(seconds)
    road.speed[road.night], road.volume[road.night], road.occupancy[road.night] = np.nan, 0, 0
    assert judge(road).changes == []


@every_period
@with_and_without_counts
@pytest.mark.parametrize("detectors", [slice(3, 4), slice(0, 16, 2), slice(0, 16)])
def test_a_default_speed_at_night_is_never_left_out_nor_reported_twice(seconds, counts, detectors):
    road = road_of(seconds, counts)
    road.speed[road.night, detectors] = 65.0
    verdict = judge(road)
    assert not verdict.left_out.any()
    assert all(hour < 24 for j in (None, *range(16)) for hour, *_ in verdict.of(j))


@every_period
@with_and_without_counts
def test_a_feed_capped_at_the_speed_limit_loses_no_detector(seconds, counts):
    road = road_of(seconds, counts)
    road.speed = np.minimum(road.speed.round(), 50)
    verdict = judge(road)
    assert not verdict.left_out.any()
    assert verdict.changes == []


@pytest.mark.parametrize("seconds", [30, 300, 3600])
@pytest.mark.parametrize("volume", [np.nan, 100.0])
def test_made_up_constant_speeds_are_never_left_out(seconds, volume):
    speed = np.tile([60.0, 30, 70, 20, 40, 60], (3000, 1))
    speed[1000:, 1] = 12
    speed[2000:, 3] = np.random.default_rng(0).uniform(5, 70, 1000)
    road = Road(seconds, speed, np.full_like(speed, volume), np.full_like(speed, np.nan))
    assert not judge(road).left_out.any()


@pytest.mark.parametrize("detectors", [1, 2, 3])
def test_the_shortest_corridors_are_judged_too(detectors):
    whole = simulated()
    tables = (table[:, :detectors].copy() for table in (whole.speed, whole.volume, whole.occupancy))
    road = Road(300, *tables)
    road.speed[road.rows(24, 26), 0] = np.nan
    assert judge(road).of(0) == [(24.5, "silent", False), (26 + 1 / 12, "ok", False)]
