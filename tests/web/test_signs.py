import re
from datetime import UTC, datetime, timedelta
from urllib.parse import quote

import pytest
from hypothesis import given
from hypothesis import strategies as st

from routecast.database.history import Route
from routecast.web.sign_text import sign_for
from tests.database.samples import AWKWARD_ID, START, after, alert, forecast, period, with_trips


def route(latest=None, **changes):
    fields = {"route_id": "r", "name": "Loop", "corridor_id": "c", "timezone": "UTC"}
    fields |= {"length_miles": 8.0, "stale": False, "age_seconds": 0, "alerts": []}
    return Route.model_construct(**fields | {"latest": latest or forecast()} | changes)


def read_multi(text):
    """As a sign does: the lines, with each doubled bracket single. Fails on any other tag."""
    tokens = re.findall(r"\[\[|\]\]|\[nl\]|[^\[\]]", text)
    assert "".join(tokens) == text
    return "".join("\n" if token == "[nl]" else token[0] for token in tokens).split("\n")


@pytest.mark.parametrize(
    ("median", "time"),
    [
        (20.0, "15-25 MIN"),  # 15.5 to 24.5
        (20.5, "16-26 MIN"),  # whole minutes plus one, also at exactly 25
        (4.6, "1-10 MIN"),
        (35.0, "30-40 MIN"),
        (35.1, "OVER 35 MIN"),  # 8 miles take 32 minutes at 15 mph
    ],
)
def test_the_time_is_the_trips_interval_in_whole_minutes_up_to_a_limit(median, time):
    assert sign_for(route(with_trips(forecast(), [median]))).lines == ["LOOP", time]


def test_a_slow_street_can_have_a_higher_limit():
    slow = route(with_trips(forecast(), [40.0]))
    assert (sign_for(slow).low_minutes, sign_for(slow).high_minutes) == (35, None)
    assert sign_for(slow, "", min_mph=5).multi == "35-45 MIN"


@pytest.mark.parametrize(
    ("shown", "reason"),
    [
        (route(stale=True), "stale"),
        (route(backfilled=True), "stale"),
        (route(forecast(medians=())), "stale"),
        (route(alerts=[alert().model_copy(update={"kind": "silent_feed"})]), "stale"),
        (route(forecast(blocked=True)), "blocked"),
        (route(forecast(status="warming_up")), "warming_up"),
        (route(forecast(status="degraded", measured_share=0.4)), "mostly_unmeasured"),
        (route(forecast(status="degraded", measured_share=0.5)), None),
        (route(alerts=[alert()]), None),
    ],
)
def test_a_sign_is_blank_when_the_forecast_must_not_be_shown(shown, reason):
    sign = sign_for(shown)
    assert sign.blank_reason == reason
    parts = (sign.lines, sign.multi, sign.low_minutes, sign.high_minutes, sign.expires_at)
    assert {bool(part) for part in parts} == {reason is None}


@given(st.text() | st.text("[]nl\t\n ［］"))  # noqa: RUF001
def test_any_name_stays_one_line_of_text(name):
    sign = sign_for(route(name=name))
    assert re.fullmatch("[ -~]+", sign.multi)
    assert read_multi(sign.multi) == sign.lines
    assert sign.lines[-1] == "5-15 MIN" and len(sign.lines) <= 2


def test_characters_that_a_sign_lacks_are_named():
    sign = sign_for(route(), "Zürich \N{EN DASH} 東京 [np]")
    assert sign.multi == "ZURICH - [[NP]][nl]5-15 MIN"
    assert sign.notes[0].endswith("東京")


def test_the_api_gives_json_and_iris_lines_that_expire_when_the_forecast_is_stale(client, store):
    now = datetime.now(UTC).replace(microsecond=0)
    fresh, old = after(-14, now), after(-15.1, now)
    for route_id, as_of in ((AWKWARD_ID, fresh), ("old", old), ("older", START)):
        store.write([forecast(as_of, route_id=route_id)])
    store.write([period(fresh, [60.0] * 4, route_id=AWKWARD_ID, name="To [nl] Loop")])

    sign = client.get(f"api/v1/routes/{quote(AWKWARD_ID, safe='')}/sign").json()
    assert sign["multi"] == "TO [[NL]] LOOP[nl]5-15 MIN"
    assert datetime.fromisoformat(sign["expires_at"]) == fresh + timedelta(minutes=15)

    asked = {"sign": ["V1", "V2"], "route": [AWKWARD_ID, "old"], "label": ["A\tB\nV3", "C"]}
    shown, blank = client.get("api/v1/signs", params=asked).text.splitlines()
    name, multi, expiry = shown.split("\t")
    assert (name, multi, blank) == ("V1", "A B V3[nl]5-15 MIN", "V2\t\t")
    assert re.fullmatch(r"[-\d]{10} [:\d]{8}-0[56]:00", expiry)
    assert datetime.fromisoformat(expiry) == datetime.fromisoformat(sign["expires_at"])

    for query, status, named in [
        ("sign=V1&route=nowhere", 404, "nowhere"),
        ("sign=V1&sign=V2&route=old", 422, "route: give one for each"),
        ("sign=V1&route=old&label=A&label=B", 422, "label: give one for each"),
        ("sign=V1&sign=V1&route=old&route=older", 422, "twice"),
        ("sign=V1%09X&route=old", 422, "printable"),
    ]:
        refusal = client.get(f"api/v1/signs?{query}")
        assert refusal.status_code == status and named in refusal.json()["detail"]
