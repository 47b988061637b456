"""A write adds to what is stored, and what is open is what the forecaster last listed."""

import itertools
from datetime import UTC, date, datetime, timedelta

import pytest

from routecast.database.batch import Batch
from routecast.database.calendars import ZoneNames
from routecast.database.deletion import delete_history
from routecast.database.partitions import ensure_partitions
from routecast.database.positions import Position, PositionMovedError
from routecast.database.store import write_batch
from routecast.messages import Fault, InForce
from tests.database.samples import START, after, alert, estimate, forecast, health, period

DAY = 1440
SPEEDS = "SELECT detector_id, speed_mph, volume FROM reporting.segment_speeds ORDER BY 1"
CHANGES = "SELECT detector_id, as_of, condition FROM reporting.health_changes ORDER BY 1, 2"
ENDS = "SELECT started_at, ended_at FROM reporting.alerts ORDER BY 1"
_published = (datetime(2025, 1, 1, tzinfo=UTC) + timedelta(seconds=n) for n in itertools.count())


def in_force(as_of, *alerts, retired=False, **faults):
    listed = [Fault(detector_id=d, condition=c, excluded=False) for d, c in faults.items()]
    fields = {"alerts": alerts, "faults": listed, "retired": retired}
    return InForce(corridor_id="c", as_of=as_of, published_at=next(_published), **fields)


def recovery(as_of, detector_id="d0"):
    return health(as_of, detector_id, "ok").model_copy(update={"previous": "stuck"})


@pytest.fixture(params=["in one batch", "in two"])
def write_twice(request, store):
    def write(first, second):
        for batch in [first + second] if request.param == "in one batch" else [first, second]:
            store.write(batch)

    return write


def test_a_forecast_sent_again_with_other_content_leaves_the_first(write_twice, store, sql):
    write_twice([forecast()], [forecast(observed=None, medians=())])
    assert list(store.forecasts("r")) == [forecast()]
    assert sql("SELECT DISTINCT status FROM reporting.latest_forecasts") == [("ok",)]
    assert sql("SELECT observed_minutes FROM reporting.observed_times") == [(10,)]


def test_a_period_sent_again_fills_gaps_by_detector_and_changes_no_speed(write_twice, sql):
    left_out = health(detector_id="d3").model_copy(update={"excluded": True})
    again = period(
        speeds=(44.0, 33.0, None, 11.0), detector_ids=["d3", "d2", "d1", "d0"], volume=[7.0] * 4
    )
    write_twice([period(speeds=(60.0, 50.0, None, None)), left_out], [again])
    assert sql(SPEEDS) == [("d0", 60, 100), ("d1", 50, 100), ("d2", 33, 7), ("d3", None, 100)]


def test_an_alerts_first_end_and_a_detectors_first_change_stay(write_twice, sql):
    first = [alert(ended_at=after(30)), health()]
    write_twice(first, [alert(ended_at=after(5)), health(condition="silent")])
    assert (sql(ENDS), sql(CHANGES)) == ([(START, after(30))], [("d0", START, "stuck")])


def test_a_published_fragment_leaves_backfilled_measurements(store, engine, sql):
    batch = Batch(backfilled=True)
    for message in (period(), forecast(**estimate(10.0, 1.0))):
        batch.add(message)
    with engine.begin() as connection:
        ensure_partitions(connection, batch.times)
        write_batch(connection, batch, ZoneNames())
    store.write([period(speeds=(20.0, None)), forecast(observed=None, **estimate(30.0, 0.5))])
    assert [speed for _, speed, _ in sql(SPEEDS)] == [60, 30]
    assert sql("SELECT estimated_minutes, backfilled FROM reporting.travel_times") == [(10, False)]


def test_a_write_from_another_position_stores_nothing(store):
    at = [Position("t", 0, "id", offset) for offset in range(3)]
    store.positions(begin_at=[at[0]])
    with pytest.raises(PositionMovedError):
        store.write([forecast()], moves=[(at[1], at[2])])
    assert (store.count_forecasts(), store.positions()) == (0, {("t", 0): at[0]})
    store.write([forecast()], moves=[(at[0], at[1])])
    assert (store.count_forecasts(), store.positions([at[0]])) == (1, {("t", 0): at[1]})


def test_lost_starts_and_ends_are_worked_out_from_the_list(store, sql):
    store.write([period(), alert(), health(), health(detector_id=None)])
    later = after(2 * DAY)
    store.write([period(later)], [in_force(later, alert(after(DAY)), d1="silent")])
    assert sql(ENDS) == [(START, after(5)), (after(DAY), None)]
    conditions = sql("SELECT detector_id, condition FROM reporting.detector_health ORDER BY 1")
    assert conditions == [("d0", "ok"), ("d1", "silent"), (None, "ok")]


def test_a_silence_whose_end_was_lost_ends_though_the_list_stays_the_same(store, sql):
    store.write([period()], [in_force(START)])
    store.write([alert(kind="silent_feed"), health(detector_id=None, condition="silent")])
    assert (sql(ENDS), sql(CHANGES)) == ([(START, None)], [(None, START, "silent")])
    store.write([period(after(60))], [in_force(after(60))])
    assert (sql(ENDS), sql(CHANGES)[1:]) == ([(START, after(5))], [(None, after(60), "ok")])


def test_messages_that_were_only_behind_leave_nothing_inferred(store, sql):
    topics = [
        [([period(after(20))], [in_force(after(20), alert(), d0="stuck")]),
         ([period(after(60))], [in_force(after(60))])],
        [([health(after(10))], []), ([recovery(after(40))], [])],
        [([alert()], []), ([alert(ended_at=after(45))], [])],
    ]  # fmt: skip
    for order in set(itertools.permutations([0, 0, 1, 1, 2, 2])):
        sql("DELETE FROM routecast.alerts; DELETE FROM routecast.health_changes")
        sql("DELETE FROM routecast.in_force")
        unread = [iter(topic) for topic in topics]
        for topic in order:
            store.write(*next(unread[topic]))
        assert sql(ENDS) == [(START, after(45))], order
        assert sql(CHANGES) == [("d0", after(10), "stuck"), ("d0", after(40), "ok")], order


def test_a_reset_ends_all_and_an_earlier_list_does_not_undo_that(store, sql):
    earlier = in_force(START, alert(), d0="stuck")
    store.write([period(), alert(), health()])
    store.write([], [in_force(None)])
    store.write([], [earlier])
    assert sql(ENDS) == [(START, after(5))]
    assert sql("SELECT condition FROM reporting.detector_health") == [("ok",)]


def test_deleting_the_day_of_a_recovery_does_not_bring_the_fault_back(store, engine, sql):
    store.write([period(), period(after(DAY)), health(), recovery(after(DAY))])
    store.write([health(after(DAY), "d1"), recovery(after(DAY + 5), "d1")])
    delete_history(engine, "c", date(2024, 6, 4), date(2024, 6, 4))
    assert sql(CHANGES) == [("d0", START, "stuck"), ("d0", after(DAY), "ok")]
