import random
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest
from sqlalchemy import text

from routecast.errors import ConfigError, InputError, UnreachableError
from routecast.messages import (
    EndedTrip,
    HorizonForecast,
    Queue,
    RouteForecast,
    RouteSpan,
    TypicalTrip,
)
from tests.database.samples import (
    AWKWARD_ID,
    START,
    after,
    alert,
    estimate,
    forecast,
    health,
    period,
    with_trips,
    with_typical,
)

DAY = 1440
TABLES = (
    *("corridors", "route_spans", "segments", "corridor_periods", "observations", "forecasts"),
    *("latest_forecasts", "health_changes", "corridor_details"),
)


def test_forecasts_come_back_exactly_and_in_time_order(store):
    rng = random.Random(1)
    written = [
        forecast(after(5 * step), rng.uniform(1, 99), [rng.uniform(6, 99)] * 3, route_id=AWKWARD_ID)
        for step in range(20)
    ]
    written += [
        forecast(after(100), None, medians=(), route_id=AWKWARD_ID),
        forecast(after(60 * DAY), period=1 / 12, timezone=None, route_id=AWKWARD_ID),
    ]
    written[0].forecasts[1].mean_minutes = None
    written[1] = with_trips(written[1], (20.0, 21.5), ended=[(30, 29.1, 1), (25, 0.1 + 0.2, 0.7)])
    written[2] = forecast(after(10), None, route_id=AWKWARD_ID, **estimate(9.1, 0.6), blocked=True)
    written[3] = with_typical(with_trips(written[3]), 0.1 + 0.2, ("d0", AWKWARD_ID))
    store.write(rng.sample(written, len(written)))

    read = list(store.forecasts(AWKWARD_ID))
    assert read == written
    assert [f.model_dump_json() for f in read] == [f.model_dump_json() for f in written]
    assert store.count_forecasts() == 22
    assert store.latest_as_of() == {AWKWARD_ID: after(60 * DAY)}


def test_the_repeated_autumn_hour_keeps_both_of_its_forecasts(store):
    first = datetime(2024, 11, 3, 1, 30, tzinfo=ZoneInfo("America/Chicago"))
    store.write([forecast(first), forecast(first.replace(fold=1))])
    assert [f.as_of.hour for f in store.forecasts("r")] == [6, 7]


def test_order_repeats_and_batching_change_nothing(store, sql):
    messages = [forecast(timezone=None), period(), health(), health(detector_id=None), alert()]
    messages += [forecast(after(5)), period(after(5), (50, 50, 50), name="New")]
    messages += [alert(ended_at=after(5), detail="Over.")]

    def contents():
        alerts = sql("SELECT ended_at, detail FROM reporting.alerts")
        return alerts, [sql(f"SELECT * FROM routecast.{table} t ORDER BY t") for table in TABLES]

    store.write(messages)
    expected = contents()
    assert expected[0] == [(after(5), "Over.")]
    assert sql("SELECT name, length_miles, latest_as_of FROM reporting.routes") == [
        ("New", 3, after(5))
    ]
    rng = random.Random(2)
    for size in (1, 3, 16, 16):
        for table in (*TABLES, "alerts"):
            sql(f"DELETE FROM routecast.{table}")
        shuffled = rng.sample(messages * 2, 16)
        for first in range(0, 16, size):
            store.write(shuffled[first : first + size])
        assert contents() == expected


def test_a_replayed_start_does_not_undo_an_alerts_end(store, sql):
    ended = alert(ended_at=after(30))
    store.write([ended, alert()])
    store.write([alert()])
    assert sql("SELECT ended_at FROM reporting.alerts") == [(after(30),)]


def test_a_replay_rewrites_no_row(store, sql):
    store.write([forecast(), period()])
    before = sql("SELECT CAST(ctid AS text) FROM routecast.forecasts")
    store.write([forecast(), period()])
    assert sql("SELECT CAST(ctid AS text) FROM routecast.forecasts") == before


def test_a_forecast_without_a_zone_is_in_utc_until_its_corridor_is_known(store, sql):
    query = "SELECT CAST(local_start AS text) FROM reporting.observed_times"
    store.write([forecast(timezone=None)])
    assert sql(query) == [("2024-06-03 11:55:00",)]
    store.write([period(timezone="CET")])  # a zone with summer time, not the abbreviation
    assert sql(query) == [("2024-06-03 13:55:00",)]


def lacking_a_level():
    message = forecast()
    del message.forecasts[0].quantile_minutes["0.5"]
    return message


