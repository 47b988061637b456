"""Schemas from a registry with Confluent's REST API, and the payloads that they describe."""

import io
import json
import time
from collections.abc import Callable
from typing import Any
from urllib.parse import quote

import httpx

from routecast.errors import UnreachableError
from routecast.kafka.clients import RefusedError
from routecast.kafka.settings import Settings
from routecast.proxies import http_client

Decode = Callable[[bytes], Any]

_TIMEOUT_SECONDS = 5
_ASK_AGAIN_SECONDS = 60  # about an id that the registry did not have
_MAX_UNUSABLE = 10_000


class _NotFoundError(ValueError):
    pass


class Registry:
    def __init__(self, settings: Settings) -> None:
        assert settings.schema_registry_url
        url = httpx.URL(settings.schema_registry_url.get_secret_value())
        secret, token = settings.schema_registry_password, settings.schema_registry_token
        user = settings.schema_registry_username or url.username
        self._url = str(url.copy_with(userinfo=b"", query=None, fragment=None)).rstrip("/")
        self._client = http_client(
            settings.schema_registry_ca_file,
            auth=(user, secret.get_secret_value() if secret else url.password) if user else None,
            headers={"Authorization": f"Bearer {token.get_secret_value()}"} if token else {},
            timeout=_TIMEOUT_SECONDS,
        )
        self._decoders: dict[int, Decode] = {}
        self._unusable: dict[int, tuple[float, str]] = {}  # since when, and why

    def knows(self, schema_id: int) -> bool:
        if schema_id in self._unusable:
            return time.monotonic() < self._unusable[schema_id][0] + _ASK_AGAIN_SECONDS
        return schema_id in self._decoders

    def look_up(self, schema_id: int) -> None:
        """Blocks. Raises UnreachableError if the registry is away, RefusedError if it refuses."""
        try:
            self._decoders[schema_id] = self._decoder(self._get(f"schemas/ids/{schema_id}"))
            self._unusable.pop(schema_id, None)
        except ValueError as error:
            if isinstance(error, _NotFoundError):
                self._check_address()
            if len(self._unusable) >= _MAX_UNUSABLE:
                del self._unusable[next(iter(self._unusable))]
            self._unusable[schema_id] = time.monotonic(), str(error)

    def decode(self, schema_id: int, payload: bytes) -> Any:
        """After `look_up`. Raises ValueError."""
        if schema_id not in self._decoders:
            _, cause = self._unusable.get(schema_id, (0, "it is unknown"))
            raise ValueError(f"schema {schema_id} cannot be used: {cause}")
        try:
            return self._decoders[schema_id](payload)
        except Exception as error:  # each library has its own, and damage can raise any
            raise ValueError(f"it does not fit schema {schema_id}: {error!r:.200}") from None

    def _decoder(self, found: dict[str, Any]) -> Decode:
        imported: dict[str, str] = {}
        self._gather_references(found, imported)
        kind, text = found.get("schemaType") or "AVRO", found["schema"]
        try:
            if kind == "JSON":
                return json.loads
            # Some registries leave the type out whatever it is.
            if kind == "AVRO" and text.lstrip()[:1] in '{["':
                return _avro_decoder(text, imported)
            from routecast.forecaster.wire.protobuf import protobuf_decoder

            return protobuf_decoder(text, imported)
        except Exception as error:
            raise ValueError(f"{error!s:.300}") from None

    def _gather_references(self, found: dict[str, Any], imported: dict[str, str]) -> None:
        """Each schema comes after those that it needs."""
        for reference in found.get("references") or ():
            if (name := reference["name"]) not in imported:
                subject = quote(reference["subject"], safe="")
                other = self._get(f"subjects/{subject}/versions/{reference['version']}")
                self._gather_references(other, imported)
                imported[name] = other["schema"]

    def _check_address(self) -> None:
        """A wrong URL also answers 404, and must not make dead letters of every reading."""
        try:
            self._request("subjects")
        except _NotFoundError:
            raise self._away("it answers 404, so check ROUTECAST_SCHEMA_REGISTRY_URL") from None

    def _get(self, path: str) -> dict[str, Any]:
        found = self._request(path)
        if not (isinstance(found, dict) and isinstance(found.get("schema"), str)):
            raise self._away("its answer holds no schema")
        return found

    def _request(self, path: str) -> Any:
        try:
            response = self._client.get(f"{self._url}/{path}")
        except httpx.ConnectError as error:
            raise self._away(f"cannot connect ({error})") from None
        except httpx.HTTPError as error:
            raise self._away(type(error).__name__) from None  # its text may quote a header
        status = response.status_code
        if status in (httpx.codes.UNAUTHORIZED, httpx.codes.FORBIDDEN):
            raise RefusedError(
                f"The schema registry at {self._url} answered {status}. "
                "Check the ROUTECAST_SCHEMA_REGISTRY_* credentials."
            )
        if status == httpx.codes.NOT_FOUND:
            raise _NotFoundError(f"the registry has no {path}")
        try:
            return response.raise_for_status().json()
        except (httpx.HTTPError, ValueError):
            raise self._away(f"it answered {status} without a schema") from None

    def _away(self, cause: str) -> UnreachableError:
        return UnreachableError(f"The schema registry at {self._url}: {cause}.")


def _avro_decoder(text: str, imported: dict[str, str]) -> Decode:
    import fastavro

    named: dict[str, Any] = {}
    for other in imported.values():
        fastavro.parse_schema(json.loads(other), named)
    schema = fastavro.parse_schema(json.loads(text), named)

    def decode(payload: bytes) -> Any:
        stream = io.BytesIO(payload)
        record = fastavro.schemaless_reader(stream, schema)
        if stream.tell() < len(payload):
            raise ValueError("bytes are left over")
        return record

    return decode
