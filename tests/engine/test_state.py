"""Saved state: across restarts, changes of config, and versions."""

import numpy as np
import pytest

from routecast.engine.corridor import CorridorEngine
from routecast.engine.saved import state
from routecast.errors import StateError
from routecast.messages import to_json
from routecast.readings import Reading, Reason
from tests.adaptive.test_learning import snapshot_crps
from tests.queues import DAY, as_readings, daily_queues, speeds_of
from tests.traffic import PERIOD, START, config_of, readings_of

WHOLE = '{ id = "main", first = "a", last = "d" }'


def engine_of(*arguments, **options):
    return CorridorEngine(config_of(*arguments, **options).corridors[0])


def trained(periods=400, **options):
    engine = engine_of(**options)
    engine.add(readings_of(periods=periods))
    return engine


def later(detectors="abcd", periods=20):
    return readings_of(detectors, periods, seed=1, start=START + 400 * PERIOD)


@pytest.mark.parametrize("forecaster", ["adaptive", "gamma", "particle"])
def test_a_restart_in_mid_period_changes_no_message(forecaster):
    extra = f'[corridors.model]\nforecaster = "{forecaster}"'
    original, copy, rest = trained(extra=extra), engine_of(extra=extra), later()
    original.add(rest[:6])
    assert copy.restore(original.snapshot())[0] == []
    expected = original.add(rest[6:])
    assert len(expected.forecasts) == 19
    assert copy.add(rest[6:]) == expected
    assert copy.snapshot() == original.snapshot()


def test_replayed_readings_do_not_update_the_filter_twice():
    engine = trained(50)
    before = engine.snapshot()
    outputs = engine.add(readings_of(periods=50))
    assert {reject.reason for reject in outputs.rejects} == {Reason.LATE}
    assert (outputs.forecasts, engine.snapshot()) == ([], before)


def test_state_stays_bounded_and_far_below_a_kafka_record():
    short, long = (len(trained(periods).snapshot()) for periods in (2016, 20_160))
    assert long < 1.25 * short
    assert long < 300_000


def test_a_restart_in_the_tenth_week_gives_the_same_bytes():
    readings = readings_of(periods=66 * 288)
    original, copy, cut = engine_of(), engine_of(), 4 * (64 * 288 + 100)
    original.add(readings[:cut])
    copy.restore(original.snapshot())
    found, expected = (
        [*map(to_json, e.add(readings[cut:]).route_results)] for e in (copy, original)
    )
    assert len(found) == 476
    assert (found, copy.snapshot()) == (expected, original.snapshot())


def test_a_further_route_adds_little_state():
    routes = f'routes = [{WHOLE}, {{ id = "new", first = "a", last = "c" }}]'
    assert len(trained(2016, extra=routes).snapshot()) < len(trained(2016).snapshot()) + 30_000


def test_a_new_route_resets_nothing_and_is_at_once_as_if_it_had_always_been_listed():
    routes = f'routes = [{WHOLE}, {{ id = "new", first = "a", last = "b" }}]'
    original, always, changed = trained(2600), trained(2600, extra=routes), engine_of(extra=routes)
    assert changed.restore(original.snapshot())[0] == []
    rest = readings_of(periods=96, seed=1, start=START + 2600 * PERIOD)
    found, expected = changed.add(rest).forecasts, always.add(rest).forecasts
    assert found[::2] == original.add(rest).forecasts
    for new, old in zip(found[1::2], expected[1::2], strict=True):
        assert (new.status, new.typical_days) == ("ok", old.typical_days)
        assert new.free_flow_minutes == pytest.approx(old.free_flow_minutes, rel=0.02)
        for ours, theirs in zip(new.trip_forecasts, old.trip_forecasts, strict=True):
            assert ours.quantile_minutes == theirs.quantile_minutes
        typical = (each.typical_trips[0].median_minutes for each in (new, old))
        assert next(typical) == pytest.approx(next(typical), rel=0.08)


