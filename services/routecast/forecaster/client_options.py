"""aiokafka's settings, translated from those that librdkafka gets, so that both connect alike."""

import logging
import ssl
from collections.abc import Callable
from pathlib import Path
from typing import Any

from aiokafka.helpers import create_ssl_context

from routecast.errors import ConfigError
from routecast.kafka.clients import client_config
from routecast.kafka.settings import Settings, hosts

log = logging.getLogger(__name__)


def _is_true(text: str) -> bool:
    return text.lower() in ("true", "t", "1")


# By librdkafka's name, how its text is read. aiokafka's name has underscores for the dots.
_SHARED: dict[str, Callable[[str], object]] = {
    "bootstrap.servers": hosts,
    "check.crcs": _is_true,
    "client.id": str,
    "client.rack": str,
    "connections.max.idle.ms": lambda text: int(text) or None,  # librdkafka's 0 means never
    "fetch.max.bytes": int,
    "fetch.min.bytes": int,
    "group.instance.id": str,
    "heartbeat.interval.ms": int,
    "max.partition.fetch.bytes": int,
    "max.poll.interval.ms": int,
    "metadata.max.age.ms": int,
    "request.timeout.ms": int,
    "retry.backoff.ms": int,
    "sasl.kerberos.service.name": str,
    "security.protocol": str.upper,
    "session.timeout.ms": int,
}
_RENAMED = {
    "sasl.mechanism": "sasl_mechanism",
    "sasl.mechanisms": "sasl_mechanism",
    "sasl.password": "sasl_plain_password",
    "sasl.username": "sasl_plain_username",
}
_FOR_TLS_CONTEXT = {
    "ssl.ca.location": "cafile",
    "ssl.ca.pem": "cadata",
    "ssl.certificate.location": "certfile",
    "ssl.key.location": "keyfile",
    "ssl.key.password": "password",
}
_HOST_CHECK = "ssl.endpoint.identification.algorithm"
_VERIFICATION = "enable.ssl.certificate.verification"
_TRANSLATED = {*_SHARED, *_RENAMED, *_FOR_TLS_CONTEXT, _HOST_CHECK, _VERIFICATION}


def check_options(settings: Settings) -> None:
    """Call before Faust starts, which would bury a ConfigError under its own traceback."""
    client_options(settings)
    for name in sorted(settings.kafka_options.keys() - _TRANSLATED):
        log.info("The group's consumer has no setting %s; the other clients use it.", name)


def client_options(settings: Settings) -> dict[str, Any]:
    config = client_config(settings)
    options: dict[str, Any] = {"ssl_context": _tls(config) if settings.uses_tls else None}
    for name, text in config.items():
        if name in _RENAMED:
            options[_RENAMED[name]] = text
        elif name in _SHARED:
            try:
                options[name.replace(".", "_")] = _SHARED[name](text)
            except ValueError:
                raise ConfigError(f"ROUTECAST_KAFKA_OPTIONS: {name} must be in digits.") from None
    is_bearer = settings.uses_sasl and options["sasl_mechanism"] == "OAUTHBEARER"
    if is_bearer and not settings.uses_oauth:
        raise ConfigError(
            "The forecaster cannot get tokens by ROUTECAST_KAFKA_OPTIONS. Set "
            "ROUTECAST_KAFKA_SASL_MECHANISM, and ROUTECAST_KAFKA_OAUTH_TOKEN_URL or _FILE."
        )
    return options


def _tls(config: dict[str, Any]) -> ssl.SSLContext:
    given = {ours: config[name] for name, ours in _FOR_TLS_CONTEXT.items() if name in config}
    if "cafile" in given and Path(given["cafile"]).is_dir():
        given["capath"] = given.pop("cafile")
    elif given.get("cafile") == "probe":  # librdkafka's word for the system's own
        del given["cafile"]
    context: ssl.SSLContext = create_ssl_context(**given)
    context.check_hostname = config.get(_HOST_CHECK, "").lower() != "none"
    if not _is_true(config.get(_VERIFICATION, "true")):
        context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    return context
