"""The whole pipeline over SASL_SSL, on a broker and a certificate authority of the test's own."""

import json

import pytest
import trustme
from cryptography.hazmat.primitives import serialization

from routecast.local.ports import free_port
from tests.conftest import start_kafka
from tests.pipeline.rig import Rig, routecast, stored_forecasts
from tests.pipeline.test_run import small_inputs, succeed
from tests.traffic import by_identity, config_of, corridor_text, offline, readings_of

PASSWORD = "correct-horse-staple"
LOGIN = "org.apache.kafka.common.security.plain.PlainLoginModule required"


@pytest.fixture(scope="module")
def secured(tmp_path_factory):
    """The settings of a client that may connect."""
    folder, authority = tmp_path_factory.mktemp("secured"), trustme.CA()
    certificate = authority.issue_cert("127.0.0.1")
    key = serialization.load_pem_private_key(certificate.private_key_pem.bytes(), None)
    pkcs8 = key.private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    (folder / "broker.pem").write_bytes(pkcs8 + certificate.cert_chain_pems[0].bytes())
    authority.cert_pem.write_to_path(folder / "ca.pem")
    trustme.CA().cert_pem.write_to_path(folder / "other-ca.pem")
    port = free_port()
    properties = {
        "listener.security.protocol.map": "BROKER:SASL_SSL,CONTROLLER:PLAINTEXT",
        "sasl.enabled.mechanisms": "PLAIN",
        "sasl.mechanism.inter.broker.protocol": "PLAIN",
        "listener.name.broker.plain.sasl.jaas.config": (
            f'{LOGIN} username="ann" password="{PASSWORD}" user_ann="{PASSWORD}";'
        ),
        "ssl.keystore.type": "PEM",
        "ssl.keystore.location": folder / "broker.pem",
        "ssl.truststore.type": "PEM",
        "ssl.truststore.location": folder / "ca.pem",
    }
    broker = start_kafka(folder, port=port, properties=properties)
    with broker.child:
        yield {
            "ROUTECAST_KAFKA": broker.address,
            "ROUTECAST_KAFKA_SECURITY_PROTOCOL": "SASL_SSL",
            "ROUTECAST_KAFKA_USERNAME": "ann",
            "ROUTECAST_KAFKA_PASSWORD": PASSWORD,
            "ROUTECAST_KAFKA_CA_FILE": str(folder / "ca.pem"),
            "ROUTECAST_CONNECT_TIMEOUT_SECONDS": "300",
        }


pytestmark = pytest.mark.xdist_group("secured")


def test_the_whole_pipeline_runs_over_sasl_ssl_and_logs_no_secret(secured, database_url, tmp_path):
    inputs, env = small_inputs(tmp_path), secured | {"ROUTECAST_LOG_LEVEL": "debug"}
    done = succeed("run", *inputs, "--database-url", database_url, cwd=tmp_path, env=env)
    expected = succeed("forecast", *inputs, cwd=tmp_path).stdout.splitlines()
    assert stored_forecasts(database_url) == by_identity(expected)
    logs = [log.read_text() for log in (tmp_path / ".routecast" / "logs").iterdir()]
    assert len(logs) == 3
    for secret in (PASSWORD, database_url.split(":")[2].partition("@")[0]):
        assert not any(secret in text for text in (done.stderr, *logs))


def test_a_login_that_is_all_in_the_options_serves_the_forecaster_too(
    secured, tmp_path, monkeypatch
):
    options = {
        "security.protocol": "sasl_ssl",
        "sasl.mechanisms": "PLAIN",
        "sasl.username": "ann",
        "sasl.password": PASSWORD,
        "ssl.ca.location": secured["ROUTECAST_KAFKA_CA_FILE"],
        "connections.max.idle.ms": 0,
    }
    monkeypatch.setenv("ROUTECAST_KAFKA_OPTIONS", json.dumps(options))
    monkeypatch.setenv("ROUTECAST_PREFIX", "options.")
    monkeypatch.setenv("ROUTECAST_CONNECT_TIMEOUT_SECONDS", "120")
    rig = Rig(secured["ROUTECAST_KAFKA"], tmp_path, corridor_text())
    rig.send(readings := readings_of(periods=3))
    with rig.service("forecaster", log_level="debug") as worker:
        assert rig.await_forecasts(3, worker) == offline(config_of(), readings)
    assert PASSWORD not in worker.log.read_text()


@pytest.mark.parametrize("command", ["forecaster", "dead-letters"])
@pytest.mark.parametrize("wrong", ["password", "authority"])
def test_wrong_credentials_fail_without_waiting_for_a_time_out(secured, tmp_path, command, wrong):
    small_inputs(tmp_path)
    env = secured | {"ROUTECAST_CONFIG": "corridor.toml"}
    if wrong == "password":
        env["ROUTECAST_KAFKA_PASSWORD"] = "not-the-password"
    else:
        env["ROUTECAST_KAFKA_CA_FILE"] = env["ROUTECAST_KAFKA_CA_FILE"].replace(
            "ca.p", "other-ca.p"
        )
    done = routecast(command, cwd=tmp_path, env=env, timeout=200)
    (line,) = done.stderr.splitlines()
    assert done.returncode == 1
    assert "refused the connection" in line
    assert env["ROUTECAST_KAFKA_PASSWORD"] not in line
