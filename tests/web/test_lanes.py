"""Slow reports and slow clients, beside the live answers."""

import socket
from contextlib import ExitStack, contextmanager
from http.client import HTTPResponse, IncompleteRead

import pytest
from playwright.sync_api import expect
from sqlalchemy import text

from tests.database.samples import after, forecast, period
from tests.pipeline.rig import wait_for
from tests.web.browsing import route_links

LIVE = ("api/v1/overview", "api/v1/signs?sign=V1&route=r", "api/v1/routes/r/latest", "readyz")
DOWNLOAD = "api/v1/reports/outcomes?format=csv"
REPORT = "api/v1/reports/daily"


@pytest.fixture(autouse=True)
def route(store):
    store.write([forecast(), period()])


@pytest.fixture
def long_history(store):
    """Its CSV is 12 MB, more than the sockets' buffers hold."""
    store.write([forecast(after(5 * step), route_id="🚗" * 200) for step in range(4500)])


@pytest.fixture
def slow_reports(engine):
    """Within it, a query of past times runs until it is cancelled. Live answers read none."""

    @contextmanager
    def locked():
        with engine.begin() as connection:
            connection.execute(text("LOCK TABLE routecast.observations"))
            yield

    return locked


@pytest.fixture
def at_work(sql):
    """How many of the server's transactions are open."""
    return lambda: sql("""
        SELECT count(*) FROM pg_stat_activity
        WHERE datname = current_database() AND backend_type = 'client backend'
            AND state <> 'idle' AND pid <> pg_backend_pid() AND query NOT LIKE 'LOCK TABLE%'
    """)[0][0]


@contextmanager
def asking(client, path, count=1):
    """Clients that read nothing until told to, and leave at the end."""
    with ExitStack() as stack:
        answers = []
        for _ in range(count):
            peer = stack.enter_context(socket.socket())
            peer.settimeout(30)
            peer.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 65_536)
            peer.connect((client.base_url.host, client.base_url.port))
            peer.sendall(f"GET /{path} HTTP/1.1\r\nHost: localhost\r\n\r\n".encode())
            answers.append(stack.enter_context(HTTPResponse(peer)))
        yield answers


def statuses(client, *paths):
    return {client.get(path).status_code for path in paths}


def test_stalled_downloads_stop_neither_live_answers_nor_reports(client, long_history, at_work):
    with asking(client, DOWNLOAD, 15) as answers:
        for answer in answers:
            answer.begin()
        assert statuses(client, *LIVE, REPORT, "api/v1/routes/r/days") == {200}
        assert sorted(answer.status for answer in answers) == [200] * 4 + [503] * 11
    wait_for(lambda: at_work() == 0, 30)
    assert client.get(DOWNLOAD).text.count("\n") > 13_000


@pytest.mark.parametrize("path", [REPORT, f"{REPORT}?format=csv", "api/v1/routes/r/days"])
def test_slow_queries_leave_live_answers_alone_and_end_with_their_clients(
    client, slow_reports, at_work, path, caplog
):
    with slow_reports():
        with asking(client, path, 50):
            wait_for(lambda: at_work() >= 4, 30)
            assert statuses(client, *LIVE) == {200}
        wait_for(lambda: at_work() == 0, 30)
    assert statuses(client, path) == {200}
    assert caplog.messages == []


def test_one_report_too_many_is_refused_and_told_when_to_return(client, slow_reports, at_work):
    with slow_reports(), asking(client, REPORT, 4):
        wait_for(lambda: at_work() == 4, 30)
        refusal = client.get(REPORT, timeout=20)
    assert (refusal.status_code, refusal.headers["Retry-After"]) == (503, "2")
    assert refusal.json()["detail"].startswith("4 other reports are running")


@pytest.mark.parametrize("path", [REPORT, f"{REPORT}?format=csv"])
def test_a_report_is_stopped_when_its_time_is_up(serve, engine, slow_reports, at_work, path):
    client = serve(engine, report_seconds=0.5)
    with slow_reports():
        answer = client.get(path)
        assert (answer.status_code, at_work()) == (504, 0)
    assert "Ask for fewer days" in answer.json()["detail"]


def test_a_stalled_download_is_cut_and_cannot_pass_for_whole(
    serve, engine, long_history, at_work, caplog
):
    with asking(serve(engine, report_seconds=4), DOWNLOAD) as (answer,):
        answer.begin()
        wait_for(lambda: "ran out of time" in caplog.text, 90)
        assert (answer.status, at_work()) == (200, 0)
        with pytest.raises(IncompleteRead):
            answer.read()


def test_the_dashboard_asks_again_for_a_report_that_was_refused(
    client, slow_reports, at_work, page
):
    page.goto(str(client.base_url))
    expect(route_links(page)).to_have_count(1)
    with slow_reports(), asking(client, REPORT, 4):
        wait_for(lambda: at_work() >= 4, 30)
        with page.expect_response(lambda response: response.status == 503):
            page.evaluate("""() => {
                window.rows = import("./static/shared/api.js")
                    .then((api) => api.getAll("reports/daily"));
            }""")
    assert len(page.evaluate("window.rows")) == 1
    page.faults[:] = [fault for fault in page.faults if "503" not in fault]
