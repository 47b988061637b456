"""On a broker with an authorizer, where each service has just the rights that the docs list."""

import base64
import json
import re
import threading
import time
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
from confluent_kafka.admin import (
    AclBinding,
    AclOperation,
    AclPermissionType,
    AdminClient,
    ResourcePatternType,
    ResourceType,
)

from routecast.config import parse_config
from routecast.kafka.clients import client_config
from routecast.local.ports import free_port
from tests.conftest import start_kafka
from tests.pipeline.rig import Rig, http_get, routecast, stored_forecasts, wait_for
from tests.pipeline.test_run import succeed
from tests.real_data import ROOT
from tests.traffic import corridor_text, offline, readings_of

pytestmark = pytest.mark.xdist_group("authorizer")

SECRET = "correct-horse-staple"
USERS = ("admin", "ingest", "forecaster", "recorder", "reset", "dead-letters", "groupless")
SECURITY = "org.apache.kafka.common.security"
TEXT = corridor_text(extra="timeout_seconds = 600")


def documented_acls():
    """Each row of the table names a command, and then what it may read, write and describe."""
    section = (ROOT / "docs" / "operations.md").read_text().split("## ACLs")[1].split("\n## ")[0]
    for row in re.findall(r"^\| `([\w-]+)` \|(.*)\|$", section, re.MULTILINE):
        for operation, cell in zip(("READ", "WRITE", "DESCRIBE"), row[1].split("|"), strict=True):
            for is_group, name in re.findall(r"(group )?`([\w.-]+)`", cell):
                yield row[0], operation, "GROUP" if is_group else "TOPIC", name


def login(user):
    return {"kafka_username": user, "kafka_password": SECRET}


def env_of(user):
    return {f"ROUTECAST_{name.upper()}": value for name, value in login(user).items()}


@pytest.fixture(scope="module")
def broker(tmp_path_factory):
    accounts = " ".join(f'user_{user}="{SECRET}"' for user in USERS)
    properties = {
        "listener.security.protocol.map": "BROKER:SASL_PLAINTEXT,CONTROLLER:PLAINTEXT",
        "sasl.enabled.mechanisms": "PLAIN,OAUTHBEARER",
        "sasl.mechanism.inter.broker.protocol": "PLAIN",
        "listener.name.broker.plain.sasl.jaas.config": (
            f'{SECURITY}.plain.PlainLoginModule required username="admin" password="{SECRET}" '
            f"{accounts};"
        ),
        "listener.name.broker.oauthbearer.sasl.jaas.config": (
            f"{SECURITY}.oauthbearer.OAuthBearerLoginModule required "
            'unsecuredLoginStringClaim_sub="admin";'
        ),
        "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
        "super.users": "User:admin;User:ANONYMOUS",
        "auto.create.topics.enable": "false",
        "group.min.session.timeout.ms": "6000",
    }
    server = start_kafka(tmp_path_factory.mktemp("authorizer"), properties=properties)
    with server.child:
        yield server


@pytest.fixture
def rig(broker, tmp_path, monkeypatch):
    monkeypatch.setenv("ROUTECAST_KAFKA", broker.address)
    monkeypatch.setenv("ROUTECAST_KAFKA_SECURITY_PROTOCOL", "SASL_PLAINTEXT")
    monkeypatch.setenv("ROUTECAST_CONNECT_TIMEOUT_SECONDS", "120")
    for name, value in env_of("admin").items():
        monkeypatch.setenv(name, value)
    rig, acls = Rig(broker.address, tmp_path, TEXT), list(documented_acls())
    acls += [("groupless", *rest) for _, *rest in acls if "TOPIC" in rest]
    admin, literal = AdminClient(client_config(rig.cluster.settings)), ResourcePatternType.LITERAL
    bindings = {
        AclBinding(
            *(ResourceType[kind], name, literal, f"User:{user}", "*"),
            *(AclOperation[operation], AclPermissionType.ALLOW),
        )
        for user, operation, kind, name in acls
    }
    for future in admin.create_acls(list(bindings)).values():
        future.result()
    return rig


