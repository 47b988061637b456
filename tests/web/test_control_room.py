"""The pages about all routes, in headless Chromium."""

import re
import threading
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from playwright.sync_api import expect

from routecast.web.tiles import parse_tiles
from tests.database.samples import after, alert, forecast, health
from tests.web.browsing import (
    MARKUP,
    check_accessibility,
    downloaded,
    part,
    route_links,
    wait_for_points,
)
from tests.web.test_overview import road, trip

FORMULA = "=1+1;@SUM(A1)"


@pytest.fixture
def now(store):
    """A jam on two routes of a metric ring, a closure on a street, and a route gone stale."""
    now = datetime.now(UTC).replace(microsecond=0)
    places = {
        "units": "metric",
        "detector_names": [f"Exit {index}" for index in range(8)] + [MARKUP, "Zuidas café"],
        "mileposts": [10.0 + index for index in range(10)],
        "latitudes": [52.3 + 0.01 * index for index in range(10)],
        "longitudes": [4.9, 4.91, None, 4.93, 4.94, 4.95, 4.95, 4.94, 4.93, 4.92],
    }
    speeds = (60.0, 60.0, 12.0, 15.0, 60.0, None, 60.0, 60.0, 60.0, 60.0)
    ring = {"Ring 10": (0, 4), "Ring 2": (2, 6), "Ring 9": (5, 7), "__proto__": (8, 9)}
    street = road(now, FORMULA, {MARKUP: (0, 1)}, (30.0, 1.0))
    street.detector_ids = [street.routes[0].first, street.routes[0].last] = ["s0", "s1"]
    worse = {"kind": "worse_than_usual"}
    store.write([
        road(now, "c", ring, speeds, **places), street, health(now, "d8"),
        *(trip(after(-5 * step, now), "Ring 10", 26, ("d2", "d3")) for step in range(3)),
        trip(now, "Ring 2", 21, ("d2", "d3")), trip(now, "Ring 9", 10), trip(now, "__proto__", 10),
        trip(now, MARKUP, 60, corridor_id=FORMULA, blocked=True),
        alert(now, route_id="Ring 10", **worse), alert(now, route_id="Ring 2", **worse),
        alert(after(-90, now), after(-50, now), "Ring 10", MARKUP, **worse),
        alert(after(-80, now), after(-30, now), "Ring 2", **worse),
        forecast(route_id="old", corridor_id="old"),
    ])  # fmt: skip
    return now


def test_the_worst_leads_and_a_search_covers_detectors(client, now, page):
    page.goto(str(client.base_url))
    expect(route_links(page)).to_have_text(
        [MARKUP, "Ring 10", "Ring 2", "__proto__", "Ring 9", "old"]
    )
    expect(page.locator(".incident")).to_have_text(
        [re.compile("Blocked.*still at detector s1"), re.compile(r"Exit 2 .* 3\.2 km.*on Ring 2$")]
    )
    rows = downloaded(page, part(page, "download"))
    assert [(row["corridor"], row["expect_minutes"]) for row in rows[:2]] == [
        ("'=1+1;'@SUM(A1)", ""),
        ("c", "26"),
    ]
    page.get_by_label("Order").select_option("name")
    page.get_by_role("searchbox").fill("ring")
    expect(route_links(page)).to_have_text(["Ring 2", "Ring 9", "Ring 10"])
    page.reload()
    expect(route_links(page)).to_have_text(["Ring 2", "Ring 9", "Ring 10"])
    page.get_by_role("searchbox").fill("ZUIDAS cafe")
    expect(route_links(page)).to_have_text(["__proto__"])
    page.goto(f"{client.base_url}#route=nope")
    expect(page.get_by_role("heading", level=1)).to_have_text("Unknown route")
    expect(page.locator("#link")).to_have_text("● Live")


