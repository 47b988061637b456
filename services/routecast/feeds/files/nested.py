"""Nested JSON or XML as tables: one for each list of records, with the fields around them."""

import re
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import pairwise
from typing import Any

from routecast.feeds.files.geojson import plain
from routecast.feeds.files.grid import Fault, Table, cell_text, table_of_rows
from routecast.feeds.files.nested_names import Field, Path, column_names
from routecast.feeds.limits import MAX_COLUMNS
from routecast.feeds.problems import OtherContentError, quoted
from routecast.feeds.values.stamps import is_stamp

Record = dict[str, Any]  # an XML element's own text is under ""
Records = Callable[[], Iterable[Record | Fault]]  # each holds a document under one key

_DEEPEST = 30
_MOST_LISTS = 30


def nested_tables(name: str, records: Records) -> list[Table]:
    """The outermost first. A row has its record's fields and those of every record around it."""
    shape = _Shape(name)
    for record in records():
        if not isinstance(record, Fault):
            shape.add(record, ())
    paths = sorted([(), *shape.lists], key=lambda path: len(shape.levels(path)))[:_MOST_LISTS]
    own = {path: {f[len(path) :] for f in shape.fields if shape.owner(f) == path} for path in paths}
    tables = []
    for path in filter(own.get, paths):
        levels = shape.levels(path)
        fields = [
            Field(field, level, has_stamps)
            for level, owner in enumerate(levels)
            for field, has_stamps in shape.fields.items()
            if shape.owner(field) == owner and (has_stamps is not None or field not in shape.inner)
        ]
        title = _title(path)
        table = table_of_rows(
            f"{name}, records {quoted(title)}" if title else name,
            column_names(fields, shape.bracketed),
            partial(_rows, records, levels, fields),
        )
        alike = (p for p in paths if own[p] == own[path] and shape.levels(p)[:-1] == levels[:-1])
        table.title, table.twins = title, [_title(p) for p in alike if p != path]
        tables.append(table)
    return tables


def _title(path: Path) -> str:
    return ".".join(path[1:])


class _Shape:
    """Where a document has values, and where it ever has several records."""

    def __init__(self, name: str) -> None:
        self._name = name
        self.fields: dict[Path, bool | None] = {}  # whether it holds times; None while empty
        self.lists: dict[Path, None] = {}
        self.bracketed: set[Path] = set()  # lists too, if only of one record
        self.inner: set[Path] = set()  # where there is a record

    def add(self, record: Record, path: Path) -> None:
        self.inner.add(path)
        for key, value in record.items():
            here = (*path, key) if key else path
            if inside := _records_in(value):
                if len(inside) > 1:
                    self.lists[here] = None
                if len(inside) > 1 or isinstance(value, list):
                    self.bracketed.add(here)
                for each in inside if len(here) < _DEEPEST else ():
                    self.add(each, here)
            elif here and not isinstance(value, list | dict) and self.fields.get(here) is None:
                self.fields[here] = _is_time(key, str(value)) if value else None
        if len(self.fields) + len(self.inner) > MAX_COLUMNS:
            raise OtherContentError(f"{self._name}: has over the limit of {MAX_COLUMNS:,} fields.")

    def levels(self, path: Path) -> list[Path]:
        """The document, then each list on the way."""
        starts = (path[:length] for length in range(1, len(path) + 1))
        return [(), *filter(self.lists.__contains__, starts)]

    def owner(self, field: Path) -> Path:
        return self.levels(field)[-1]


def _is_time(key: str, text: str) -> bool:
    return (":" in text or bool(re.search("time|^ts$", key, re.IGNORECASE))) and is_stamp(text)


def _records_in(value: Any) -> list[Record]:
    """One record counts as a list of one, as in XML. So does an object keyed by ids or times."""
    if isinstance(value, list):
        return [plain(each) for each in value if isinstance(each, dict)]
    if not isinstance(value, dict) or not value:
        return []
    if all(isinstance(each, dict) and re.search(r"\d", key) for key, each in value.items()):
        role = "time" if ":" in (first := next(iter(value))) and is_stamp(first) else "id"
        return [{role: key, **plain(each)} for key, each in value.items()]
    return [plain(value)]


def _rows(
    records: Records, levels: list[Path], fields: list[Field]
) -> Iterator[tuple[int, list[str | None]] | Fault]:
    steps = [inner[len(outer) :] for outer, inner in pairwise(levels)]
    own = [
        [field.path[len(owner) :] for field in fields if field.level == level]
        for level, owner in enumerate(levels)
    ]

    def below(record: Record, level: int) -> Iterator[list[str | None]]:
        cells = [_cell(record, path) for path in own[level]]
        if level == len(steps):
            yield cells
        else:
            for each in _at(record, steps[level]):
                yield from (cells + rest for rest in below(each, level + 1))

    number = 0
    for record in records():
        if isinstance(record, Fault):
            yield record
        else:
            for row in below(record, 0):
                number += 1
                yield number, row


def _at(record: Record, path: Path) -> list[Record]:
    found = [record]
    for key in path:
        found = [inner for each in found for inner in _records_in(each.get(key))]
    return found


def _cell(record: Record, path: Path) -> str | None:
    for holder in _at(record, path[:-1]):
        value = holder.get(path[-1] if path else "")
        return cell_text(value.get("") if isinstance(value, dict) else value)
    return None
