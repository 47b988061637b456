"""What the tests in Chromium share."""

import csv
from zoneinfo import ZoneInfo

from axe_playwright_python.sync_playwright import Axe

MARKUP = '<img src="x" onerror="throw 1"> & <b>bold</b>'


def part(page, name):
    return page.locator(f"[data-part={name}]")


def clock(moment, zone="America/Chicago"):
    return f"{moment.astimezone(ZoneInfo(zone)):%H:%M}"


def route_links(page):
    return part(page, "rows").locator("a")


def wait_for_points(page, count, line="observed"):
    """Until that line of the fan chart has that many."""
    page.wait_for_function(
        """([count, line]) => document.querySelector("[data-part=fan]")?.data
            ?.find((trace) => trace.name === line)?.y.filter(Boolean).length === count""",
        arg=[count, line],
    )


def downloaded(page, button):
    """The rows of the file that the button saves."""
    with page.expect_download() as saving:
        button.click()
    with saving.value.path().open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def check_accessibility(page):
    """With axe-core's usual rules: WCAG A and AA, and its best practices."""
    results = Axe().run(page)
    assert not results.violations_count, f"{page.url}\n{results.generate_report()}"
