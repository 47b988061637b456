"""Tokens from a server or a file that fails now and then."""

import json
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import SimpleNamespace

import pytest

from routecast.errors import UnreachableError
from routecast.kafka.oauth import Tokens
from routecast.kafka.settings import load_settings

SASL = {"kafka_security_protocol": "SASL_SSL", "kafka_sasl_mechanism": "OAUTHBEARER"}


class Issuer(BaseHTTPRequestHandler):
    """Numbers its tokens by request. Each lasts ten minutes."""

    def do_POST(self):
        self.rfile.read(int(self.headers["Content-Length"]))
        self.server.requests += 1
        self.send_response(self.server.status)
        self.end_headers()
        answer = {"access_token": f"t{self.server.requests}", "expires_in": 600}
        self.wfile.write(json.dumps(answer).encode())

    def log_message(self, *arguments):
        pass


@pytest.fixture
def server():
    with HTTPServer(("127.0.0.1", 0), Issuer) as server:
        server.status, server.requests = 200, 0
        threading.Thread(target=server.serve_forever, args=[0.05], daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def settings(server):
    url = f"http://127.0.0.1:{server.server_port}/token"
    return load_settings(kafka_oauth_token_url=url, kafka_username="a", kafka_password="b", **SASL)


def test_a_token_is_kept_until_it_expires_while_its_server_is_away(server, settings, caplog):
    clock = SimpleNamespace(now=0)
    tokens = Tokens(settings, lambda: clock.now)
    assert tokens.current() == ("t1", 600)
    server.status, clock.now = 503, 400
    assert [tokens.current(), tokens.current()] == [("t1", 600)] * 2
    assert server.requests == 2  # not once for each client that asks
    assert "good for 200 more seconds" in caplog.text
    clock.now = 600
    with pytest.raises(UnreachableError, match="503"):
        tokens.current()
    server.status = 200
    assert tokens.current() == ("t4", 1200)


@pytest.mark.parametrize(
    ("status", "cause"),
    [(503, "down or busy"), (429, "down or busy"), (404, "that URL"), (401, "id and secret")],
)
def test_only_a_refusal_is_blamed_on_the_secret(server, settings, status, cause):
    server.status = status
    with pytest.raises(UnreachableError, match=f"answered {status}.*{cause}") as caught:
        Tokens(settings).current()
    assert ("secret" in str(caught.value)) == (status == 401)


@pytest.mark.parametrize("mishap", [lambda file: file.unlink(), lambda file: file.write_text("")])
def test_a_token_outlasts_the_rewriting_of_its_file(tmp_path, mishap):
    (file := tmp_path / "token").write_text("first\n")
    tokens = Tokens(load_settings(kafka_oauth_token_file=file, **SASL))
    assert tokens.current()[0] == "first"
    file.write_text("second\n")
    assert tokens.current()[0] == "second"
    mishap(file)
    assert tokens.current()[0] == "second"
