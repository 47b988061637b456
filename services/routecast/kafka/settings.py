"""Settings of the Kafka services. Each is the variable ROUTECAST_ plus its name in capitals."""

import json
import re
from typing import Annotated, Any, Literal, Self

from pydantic import (
    Field,
    FilePath,
    SecretStr,
    StringConstraints,
    ValidationError,
    field_validator,
    model_validator,
)
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from routecast.errors import ConfigError
from routecast.kafka.reading_format import ReadingFormat

Name = Annotated[str, StringConstraints(strip_whitespace=True, pattern=r"^[\w.-]{1,200}$")]
Mechanism = Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER"]
# Client settings that the guarantees rest on.
_FIXED_OPTIONS = (
    "acks",
    "auto.offset.reset",
    "delivery.timeout.ms",
    "enable.auto.commit",
    "enable.idempotence",
    "group.id",
    "isolation.level",
    "message.timeout.ms",
    "request.required.acks",
    "transactional.id",
)


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="ROUTECAST_", env_ignore_empty=True, frozen=True)

    kafka: str = "127.0.0.1:9092"
    kafka_security_protocol: Literal["PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL"] = "PLAINTEXT"
    kafka_sasl_mechanism: Mechanism = "PLAIN"
    kafka_username: str | None = None
    kafka_password: SecretStr | None = None
    kafka_ca_file: FilePath | None = None
    kafka_cert_file: FilePath | None = None
    kafka_key_file: FilePath | None = None
    kafka_oauth_token_url: str | None = None
    kafka_oauth_token_file: FilePath | None = None
    kafka_oauth_scope: str | None = None
    kafka_oauth_extensions: Annotated[dict[str, str], NoDecode] = {}
    kafka_options: Annotated[dict[str, str], NoDecode] = Field({}, repr=False)

    schema_registry_url: SecretStr | None = None
    schema_registry_username: str | None = None
    schema_registry_password: SecretStr | None = None
    schema_registry_token: SecretStr | None = None
    schema_registry_ca_file: FilePath | None = None
    reading_format: Annotated[ReadingFormat | None, NoDecode] = None
    unknown_detectors: Literal["reject", "ignore"] = "reject"

    prefix: str = Field("", pattern=r"^[\w.-]{0,40}$")
    topic_readings: Annotated[tuple[Name, ...], NoDecode] = ("detector.speeds",)
    topic_covariates: Name = "corridor.covariates"
    topic_forecasts: Name = "route.reliability"
    topic_periods: Name = "corridor.periods"
    topic_health: Name = "detector.health"
    topic_alerts: Name = "route.alerts"
    topic_dead_letters: Name = "routecast.dead-letters"
    topic_corridors: Name = "routecast.corridors"
    topic_state: Name = "routecast.state-changelog"
    partitions: int = Field(6, ge=1)
    replication: int | None = Field(None, ge=1)

    connect_timeout_seconds: float = Field(10, gt=0)
    session_timeout_seconds: float = Field(15, ge=1, le=120)
    checkpoint_seconds: float = Field(120, ge=0)
    ingest_buffer_readings: int = Field(2_000_000, ge=1)
    retention_days: int | None = Field(None, ge=1)

    @field_validator("topic_readings", mode="before")
    @classmethod
    def _split(cls, value: Any) -> Any:
        return tuple(value.split(",")) if isinstance(value, str) else value

    @field_validator("kafka_oauth_extensions", "reading_format", mode="before")
    @classmethod
    def _pairs(cls, value: Any) -> Any:
        return parse_pairs(value) if isinstance(value, str) else value

    @field_validator("kafka_options", mode="before")
    @classmethod
    def _as_text(cls, value: Any) -> Any:
        pairs = parse_pairs(value) if isinstance(value, str) else value
        if fixed := [name for name in _FIXED_OPTIONS if name in pairs]:
            raise ValueError(f"{fixed[0]} cannot be changed, since the guarantees rest on it")
        return {name: v if isinstance(v, str) else json.dumps(v) for name, v in pairs.items()}

    @field_validator("schema_registry_url")
    @classmethod
    def _is_url(cls, value: SecretStr | None) -> SecretStr | None:
        import httpx

        try:
            url = httpx.URL(value.get_secret_value()) if value else None
        except httpx.InvalidURL:
            raise ValueError("is not a valid URL. Percent-encode any password") from None
        if url and not (url.host and url.scheme in ("http", "https")):
            raise ValueError("must start with http:// or https://")
        return value

    @field_validator("kafka")
    @classmethod
    def _hosts(cls, value: str) -> str:
        if "@" in value:
            raise ValueError("give credentials in ROUTECAST_KAFKA_USERNAME and _PASSWORD")
        return ",".join(hosts(value))

    @model_validator(mode="after")
    def _complete(self) -> Self:
        oauth = self.uses_sasl and self.kafka_sasl_mechanism == "OAUTHBEARER"
        if oauth != self.uses_oauth:
            raise ValueError(
                "ROUTECAST_KAFKA_OAUTH_TOKEN_URL or _FILE, a SASL protocol and "
                "ROUTECAST_KAFKA_SASL_MECHANISM=OAUTHBEARER go together"
            )
        by_options = any(name.startswith("sasl.") for name in self.kafka_options)
        logs_in = not self.kafka_oauth_token_file if oauth else self.uses_sasl and not by_options
        if logs_in and not (self.kafka_username and self.kafka_password):
            raise ValueError("SASL needs ROUTECAST_KAFKA_USERNAME and ROUTECAST_KAFKA_PASSWORD")
        if self.kafka_password and not self.uses_sasl:
            raise ValueError("a password needs ROUTECAST_KAFKA_SECURITY_PROTOCOL=SASL_SSL")
        return self

    @property
    def security_protocol(self) -> str:
        """The options win, as they do in librdkafka."""
        return self.kafka_options.get("security.protocol", self.kafka_security_protocol).upper()

    @property
    def uses_sasl(self) -> bool:
        return self.security_protocol.startswith("SASL")

    @property
    def uses_oauth(self) -> bool:
        return bool(self.kafka_oauth_token_url or self.kafka_oauth_token_file)

    @property
    def uses_tls(self) -> bool:
        return self.security_protocol.endswith("SSL")

    def group(self, service: Literal["forecaster", "recorder"]) -> str:
        return f"{self.prefix}routecast-{service}"


