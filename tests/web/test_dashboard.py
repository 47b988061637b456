"""The dashboard in headless Chromium. The `page` fixture fails a test on any console error."""

import re
import time
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import msgspec
from playwright.sync_api import expect

from routecast.config import parse_config
from routecast.database.reports import Scope
from routecast.database.reports.month_page import write_month
from routecast.kafka.clients import Writer
from routecast.local.ports import is_listening
from routecast.local.stack import Stack
from routecast.simulation import i55_config_text, simulate
from tests.database.samples import (
    AWKWARD_ID,
    after,
    alert,
    estimate,
    forecast,
    health,
    period,
    with_trips,
)
from tests.traffic import offline
from tests.web.test_like_days import mornings

MARKUP = '<img src="x" onerror="throw 1"> & <b>bold</b>'


def part(page, name):
    return page.locator(f"[data-part={name}]")


def clock(moment):
    return f"{moment.astimezone(ZoneInfo('America/Chicago')):%H:%M}"


def wait_for_points(page, count):
    """Until the fan chart's line of observed times has that many."""
    page.wait_for_function(
        """count => document.querySelector("[data-part=fan]").data
            ?.find((trace) => trace.name === "observed")?.y.filter(Boolean).length === count""",
        arg=count,
    )


def test_readings_on_kafka_reach_an_open_page(page, kafka, database_url, tmp_path):
    end = int(time.time()) // 300 * 300
    outage_free = simulate(end + 3 * 3600, days=5 / 24, seed=0)  # its outage comes after `end`
    readings = [r for batch in outage_free for r in batch.readings if r.start < end]
    (config := tmp_path / "corridor.toml").write_text(i55_config_text(), encoding="utf-8")
    messages = offline(parse_config(i55_config_text()), readings)
    ended = [len(messages[key]["ended_trips"]) for key in sorted(messages) if key[0] == "i55-north"]
    assert len(ended) == 24 and sum(ended) > 10
    with Stack(tmp_path, print, kafka, database_url) as stack:
        address = stack.start_services(config)
        writer = Writer(stack.cluster.settings, lambda waited: waited > 60)

        def send(first, last):
            batch = [r.as_message() for r in readings if end + first <= r.start < end + last]
            writer.send(stack.cluster.topics.readings[0], "all", msgspec.json.encode(batch))
            writer.flush()
            return f"As of {clock(datetime.fromtimestamp(end + last, UTC))}"

        while not is_listening(int(address.split(":")[-1].strip("/"))):
            stack.check()
            time.sleep(0.1)
        page.goto(address)
        expect(page.get_by_text("No forecasts yet")).to_be_visible()
        page.evaluate("window.neverReloaded = true")

        expect(page.locator(".cards > li", has_text=send(-7200, -300))).to_have_count(3)
        expect(page.locator(".trend .observed")).to_have_count(3)
        page.locator('a[href="#route=i55-north"]').click()
        wait_for_points(page, sum(ended[:-1]))

        expect(part(page, "now")).to_contain_text(send(-300, 0))
        wait_for_points(page, sum(ended))
        expect(page.locator(".headline")).to_have_text(re.compile(r"Usually \d+.min; allow.\d+"))
        expect(part(page, "speeds").locator("image")).to_be_visible()
        expect(part(page, "detectors").locator("tbody tr")).to_have_count(16)
        assert page.evaluate("window.neverReloaded")
        page.goto("about:blank")  # before its server goes


def test_a_phone_and_a_keyboard_are_enough_and_names_stay_text(client, store, page):
    now = datetime.now(UTC).replace(second=0, microsecond=0)
    ids = [MARKUP, "d" * 200]
    for moment in (after(-5 * step, now) for step in range(6)):
        speeds = period(moment, route_id=AWKWARD_ID, name=MARKUP, detector_ids=ids)
        store.write([forecast(moment, route_id=AWKWARD_ID), speeds])
    store.write([alert(now, route_id=AWKWARD_ID, detail=MARKUP), health(now, MARKUP)])
    page.set_viewport_size({"width": 320, "height": 700})
    page.goto(str(client.base_url))
    expect(page.locator(".cards h2")).to_have_text(MARKUP)
    expect(page.locator(".headline")).to_have_text("Usually 10 min; allow 15")

    for key in ("Tab", "Tab", "Enter"):
        page.keyboard.press(key)
    expect(page.get_by_role("heading", name=MARKUP, level=1)).to_be_focused()
    wait_for_points(page, 6)
    for name in ("now", "detectors", "alerts"):
        expect(part(page, name)).to_contain_text(MARKUP)
    for key in ("Tab", "Tab", "8", "Enter"):
        page.keyboard.press(key)
    expect(part(page, "chance")).to_contain_text(f"Leaving at {clock(now)}, the chance is 30%.")
    for minutes, answer in (
        (30, f"Leave by {clock(after(13, now))}: allow 17 min"),
        (5, "Too late"),
        (90, "beyond the forecast, and fewer than three past days"),
    ):
        page.locator("[name=time]").fill(clock(after(minutes, now)))
        page.keyboard.press("Enter")
        expect(part(page, "leave")).to_contain_text(answer)
    page.faults[:] = [fault for fault in page.faults if "status of 422" not in fault]

    part(page, "details").locator("summary").press("Enter")
    expect(part(page, "periods").locator("tbody tr")).to_have_count(6)
    expect(part(page, "week").locator("tbody tr:visible")).to_have_count(24)
    part(page, "speeds").hover(position={"x": 80, "y": 220})
    expect(page.locator(".hovertext")).to_contain_text(MARKUP)
    assert page.locator("main img, main b").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") == 320


