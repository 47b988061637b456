"""A report as CSV, for the command line and the API alike."""

import csv
import io
from collections.abc import Iterable, Iterator

from routecast.database.rows import Row

_CHUNK = 64_000


def csv_chunks(kind: type[Row], rows: Iterable[Row]) -> Iterator[bytes]:
    """UTF-8, with a header."""
    # With \r\n as the terminator a lone \r in a name is quoted too, and so starts no row.
    writer = csv.writer(buffer := io.StringIO())
    writer.writerow(kind.model_fields)
    for row in rows:
        writer.writerow(map(_inert, row.model_dump(mode="json").values()))
        if buffer.tell() > _CHUNK:
            yield buffer.getvalue().encode()
            writer = csv.writer(buffer := io.StringIO())
    yield buffer.getvalue().encode()


def _inert(value: object) -> object:
    """A spreadsheet runs text that starts like a formula, unless an apostrophe comes first."""
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{value}"
    if isinstance(value, bool):
        return str(value).lower()
    return value
