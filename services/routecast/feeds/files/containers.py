"""The tables in a document, whichever kind of file it is."""

import re
from collections.abc import Iterator
from dataclasses import replace

from routecast.feeds.files.delimited import read_delimited
from routecast.feeds.files.grid import Table
from routecast.feeds.files.json_lines import read_json
from routecast.feeds.files.nested import nested_tables
from routecast.feeds.files.nested_names import TOP
from routecast.feeds.files.text import Text, is_binary
from routecast.feeds.problems import OtherContentError, quoted

_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
# Perhaps below a comment or a code fence.
_JSON = re.compile(rb'(?:(?:#|//|```).*\s+){0,5}(\{\s*["}]|\[[\s\[]*[{\]])')


def tables_in(text: Text, sheet: str | None) -> Iterator[Table]:
    """Each table can be read until the next is asked for."""
    document = text.document
    start = document.head()
    if start.startswith(_WORKBOOKS):
        from routecast.feeds.files.workbook import read_workbook

        yield from read_workbook(document, sheet)
    elif start.startswith(b"PAR1"):
        from routecast.feeds.files.parquet import read_parquet

        yield from read_parquet(document)
    elif start[257:262] == b"ustar":
        raise OtherContentError(f"{document.name}: a tar archive. Unpack it, and pass the folder.")
    elif is_binary(start):
        raise OtherContentError(f"{document.name}: not in a format that routecast reads.")
    elif text.head().startswith(b"<"):
        yield _chosen(_read_xml(text), sheet)
    elif _JSON.match(text.head()):
        yield _chosen(read_json(text), sheet)
    else:
        yield read_delimited(text)


def _read_xml(text: Text) -> Table:
    from routecast.feeds.files.xml_stream import local, opening, whole

    name, document = text.document.name, {TOP: whole(text)}
    tables = nested_tables(name, lambda: [document])
    if not any(len(table.head) > 1 for table in tables):
        root = quoted(local(opening(text).root))
        raise OtherContentError(f"{name}: XML that starts with {root}, and holds no values.")
    return replace(tables[0], deeper=lambda: tables[1:])


def _chosen(table: Table, title: str | None) -> Table:
    """--sheet names a list of records by its path, or by the end of that."""
    for each in [table, *table.deeper()] if title else ():
        if f".{each.title}".endswith(f".{title}"):
            return replace(each, is_sheet=True, twins=[], deeper=list)
    return table
