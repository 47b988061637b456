"""An id that is used again for another road, and history that is deleted."""

from datetime import date

import pytest

from routecast.config import parse_config
from routecast.database.deletion import count_history, delete_history
from routecast.database.reports import REPORTS, Scope
from routecast.database.roads import refuse_other_roads
from routecast.errors import ConfigError, InputError
from tests.database.samples import START, after, alert, forecast, health, period, with_trips
from tests.traffic import corridor_text

DAY = 1440
FORMER = "r (formerly x to z)"


def road(ids, minutes, steps, **changes):
    """Periods and forecasts of route r, whose time on this road is always the same."""
    return [
        message
        for moment in (after(5 * step) for step in steps)
        for message in (
            with_trips(forecast(moment, minutes, **changes), ended=[(5, minutes, 1)]),
            period(moment, [50.0] * len(ids), detector_ids=list(ids), **changes),
        )
    ]


def means(engine, **scope):
    rows = REPORTS["summary"].run(engine, Scope(**scope))
    return {row.route_id: (row.periods, row.mean_minutes) for row in rows}


@pytest.mark.parametrize("order", [list, reversed, lambda found: found[::2] + found[1::2]])
def test_two_roads_under_one_id_are_kept_apart_in_any_order(store, engine, sql, order):
    messages = road("xyz", 30.0, range(3), timezone="Asia/Tokyo") + road("abc", 10.0, range(3, 5))
    for message in order([*messages, alert(after(5)), alert(after(15))]):
        store.write([message])
    for target in ("snapshot", "trip"):
        assert means(engine, target=target) == {"r": (2, 10), FORMER: (3, 30)}
    assert sql(
        "SELECT route_id, hour FROM reporting.hourly_reliability WHERE hour <> 20 ORDER BY 1"
    ) == [
        ("r", 7),
        (FORMER, 21),
    ]
    assert sql("SELECT route_id FROM reporting.alerts ORDER BY started_at") == [(FORMER,), ("r",)]
    assert sql("SELECT DISTINCT route_id, outcome_minutes FROM reporting.forecast_outcomes "
               "WHERE outcome_minutes > 0 ORDER BY 1") == [("r", 10), (FORMER, 30)]  # fmt: skip
    for route, ids in (("r", "abc"), (FORMER, "xyz")):
        assert [row.detector_id for row in REPORTS["delay"].run(engine, Scope(route))] == [*ids]


def test_a_road_that_comes_back_or_gains_a_detector_keeps_its_history(store, engine):
    store.write(road("abc", 10.0, [0]) + road("abcd", 12.0, [1]))
    assert means(engine) == {"r": (2, 11)}
    store.write(road("xyz", 30.0, [2, 3]))
    store.write(road("abcd", 14.0, [4]))
    assert means(engine) == {"r": (3, 12), FORMER: (2, 30)}


def test_a_replay_over_another_roads_history_is_refused(store, engine):
    store.write(road("xyz", 30.0, range(3)))
    other = parse_config(corridor_text("abc", name="r"))
    with pytest.raises(ConfigError, match=r"3\.0 miles from x to z, stored until 2024-06-03"):
        refuse_other_roads(engine, other, since=START.timestamp())
    refuse_other_roads(engine, other, since=after(10).timestamp())
    refuse_other_roads(engine, parse_config(corridor_text("wxyz", name="r")))


def test_deleting_days_spares_other_days_and_other_corridors(store, engine, sql):
    store.write(road("abc", 10.0, [0]) + road("xyz", 30.0, [288, 289]))
    store.write([alert(after(DAY)), health(after(DAY))])
    elsewhere = {"corridor_id": "other", "route_id": "s"}
    store.write([forecast(after(DAY), **elsewhere), period(after(DAY), **elsewhere)])
    tuesday = date(2024, 6, 4)
    for corridor, first, said in (
        ("nope", tuesday, 'It has: "c", "other"'),
        ("c", date.max, "after"),
    ):
        with pytest.raises(InputError, match=said):
            delete_history(engine, corridor, first, tuesday)

    assert count_history(engine, "c", tuesday, date.max) == 2
    assert delete_history(engine, "c", tuesday, date.max) == 2
    assert means(engine) == {"r": (1, 10), "s": (1, 10)}
    assert store.latest_as_of() == {"r": START, "s": after(DAY)}
    assert sql("SELECT first_detector_id FROM reporting.routes WHERE route_id = 'r'") == [("a",)]
    assert sql("SELECT as_of FROM routecast.trips") == [(START,)]
    assert sql("TABLE reporting.alerts") == sql("TABLE reporting.health_changes") == []

    delete_history(engine, "c", date.min, date.max)
    refuse_other_roads(engine, parse_config(corridor_text("klm", name="r")))
    store.write(road("klm", 20.0, [-9000]))
    assert sql("SELECT first_detector_id FROM reporting.routes WHERE route_id = 'r'") == [("k",)]
