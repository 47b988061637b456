"""JSON Lines, or one JSON array of objects. Keys are the columns."""

import json
from collections.abc import Iterator
from functools import partial
from itertools import chain, islice
from typing import Any

from routecast.errors import InputError
from routecast.feeds.files.grid import (
    CHUNK_CELLS,
    Chunk,
    Fault,
    Table,
    check_width,
    chunk_of,
    filled_lines,
)
from routecast.feeds.files.text import Text
from routecast.feeds.limits import MAX_JSON_DOCUMENT_BYTES, MB
from routecast.feeds.problems import OtherContentError

_Item = tuple[int, dict[str, Any]] | Fault
# Numbers keep their spelling, so that an id of 288.50 stays that.
_decode = json.JSONDecoder(parse_int=str, parse_float=str, parse_constant=str).decode


def read_json(text: Text) -> Table:
    name, keys, first = text.document.name, dict[str, Any](), None
    for item in _items(text):  # a key may first appear on the last line
        if isinstance(item, Fault):
            first = first or item
        else:
            keys |= item[1]
            check_width(name, len(keys))
    if not keys:
        cause = f", row {first.number}: {first.detail}" if first else ": holds no JSON objects"
        raise (InputError if first else OtherContentError)(f"{name}{cause}.")
    names = list(keys)
    objects = (item for item in _items(text) if not isinstance(item, Fault))
    rows = ((number, _cells(item, names)) for number, item in objects)
    head = filled_lines(chain([(0, list(map(_text, names)))], rows))
    return Table(name, head, partial(_chunks, text, names))


def _chunks(text: Text, names: list[str], after: int, width: int) -> Iterator[Chunk]:
    items = _items(text)
    while part := list(islice(items, 1 + CHUNK_CELLS // width)):
        objects = [item for item in part if not isinstance(item, Fault)]
        rows = [_cells(item, names) for _, item in objects]
        chunk = chunk_of(rows, [number for number, _ in objects], len(names))
        chunk.faults = [item for item in part if isinstance(item, Fault)]
        yield chunk


def _items(text: Text) -> Iterator[_Item]:
    if (document := _as_one_document(text)) is not None:
        yield from (_item(number, item) for number, item in enumerate(_listed(document), 1))
        return
    lines = (line for block in text.lines() for line in block.decode().split("\n")[:-1])
    for number, line in enumerate(lines, 1):
        if line := line.strip().lstrip("\ufeff").removesuffix(","):
            try:
                yield from (_item(number, item) for item in _listed(_decode(line)))
            except (ValueError, RecursionError) as error:
                yield Fault(number, _cause(error), line)


def _as_one_document(text: Text) -> Any:
    """None if the text is JSON Lines: its second line starts another value."""
    lines = text.head().splitlines()
    if lines[0][:1] not in b"{[" or (lines[0].rstrip().endswith((b"}", b"]")) and len(lines) > 1):
        return None
    if all(line.startswith(b"{") and line.rstrip().endswith(b"}") for line in lines[1:3] or [b""]):
        return None
    name, whole = text.document.name, bytearray()
    for block in text.blocks():
        whole += block
        if len(whole) > MAX_JSON_DOCUMENT_BYTES:
            raise InputError(
                f"{name}: one JSON value is longer than the limit of "
                f"{MAX_JSON_DOCUMENT_BYTES // MB} MB. Write one object on each line."
            )
    try:
        return _decode(whole.decode())
    except (ValueError, RecursionError) as error:
        if "Extra data" in str(error) and len(lines) == 1:
            return None
        place = f", line {error.lineno}" if isinstance(error, json.JSONDecodeError) else ""
        raise InputError(f"{name}{place}: cut short, or {_cause(error)}.") from None


def _listed(value: Any) -> list[Any]:
    """An object that wraps one list of objects stands for that list, however deeply wrapped."""
    while isinstance(value, dict | list) and len(value) == 1 and _wraps(value):
        (value,) = value.values() if isinstance(value, dict) else value
    if isinstance(value, dict):
        lists = [v for v in value.values() if type(v) is list and v and type(v[0]) is dict]
        return lists[0] if len(lists) == 1 else [value]
    return value if isinstance(value, list) else [value]


def _wraps(value: dict[str, Any] | list[Any]) -> bool:
    (inner,) = value.values() if isinstance(value, dict) else value
    return isinstance(inner, dict | list) and (isinstance(value, dict) or len(inner) == 1)


def _item(number: int, item: Any) -> _Item:
    if isinstance(item, dict):
        is_feature = item.get("type") == "Feature" and isinstance(item.get("properties"), dict)
        return number, item["properties"] if is_feature else item  # GeoJSON's
    return Fault(number, "not a JSON object", _text(item) or "")


def _cause(error: Exception) -> str:
    if isinstance(error, json.JSONDecodeError):
        return f"not JSON ({error.msg.removesuffix(' at')} at column {error.colno})"
    return "JSON nested past the limit of about 1,000"


def _cells(item: dict[str, Any], names: list[str]) -> list[str | None]:
    return [v if type(v) is str and v.isascii() else _text(v) for v in map(item.get, names)]


def _text(value: Any) -> str | None:
    if isinstance(value, list | dict):
        return "[...]" if isinstance(value, list) else "{...}"
    return None if value is None else str(value).encode(errors="replace").decode()