@pytest.mark.parametrize(
    "bad",
    [
        forecast(route_id="nul\x00"),
        forecast().model_copy(update={"route_id": "\ud800"}),
        forecast(route_id=random.Random(3).randbytes(5000).hex()),
        forecast(free_flow_minutes=0),
        forecast(detectors_total=2**70),
        forecast(timezone="Mars/Olympus"),
        forecast(datetime(1, 1, 1, tzinfo=UTC)),
        forecast(datetime(2924, 1, 1, tzinfo=UTC)),
        lacking_a_level(),
        period(volume=[1.0]),
        period(speeds=(0, None)),
        period(routes=[RouteSpan(route_id="r", first="d0", last="elsewhere")]),
    ],
)
def test_refused_content_is_an_input_error_and_stores_nothing(store, bad):
    with pytest.raises(InputError):
        store.write([forecast(after(5), route_id="good"), bad])
    assert store.count_forecasts() == 0
    store.write([forecast()])
    assert store.count_forecasts() == 1


def test_a_connection_lost_in_a_write_is_worth_retrying(store, sql):
    sql("""
        CREATE FUNCTION die() RETURNS trigger LANGUAGE plpgsql AS
            'BEGIN PERFORM pg_terminate_backend(pg_backend_pid()); RETURN NULL; END';
        CREATE TRIGGER die AFTER INSERT ON routecast.observations EXECUTE FUNCTION die()
    """)
    with pytest.raises(UnreachableError):
        store.write([forecast()])
    assert store.count_forecasts() == 0
    sql("DROP FUNCTION die CASCADE")
    store.write([forecast()])
    assert store.count_forecasts() == 1


def test_recorders_can_meet_new_months_and_the_same_rows_together(store):
    def record(seed):
        rng = random.Random(seed)
        for month in range(6):
            batch = [forecast(after(31 * DAY * month), route_id=f"r{n}") for n in range(10)]
            store.write(rng.sample(batch, len(batch)))

    with ThreadPoolExecutor(3) as pool:
        list(pool.map(record, range(3)))
    assert store.count_forecasts() == 60


def test_an_analysts_open_query_blocks_neither_a_new_month_nor_retention(store, engine):
    store.write([forecast()])
    with engine.begin() as analyst:
        analyst.execute(text("SELECT * FROM reporting.forecast_outcomes"))
        store.write([forecast(after(90 * DAY))])
        store.drop_older_than(10, now=after(90 * DAY))
    assert [f.as_of for f in store.forecasts("r")] == [after(90 * DAY)]


def test_retention_drops_history_but_not_what_still_holds(store, sql):
    times = [START, after(40 * DAY), after(42 * DAY)]
    store.write([*map(forecast, times), *map(period, times), forecast(route_id="idle")])
    store.write([health(), health(after(5), condition="silent"), health(detector_id=None)])
    store.write([alert(), alert(after(5), after(10))])
    store.drop_older_than(2, now=after(43 * DAY))

    assert [f.as_of for f in store.forecasts("r")] == times[2:]
    assert store.count_forecasts() == 1
    assert sql("SELECT as_of FROM routecast.corridor_periods") == [(times[2],)]
    assert sql("SELECT to_regclass('routecast.forecasts_2024_06')") == [(None,)]
    assert store.latest_as_of() == {"r": times[2], "idle": START}
    assert sql("SELECT ended_at FROM reporting.alerts") == [(None,)]
    conditions = sql("SELECT detector_id, condition FROM reporting.health_changes ORDER BY 1")
    assert conditions == [("d0", "silent"), (None, "stuck")]
    store.write([forecast()])  # a late replay into the dropped month
    assert store.count_forecasts() == 2
    with pytest.raises(ConfigError):
        store.drop_older_than(0, now=START)


def test_no_field_of_a_message_lacks_a_column(sql):
    query = "SELECT column_name FROM information_schema.columns WHERE table_name = 'forecasts'"
    stored = {name for (name,) in sql(query)}
    fields = RouteForecast.model_fields | HorizonForecast.model_fields
    nested = {
        "gamma_predictive",
        "forecasts",
        "trip_forecasts",
        "ended_trips",
        "typical_trips",
        "queue",
    }
    assert fields.keys() - stored == {"schema_version", *nested}
    assert {f"trip_{name}" for name in HorizonForecast.model_fields} <= stored
    assert {f"ended_{name}" for name in EndedTrip.model_fields} <= stored
    assert {f"typical_{name}" for name in TypicalTrip.model_fields} <= stored
    assert {f"queue_{name}" for name in Queue.model_fields} <= stored
