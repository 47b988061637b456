import os
import re
import sys

import httpx
import pytest

from routecast.errors import ConfigError
from routecast.local.child import Child
from routecast.web.access import Access
from routecast.web.server import listening


def test_another_address_than_loopback_is_refused_before_it_is_bound():
    with pytest.raises(ConfigError, match="ROUTECAST_WEB_TOKEN"), listening("0.0.0.0", 0, Access()):
        pass


def test_a_port_in_use_is_one_line():
    with listening("127.0.0.1", 0, Access()) as first:
        second = listening("127.0.0.1", first.getsockname()[1], Access())
        with pytest.raises(ConfigError, match=r"port \d+: Address already in use\.$"), second:
            pass


def test_only_a_public_server_answers_to_another_name(serve, engine):
    for access, status in ((Access(), 403), (Access(public=True), 200)):
        client = serve(engine, access)
        assert client.get("api/v1/routes", headers={"Host": "traffic.test"}).status_code == status
        assert client.get("api/v1/routes", headers={"Host": "localhost:1"}).status_code == 200


def test_the_command_asks_for_its_token_everywhere_but_the_probes(engine, database_url, tmp_path):
    token = "sésame:42"
    env = os.environ | {"ROUTECAST_DATABASE_URL": database_url, "ROUTECAST_WEB_TOKEN": token}
    command = [sys.executable, "-m", "routecast", "web", "--port", "0"]
    with Child("The server", command, tmp_path / "log", env=env) as child:
        child.wait_until(lambda: child.log.read_text().endswith("/\n"))
        address = re.search(r"http://127\.0\.0\.1:\d+/", child.log.read_text())[0]
        with httpx.Client(base_url=address, timeout=60, trust_env=False) as client:
            for path in ("", "static/main.js", "openapi.json", "api/v1/routes", "api/v1/events"):
                for wrong in ("", "Bearer nope", "Basic !"):
                    assert client.get(path, headers={"Authorization": wrong}).status_code == 401
            assert client.get("readyz").status_code == 200
            assert client.get("", auth=("anyone", token)).status_code == 200
            bearer = {"Authorization": f"Bearer {token}".encode()}
            with client.stream("GET", "api/v1/events", headers=bearer) as stream:
                assert stream.status_code == 200
                assert child.stop() == 0  # an open stream does not hold it up
    assert child.log.read_text() == f"Dashboard: {address}\n"
