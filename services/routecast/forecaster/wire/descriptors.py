"""A registry's Protobuf schema and all that it imports, as descriptors."""

import base64
import importlib
import re
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any

import confluent_kafka.schema_registry.protobuf  # noqa: F401 (loads the files under confluent/)
from google.protobuf import descriptor_pool
from google.protobuf.descriptor_pb2 import FileDescriptorProto, FileDescriptorSet
from google.protobuf.message import DecodeError

_ROOT = "routecast-schema.proto"
# Registries know these files themselves, and list them as no schema's references.
_BUILT_IN = re.compile(r"(?:google/protobuf|google/type|confluent(?:/types?)?)/\w+\.proto")


def file_descriptor(schema: str, imported: dict[str, str]) -> Any:
    """Each schema is .proto text, or a descriptor in base64. Raises ValueError, among others."""
    files: dict[str, Any] = {}
    texts: dict[str, str] = {}
    for name, source in {**imported, _ROOT: schema}.items():
        file = _serialized(source)
        for needed in _BUILT_IN.findall(source) if file is None else file.dependency:
            files |= _built_in(needed)
        if file is None:
            texts[name] = source
        else:
            file.name = name
            files.setdefault(name, file)
    if texts := {name: text for name, text in texts.items() if name not in files}:
        files = _compiled(texts, files) | files
    pool = descriptor_pool.DescriptorPool()
    _add(pool, _ROOT, files)
    return pool.FindFileByName(_ROOT)


def _serialized(text: str) -> Any:
    try:
        return FileDescriptorProto.FromString(base64.b64decode(text, validate=True))
    except (ValueError, DecodeError):
        return None


def _built_in(name: str) -> dict[str, Any]:
    """That file and those that it imports; empty if it is not one that is installed."""
    if not _BUILT_IN.fullmatch(name):
        return {}
    if name.startswith("google/"):
        with suppress(ImportError):
            importlib.import_module(name.removesuffix(".proto").replace("/", ".") + "_pb2")
    try:
        found = descriptor_pool.Default().FindFileByName(name)
    except KeyError:
        return {}
    files = {name: FileDescriptorProto.FromString(found.serialized_pb)}
    for other in found.dependencies:
        files |= _built_in(other.name)
    return files


def _compiled(texts: dict[str, str], ready: dict[str, Any]) -> dict[str, Any]:
    with tempfile.TemporaryDirectory(prefix="routecast-") as name:
        folder = Path(name).resolve()
        for path, text in texts.items():
            file = (folder / path).resolve()
            if not file.is_relative_to(folder):
                raise ValueError(f'it imports "{path}", which is no relative path')
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_text(text, encoding="utf-8")
        (folder / "in.bin").write_bytes(FileDescriptorSet(file=ready.values()).SerializeToString())
        options = ["-I.", "--descriptor_set_in=in.bin", "--include_imports", "-oout.bin"]
        command = [sys.executable, "-P", "-m", "grpc_tools.protoc", *options]
        done = subprocess.run(
            [*command, *(f"./{path}" for path in texts)],
            cwd=folder,
            capture_output=True,
            text=True,
            check=False,
        )
        if done.returncode:
            raise ValueError(" ".join(done.stderr.split()))
        found = FileDescriptorSet.FromString((folder / "out.bin").read_bytes())
    return {file.name: file for file in found.file}


def _add(pool: Any, name: str, files: dict[str, Any]) -> None:
    """After those that it imports. Takes each out of `files`, so that none is added twice."""
    if (file := files.pop(name, None)) is not None:
        for needed in file.dependency:
            _add(pool, needed, files)
        pool.Add(file)
