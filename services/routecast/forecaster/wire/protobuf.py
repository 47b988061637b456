"""Protobuf payloads, read with a registry's schema and no generated code."""

import base64
import importlib
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from datetime import UTC
from pathlib import Path
from typing import Any

from google.protobuf import descriptor_pb2, descriptor_pool, message_factory
from google.protobuf.message import DecodeError

_ROOT = "routecast-schema.proto"
_WELL_KNOWN = "google/protobuf/"


def protobuf_decoder(schema: str, imported: dict[str, str]) -> Callable[[bytes], Any]:
    """A schema is .proto text, or a descriptor in base64. `imported` is in order of need."""
    pool, sources = descriptor_pool.DescriptorPool(), {**imported, _ROOT: schema}
    files = {name: _serialized(text) for name, text in sources.items()}
    if texts := {name: sources[name] for name, file in files.items() if file is None}:
        files |= _compiled(texts, {name: file for name, file in files.items() if file})
    for name, file in files.items():
        file.name = name
        _add(pool, file)
    root, package = files[_ROOT], f"{files[_ROOT].package}.".lstrip(".")
    classes: dict[tuple[int, ...], Any] = {}

    def decode(payload: bytes) -> Any:
        indexes, start = _message_indexes(payload)
        if indexes not in classes:
            message = root.message_type[indexes[0]]
            names = [message.name]
            for index in indexes[1:]:
                message = message.nested_type[index]
                names.append(message.name)
            descriptor = pool.FindMessageTypeByName(package + ".".join(names))
            classes[indexes] = message_factory.GetMessageClass(descriptor)
        return _plain(classes[indexes].FromString(payload[start:]))

    return decode


def _serialized(text: str) -> Any:
    try:
        return descriptor_pb2.FileDescriptorProto.FromString(base64.b64decode(text, validate=True))
    except (ValueError, DecodeError):
        return None


def _compiled(texts: dict[str, str], ready: dict[str, Any]) -> dict[str, Any]:
    with tempfile.TemporaryDirectory(prefix="routecast-") as name:
        folder = Path(name).resolve()
        for path, text in texts.items():
            file = (folder / path).resolve()
            if not file.is_relative_to(folder):
                raise ValueError(f'it imports "{path}", which is no relative path')
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_text(text, encoding="utf-8")
        if ready:
            raise ValueError("it mixes .proto text and serialized descriptors")
        command = [sys.executable, "-P", "-m", "grpc_tools.protoc", "-I.", "-oset.bin"]
        done = subprocess.run(
            [*command, *(f"./{path}" for path in texts)],
            cwd=folder,
            capture_output=True,
            text=True,
            check=False,
        )
        if done.returncode:
            raise ValueError(" ".join(done.stderr.split()))
        found = descriptor_pb2.FileDescriptorSet.FromString((folder / "set.bin").read_bytes())
    return {file.name: file for file in found.file}


def _add(pool: Any, file: Any) -> None:
    """With the well-known files that it imports, which no registry lists as references."""
    for name in file.dependency:
        if name.startswith(_WELL_KNOWN):
            module = importlib.import_module(f"google.protobuf.{Path(name).stem}_pb2")
            serialized = module.DESCRIPTOR.serialized_pb
            _add(pool, descriptor_pb2.FileDescriptorProto.FromString(serialized))
    try:
        pool.FindFileByName(file.name)
    except KeyError:
        pool.Add(file)


def _message_indexes(payload: bytes) -> tuple[tuple[int, ...], int]:
    """Which of the file's messages this is, and where it starts. A count of 0 means the first."""
    numbers = _zigzag_varints(payload)
    count, start = next(numbers)
    indexes = []
    for _ in range(count):
        index, start = next(numbers)
        indexes.append(index)
    return tuple(indexes or [0]), start


def _zigzag_varints(payload: bytes) -> Iterator[tuple[int, int]]:
    value = shift = 0
    for end, byte in enumerate(payload, start=1):
        value |= (byte & 0x7F) << shift
        shift += 7
        if byte < 0x80:
            if value & 1:
                raise ValueError("a message index is negative")
            yield value >> 1, end
            value = shift = 0


def _plain(value: Any) -> Any:
    """Unlike Protobuf's own JSON form, it keeps zeros, and has null for what is not set."""
    descriptor = getattr(value, "DESCRIPTOR", None)
    if descriptor is None:
        if isinstance(value, str | bytes | int | float):
            return value
        if hasattr(value, "items"):
            return {str(key): _plain(each) for key, each in value.items()}
        return [_plain(each) for each in value]
    if descriptor.full_name == "google.protobuf.Timestamp":
        return value.ToDatetime(UTC)
    if descriptor.file.name == f"{_WELL_KNOWN}wrappers.proto":
        return value.value
    return {
        field.name: None
        if field.has_presence and not value.HasField(field.name)
        else _plain(getattr(value, field.name))
        for field in descriptor.fields
    }
