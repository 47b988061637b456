import csv
import json
from urllib.parse import quote

import pytest

from routecast.database.connection import connect
from routecast.database.reports import REPORTS
from routecast.messages import RouteForecast
from tests.database.samples import AWKWARD_ID, after, alert, forecast, period

ROUTE = "api/v1/routes/r"


def items(client, url):
    """Follows `next` to the end."""
    found, url = [], client.base_url.join(url)
    while url:
        page = client.get(url).raise_for_status().json()
        found += page["items"]
        url = page["next"] and url.join(page["next"])
    return found


def test_any_route_id_works_in_every_endpoint(client, store):
    ids = (AWKWARD_ID, "a/latest", "/x//", "a/../b", '50%2F? #1 "x"\\', " ")
    for number, route_id in enumerate(ids):
        own = {"route_id": route_id, "corridor_id": f"c{number}"}
        message = forecast(**own)
        store.write([message, period(**own), alert(**own)])
        route = f"api/v1/routes/{quote(route_id, safe='')}"
        assert client.get(f"{route}/latest").text == message.model_dump_json()
        assert client.get(f"{route}/status").json()["alerts"][0]["route_id"] == route_id
        assert client.get(f"{route}/on-time?minutes=10").json()["route_id"] == route_id
        for name in ("history", "timeline", "speeds"):
            assert len(items(client, f"{route}/{name}")) == 1
        assert items(client, f"api/v1/reports/lottr?route={quote(route_id)}")[0]["lottr"] == 1


def test_pages_hold_every_item_once(client, store):
    written = [forecast(after(5 * step)) for step in range(7)]
    store.write([*written, *(forecast(route_id=name) for name in "abcd")])
    for limit in (1, 3, 7):
        history = items(client, f"{ROUTE}/history?limit={limit}")
        assert [RouteForecast.model_validate(item) for item in history] == written
        routes = items(client, f"api/v1/routes?limit={limit}")
        assert [route["route_id"] for route in routes] == list("abcdr")
    outcomes = "api/v1/reports/outcomes?route=r"
    assert items(client, f"{outcomes}&limit=4") == items(client, outcomes)


def test_a_range_is_in_local_days_or_in_times_with_or_without_an_offset(client, store):
    store.write([forecast(after(60 * hour), period=60) for hour in range(48)])
    for query, first, count in (
        ("from=2024-06-04&to=2024-06-04", "2024-06-04T06:00:00Z", 24),
        ("from=2024-06-03T08:00&to=2024-06-03T10:00", "2024-06-03T14:00:00Z", 2),
        ("from=2024-06-05T10:00:00+02:00", "2024-06-05T09:00:00Z", 3),
    ):
        found = items(client, f"{ROUTE}/history?{query}")
        assert (found[0]["as_of"], len(found)) == (first, count)


def test_the_timeline_puts_each_period_beside_what_was_forecast_for_it(client, store):
    store.write([forecast(after(5 * n), 10.0 + n, (20.0 + n, 40.0 + n)) for n in range(4)])
    for horizon, medians in ((5, [None, 20, 21, 22]), (15, [None, None, None, 40])):
        points = items(client, f"{ROUTE}/timeline?horizon_minutes={horizon}")
        assert [point["p50_minutes"] for point in points] == medians
        assert [point["observed_minutes"] for point in points] == [10, 11, 12, 13]


