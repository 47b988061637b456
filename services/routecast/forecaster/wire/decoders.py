"""A decoder for each schema that records have named, or why there is none."""

import json
import time
from collections.abc import Callable
from typing import Any

from routecast.forecaster.wire.avro import avro_decoder
from routecast.forecaster.wire.frames import SchemaName, payload_of
from routecast.forecaster.wire.protobuf import protobuf_decoder
from routecast.forecaster.wire.registry import Registry

_ASK_AGAIN_SECONDS = 60  # about a schema that could not be used
_MAX_UNUSABLE = 10_000


class Decoders:
    def __init__(self, registry: Registry) -> None:
        self._registry = registry
        self._usable: dict[SchemaName, Callable[[bytes], Any]] = {}
        self._unusable: dict[SchemaName, tuple[float, str]] = {}  # since when, and why

    def knows(self, name: SchemaName) -> bool:
        if name in self._unusable:
            return time.monotonic() < self._unusable[name][0] + _ASK_AGAIN_SECONDS
        return name in self._usable

    def look_up(self, name: SchemaName) -> None:
        """Blocks. Raises UnreachableError if the registry is away, RefusedError if it refuses."""
        try:
            self._usable[name] = _decoder(*self._registry.fetch(name))
            self._unusable.pop(name, None)
        except ValueError as error:
            if len(self._unusable) >= _MAX_UNUSABLE:
                del self._unusable[next(iter(self._unusable))]
            self._unusable[name] = time.monotonic(), str(error)

    def decode(self, name: SchemaName, frame: bytes) -> Any:
        """After `look_up`. Raises ValueError."""
        if name not in self._usable:
            _, cause = self._unusable.get(name, (0, "it is unknown"))
            raise ValueError(f"schema {name} cannot be used: {cause}")
        try:
            return self._usable[name](frame)
        except Exception as error:  # each library has its own, and damage can raise any
            raise ValueError(f"it does not fit schema {name}: {error!r:.200}") from None


def _decoder(kind: str, text: str, imported: dict[str, str]) -> Callable[[bytes], Any]:
    if kind == "JSON":
        return lambda frame: json.loads(payload_of(frame))
    # Some registries leave the type out whatever it is.
    is_avro = kind == "AVRO" and text.lstrip()[:1] in '{["'
    try:
        return (avro_decoder if is_avro else protobuf_decoder)(text, imported)
    except Exception as error:
        raise ValueError(f"{error!s:.300}") from None
