"""Readings go into Apache Kafka, and a control room's 200 routes change in Chromium."""

import re
import time

import msgspec
from playwright.sync_api import expect

from routecast.config import parse_config
from routecast.kafka.clients import Writer
from routecast.local.ports import free_port, is_listening
from routecast.local.stack import Stack
from routecast.readings import Reading
from tests.traffic import PERIOD, corridor_text, offline
from tests.web.browsing import part, route_links, wait_for_points

ROADS, DETECTORS, WEEK = 20, 10, 7 * 86_400
CRASHED = 17  # a road that sorts late, both as a number and as text
IN_VIEW = """() => [...document.querySelectorAll("[data-part=rows] tr")]
    .filter((row) => row.getBoundingClientRect().bottom <= innerHeight).length"""


def corridor(road):
    """Ten routes, each from one detector to the road's end."""
    ids = [f"{road}-{place}" for place in range(DETECTORS)]
    routes = "".join(
        f'[[corridors.routes]]\nid = "Road {road} from {place}"\n'
        f'first = "{first}"\nlast = "{ids[-1]}"\n'
        for place, first in enumerate(ids)
    )
    forecaster = "adaptive" if road == CRASHED else "gamma"  # which starts sooner
    settings = f'timeout_seconds = 3600\nmodel = {{ forecaster = "{forecaster}" }}\n{routes}'
    return corridor_text(ids, f"Road {road}", settings)


def readings(starts, roads=range(ROADS), crash=False):
    return [
        Reading(f"{road}-{place}", float(start), speed + (start // PERIOD + place) % 3, PERIOD)
        for start in starts
        for road in roads
        for place in range(DETECTORS)
        for speed in [6.0 if crash and place in (2, 3) else 60.0]
    ]


def test_two_hundred_routes_follow_their_readings(page, kafka, database_url, tmp_path, monkeypatch):
    monkeypatch.setenv("ROUTECAST_WEB_PORT", str(free_port()))
    end = int(time.time()) // PERIOD * PERIOD
    (config := tmp_path / "corridor.toml").write_text("".join(map(corridor, range(ROADS))))
    today = range(end - 6 * PERIOD, end - PERIOD, PERIOD)
    past = [end - weeks * WEEK + step * PERIOD for weeks in (3, 2, 1) for step in range(-8, 8)]
    calm = readings(past, [CRASHED]) + readings(today)
    crash = readings([end - PERIOD, end], [CRASHED], crash=True)
    worst = f"Road {CRASHED} from 2"
    messages = offline(parse_config(corridor(CRASHED)), calm + crash)
    ended = [len(messages[key]["ended_trips"]) for key in sorted(messages) if key[0] == worst]

    received = []  # the bytes of each piece of each answer
    network = page.context.new_cdp_session(page)
    network.send("Network.enable")
    network.on("Network.dataReceived", lambda data: received.append(data["dataLength"]))
    page.set_viewport_size({"width": 1920, "height": 1080})
    with Stack(tmp_path, print, kafka, database_url) as stack:
        address = stack.start_services(config)
        writer = Writer(stack.cluster.settings, lambda waited: waited > 60)

        def send(batch):
            encoded = msgspec.json.encode([reading.as_message() for reading in batch])
            writer.send(stack.cluster.topics.readings[0], "all", encoded)
            writer.flush()

        while not is_listening(int(address.split(":")[-1].strip("/"))):
            stack.check()
            time.sleep(0.1)
        page.goto(address)
        expect(page.get_by_text("No forecasts yet")).to_be_visible()
        page.evaluate("window.neverReloaded = true")
        send(calm)
        expect(page.locator(".as-of", has_text=re.compile(f"^{utc(end - PERIOD)}"))).to_have_count(
            200
        )
        expect(page.locator(".strip")).to_have_count(200)
        page.get_by_role("searchbox").fill("road")

        # The crash lifts its road over the focused row, and that row's own road does not change.
        focused = page.get_by_role("link", name="Road 9 from 4", exact=True)
        focused.focus()
        top, received[:] = page.evaluate("scrollY"), []
        send(crash)
        expect(page.locator(".incident")).to_have_text(
            [re.compile(f"Worse than usual.*{worst}.*begins at detector {CRASHED}-2")]
        )
        expect(page.locator(".as-of", has_text=utc(end + PERIOD))).to_have_count(10)
        expect(route_links(page).first).to_have_text(worst)
        expect(focused).to_be_focused()
        assert page.evaluate("scrollY") == top > 0
        update = sum(received)
        whole = len(page.request.get(f"{address}api/v1/routes").body())
        print(f"Two periods of one road took {update} bytes; /routes has {whole}.")
        assert 0 < update < whole / 40

        focused.press("Enter")
        expect(page.get_by_role("heading", level=1)).to_have_text("Road 9 from 4")
        page.go_back()
        expect(page.get_by_role("searchbox")).to_have_value("road")
        expect(focused).to_be_focused()
        assert page.evaluate("scrollY") == top
        page.evaluate("scrollTo(0, 0)")
        print(f"{page.evaluate(IN_VIEW)} routes are in view.")
        assert page.evaluate(IN_VIEW) >= 30
        page.get_by_role("link", name="Wall mode").click()
        expect(part(page, "rest")).to_contain_text("more routes: none blocked or worse than usual")
        assert page.evaluate(IN_VIEW) == route_links(page).count() >= 30

        route_links(page).first.click()
        expect(page.locator(".headline")).to_have_text(
            re.compile(r"Expect \d+ min, allow \d+\. Typical: 4")
        )
        wait_for_points(page, sum(ended[-len(today) - 2 :]))
        expect(part(page, "speeds").locator("image")).to_be_visible()
        expect(part(page, "detectors").locator("tbody tr")).to_have_count(8)
        send(readings([end + PERIOD], [CRASHED]))
        expect(part(page, "now")).to_contain_text(f"As of {utc(end + 2 * PERIOD)}")
        assert page.evaluate("window.neverReloaded")
        page.goto("about:blank")  # before its server goes


def utc(seconds):
    return time.strftime("%H:%M", time.gmtime(seconds))
