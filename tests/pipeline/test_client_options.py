"""ROUTECAST_KAFKA_OPTIONS, as aiokafka gets them. test_security.py has them on a real broker."""

import inspect
import ssl

import pytest
from aiokafka import AIOKafkaConsumer

from routecast.errors import ConfigError
from routecast.forecaster import client_options as translation
from routecast.forecaster.client_options import client_options
from routecast.kafka.settings import load_settings
from tests.pipeline.rig import Rig
from tests.traffic import corridor_text


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ("connections.max.idle.ms=0", {"connections_max_idle_ms": None}),
        ("connections.max.idle.ms=9000", {"connections_max_idle_ms": 9000}),
        ("check.crcs=0, client.id=true", {"check_crcs": False, "client_id": "true"}),
        ("bootstrap.servers=SSL://a:1, b:2", {"bootstrap_servers": ["a:1", "b:2"]}),
        (
            "security.protocol=sasl_plaintext, sasl.mechanisms=SCRAM-SHA-512",
            {"security_protocol": "SASL_PLAINTEXT", "sasl_mechanism": "SCRAM-SHA-512"},
        ),
    ],
)
def test_an_option_means_what_it_means_to_librdkafka(given, expected):
    assert client_options(load_settings(kafka_options=given)).items() >= expected.items()


def test_aiokafka_has_every_translated_name():
    given = dict.fromkeys([*translation._SHARED, *translation._RENAMED], "1")
    options = client_options(load_settings(kafka_options=given))
    assert options.keys() <= inspect.signature(AIOKafkaConsumer).parameters.keys()


@pytest.mark.parametrize(
    ("given", "checks"),
    [
        ("ssl.ca.location=probe", (True, ssl.CERT_REQUIRED)),
        ("ssl.ca.location=.", (True, ssl.CERT_REQUIRED)),
        ("ssl.endpoint.identification.algorithm=none", (False, ssl.CERT_REQUIRED)),
        ("enable.ssl.certificate.verification=false", (False, ssl.CERT_NONE)),
    ],
)
def test_tls_checks_all_that_the_options_do_not_switch_off(given, checks):
    settings = load_settings(kafka_options=f"security.protocol=ssl, {given}")
    context = client_options(settings)["ssl_context"]
    assert (context.check_hostname, context.verify_mode) == checks


def test_the_password_setting_goes_with_a_protocol_among_the_options():
    login = {"kafka_username": "ann", "kafka_password": "secret"}
    options = client_options(load_settings(kafka_options="security.protocol=SASL_SSL", **login))
    assert (options["sasl_plain_username"], options["sasl_plain_password"]) == ("ann", "secret")


def test_librdkafkas_own_way_to_get_tokens_is_refused_with_the_remedy():
    given = "security.protocol=SASL_SSL, sasl.mechanism=OAUTHBEARER, sasl.oauthbearer.method=oidc"
    with pytest.raises(ConfigError, match="ROUTECAST_KAFKA_OAUTH_TOKEN_URL"):
        client_options(load_settings(kafka_options=given))


def test_an_option_that_only_librdkafka_can_read_is_named_without_a_traceback(kafka, tmp_path):
    rig = Rig(kafka, tmp_path, corridor_text())
    with rig.service("forecaster", kafka_options="fetch.min.bytes=0x10") as worker:
        assert worker.wait() == 1
    assert "ROUTECAST_KAFKA_OPTIONS: fetch.min.bytes must be" in worker.log.read_text()
    assert "Traceback" not in worker.log.read_text()