def hosts(listed: str) -> list[str]:
    return [host.strip().split("://")[-1] for host in listed.split(",")]


def parse_pairs(text: str) -> dict[str, Any]:
    """A JSON object, or name=value pairs with commas between.

    >>> parse_pairs("client.rack=east, debug=broker,topic")
    {'client.rack': 'east', 'debug': 'broker,topic'}
    """
    if text.lstrip().startswith("{"):
        try:
            return dict(json.loads(text))
        except json.JSONDecodeError as error:
            raise ValueError(f"not valid JSON at character {error.pos + 1}") from None
    pairs = [pair.partition("=") for pair in re.split(r",(?=\s*[\w.]+\s*=)", text)]
    if not all(equals for _, equals, _ in pairs):
        raise ValueError("must be name=value pairs with commas between, or a JSON object")
    return {name.strip(): value.strip() for name, _, value in pairs}


def load_settings(**flags: Any) -> Settings:
    """From the environment, with each flag that was given on top. Raises ConfigError."""
    try:
        return Settings(**{name: value for name, value in flags.items() if value is not None})
    except ValidationError as error:
        fault = error.errors()[0]  # not str(error), which would show the values
        place = [f"ROUTECAST_{fault['loc'][0]}".upper(), *fault["loc"][1:2]] if fault["loc"] else []
        name = "".join(f"{part}: " for part in place)
        raise ConfigError(f"{name}{fault['msg'].removeprefix('Value error, ')}.") from None
