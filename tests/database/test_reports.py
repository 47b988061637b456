"""Each report against an answer worked out by hand, or by another library."""

from datetime import UTC, date, datetime

import numpy as np
import pytest
import scoringrules

from routecast.database.reports import REPORTS, NotFoundError, Scope
from routecast.errors import InputError
from routecast.messages import RouteSpan
from tests.database.samples import START, after, alert, forecast, health, period

DAY = 1440
MONDAY, TUESDAY = date(2024, 6, 3), date(2024, 6, 4)


@pytest.fixture
def report(engine):
    return lambda name, *scope: list(REPORTS[name].run(engine, Scope(*scope)))


def observed(minutes, start=START, period=5, **changes):
    """Consecutive periods, of which the first begins at `start`."""
    return [
        forecast(after(period * (step + 1), start), value, period=period, **changes)
        for step, value in enumerate(minutes)
    ]


def test_daily_reliability_follows_fhwa_and_fills_nothing_in(store, report):
    store.write(observed([8.0, None, 10.0, 12.0, 18.0]))
    (row,) = report("daily")
    p95 = 12 + 0.85 * 6
    assert (row.day, row.periods, row.on_time_share) == (MONDAY, 4, 0.75)
    assert row.observed_travel_time_index == pytest.approx(12 / 8)
    assert row.observed_planning_time_index == pytest.approx(p95 / 8)
    assert row.observed_buffer_index == pytest.approx((p95 - 12) / 12)


@pytest.mark.parametrize(
    ("zone", "midnight"),
    [
        ("Pacific/Kiritimati", datetime(2024, 6, 3, 10, tzinfo=UTC)),
        ("Asia/Kathmandu", datetime(2024, 6, 3, 18, 15, tzinfo=UTC)),
        ("Etc/GMT+12", datetime(2024, 6, 4, 12, tzinfo=UTC)),
    ],
)
def test_a_period_belongs_to_the_local_day_on_which_it_starts(store, report, zone, midnight):
    store.write(observed([10.0, 20.0], after(-5, midnight), timezone=zone))
    for day, minutes in ((MONDAY, 10), (TUESDAY, 20)):
        assert [(r.day, r.mean_minutes) for r in report("daily", "r", day, day)] == [(day, minutes)]
    assert [(row.weekday, row.hour) for row in report("time-of-day")] == [(1, 23), (2, 0)]
    assert len(report("daily", None, date.min, date.max)) == 2


def test_the_windows_begin_and_end_on_the_hour(store, report):
    store.write(observed([10.0] * 7 * 96, after(-7 * 60), period=15))  # a week from midnight
    hours = {"weekday_am": 20, "weekday_mid": 30, "weekday_pm": 20, "weekend": 28, "overnight": 70}
    assert {row.window: row.intervals / 4 for row in report("tttr")} == hours
    assert [row.window for row in report("lottr")] == list(hours)[:4]


def test_the_repeated_autumn_hour_gives_eight_quarter_hours(store, report):
    store.write(observed([10.0] * 24, datetime(2024, 11, 3, 6, tzinfo=UTC)))
    assert [(row.hour, row.periods) for row in report("time-of-day")] == [(1, 24)]
    assert [row.intervals for row in report("tttr")] == [8]


def test_lottr_averages_then_ranks_then_rounds(store, report):
    quarters = [(50, 60, 70), (99.5, None, 99.5), (90, 90, 90), (149, 150, 149.5), (600, 1, 1e3)]
    store.write(observed([s and s / 60 for quarter in quarters for s in quarter]))
    (row,) = report("lottr")
    assert (row.intervals, row.p50_seconds, row.p80_seconds) == (5, 100, 150)
    assert (row.lottr, row.reliable) == (1.5, False)


def test_a_median_under_half_a_second_has_no_ratio(store, report):
    store.write(observed([0.001]))
    assert [(row.lottr, row.reliable) for row in report("lottr")] == [(None, None)]


def test_each_horizon_meets_the_period_that_it_was_for(store, report):
    store.write(observed([10.0, 11.0, None, 30.0]))
    first = [row for row in report("outcomes") if row.as_of == after(5)]
    found = [(row.horizon_minutes, row.outcome_minutes, row.within_90) for row in first]
    assert found == [(5, 11, True), (15, 30, False), (30, None, None)]
    assert first[1].local_target_start == datetime(2024, 6, 3, 7, 15)


