"""Reports on estimates and trips, by week and month, filtered, and side by side."""

from datetime import UTC, date, datetime

import numpy as np
import pytest
from scipy import stats

from routecast.database.reports import REPORTS, Scope, comparison
from routecast.database.reports.notes import notes_on
from routecast.database.reports.scope import parse_days, parse_hours, parse_weekdays
from routecast.errors import InputError
from tests.database.samples import START, after, estimate, forecast, health, period, with_trips

DAY = 1440
JULY = datetime(2024, 7, 1, 5, tzinfo=UTC)  # a Monday's midnight in Chicago


@pytest.fixture
def report(engine):
    return lambda name, **scope: list(REPORTS[name].run(engine, Scope(**scope)))


@pytest.fixture
def notes(engine, report):
    def said(name, **scope):
        return " ".join(notes_on(engine, REPORTS[name], Scope(**scope), report(name, **scope)))

    return said


def partly_measured():
    times = [(10.0, 1), (20.0, 0.8), (30.0, 0.6), (40.0, 0.4)]
    return [
        forecast(after(5 * n), minutes if share == 1 else None, **estimate(minutes, share))
        for n, (minutes, share) in enumerate(times, start=1)
    ]


def test_estimates_count_above_a_share_and_each_row_says_how_much_was_measured(store, report):
    store.write(partly_measured())
    for share, expected in ((None, (3, 20, 0.8)), (0, (4, 25, 0.7)), (0.7, (2, 15, 0.9))):
        for name in ("summary", "daily", "weekly", "monthly", "time-of-day"):
            (row,) = report(name, min_share=share)
            assert (row.periods, row.mean_minutes, row.measured_share) == pytest.approx(expected)
    next_period = report("track-record")[0]
    assert (next_period.forecasts, next_period.measured_share) == (2, pytest.approx(0.7))
    assert next_period.congested_forecasts == 1


def test_what_was_promised_as_measured_stays_so(store, report, sql, notes):
    store.write(partly_measured())
    assert sql("SELECT count(observed_minutes) FROM reporting.observed_times") == [(1,)]
    assert sql("SELECT periods FROM reporting.daily_reliability") == [(1,)]
    assert sql("TABLE reporting.track_record") == []
    for name in ("lottr", "tttr"):
        assert [(row.p50_seconds, row.measured_share) for row in report(name)] == [(600, 1)]
        assert [row.p50_seconds for row in report(name, min_share=0.5)] == [1200]
        assert "include estimated times" in notes(name, min_share=0.5)
        assert notes(name) == ""


def test_a_share_of_one_gives_the_first_versions_figures(store, report, sql):
    rng = np.random.default_rng(0)
    times = [(float(m), 1 if rng.random() < 0.7 else 0.9) for m in rng.uniform(6, 20, 60)]
    for n, (minutes, share) in enumerate(times):
        observed, moment = minutes if share == 1 else None, after(5 * n)
        speeds = (float(rng.uniform(20, 70)), minutes if share == 1 else None)
        store.write(
            [forecast(moment, observed, **estimate(minutes, share)), period(moment, speeds)]
        )
    for name, source in {
        "summary": "summary()",
        "daily": "daily_reliability",
        "time-of-day": "hourly_reliability",
        "lottr": "lottr",
        "tttr": "tttr",
        "track-record": "track_record",
        "delay": "segment_delay",
    }.items():
        then = [row for (row,) in sql(f"SELECT to_json(v) FROM reporting.{source} v")]
        now = report(name, **({} if name == "delay" else {"min_share": 1}))
        assert len(now) == len(then) > 0
        for row in (row.model_dump(mode="json") for row in now):
            assert pytest.approx({column: row[column] for column in then[0]}) in then, name


def test_a_trip_counts_where_it_left_and_meets_its_own_forecast(store, report):
    left_first = with_trips(forecast(after(25)), ended=[(25, 23.0, 1)])
    left_next = with_trips(forecast(after(35)), ended=[(30, 29.0, 0.75)])
    store.write([with_trips(forecast()), with_trips(forecast(after(5))), left_first, left_next])
    (day,) = report("daily", target="trip")
    assert (day.periods, day.mean_minutes, day.measured_share) == (2, 26, 0.875)
    scored = [row for row in report("outcomes", target="trip") if row.outcome_minutes]
    found = [(row.as_of, row.p50_minutes, row.outcome_minutes, row.within_90) for row in scored]
    assert found == [(START, 20, 23, True), (after(5), 20, 29, False)]
    assert [(r.forecasts, r.coverage_90) for r in report("track-record", target="trip")] == [
        (2, 0.5)
    ]
    assert [row.p50_minutes for row in report("latest", target="trip")] == [20, 22, 24]
    assert [row.p50_minutes for row in report("latest")] == [10, 12, 14]


