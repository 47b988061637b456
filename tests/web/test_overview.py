"""The overview's document, its incidents, and its stream."""

import json
from datetime import UTC, datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from routecast.engine.queues import beyond_typical
from routecast.errors import ConfigError
from routecast.messages import RouteSpan
from routecast.web.alert_text import has_eased
from routecast.web.overview_api import merge_patch
from routecast.web.tiles import parse_tiles
from tests.database.samples import after, alert, forecast, health, period, with_trips, with_typical

IDS = [f"d{index}" for index in range(10)]
DOCUMENTS = st.recursive(
    st.integers(0, 2) | st.lists(st.none() | st.integers(0, 2), max_size=2),
    lambda values: st.dictionaries(st.sampled_from("abc"), values),
).filter(lambda value: isinstance(value, dict))


def patched(target, patch):
    """RFC 7386, as a client would do it."""
    if not isinstance(patch, dict):
        return patch
    target = target if isinstance(target, dict) else {}
    merged = target | {key: patched(target.get(key), value) for key, value in patch.items()}
    return {key: value for key, value in merged.items() if value is not None}


def road(now, corridor_id, routes, speeds=(60.0,) * 10, **changes):
    """`routes` gives each id its first and last place among IDS."""
    spans = [RouteSpan(route_id=name, first=IDS[a], last=IDS[b]) for name, (a, b) in routes.items()]
    return period(now, speeds, corridor_id=corridor_id, routes=spans, **changes)


def trip(now, route_id, minutes, queue=None, corridor_id="c", **changes):
    """Typically it takes 10 minutes."""
    message = forecast(now, route_id=route_id, corridor_id=corridor_id, **changes)
    return with_typical(with_trips(message, (minutes,) * 3), 10.0, queue)


def overview(client):
    return client.get("api/v1/overview").raise_for_status().json()


@given(DOCUMENTS, DOCUMENTS)
def test_a_patch_turns_the_old_document_into_the_new(old, new):
    assert patched(old, merge_patch(old, new)) == new
    assert merge_patch(new, new) == {}


def test_one_jam_is_one_incident_and_two_are_two(client, store):
    now = datetime.now(UTC)
    routes = {"whole": (0, 9), "west": (0, 4), "middle": (2, 6), "east": (7, 9), "calm": (0, 1)}
    worse = {"kind": "worse_than_usual"}
    store.write([
        road(now, "c", routes), road(now, "path", {"by c": (1, 5)}),
        trip(now, "whole", 14), alert(now, route_id="whole", kind="low_on_time_probability"),
        trip(now, "west", 30, ("d2", "d4")), alert(now, route_id="west", **worse),
        trip(now, "middle", 25, ("d3", "d5")), alert(after(-10, now), route_id="middle", **worse),
        trip(now, "by c", 20, ("d5", "d5"), "path"),
        alert(now, route_id="by c", corridor_id="path", **worse),
        trip(now, "east", 22, ("d8", "d9")), alert(now, route_id="east", **worse),
        trip(now, "calm", 10),
    ])  # fmt: skip
    found = overview(client)["incidents"]
    assert [(each["rank"], each["route_ids"]) for each in found.values()] == [
        (1, ["west", "middle", "by c", "whole"]),
        (2, ["east"]),
    ]
    assert datetime.fromisoformat(found["west"]["started_at"]) == after(-10, now)

    # A longer route sees more of the queue than the worst one does.
    store.write([trip(after(1, now), "whole", 14, ("d0", "d4"))])
    west = overview(client)["incidents"]["west"]
    assert (west["detector_id"], west["text"]) == (
        "d0",
        "Expect 30 min, against a typical 10. "
        "The queue begins at detector d0 and is 5.0 miles long.",
    )

    later = after(5, now)
    standstill = road(later, "c", routes, (60.0,) * 8 + (8.0, 1.0))
    store.write([standstill, trip(later, "east", 90, ("d8", "d9"), blocked=True)])
    east = overview(client)["incidents"]["east"]
    assert (east["rank"], east["kind"], east["detector_id"]) == (1, "blocked", "d9")
    assert east["text"] == (
        "Traffic stands still at detector d9. "
        "The queue begins at detector d8 and is 2.0 miles long."
    )