def test_a_new_detector_keeps_the_routes_that_it_is_not_on_and_says_what_was_reset():
    original, changed = trained(), engine_of("abcde", extra=f"routes = [{WHOLE}]")
    assert changed.restore(original.snapshot())[0] == ["the filter's environment"]
    found, expected = changed.add(later("abcde", 1)), original.add(later(periods=1))
    assert found.forecasts[0].status == "ok"
    assert found.forecasts[0].free_flow_minutes == expected.forecasts[0].free_flow_minutes


def test_a_new_detector_on_a_route_keeps_its_free_flow_pace():
    original, changed = trained(), engine_of("abcde")
    reset, _ = changed.restore(original.snapshot())
    assert reset == ["the filter's environment"]
    found, expected = changed.add(later("abcde", 1)), original.add(later(periods=1))
    ratio = found.forecasts[0].free_flow_minutes / expected.forecasts[0].free_flow_minutes
    assert ratio == pytest.approx(5 / 4, rel=0.01)


@pytest.mark.parametrize("after", ["abcdefhijklmnop", "abcdefgXhijklmnop", "abcdeXghijklmnop"])
def test_a_changed_detector_costs_little_of_what_was_learned(after):
    before, starts = "abcdefghijklmnop", np.arange(START, START + 9 * DAY, PERIOD)
    speeds, cut = speeds_of(np.full(16, 0.5), starts, daily_queues(9, seed=3)), 7 * 288
    today = speeds[:, [before.index(name) if name != "X" else 5 + ("f" in after) for name in after]]
    original, always, changed, new = (engine_of(ids) for ids in (before, after, after, after))
    original.add(as_readings(before, starts[:cut], speeds[:cut], PERIOD))
    always.add(as_readings(after, starts[:cut], today[:cut], PERIOD))
    changed.restore(original.snapshot())
    rest = as_readings(after, starts[cut:], today[cut:], PERIOD)
    found, unbroken, cold = (each.add(rest).forecasts for each in (changed, always, new))
    assert {message.status for message in found} == {"ok"}
    errors = [snapshot_crps(messages, 2, 6, 0) for messages in (found, unbroken, cold)]
    assert errors[0] < 1.1 * errors[1] < errors[2]


def test_a_changed_horizon_keeps_what_was_learned():
    original = trained()
    changed = engine_of(extra="[corridors.model]\nhorizons_minutes = [15, 45]")
    assert changed.restore(original.snapshot())[0] == []
    (found,), (expected,) = (e.add(later(periods=1)).forecasts for e in (changed, original))
    assert found.status == "ok"
    assert found.forecasts[:2] == expected.forecasts[:2]
    assert found.trip_forecasts[:2] == expected.trip_forecasts[:2]
    assert found.forecasts[2].horizon_minutes == 45


def test_a_removed_routes_alerts_end():
    original = trained()
    jam = [Reading(name, START + 400 * PERIOD, 8.0, PERIOD) for name in "abcd"]
    started = [alert for alert in original.add(jam).alerts if not alert.ended_at]
    renamed = engine_of(extra='routes = [{ id = "other", first = "a", last = "d" }]')
    ended = renamed.restore(original.snapshot())[1].alerts
    assert started
    assert {(a.kind, a.started_at) for a in started} <= {(a.kind, a.started_at) for a in ended}
    assert {alert.ended_at.timestamp() for alert in ended} == {START + 401 * PERIOD}


def test_held_readings_of_a_removed_detector_are_rejected_not_lost():
    original = trained()
    original.add(later()[3:4])
    _, outputs = engine_of("abc").restore(original.snapshot())
    assert [reject.reason for reject in outputs.rejects] == [Reason.UNKNOWN_DETECTOR]


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda saved: saved[:9000] + bytes([saved[9000] ^ 1]) + saved[9001:], "checksum"),
        (lambda saved: saved[:2] + (state.VERSION + 1).to_bytes(2) + saved[4:], "upgrade"),
        (lambda saved: saved[:-20], "damaged"),
        (lambda saved: b"{}", "not routecast's"),
    ],
)
def test_state_that_cannot_be_read_is_an_error(spoil, message):
    with pytest.raises(StateError, match=message):
        engine_of().restore(spoil(trained(5).snapshot()))
