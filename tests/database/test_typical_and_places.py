"""What is typical, queues, names and places, as an analyst finds them in SQL."""

from datetime import date

import pytest

from routecast.database.deletion import delete_history
from routecast.errors import InputError
from tests.database.samples import (
    START,
    after,
    alert,
    forecast,
    health,
    period,
    with_trips,
    with_typical,
)

DETECTORS = """
    SELECT detector_id, name, milepost, latitude, speed_mph, condition
    FROM reporting.detectors ORDER BY position
"""


def test_a_trip_can_be_set_against_what_was_typical_when_it_left(store, sql):
    store.write([with_typical(with_trips(forecast()), 10, ("d0", "d1"))])
    store.write([alert(kind="worse_than_usual")])
    assert sql("""
        SELECT horizon_minutes, p50_minutes, typical_median_minutes, typical_days, queue_first
        FROM reporting.latest_trip_forecasts ORDER BY 1
    """) == [(5, 20, 10, 4, "d0"), (15, 22, 11, 4, "d0"), (30, 24, 12, 4, "d0")]
    store.write([with_trips(forecast(after(25)), ended=[(25, 23.0, 1)])])
    assert sql("""
        SELECT departure, t.estimated_minutes, typical_high_minutes, expected_minutes, queue_last
        FROM reporting.typical_trips y JOIN reporting.travel_times t
            ON t.route_id = y.route_id AND period_start = departure AND target = 'trip'
    """) == [(START, 23, 11, 20, "d1")]
    assert sql("SELECT kind FROM reporting.alerts") == [("worse_than_usual",)]


def test_detectors_are_as_the_newest_period_describes_them(engine, store, sql):
    places = {"detector_names": ["Elm St", None], "mileposts": [3.0, 4.0]}
    named = period(after(1440), (55.0, None), **places).model_copy(update={"name": "Ring"})
    store.write([named.model_copy(update={"units": "metric"}), health(after(5), "d1")])
    store.write([period(), health(after(-5), "d1", "silent")])
    assert sql("SELECT name, units FROM reporting.corridors") == [("Ring", "metric")]
    assert sql(DETECTORS) == [
        ("d0", "Elm St", 3, None, 55, "ok"),
        ("d1", None, 4, None, None, "stuck"),
    ]
    delete_history(engine, "c", date(2024, 6, 4), date(2024, 6, 4))
    assert [row[4] for row in sql(DETECTORS)] == [60, 30]
    with pytest.raises(InputError, match="differ in length"):
        store.write([period(latitudes=[52.0])])
