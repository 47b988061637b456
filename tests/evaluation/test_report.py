"""The report, opened from its file in a real browser."""

import plotly.graph_objects as go
import pytest

from routecast.pages import Section, Table, write_page
from tests.evaluation.samples import DAY, END, corridor_text, readings, run_json, scores_of
from tests.web.conftest import browser  # noqa: F401

MARKUP = "</script><a href='#x'>A & B</a><b>bold</b>"


@pytest.fixture
def visit(browser):  # noqa: F811
    page, faults = browser.new_page(viewport={"width": 390, "height": 800}), []
    page.on("console", lambda line: line.type == "error" and faults.append(line.text))
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("request", lambda sent: sent.url.startswith("http") and faults.append(sent.url))

    def open_file(path):
        page.goto(path.as_uri(), timeout=120_000)
        page.wait_for_function(
            "[...document.querySelectorAll('.plot')]"
            ".every(plot => plot.querySelector('.main-svg .cartesianlayer .subplot'))",
            timeout=120_000,
        )
        return page

    yield open_file
    page.close()
    assert faults == []


def test_every_chart_is_drawn_offline_on_a_phone_and_shows_what_was_scored(tmp_path, visit):
    rows = [row for row in readings() if not 0 <= row.start - (END - DAY) < 4 * 3600]
    route_text = f'[[corridors.routes]]\nid = "r"\nname = "{MARKUP}"\nfirst = 6036\nlast = 6039'
    config, path = corridor_text(more=route_text), tmp_path / "report.html"
    (route,) = run_json(tmp_path, "--report", path, rows=rows, config=config)["routes"]
    page, score = visit(path), scores_of(route, "adaptive")[15]

    assert page.inner_text("h1") == f"Backtest of {MARKUP}"
    captions = " ".join(page.locator("figcaption").all_inner_texts())
    for chart in ("Forecast 15 min", "PIT", "reliability", "Speed", "environment", "Correlation"):
        assert chart in captions
    assert page.locator("td", has_text=f"{score['crps_minutes']:.3f}").count()
    assert page.evaluate("document.documentElement.scrollWidth") <= 390

    traces = "document.querySelector('.plot')._fullData.map(trace => Array.from(trace.y))"
    low, high, *_, measured = page.evaluate(traces)
    # The night's gap, and the first period after it, have no forecast: the band closes there.
    drawn = [a <= y <= b for a, b, y in zip(low, high, measured, strict=True) if a < b and y == y]
    assert len(drawn) == score["periods"] == 2 * 96 - 17
    assert sum(drawn) / len(drawn) == pytest.approx(score["coverage_90"])


def test_markup_in_any_text_or_label_stays_text(tmp_path, visit):
    figure = go.Figure(
        go.Bar(x=[MARKUP], y=[1], name=MARKUP), {"title": MARKUP, "showlegend": True}
    )
    section = Section(MARKUP, MARKUP, Table([MARKUP], [[MARKUP]]), [figure])
    write_page(tmp_path / "page.html", MARKUP, [section])
    page = visit(tmp_path / "page.html")
    for place in ("h1", "h2", "p", "thead th", "tbody th", "figcaption", ".xtick", ".legendtext"):
        assert page.text_content(place) == MARKUP, place
