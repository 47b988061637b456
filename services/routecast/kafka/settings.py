"""Settings of the Kafka services. Each is the variable ROUTECAST_ plus its name in capitals."""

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

Name = Annotated[str, StringConstraints(strip_whitespace=True, pattern=r"^[\w.-]{1,200}$")]


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="ROUTECAST_", env_ignore_empty=True, frozen=True)

    kafka: str = "127.0.0.1:9092"
    kafka_security_protocol: Literal["PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL"] = "PLAINTEXT"
    kafka_sasl_mechanism: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"] = "PLAIN"
    kafka_username: str | None = None
    kafka_password: SecretStr | None = None
    kafka_ca_file: FilePath | None = None
    kafka_cert_file: FilePath | None = None
    kafka_key_file: FilePath | None = None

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
    retention_days: int | None = Field(None, ge=1)

    @field_validator("topic_readings", mode="before")
    @classmethod
    def _split(cls, value: Any) -> Any:
        return tuple(value.split(",")) if isinstance(value, str) else value

    @field_validator("kafka")
    @classmethod
    def _hosts(cls, value: str) -> str:
        if "@" in value:
            raise ValueError("give credentials in ROUTECAST_KAFKA_USERNAME and _PASSWORD")
        return ",".join(host.strip().split("://")[-1] for host in value.split(","))

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.uses_sasl and not (self.kafka_username and self.kafka_password):
            raise ValueError("SASL needs ROUTECAST_KAFKA_USERNAME and ROUTECAST_KAFKA_PASSWORD")
        if self.kafka_password and not self.uses_sasl:
            raise ValueError("a password needs ROUTECAST_KAFKA_SECURITY_PROTOCOL=SASL_SSL")
        return self

    @property
    def uses_sasl(self) -> bool:
        return self.kafka_security_protocol.startswith("SASL")

    @property
    def uses_tls(self) -> bool:
        return self.kafka_security_protocol.endswith("SSL")

    def group(self, service: Literal["forecaster", "recorder"]) -> str:
        return f"{self.prefix}routecast-{service}"


def load_settings(**flags: Any) -> Settings:
    """From the environment, with each flag that was given on top. Raises ConfigError."""
    try:
        return Settings(**{name: value for name, value in flags.items() if value is not None})
    except ValidationError as error:
        fault = error.errors()[0]  # not str(error), which would show the values
        name = f"ROUTECAST_{fault['loc'][0]}: ".upper() if fault["loc"] else ""
        raise ConfigError(f"{name}{fault['msg'].removeprefix('Value error, ')}.") from None
