"""Schemas from a registry with Confluent's REST API, and what each of its failures means."""

import ssl
from collections.abc import Callable
from http import HTTPStatus
from typing import Any

import httpx
from confluent_kafka.schema_registry import Schema, SchemaRegistryClient, SchemaRegistryError

from routecast.errors import ConfigError, UnreachableError
from routecast.forecaster.wire.frames import SchemaName
from routecast.kafka.clients import RefusedError
from routecast.kafka.settings import Settings

_TIMEOUT_SECONDS = 5
# What may be about one schema alone. Redpanda answers 403 to an id that it does not have.
_ABOUT_ONE_SCHEMA = (400, 403, 404, 405, 410, 422)


class Registry:
    def __init__(self, settings: Settings) -> None:
        assert settings.schema_registry_url
        url = httpx.URL(settings.schema_registry_url.get_secret_value())
        self._url = str(url.copy_with(userinfo=b"", query=None, fragment=None)).rstrip("/")
        options: dict[str, Any] = {"url": self._url, "timeout": _TIMEOUT_SECONDS, "max.retries": 0}
        if ca_file := settings.schema_registry_ca_file:
            options["ssl.ca.location"] = str(ca_file)
        try:
            self._client = SchemaRegistryClient(options | _login(settings, url))
        except ssl.SSLError:
            raise ConfigError(f"{ca_file or 'SSL_CERT_FILE'} holds no PEM certificate.") from None
        except Exception as error:  # its text may quote a proxy's password
            raise ConfigError(
                f"No client for the schema registry at {self._url} ({type(error).__name__}). "
                "Check that URL, and any in HTTP_PROXY, HTTPS_PROXY and ALL_PROXY."
            ) from None

    def fetch(self, name: SchemaName) -> tuple[str, str, dict[str, str]]:
        """A schema's type and text, and the texts that it refers to, in order of need.

        Blocks. Raises ValueError if the registry works and will not give this one, RefusedError
        if it refuses the credentials, and UnreachableError while it is away.
        """
        if isinstance(name, int):
            schema = self._get("it", lambda: self._client.get_schema(name))
        else:
            schema = self._get("it", lambda: self._client.get_schema_by_guid(str(name)))
        return schema.schema_type or "AVRO", schema.schema_str or "", self._imports(schema, set())

    def _imports(self, schema: Schema, seen: set[str]) -> dict[str, str]:
        texts: dict[str, str] = {}
        for reference in schema.references or ():
            if (name := str(reference.name)) not in seen:
                seen.add(name)
                other = self._version(str(reference.subject), reference.version or -1)
                texts |= self._imports(other, seen) | {name: other.schema_str or ""}
        return texts

    def _version(self, subject: str, version: int) -> Schema:
        return self._get(
            f'its reference "{subject}", version {version}',
            lambda: self._client.get_version(subject, version, deleted=True).schema,
        )

    def _get(self, what: str, request: Callable[[], Schema]) -> Schema:
        try:
            schema = request()
        except Exception as error:
            if (status := _status(error)) not in _ABOUT_ONE_SCHEMA:
                raise self._trouble(error) from None
            self._check_that_it_works()
            hint = ": it has none, or this user may not read it" if status == 403 else ""
            raise ValueError(f"the registry answered {status} for {what}{hint}") from None
        if not isinstance(schema.schema_str, str):
            self._client.clear_caches()
            raise self._away("its answer holds no schema")
        return schema

    def _check_that_it_works(self) -> None:
        """A wrong URL or a banned user must not make dead letters of every reading."""
        try:
            try:
                self._client.get_schema_types()
            except SchemaRegistryError:  # older registries lack that list
                self._client.get_subjects()
        except Exception as error:
            raise self._trouble(error) from None

    def _trouble(self, error: Exception) -> UnreachableError:
        status = _status(error)
        if status in (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN):
            return RefusedError(
                f"The schema registry at {self._url} answered {status}. "
                "Check the ROUTECAST_SCHEMA_REGISTRY_* credentials."
            )
        if status == HTTPStatus.NOT_FOUND:
            return self._away("it answers 404, so check ROUTECAST_SCHEMA_REGISTRY_URL")
        if status:
            return self._away(f"it answered {status}")
        kind = type(error).__name__  # the text of most may quote a header
        return self._away(f"cannot connect ({error})" if kind == "ConnectError" else kind)

    def _away(self, cause: str) -> UnreachableError:
        return UnreachableError(f"The schema registry at {self._url}: {cause}.")


def _status(error: Exception) -> int | None:
    return error.http_status_code if isinstance(error, SchemaRegistryError) else None


def _login(settings: Settings, url: httpx.URL) -> dict[str, str]:
    secret, token = settings.schema_registry_password, settings.schema_registry_token
    if user := settings.schema_registry_username or url.username:
        password = secret.get_secret_value() if secret else url.password
        return {"basic.auth.user.info": f"{user}:{password}"}
    if token:
        return {
            "bearer.auth.credentials.source": "STATIC_TOKEN",
            "bearer.auth.token": token.get_secret_value(),
            "bearer.auth.logical.cluster": "",  # the client demands it; only Confluent Cloud does
        }
    return {}
