import os
import shutil
import threading
from contextlib import ExitStack, contextmanager
from pathlib import Path

import httpx
import pytest
import uvicorn
from playwright.sync_api import expect, sync_playwright

from routecast.web import events
from routecast.web.access import Access
from routecast.web.app import create_app
from routecast.web.server import listening, url_of
from tests.database.conftest import engine, sql, store  # noqa: F401

LOCAL = Access()
_PATIENCE_MS = 90_000
# Chromium would otherwise call home. The last flag leaves it no host but this one.
_OFFLINE = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


@contextmanager
def serving(database, access=LOCAL, **options):
    app = create_app(database, access, stopping=lambda: server.should_exit, **options)
    server = uvicorn.Server(uvicorn.Config(app, log_config=None, ws="none"))
    with listening("127.0.0.1", 0, access) as listener:
        thread = threading.Thread(target=server.run, args=([listener],))
        thread.start()
        try:
            with httpx.Client(base_url=url_of(listener), timeout=60, trust_env=False) as client:
                yield client
        finally:
            server.should_exit = True
            thread.join()


@pytest.fixture
def serve(monkeypatch):
    """Starts a real server on a database, and returns a client of it."""
    monkeypatch.setattr(events, "POLL_SECONDS", 0.1)
    with ExitStack() as servers:
        yield lambda *given, **more: servers.enter_context(serving(*given, **more))


@pytest.fixture
def client(serve, engine):  # noqa: F811
    return serve(engine)


@pytest.fixture(scope="module")
def browser():
    """The one named by CHROMIUM, else one on PATH, else Playwright's own."""
    names = (os.environ.get("CHROMIUM", ""), "chromium", "chromium-browser", "google-chrome")
    with sync_playwright() as playwright:
        path = next(filter(None, map(shutil.which, names)), playwright.chromium.executable_path)
        if not Path(path).exists():
            pytest.skip("no Chromium: install it, or set CHROMIUM to its path")
        expect.set_options(timeout=_PATIENCE_MS)
        yield playwright.chromium.launch(executable_path=path, args=_OFFLINE)


@pytest.fixture
def page(browser):
    """A tab in a zone far from the corridor's. `page.faults` must stay empty to the end."""
    page = browser.new_page(timezone_id="Asia/Tokyo", viewport={"width": 1280, "height": 900})
    page.set_default_timeout(_PATIENCE_MS)
    page.faults = []

    def check_host(request):
        if not request.url.startswith(("http://127.0.0.1:", "data:", "blob:")):
            page.faults.append(f"loads {request.url}")

    page.on("console", lambda line: line.type == "error" and page.faults.append(line.text))
    page.on("pageerror", lambda error: page.faults.append(str(error)))
    page.on("request", check_host)
    yield page
    page.close()
    assert page.faults == []