def test_a_mistake_gets_a_status_and_a_sentence(client, store):
    store.write([forecast(), forecast(route_id="dark", observed=None, medians=())])
    for path, status, said in (
        ("routes/nope/latest", 404, 'No route "nope". The database has "dark", "r".'),
        ("routes/r%00/latest", 404, "No route"),
        ("events?route=nope", 404, "No route"),
        ("reports/lottr?route=nope", 404, "No route"),
        ("reports/lotr", 404, "There are: summary"),
        ("nothing", 404, "/openapi.json"),
        ("reports/lottr?from=2024-06-04&to=2024-06-03", 422, "after it ends"),
        ("reports/lottr?from=yesterday", 422, "from: "),
        ("routes/r/history?form=2024-06-04", 422, "form: no such parameter"),
        ("routes?limit=0", 422, "limit: "),
        ("routes/r/history?from=2024-06-04&to=2024-06-03", 422, "must come before"),
        ("routes/r/history?to=2024-13-01", 422, 'to: "2024-13-01" is not a'),
        ("routes/r/history?from=2024-11-03T01:30", 422, "Add an offset"),
        ("routes/r/timeline?horizon_minutes=7", 422, "[5, 15, 30]"),
        ("routes/r/on-time?minutes=nan", 422, "minutes: "),
        ("routes/r/on-time", 422, "minutes: Field required"),
        ("routes/r/leave-by?arrive_by=2024-06-03T09:00", 422, "until 2024-06-03T07:48:30-05:00"),
        ("routes/r/leave-by?arrive_by=2024-06-03T07:30&certainty=0.99", 422, "certainty: "),
        ("routes/dark/on-time?minutes=10", 409, "has no forecast"),
    ):
        response = client.get(f"api/v1/{path}")
        assert (response.status_code, said in response.json()["detail"]) == (status, True), path
    assert client.delete("api/v1/routes").status_code == 405


def test_the_ends_of_the_calendar_are_ordinary_dates(client, store):
    store.write([forecast()])
    for path in (f"{ROUTE}/history", "api/v1/reports/daily"):
        assert len(items(client, f"{path}?from=0001-01-01&to=9999-12-31")) == 1


def test_an_empty_database_gives_empty_pages(client):
    for name in ("routes", *(f"reports/{name}" for name in REPORTS)):
        assert items(client, f"api/v1/{name}") == []
    assert "no forecasts yet" in client.get(f"{ROUTE}/latest").json()["detail"]


def test_a_database_without_tables_is_alive_but_not_ready(serve, database_url):
    client = serve(blank := connect(database_url))
    assert client.get("healthz").status_code == 200
    for path in ("readyz", "api/v1/routes"):
        response = client.get(path)
        assert (response.status_code, "no tables yet" in response.text) == (503, True)
    blank.dispose()


def test_openapi_describes_every_report(client):
    paths = client.get("openapi.json").json()["paths"]
    assert {f"/api/v1/reports/{name}" for name in REPORTS} <= paths.keys()
    assert {method for path in paths.values() for method in path} == {"get"}


@pytest.mark.parametrize("route", [None, "r"])
def test_the_stream_gives_what_holds_and_then_each_change(client, store, sql, route):
    store.write([forecast(), forecast(route_id="s"), alert(), alert(after(-60), after(-30))])
    with client.stream("GET", "api/v1/events", params={"route": route} if route else {}) as stream:
        lines = stream.iter_lines()

        def take(field):
            name = next(line for line in lines if line.startswith("event: "))
            return name.removeprefix("event: "), json.loads(next(lines)[len("data: ") :])[field]

        assert take("database") == ("status", "up")
        assert take("route_id") == ("forecast", "r")
        if route is None:
            assert take("route_id") == ("forecast", "s")
        assert take("ended_at") == ("alert", None)
        store.write([forecast(after(5))])
        assert take("as_of") == ("forecast", "2024-06-03T12:05:00Z")

        sql("ALTER SCHEMA reporting RENAME TO away")
        assert take("database") == ("status", "down")
        store.write([alert(ended_at=after(10))])
        sql("ALTER SCHEMA away RENAME TO reporting")
        assert take("database") == ("status", "up")
        assert take("ended_at") == ("alert", "2024-06-03T12:10:00Z")


def test_a_report_takes_filters_and_comes_as_csv_too(client, store):
    store.write([forecast(after(5 * step), route_id=AWKWARD_ID) for step in range(1, 301)])
    response = client.get("api/v1/reports/outcomes?format=csv")
    rows = list(csv.DictReader(response.text.splitlines()))
    assert response.headers["content-type"] == "text/csv; charset=utf-8"
    assert (len(rows), rows[0]["route_id"]) == (900, f"'{AWKWARD_ID}")
    (row,) = items(client, "api/v1/reports/monthly?days=mon&hours=7-9&holidays=exclude")
    assert row["periods"] == 24
    assert "No trips" in client.get("api/v1/reports/weekly?target=trip").json()["notes"][0]
    for query in ("daily?route=nope", "daily?hours=7-7", "alerts?target=trip", "compare?after=x"):
        assert client.get(f"api/v1/reports/{query}&format=csv").status_code in (404, 422)
