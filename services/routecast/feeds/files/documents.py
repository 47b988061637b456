"""Files, folders and archives as streams of unpacked bytes."""

import bz2
import gzip
import io
import lzma
import os
import re
import shutil
import tempfile
import zipfile
import zlib
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import IO, Any

from routecast.errors import InputError
from routecast.feeds import limits
from routecast.feeds.limits import MB

BLOCK_BYTES = 2**16
DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, RuntimeError)
_PACKINGS: dict[bytes, Callable[[Any], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}


@dataclass(slots=True)
class Document:
    """One file or archive member. It can be read any number of times."""

    name: str
    open: Callable[[], IO[bytes]]
    size: int
    chosen: bool = True  # False: it only lay in a folder or an archive
    on_read: Callable[[int], None] = lambda position: None

    def blocks(self) -> Iterator[bytes]:
        """Raises InputError if the packing is damaged, or unpacks past the limits."""
        try:
            with self.open() as raw, ExitStack() as layers:
                stream, unpacked = self._unpacked(raw, layers), 0
                while block := stream.read(BLOCK_BYTES):
                    unpacked += len(block)
                    if stream is not raw:
                        check_unpacked_size(self.name, unpacked, raw.tell())
                    self.on_read(raw.tell())
                    yield block
        except DAMAGE as error:
            cause = getattr(error, "strerror", None) or f"cut short or damaged ({error})"
            raise InputError(f"{self.name}: {cause}.") from None

    def head(self) -> bytes:
        with closing(self.blocks()) as blocks:  # type: ignore[type-var]
            return next(blocks, b"")

    def _unpacked(self, stream: Any, layers: ExitStack) -> Any:
        for _ in range(limits.MAX_PACKINGS + 1):
            start = stream.peek(8)
            unpack = next((how for mark, how in _PACKINGS.items() if re.match(mark, start)), None)
            if unpack is None:
                return stream
            stream = layers.enter_context(unpack(stream))
        raise InputError(f"{self.name}: packed more than {limits.MAX_PACKINGS} times. Unpack it.")


def check_unpacked_size(name: str, unpacked: int, packed: int) -> None:
    if unpacked > limits.MAX_UNPACKED_BYTES:
        limit = f"{limits.MAX_UNPACKED_BYTES // MB:,} MB"
    elif unpacked > max(limits.FREELY_UNPACKED_BYTES, limits.MAX_PACKING_RATIO * packed):
        limit = f"{limits.MAX_PACKING_RATIO} times its size"
    else:
        return
    raise InputError(f"{name}: unpacks to more than the limit of {limit}. If sound, unpack it.")


def in_memory(name: str, content: bytes) -> Document:
    return Document(name, lambda: io.BufferedReader(io.BytesIO(content)), len(content))


def find_documents(paths: Sequence[Path | Document], exits: ExitStack) -> list[Document]:
    """Folders are searched in depth, in order of name. The documents last as long as `exits`."""
    found: list[Document] = []
    same_name = Counter(path.name for path in paths)
    for path in paths:
        if isinstance(path, Document):
            found.append(path)
            continue
        try:
            if not path.is_dir():
                name = path.name if same_name[path.name] == 1 else str(path)
                found += documents_in(_rereadable(path, exits), name)
                continue
            files = _files_under(path)
            if not files:
                raise InputError(f"{path}: the folder holds no files.")
            for file in files:
                found += documents_in(file, str(file.relative_to(path.parent)), chosen=False)
        except OSError as error:
            raise InputError(f"{error.filename or path}: {error.strerror}.") from None
    return found


def documents_in(path: Path, name: str, chosen: bool = True) -> list[Document]:
    """The file itself, or the members of a zip archive."""
    name = os.fsencode(name).decode(errors="replace")
    whole = [Document(name, lambda: path.open("rb"), path.stat().st_size, chosen)]
    with path.open("rb") as file:
        if file.read(4) != b"PK\x03\x04":
            return whole
    try:
        with zipfile.ZipFile(path) as archive:
            members = archive.infolist()
    except (*DAMAGE, ValueError) as error:
        raise InputError(f"{name}: cut short or damaged ({error}).") from None
    if any(member.filename in _WORKBOOK_PARTS for member in members):
        return whole
    check_unpacked_size(name, sum(member.file_size for member in members), whole[0].size)
    return [
        Document(f"{name}/{each.filename}", partial(_member, path, each), each.file_size, False)
        for each in sorted(members, key=lambda member: member.filename)
        if not each.is_dir() and not any(map(_is_hidden, each.filename.split("/")))
    ]


def _member(path: Path, member: zipfile.ZipInfo) -> IO[bytes]:
    with zipfile.ZipFile(path) as archive:  # the member keeps the file open
        return archive.open(member)


def _files_under(folder: Path) -> list[Path]:
    def refuse(error: OSError) -> None:
        raise error

    files = []
    for parent, folders, names in os.walk(folder, onerror=refuse):
        folders[:] = [name for name in folders if not _is_hidden(name)]
        files += [Path(parent, name) for name in names if not _is_hidden(name)]
    return sorted(filter(Path.is_file, files))


def _is_hidden(name: str) -> bool:
    return name.startswith((".", "~$", "__MACOSX"))


def _rereadable(path: Path, exits: ExitStack) -> Path:
    """A pipe is copied, since recognising a format reads its start more than once."""
    if path.is_file():
        return path
    copy = exits.enter_context(tempfile.NamedTemporaryFile(prefix="routecast-"))  # noqa: SIM115
    with path.open("rb") as pipe:
        shutil.copyfileobj(pipe, copy)
    copy.flush()
    return Path(copy.name)