class TokenServer(BaseHTTPRequestHandler):
    """Gives a client the unsigned token that Kafka's development validator takes."""

    def do_POST(self):
        form = self.rfile.read(int(self.headers["Content-Length"]))
        user, secret = base64.b64decode(self.headers["Authorization"][6:]).decode().split(":")
        parts = ({"alg": "none"}, {"sub": user, "iat": time.time() - 5, "exp": time.time() + 900})
        token = b"".join(
            base64.urlsafe_b64encode(json.dumps(part).encode()).rstrip(b"=") + b"."
            for part in parts
        )
        self.send_response(
            200 if (secret, form) == (SECRET, b"grant_type=client_credentials") else 401
        )
        self.end_headers()
        self.wfile.write(json.dumps({"access_token": token.decode()}).encode())

    def log_message(self, *arguments):
        pass


@pytest.fixture
def oauth():
    with HTTPServer(("127.0.0.1", 0), TokenServer) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        url = f"http://127.0.0.1:{server.server_port}/token"
        yield {"kafka_sasl_mechanism": "OAUTHBEARER", "kafka_oauth_token_url": url}
        server.shutdown()


def test_the_documented_acls_are_enough_also_for_a_restart_over_oauth(rig, oauth, database_url):
    readings = readings_of(periods=20)
    for name, part in (("first", readings[:40]), ("second", readings[38:])):
        (rig.folder / name).write_text("".join(json.dumps(r.as_message()) + "\n" for r in part))
    with rig.service("recorder", database_url=database_url, **login("recorder")):
        succeed("ingest", rig.folder / "first", env=env_of("ingest"))
        with rig.service("forecaster", **login("forecaster")) as worker:
            rig.await_forecasts(9, worker)
            assert worker.stop() == 0
        told = succeed("ingest", rig.folder / "second", env=env_of("ingest")).stderr
        assert "2 of them are of periods that have closed" in told
        assert "routecast backfill" in told
        more = {"kafka_options": "client.id=east,ssl.key.password=hunter22", "log_level": "debug"}
        with rig.service("forecaster", **login("forecaster"), **oauth, **more) as worker:
            expected = offline(parse_config(TEXT), readings)
            assert rig.await_forecasts(20, worker) == expected
            wait_for(lambda: stored_forecasts(database_url) == expected)
            done = succeed("reset", "main", "--config", rig.config, env=env_of("reset"))
            assert "was reset" in done.stderr
    assert "2 late" in succeed("dead-letters", env=env_of("dead-letters")).stderr
    log = worker.log.read_text()
    assert "Restored the state of 1 corridors" in log
    assert not any(secret in log for secret in (SECRET, "hunter22", "eyJhbGci"))


def test_a_wrong_client_secret_is_one_line(rig, oauth):
    env = {f"ROUTECAST_{name.upper()}": value for name, value in oauth.items()}
    done = routecast("dead-letters", env=env | {"ROUTECAST_KAFKA_PASSWORD": "not-the-secret"})
    (line,) = done.stderr.splitlines()
    assert (done.returncode, "answered 401" in line, "not-the" in line) == (1, True, False)


@pytest.mark.parametrize("service", ["forecaster", "recorder"])
@pytest.mark.parametrize("fault", ["ACLs", "ROUTECAST_SESSION_TIMEOUT_SECONDS"])
def test_a_service_that_cannot_join_its_group_is_never_ready_and_says_why(
    rig, database_url, service, fault
):
    settings = login("groupless") if fault == "ACLs" else {"session_timeout_seconds": 2}
    port = free_port()
    with rig.service(service, metrics_port=port, database_url=database_url, **settings) as child:

        def has_ended():
            assert http_get(port, "/readyz")[0] != 200
            return not child.running

        wait_for(has_ended)
        assert child.wait() == 1
    last = child.log.read_text().splitlines()[-1]
    assert f'group "routecast-{service}"' in last
    assert fault in last
    assert "Traceback" not in child.log.read_text()
