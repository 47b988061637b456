"""JSON Lines, or one JSON document. Keys are the columns."""

import json
from collections.abc import Iterator
from typing import Any

from routecast.errors import InputError
from routecast.feeds.files.grid import Fault, Table, cell_text, check_width, table_of_rows
from routecast.feeds.files.nested import Record, nested_tables
from routecast.feeds.files.nested_names import TOP
from routecast.feeds.files.text import Text
from routecast.feeds.limits import MAX_WHOLE_BYTES, MB
from routecast.feeds.problems import OtherContentError

_Item = tuple[int, dict[str, Any]] | Fault
# Numbers keep their spelling, so that an id of 288.50 stays that.
_decode = json.JSONDecoder(parse_int=str, parse_float=str, parse_constant=str).decode


def read_json(text: Text) -> Table:
    """Its own keys. What they hold in turn is in its `deeper` tables."""
    name, keys, first = text.document.name, dict[str, Any](), None
    document = _as_one_document(text)

    def values() -> Iterator[tuple[int, Any] | Fault]:
        return _lines(text) if document is None else iter([(0, document)])

    for item in _items(values()):  # a key may first appear on the last line
        if isinstance(item, Fault):
            first = first or item
        else:
            keys |= item[1]
            check_width(name, len(keys))
    if not keys:
        cause = f", row {first.number}: {first.detail}" if first else ": holds no JSON objects"
        raise (InputError if first else OtherContentError)(f"{name}{cause}.")
    names = list(keys)

    def rows() -> Iterator[tuple[int, list[str | None]] | Fault]:
        for item in _items(values()):
            yield item if isinstance(item, Fault) else (item[0], _cells(item[1], names))

    table = table_of_rows(name, names, rows)
    table.deeper = lambda: nested_tables(name, lambda: map(_record, values()))
    return table


def _lines(text: Text) -> Iterator[tuple[int, Any] | Fault]:
    lines = (line for block in text.lines() for line in block.decode().split("\n")[:-1])
    for number, line in enumerate(lines, 1):
        if line := line.strip().lstrip("\ufeff").removesuffix(","):
            try:
                yield number, _decode(line)
            except (ValueError, RecursionError) as error:
                yield Fault(number, _cause(error), line)


def _items(values: Iterator[tuple[int, Any] | Fault]) -> Iterator[_Item]:
    """Numbered by their line, or in one document by their place."""
    for value in values:
        if isinstance(value, Fault):
            yield value
        else:
            for place, item in enumerate(_listed(value[1]), 1):
                yield _item(value[0] or place, item)


def _record(value: tuple[int, Any] | Fault) -> Record | Fault:
    return value if isinstance(value, Fault) else {TOP: value[1]}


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
        if len(whole) > MAX_WHOLE_BYTES:
            raise InputError(
                f"{name}: one JSON value is longer than the limit of "
                f"{MAX_WHOLE_BYTES // MB} MB. Write one object on each line."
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
        return number, (is_feature and item["properties"]) or item  # GeoJSON's
    return Fault(number, "not a JSON object", cell_text(item) or "")


def _cause(error: Exception) -> str:
    if isinstance(error, json.JSONDecodeError):
        return f"not JSON ({error.msg.removesuffix(' at')} at column {error.colno})"
    return "JSON nested past the limit of about 1,000"


def _cells(item: dict[str, Any], names: list[str]) -> list[str | None]:
    return [v if type(v) is str and v.isascii() else cell_text(v) for v in map(item.get, names)]