def test_an_alerts_text_follows_the_road_and_the_message_keeps_its_own(client, store):
    now, names = datetime.now(UTC), [None, "Elm St", *[None] * 8]
    places = {"units": "metric", "detector_names": names, "mileposts": list(range(10))}
    store.write([road(now, "c", {"r": (0, 9)}, **places), alert(now, kind="worse_than_usual")])
    for step, (minutes, queue, text) in enumerate((
        (26, ("d1", "d2"), "Expect 26 min, against a typical 10. "
            "The queue begins at Elm St and is 3.2 km long."),
        (18, ("d2", "d2"), "Expect 18 min, against a typical 10. "
            "The queue begins at km 3.2 (detector d2) and is 1.6 km long."),
        (10.6, None, "Expect 11 min, against a typical 10."),
    )):  # fmt: skip
        store.write([trip(after(5 * step, now), "r", minutes, queue)])
        found = overview(client)["incidents"]["r"]
        assert (found["text"], found["eased"]) == (text, queue is None)
    (route,) = client.get("api/v1/routes").json()["items"]
    assert (route["units"], route["alerts"][0]["detail"]) == ("metric", "Slow.")
    assert route["latest"]["typical_trips"][0]["median_minutes"] == 10


@pytest.mark.parametrize("high", [10.5, 15.0, 40.0])
def test_worse_than_usual_has_eased_where_the_engine_would_let_it_end(high):
    for minutes in (5, 11, 13, 16, 21, 45):
        message = trip(after(0), "r", minutes)
        message.typical_trips[0].high_minutes = high
        beyond = beyond_typical(minutes, (10.0, high, 5))
        assert has_eased("worse_than_usual", message) is not beyond


def test_corridors_that_fell_silent_together_are_told_once(client, store):
    routes = {"a": (0, 1), "b": (5, 9)}
    store.write([road(after(0), "c", routes), health(detector_id=None, condition="silent")])
    for name in routes:
        store.write([forecast(route_id=name), alert(route_id=name, kind="silent_feed")])
    for name, minutes in (("near", 5), ("later", 60)):
        own = {"route_id": name, "corridor_id": name}
        store.write([forecast(**own), alert(after(minutes), kind="silent_feed", **own)])
    found = overview(client)
    assert {each["text"]: each["route_ids"] for each in found["incidents"].values()} == {
        "No reading from any detector of 2 corridors.": ["a", "b", "near"],
        "No reading from any detector.": ["later"],
    }
    assert found["corridors"]["c"]["feed_fault"]["condition"] == "silent"


def test_the_stream_gives_the_overview_and_then_only_what_changed(client, store):
    now = datetime.now(UTC)
    store.write(
        [road(now, "c", {"r": (0, 9), "s": (0, 4)}), trip(now, "r", 10), trip(now, "s", 10)]
    )
    with client.stream("GET", "api/v1/overview/events") as stream:
        lines = stream.iter_lines()

        def take(name):
            next(line for line in lines if line == f"event: {name}")
            return json.loads(next(lines).removeprefix("data: "))

        document = take("overview")
        store.write([trip(later := after(5, now), "s", 10)])
        as_of = later.isoformat().replace("+00:00", "Z")
        patch = take("patch")
        assert patch == {"corridors": {"c": {"routes": {"s": {"as_of": as_of}}}}}
        document = patched(document, patch)
        for news in (health(now), alert(now), alert(now, later), health(later, condition="ok")):
            store.write([news])
            document = patched(document, take("patch"))
            assert document == overview(client)


def test_the_timeline_has_what_was_typical_and_days_have_their_evidence(client, store):
    store.write([trip(after(0), "r", 20), forecast(after(5)), forecast(after(2 * 1440), None)])
    for target, typical in (("trip", [None, 10, None]), ("snapshot", [None] * 3)):
        points = client.get(f"api/v1/routes/r/timeline?target={target}").json()["items"]
        assert [point["typical_median_minutes"] for point in points] == typical
    page = client.get("api/v1/routes/r/days?limit=1").json()
    days = page["items"] + client.get(f"api/v1/routes/r/days{page['next']}").json()["items"]
    assert [list(day.values()) for day in days] == [
        ["2024-06-03", 10, 10, 0, 10],
        ["2024-06-05", 5, 0, 0, 0],
    ]


def test_a_tile_address_must_be_whole_and_fit_for_a_header():
    assert parse_tiles(" ") is None
    assert parse_tiles("http://127.0.0.1:81/{z}/{y}/{x}?key=k").origin == "http://127.0.0.1:81"
    for start in ("127.0.0.1", "http://{s}.localhost", "http://u:p@127.0.0.1", "http://a; b"):
        with pytest.raises(ConfigError, match="tile address"):
            parse_tiles(start + "/{z}/{x}/{y}.png")
    with pytest.raises(ConfigError, match="tile address"):
        parse_tiles("http://127.0.0.1/tile.png")