def test_stale_data_looks_stale_and_can_be_picked_out(client, store, sql, page):
    now = datetime.now(UTC)
    store.write([forecast(now, route_id=f"fresh {number}") for number in range(6)])
    store.write([forecast(route_id="old"), forecast(now, None, medians=(), route_id="dark")])
    page.goto(str(client.base_url))
    dark, old = (page.locator(".stale", has_text=name) for name in ("dark", "old"))
    expect(dark).to_contain_text("Stale: too few detectorsNo forecast")
    expect(old).to_contain_text(re.compile(r"Stale: last data \d+ \w+ agoWas: usually"))
    shown = page.locator(".cards > li:visible")
    part(page, "search").fill("FRESH 3")
    expect(shown).to_have_count(1)
    part(page, "search").fill("")
    part(page, "troubled").check()
    expect(shown).to_have_count(2)

    sql("ALTER SCHEMA reporting RENAME TO away")
    expect(page.get_by_role("alert")).to_contain_text("Not updating")
    expect(page.locator(".cards .stale")).to_have_count(8)
    sql("ALTER SCHEMA away RENAME TO reporting")
    expect(page.get_by_role("alert")).to_be_hidden()
    expect(page.locator(".cards .stale")).to_have_count(2)
    page.faults[:] = [fault for fault in page.faults if "status of 503" not in fault]


def test_the_day_of_a_clock_change_shows_all_of_its_25_hours(client, store, page):
    midnight = datetime(2024, 11, 3, 5, tzinfo=UTC)
    store.write([forecast(after(60 * hour, midnight), period=60) for hour in range(-3, 30)])
    page.goto(f"{client.base_url}#route=r&day=2024-11-03")
    wait_for_points(page, 25)
    page.get_by_role("button", name="Previous day").click()
    wait_for_points(page, 4)
    expect(part(page, "span")).to_have_text("Saturday 2 Nov 2024")


def test_people_get_the_trip_estimates_tomorrow_and_a_blockage(client, store, page):
    mornings(store, range(5))
    last = datetime(2024, 6, 28, 14, 30, tzinfo=UTC)
    for moment in (after(15 * step, last) for step in (1, 2, 3)):
        message = forecast(moment, None, period=15, **estimate(11.0, 0.75))
        store.write([with_trips(message, ended=[(45, 28.0, 0.75)])])
    page.goto(f"{client.base_url}#route=r")
    expect(page.locator(".headline")).to_contain_text("usually 20 min; allow 25")
    wait_for_points(page, 10)
    expect(part(page, "estimated-key")).to_be_visible()
    expect(part(page, "record-span")).to_contain_text("trips · 98% measured, the rest estimated")
    expect(part(page, "lottr-estimates")).to_be_visible()

    page.locator("[name=time]").fill("08:00")
    page.locator("[name=day]").select_option("2024-07-01")
    page.get_by_role("button", name="Ask when to leave").click()
    expect(part(page, "leave")).to_contain_text("Leave by 07:30 on Mon 1 Jul: allow 30 min")
    expect(part(page, "leave")).to_contain_text("not on today's traffic: 5 working days")

    store.write([forecast(datetime.now(UTC), blocked=True)])
    expect(page.locator(".headline")).to_have_text("▲ Blocked")
    expect(part(page, "now")).to_contain_text("Snapshot, not the trip")


def test_a_months_page_shows_names_as_text_and_its_figures(engine, store, page, tmp_path):
    mornings(store, range(5))
    store.write([period(datetime(2024, 6, 28, 15, tzinfo=UTC), name=MARKUP)])
    assert write_month(engine, tmp_path / "june.html", Scope(target="trip")).endswith("June 2024")
    page.set_content((tmp_path / "june.html").read_text(encoding="utf-8"))
    expect(page.get_by_role("heading", name=f"{MARKUP}: the month")).to_be_visible()
    expect(page.get_by_role("row", name="2024-06").get_by_role("cell").first).to_have_text("30.0")
    expect(page.locator(".plot .main-svg:first-child")).to_have_count(2)
    assert page.locator("main img, main b").count() == 0
