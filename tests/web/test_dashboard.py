"""One route's page in headless Chromium. The `page` fixture fails a test on any console error."""

import re
from datetime import UTC, datetime

from playwright.sync_api import expect

from routecast.database.reports import Scope
from routecast.database.reports.month_page import write_month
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
from tests.web.browsing import MARKUP, clock, downloaded, part, route_links, wait_for_points
from tests.web.test_like_days import mornings


def test_a_phone_and_a_keyboard_are_enough_and_names_stay_text(client, store, page):
    now = datetime.now(UTC).replace(second=0, microsecond=0)
    ids = [MARKUP, "d" * 200]
    for moment in (after(-5 * step, now) for step in range(6)):
        speeds = period(moment, route_id=AWKWARD_ID, name=MARKUP, detector_ids=ids)
        store.write([forecast(moment, route_id=AWKWARD_ID), speeds])
    store.write([alert(after(-5, now), now, AWKWARD_ID, MARKUP), health(now, MARKUP)])
    page.set_viewport_size({"width": 320, "height": 700})
    page.goto(str(client.base_url))
    expect(route_links(page)).to_have_text(MARKUP)
    route_links(page).press("Enter")
    expect(page.locator(".headline")).to_have_text("Expect 10 min, allow 15.")
    expect(page.get_by_role("heading", name=MARKUP, level=1)).to_be_focused()
    wait_for_points(page, 6)
    for name in ("detectors", "alerts"):
        expect(part(page, name)).to_contain_text(MARKUP)
    for key in ("Tab", "Tab", "Tab", "8", "Enter"):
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
    dark, old = (page.locator("tr.stale", has_text=name) for name in ("dark", "old"))
    expect(dark).to_contain_text("Stale: too few detectors")
    expect(old).to_contain_text(re.compile(r"Stale: last data \d+ \w+ ago"))
    page.get_by_label("Show").select_option("stale")
    expect(route_links(page)).to_have_count(2)

    sql("ALTER SCHEMA reporting RENAME TO away")
    expect(page.get_by_role("alert")).to_contain_text("Not updating")
    expect(page.locator("tr.stale")).to_have_count(8)
    sql("ALTER SCHEMA away RENAME TO reporting")
    expect(page.get_by_role("alert")).to_be_hidden()
    expect(page.locator("tr.stale")).to_have_count(2)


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
    expect(page.locator(".headline")).to_contain_text("Was: expect 20 min, allow 25.")
    wait_for_points(page, 10)
    expect(part(page, "estimated-key")).to_be_visible()
    expect(part(page, "record-span")).to_contain_text("trips · 98% measured, the rest estimated")
    expect(part(page, "lottr-span")).to_contain_text("which the federal method does not allow")

    page.locator("[name=time]").fill("08:00")
    page.locator("[name=day]").select_option("2024-07-01")
    page.get_by_role("button", name="Ask when to leave").click()
    expect(part(page, "leave")).to_contain_text("Leave by 07:30 on Mon 1 Jul: allow 30 min")
    expect(part(page, "leave")).to_contain_text("not on today's traffic: 5 working days")

    store.write([forecast(datetime.now(UTC), blocked=True)])
    expect(page.locator(".headline")).to_have_text("■ Blocked")
    expect(part(page, "now")).to_contain_text("Snapshot, not the trip")


def test_looking_back_states_its_evidence_compares_and_downloads(client, store, page):
    places = {"units": "metric", "detector_names": ["+Elm", None], "mileposts": [3.0, 4.0]}
    for day in range(13):  # two hours of each, and slower in the second week
        for moment in (after(1440 * day + 60 * hour, START) for hour in (1, 2)):
            trips = with_trips(forecast(moment, period=60), ended=[(60, 20.0 + 10 * (day > 6), 1)])
            store.write([with_typical(trips, 5.0), period(moment, period_minutes=60, **places)])
    page.goto(f"{client.base_url}#route=r")
    expect(page.locator(".headline")).to_have_text("Was: expect 20 min, allow 25. Typical: 5")
    expect(part(page, "facts")).to_contain_text("3.2 km")
    expect(part(page, "speeds").locator(".ytick text")).to_have_text(["+Elm 4.8", "6.4"])
    expect(part(page, "week-span")).to_have_text(
        "26 hours on 13 days, 3 Jun to 15 Jun 2024 · trips · 1 to 2 of each weekday"
    )
    rows = downloaded(page, page.get_by_role("button", name="Download both charts"))
    assert rows[-1]["'+Elm (d0 · km\xa04.8), km/h"] == "96.5606"
    assert (rows[-1]["local_departure"], rows[-1]["minutes"]) == ("2024-06-15 08:00:00", "30")

    page.get_by_label("From", exact=True).fill("2024-06-10")
    page.get_by_role("button", name="Compare").click()
    mean = part(page, "changes").get_by_role("row", name="Mean")
    expect(mean.get_by_role("cell")).to_have_text(
        ["20.0 min", "30.0 min", "+10.0 min", "+10.0 to +10.0"]
    )
    page.get_by_label("Days", exact=True).select_option("working")
    expect(part(page, "week-span")).to_contain_text("10 hours on 5 days, 3 Jun to 7 Jun 2024")
    expect(part(page, "week1-span")).to_contain_text("10 hours on 5 days, 10 Jun to 14 Jun 2024")
    assert len(downloaded(page, page.get_by_role("button", name="Download: Day by day"))) == 10
    page.get_by_label("Compared up to").fill("2024-06-10")
    expect(part(page, "mistake")).to_contain_text("share a day")


def test_a_months_page_shows_names_as_text_and_its_figures(engine, store, page, tmp_path):
    mornings(store, range(5))
    store.write([period(datetime(2024, 6, 28, 15, tzinfo=UTC), name=MARKUP)])
    assert write_month(engine, tmp_path / "june.html", Scope(target="trip")).endswith("June 2024")
    page.set_content((tmp_path / "june.html").read_text(encoding="utf-8"))
    expect(page.get_by_role("heading", name=f"{MARKUP}: the month")).to_be_visible()
    expect(page.get_by_role("row", name="2024-06").get_by_role("cell").first).to_have_text("30.0")
    expect(page.locator(".plot .main-svg:first-child")).to_have_count(2)
    assert page.locator("main img, main b").count() == 0
