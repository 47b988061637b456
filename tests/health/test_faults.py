import numpy as np
import pytest

from routecast.engine.health import DetectorHealth
from tests.health.roads import MONDAY, corridor, judge, simulated


def conditions(verdict, detector):
    return [(condition, excluded) for _, condition, excluded in verdict.of(detector)]


def only_about(verdict, detector):
    return {change.detector_id for change in verdict.changes} == {str(detector)}


@pytest.mark.parametrize(("seconds", "hours"), [(30, 0.5), (300, 0.5), (3600, 3)])
def test_a_dead_detector_is_silent_and_the_feed_is_not(seconds, hours):
    road = simulated(seconds)
    road.speed[road.rows(24, 30), 5] = road.volume[road.rows(24, 30), 5] = np.nan
    verdict = judge(road)
    assert verdict.of(5) == [(24 + hours, "silent", False), (30 + seconds / 3600, "ok", False)]
    assert only_about(verdict, 5)


@pytest.mark.parametrize("seconds", [30, 300, 900, 3600])
@pytest.mark.parametrize("mph", [65.0, 48.0])
def test_a_detector_stuck_through_a_jam_is_left_out_until_it_moves(seconds, mph):
    road = simulated(seconds).without_counts()
    road.speed[road.rows(48, 72), 5] = mph
    verdict = judge(road)
    assert conditions(verdict, 5)[-2:] == [("stuck", True), ("ok", False)]
    assert verdict.left_out[road.rows(66, 72), 5].all()
    assert not verdict.left_out[road.rows(72, 96)].any()
    assert only_about(verdict, 5)


def test_a_stuck_speed_that_nothing_contradicts_is_only_reported():
    road = simulated()
    road.speed[road.rows(24, 29), 5] = 61.3
    assert conditions(judge(road), 5) == [("stuck", False), ("ok", False)]


@pytest.mark.parametrize("mph", [20.0, 42.0, 61.0])
def test_a_speed_and_a_busy_volume_frozen_together_are_left_out_in_two_hours(mph):
    road = simulated()
    road.speed[road.rows(24, 29), 5], road.volume[road.rows(24, 29), 5] = mph, 200
    assert judge(road).of(5)[0] == (26 + 1 / 12, "stuck", True)


@pytest.mark.parametrize(("detectors", "mph"), [([5], 3.0), ([5, 6, 7], 20.0)])
def test_no_queue_keeps_the_same_speed_for_a_whole_day(detectors, mph):
    road = simulated().without_counts()
    road.speed[road.rows(24, 96), detectors] = mph
    left_out = judge(road).left_out
    assert not left_out[road.rows(0, 47)].any()
    assert left_out[road.rows(49, 96), detectors].all()


def test_detectors_that_fail_together_to_one_default_are_reported():
    road = simulated().without_counts()
    road.speed[road.rows(24, 96), 5:8] = 65.0
    assert {"5", "7"} <= {c.detector_id for c in judge(road).changes if c.condition == "stuck"}


def test_a_detector_that_never_varied_is_reported_and_kept():
    road = simulated()
    road.speed[:, 5] = 65.0
    assert conditions(judge(road), 5) == [("stuck", False)]


@pytest.mark.parametrize(("table", "value"), [("volume", 0), ("occupancy", 0.8)])
def test_a_speed_that_its_counts_belie_is_reported(table, value):
    road = simulated()
    getattr(road, table)[road.rows(24, 27), 5] = value
    verdict = judge(road)
    assert verdict.of(5) == [(24.5, "implausible", False), (27.5, "ok", False)]
    assert only_about(verdict, 5)


def test_hours_of_impossible_readings_far_from_the_neighbours_are_left_out():
    road = simulated()
    rows = road.rows(22, 29)
    road.speed[rows, 5] *= 1.8
    road.volume[rows, 5] = 0
    assert judge(road).of(5)[:2] == [(22.5, "implausible", False), (28, "implausible", True)]


@pytest.mark.parametrize("seconds", [30, 300, 3600])
@pytest.mark.parametrize(("detector", "factor"), [(5, 0.6), (0, 0.6), (15, 1.6)])
def test_a_miscalibrated_detector_is_at_odds_and_kept(seconds, detector, factor):
    road = simulated(seconds).without_counts()
    road.speed[:, detector] *= factor
    verdict = judge(road)
    assert conditions(verdict, detector) == [("at_odds", False)]
    assert only_about(verdict, detector)


def test_a_frozen_feed_is_one_report_and_no_detectors_fault():
    road = simulated()
    road.speed[road.rows(31, 40)] = road.speed[road.rows(31, 40).start - 1]
    verdict = judge(road)
    assert verdict.of(None) == [(32, "stuck", False), (40 + 1 / 12, "ok", False)]
    assert len(verdict.changes) == 2


def test_the_config_can_keep_every_detector():
    road = simulated()
    road.speed[road.rows(48, 72), 5] = 65.0
    verdict = judge(road, exclude_faulty_detectors=False)
    assert conditions(verdict, 5) == [("stuck", False), ("ok", False)]
    assert not verdict.left_out.any()


def test_restarts_change_no_verdict():
    road = simulated()
    road.speed[road.rows(24, 60), 2] = 65.0
    road.speed[road.rows(30, 35), 6] = np.nan
    road.speed[:, 10] *= 0.6
    road.volume[road.rows(48, 52), 13] = 0
    road.speed[road.rows(80, 84)] = road.speed[road.rows(80, 84).start]
    straight, restarted = judge(road), judge(road, restart_every=1)
    assert len({change.condition for change in straight.changes}) == 5
    assert restarted.changes == straight.changes
    assert (restarted.left_out == straight.left_out).all()


def test_evidence_follows_a_detectors_id_into_a_changed_corridor():
    road, health = simulated(), DetectorHealth(corridor(16, 300))
    road.speed[road.rows(24, 96), 5] = 65.0
    health.check(road.periods(slice(-1)))
    last = road.periods(slice(-1, None))
    moved = DetectorHealth(corridor(16, 300))
    moved.restore(health.snapshot(), [str(j + 1) for j in range(16)])
    last.speed_mph[:] = np.roll(last.speed_mph, 1)
    assert np.flatnonzero(moved.check(last)[0]).tolist() == [6]


def test_a_silent_feed_is_reported_once_and_keys_stay_unique():
    health, first = DetectorHealth(corridor(16, 300)), simulated().periods(slice(1))
    changes = health.feed_silent(MONDAY) + health.feed_silent(MONDAY) + health.check(first)[1]
    changes += health.feed_silent(MONDAY + 300)
    assert [change.condition for change in changes] == ["silent", "ok", "silent"]
    assert len({change.as_of for change in changes}) == 3
