"""The tables in a document, whichever kind of file it is."""

import re
from collections.abc import Iterator

from routecast.feeds.files.delimited import read_delimited
from routecast.feeds.files.grid import Table
from routecast.feeds.files.json_lines import read_json
from routecast.feeds.files.text import Text, is_binary
from routecast.feeds.problems import OtherContentError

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
    elif _JSON.match(text.head()):
        yield read_json(text)
    else:
        yield read_delimited(text)