def test_weeks_months_and_filters_follow_the_local_calendar(store, report):
    hours = [after(60 * n, JULY) for n in range(-23, 8 * 24 + 1)]  # 30 June to 8 July
    calendar = {"holidays": "US", "extra_holidays": [date(2024, 7, 5)], "period_minutes": 60}
    store.write([forecast(end, period=60, medians=(10.0,)) for end in hours])
    store.write([period(end, **calendar) for end in hours])
    assert [(row.month, row.periods) for row in report("monthly")] == [
        ("2024-06", 24),
        ("2024-07", 192),
    ]
    assert [(row.week.day, row.periods) for row in report("weekly")] == [
        (24, 24),
        (1, 168),
        (8, 24),
    ]
    assert [row.day.day for row in report("daily", holidays="only")] == [4, 5]

    peak = {"weekdays": parse_weekdays("", "weekdays"), "hours": parse_hours("", "7-9")}
    peak |= {"holidays": "exclude"}
    assert [(r.day.day, r.periods) for r in report("daily", **peak)] == [
        (n, 2) for n in (1, 2, 3, 8)
    ]
    assert {row.hour for row in report("time-of-day", **peak)} == {7, 8}
    assert sum(row.forecasts for row in report("track-record", **peak)) == 8
    assert [row.periods for row in report("delay", **peak)] == [8, 8]

    store.write([period(after(60, hours[-1]), period_minutes=60), period(hours[0], **calendar)])
    assert report("daily", holidays="only") == []  # the newest corridor file counts


@pytest.mark.parametrize(
    ("parse", "values"),
    [
        (parse_weekdays, ["", "t", "mon-", "0", "8", "mon fri", "mon-wed-fri", "mondays"]),
        (parse_hours, ["", "24", "7-7", "7-25", "7:30-9", "-1", "7,,8", "7am"]),
        (parse_days, ["2024-06-03", "2024-06-03..", "2024-06-03..2024-06-31"]),
    ],
)
def test_a_filter_that_could_be_misread_is_refused(parse, values):
    for value in values:
        with pytest.raises(InputError, match=f'^flag: "{value}" is not'):
            parse("flag", value)


def test_compare_gives_each_spans_figures_and_an_interval_of_the_change(store, report, notes):
    rng = np.random.default_rng(1)
    minutes = (
        rng.normal(10, 1, (20, 1))
        + rng.normal(0, 0.1, (20, 6))
        + 3 * (np.arange(20) >= 10)[:, None]
    )
    store.write([forecast(after(DAY * d + 5 * n), m, ()) for (d, n), m in np.ndenumerate(minutes)])
    spans = {
        "before": parse_days("", "2024-06-03..2024-06-12"),
        "after": parse_days("", "2024-06-13..2024-06-22"),
    }
    rows = {row.measure: row for row in report("compare", **spans)}
    mean, p95 = rows["mean_minutes"], rows["p95_minutes"]
    assert (mean.before, mean.after) == pytest.approx((minutes[:10].mean(), minutes[10:].mean()))
    assert p95.change == pytest.approx(
        np.diff(np.percentile(minutes.reshape(2, -1), 95, axis=1))[0]
    )
    assert rows["on_time_share"].after == pytest.approx((minutes[10:] <= 12).mean())
    by_day = minutes.mean(axis=1)
    welch = stats.ttest_ind(by_day[10:], by_day[:10], equal_var=False).confidence_interval()
    assert (mean.change_low, mean.change_high) == pytest.approx(welch, abs=0.1)
    assert report("compare", first_day=spans["after"][0], last_day=spans["after"][1]) == [
        *rows.values()
    ]

    spans["before"] = date(2024, 6, 3), date(2024, 6, 4)
    assert report("compare", **spans)[0].change_low is None
    assert "only if each span has 4 days" in notes("compare", **spans)
    with pytest.raises(InputError, match="share a day"):
        Scope(before=spans["after"], after=spans["after"])


def test_with_few_days_and_no_change_the_interval_seldom_claims_one(monkeypatch):
    monkeypatch.setattr(comparison, "_BINS", 50)
    rng, claims = np.random.default_rng(2), 0

    def span():
        days = list(np.exp(rng.normal(0, 0.2, (7, 1)) + rng.normal(0, 0.1, (7, 30))))
        return comparison._Span(7, 1, [], comparison._resample(days, np.zeros(7), rng))

    for _ in range(200):
        low, high = comparison._intervals(span(), span())[0]
        claims += not low < 0 < high
    assert 3 <= claims <= 17  # 10 are due


def test_an_empty_report_says_why(store, notes):
    store.write([message for message in partly_measured() if message.measured_share < 0.7])
    for name, scope, said in (
        ("daily", {"first_day": date(2030, 1, 1)}, "runs from 2024-06-03 to 2024-06-03"),
        ("daily", {"weekdays": (7,)}, "No stored period is on those days"),
        ("daily", {"holidays": "only"}, "No holidays are known"),
        ("daily", {"target": "trip"}, "No trips are stored"),
        ("daily", {"min_share": 0.9}, "90% of the route was measured, and the best has 60%"),
        ("summary", {"min_share": 0.9}, 'Route "r" has no times. It needs'),
        ("lottr", {}, "all of the route was measured, and the best has 60%"),
        ("track-record", {}, "has had its outcome yet"),
        ("delay", {}, "No detector's speed"),
        ("alerts", {}, "No alert"),
    ):
        assert said in notes(name, **scope)
    with pytest.raises(InputError, match='"availability" takes no hours'):
        notes("availability", hours=(7,))


def test_delay_says_when_it_ranks_a_suspect_detector(store, report, notes):
    speeds = [(60, 60), (20, 59), (20, 58), (20, 57)]
    store.write([forecast(), *(period(after(5 * n), mph) for n, mph in enumerate(speeds))])
    assert notes("delay") == ""
    store.write([health(after(5), condition="at_odds"), health(after(15), condition="ok")])
    assert [(row.detector_id, row.suspect_share) for row in report("delay")] == [
        ("d0", 0.5),
        ("d1", 0),
    ]
    assert '"d0" ranks 1, but was suspect in 50% of its periods' in notes("delay")