def test_the_wall_has_room_for_each_corridors_trouble_and_what_has_eased_gives_way(
    client, now, store, page
):
    store.write([trip(now, f"{number}", 10, corridor_id=FORMULA) for number in range(40)])
    page.goto(f"{client.base_url}#wall=1")
    expect(part(page, "rest")).to_contain_text("14 more routes: none blocked or worse than usual")
    expect(part(page, "rows").locator(".worse_than_usual")).to_have_count(2)
    store.write([trip(after(5, now), "Ring 10", 10)])
    expect(part(page, "count")).to_contain_text("1 worse than usual")
    page.keyboard.press("Escape")
    expect(page.locator("tr", has_text="Ring 10")).to_contain_text("Was worse than usual")


def test_alerts_and_faults_have_their_pages(client, now, store, page):
    page.goto(f"{client.base_url}#page=alerts")
    expect(part(page, "grave").locator("li")).to_have_count(2)
    expect(part(page, "ended").locator("tbody tr")).to_have_text(
        [re.compile(r"bold</b>Ring 10, Ring 2c60.min")]
    )
    store.write([trip(after(5, now), "Ring 10", 31, ("d1", "d3"))])
    expect(part(page, "grave")).to_contain_text(re.compile("Expect 31 min.*begins at Exit 1"))
    assert len(downloaded(page, part(page, "download"))) == 5
    page.get_by_role("link", name="Detectors").click()
    expect(part(page, "faults").locator("tbody tr")).to_have_text(
        [re.compile(r"bold</b>d8 · km.29\.0c▲.Stuck.*Still used__proto__")]
    )
    store.write([health(after(5, now), "d8", "ok")])
    expect(part(page, "faults")).to_have_text("No detector is known to be faulty.")


def test_the_map_asks_for_tiles_only_where_it_is_told_to(serve, engine, now, page):
    asked = []

    class TileServer(BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(tuple(map(int, self.path.split("/")[1:])))
            self.send_response(200)
            self.end_headers()

        def log_message(self, *_):
            pass

    page.goto(f"{serve(engine).base_url}#page=map")
    segments = page.locator(".map svg a polyline:has(title)")
    expect(segments).to_have_count(10)
    expect(segments.nth(2)).to_contain_text("19 km/h")
    expect(part(page, "absent")).to_contain_text(f"Not on the map: {FORMULA}, old.")
    colours = segments.evaluate_all("lines => lines.map((line) => line.style.stroke)")
    assert len({colours[index] for index in (0, 1, 2, 5)}) == 3
    north, south = (segments.nth(index).bounding_box()["y"] for index in (9, 0))
    assert north < south and page.locator("main img").count() == 0

    with ThreadingHTTPServer(("127.0.0.1", 0), TileServer) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        address = f"http://127.0.0.1:{server.server_port}/{{z}}/{{x}}/{{y}}"
        page.goto(f"{serve(engine, tiles=parse_tiles(address, MARKUP)).base_url}#page=map")
        expect(page.locator(".map-key")).to_contain_text(MARKUP)
        page.wait_for_function("() => [...document.images].every((image) => image.complete)")
        server.shutdown()
    # At zoom 12, 52.35 N 4.93 E lies in column 2104 and row 1346.
    assert (12, 2104, 1346) in asked


def test_every_page_is_accessible_wide_and_light_and_narrow_and_dark(client, now, page):
    for address, ready in (
        ("", "tr a"),
        ("wall=1", ".wall tr a"),
        ("page=map", ".map svg a"),
        ("page=alerts", "tbody tr"),
        ("page=detectors", "[data-part=faults] tr"),
        ("route=Ring+10&from2=2024-01-01&to2=2024-01-07", "[data-part=hours] svg"),
    ):
        page.goto(f"{client.base_url}#{address}")
        page.locator(ready).first.wait_for(state="attached")
        if "route" in address:
            wait_for_points(page, 5, "typical")
        for scheme, width in (("light", 1920), ("dark", 320)):
            page.emulate_media(color_scheme=scheme)
            page.set_viewport_size({"width": width, "height": 1080})
            check_accessibility(page)
            assert page.evaluate("document.documentElement.scrollWidth") == width, address
            assert page.locator("main img, main b").count() == 0