def test_the_track_record_agrees_with_scoringrules(store, report):
    minutes = np.random.default_rng(0).uniform(4, 20, 100)
    store.write(observed(minutes.tolist()))
    levels = np.arange(1, 20) / 20
    for row, ahead, median in zip(report("track-record"), (1, 3, 6), (10, 12, 14), strict=True):
        outcomes, congested = minutes[ahead:], minutes[:-ahead] > 1.25 * 8
        quantiles = np.tile(median - 5 + 10 * levels, (len(outcomes), 1))
        held = abs(outcomes - median) <= 4.5
        crps = scoringrules.crps_quantile(outcomes, quantiles, levels, backend="numpy")
        assert (row.week, row.forecasts) == (MONDAY, len(outcomes))
        assert row.coverage_90 == pytest.approx(held.mean())
        assert row.congested_coverage_90 == pytest.approx(held[congested].mean())
        assert row.crps_minutes == pytest.approx(crps.mean())
    assert report("summary")[0].coverage_90 == pytest.approx((abs(minutes[1:] - 10) <= 4.5).mean())


def test_a_silent_feed_lowers_availability_but_not_the_measured_share(store, report):
    store.write([period(), period(after(5), (60, None)), period(after(15)), health()])
    found = [(r.measured_share, r.availability, r.condition) for r in report("availability")]
    assert found == [(1, 0.75, "stuck"), (pytest.approx(2 / 3), 0.5, "ok")]


def test_delay_is_against_each_segments_own_free_flow_and_within_the_route(store, report):
    routes = [RouteSpan(route_id="r", first="d0", last="d1")]
    speeds = [(60, 30, 60), (60, 30, 60), (30, 10, 5), (None, 30, 60)]
    store.write([period(after(5 * n), mph, routes=routes) for n, mph in enumerate(speeds)])
    store.write([forecast()])
    assert [row.detector_id for row in report("delay")] == ["d2", "d1", "d0"]
    worst, other = report("delay", "r")
    assert (worst.mean_delay_minutes, other.mean_delay_minutes) == pytest.approx((4 / 4, 1 / 3))
    assert (worst.delay_share, worst.vehicle_hours) == pytest.approx((0.75, 100 * 4 / 60))


def test_alerts_are_listed_on_every_day_that_they_were_in_force(store, report):
    store.write([forecast(), alert(ended_at=after(DAY)), alert(after(3 * DAY))])
    counts = [len(report("alerts", "r", d, d)) for d in (date(2024, 6, n) for n in range(2, 8))]
    assert counts == [0, 1, 1, 0, 1, 1]


def test_old_or_unmeasured_forecasts_are_stale(store, report):
    now = datetime.now(UTC)
    store.write([forecast(after(-14, now), route_id="a"), forecast(after(-16, now), route_id="b")])
    store.write([forecast(now, None, medians=(), route_id="c")])
    stale = {row.route_id: row.stale for row in report("latest")}
    assert stale == {"a": False, "b": True, "c": True}


@pytest.mark.parametrize("route", ["nope", "r\0", "\udcff", "' OR true --"])
def test_an_unknown_route_is_told_which_there_are(store, report, route):
    with pytest.raises(NotFoundError, match="no forecasts yet"):
        report("lottr", route)
    store.write([forecast(), forecast(route_id="r?")])
    with pytest.raises(NotFoundError, match=r'The database has "r", "r\?"\.$'):
        report("lottr", route)


def test_the_views_hold_what_the_functions_give(store, sql):
    store.write([*observed([10.0, 11.0, 15.0]), period()])
    for name in ("lottr", "tttr", "track_record", "detector_availability", "segment_delay"):
        rows = sql(f"SELECT * FROM reporting.{name} ORDER BY 1, 2")
        assert rows
        assert rows == sql(f"SELECT * FROM reporting.{name}('r') ORDER BY 1, 2")
    assert sql("SELECT day, mean_minutes FROM reporting.daily_reliability") == [(MONDAY, 12)]
    assert sql("SELECT weekday, hour, periods FROM reporting.hourly_reliability") == [(1, 7, 3)]


def test_a_range_reads_only_its_own_months(store, sql):
    store.write([forecast(after(days * DAY)) for days in (10, 100, 200)])
    plan = str(sql("EXPLAIN SELECT * FROM reporting.lottr('r', '2024-06-10', '2024-06-16')"))
    assert "observations_2024_06" in plan
    assert "observations_2024_09" not in plan


def test_a_backward_range_is_refused():
    with pytest.raises(InputError, match="starts on 2024-06-04, after it ends on 2024-06-03"):
        Scope(None, TUESDAY, MONDAY)
