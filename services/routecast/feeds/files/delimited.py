"""CSV and its kin."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from functools import partial
from itertools import islice

import numpy as np

from routecast.feeds.files import grid
from routecast.feeds.files.grid import (
    CHUNK_CELLS,
    Chunk,
    Fault,
    Table,
    check_width,
    chunk_of,
    filled_lines,
    trimmed,
)
from routecast.feeds.files.text import Text
from routecast.feeds.problems import OtherContentError

_SEPARATORS = "\t;|,"  # on a tie the comma loses, since it may be a decimal mark
_HEAD_BYTES = 2**18
_LINES_IN_A_CELL = 20


def read_delimited(text: Text) -> Table:
    name, start = text.document.name, next(text.lines(_HEAD_BYTES), b"")
    if not start.strip():
        raise OtherContentError(f"{name}: the file is empty.")
    lines = start.decode().split("\n")[:-1]
    separator = _separator(lines)
    check_width(name, max(line.count(separator) for line in lines[:50]))
    rows = ((number, cells or ()) for number, cells, _ in _split(lines, 1, separator))
    return Table(name, filled_lines(rows), partial(_chunks, text, separator))


def _separator(lines: list[str]) -> str:
    """The one that splits the most lines into the same number of cells."""
    if declared := re.match(r'"?sep=([ -~\t])', lines[0], re.IGNORECASE):
        return declared[1]
    sample = [re.sub(r'"[^"]*"', "", line) for line in lines[:100] if line.strip()]

    def regularity(separator: str) -> tuple[int, int]:
        counts = Counter(filter(None, (line.count(separator) for line in sample)))
        return max(counts.values(), default=0), counts.total()

    best = max(_SEPARATORS, key=regularity)
    return best if regularity(best)[0] else " "


def _chunks(text: Text, separator: str, after: int, width: int) -> Iterator[Chunk]:
    number, carried = 1, b""
    for fresh in text.lines():
        block, carried = carried + fresh, b""
        if number <= after:
            skipped = block.split(b"\n", after - number + 1)
            number, block = number + len(skipped) - 1, skipped[-1]
        if not block:
            continue
        if chunk := _regular(block, number, separator, width):
            number += len(chunk.numbers)
            yield chunk
            continue
        lines = block.decode().split("\n")[:-1]
        if block.count(b'"') % 2:  # a cell may run on into the next block
            last = range(max(0, len(lines) - _LINES_IN_A_CELL), len(lines))
            cut = next((at for at in reversed(last) if lines[at].count('"') % 2), len(lines))
            lines, carried = lines[:cut], "".join(f"{line}\n" for line in lines[cut:]).encode()
        yield from _irregular(lines, number, separator, width)
        number += len(lines)
    if carried:
        yield from _irregular(carried.decode().split("\n")[:-1], number, separator, width)


def _regular(block: bytes, first: int, separator: str, width: int) -> Chunk | None:
    """The fast way, if each line is one row with as many cells as the header."""
    count = block.count(b"\n")
    if count * width < grid.FEW_CELLS or separator == " ":
        return None
    if block.count(separator.encode()) != count * (width - 1):
        return None
    import polars as pl

    schema = {str(at): pl.String for at in range(width)}
    try:
        # The added header keeps the first row from being taken for a packed file's mark.
        header = separator.join(schema).encode()
        cells = pl.read_csv(header + b"\n" + block, separator=separator, schema=schema)
    except pl.exceptions.PolarsError:
        return None
    return Chunk(cells, np.arange(first, first + count)) if len(cells) == count else None


def _irregular(lines: list[str], first: int, separator: str, width: int) -> Iterator[Chunk]:
    split = _split(lines, first, separator, width)
    while part := list(islice(split, 1 + CHUNK_CELLS // width)):
        rows, numbers, widths, faults = [], [], [], []
        for number, cells, line in part:
            if cells is None:
                faults.append(Fault(number, "a quote is not closed, or a cell is too long", line))
            elif len(cells) > width and any(map(trimmed, cells[width:])):
                hint = ". A decimal comma needs quotes around its number" * (separator == ",")
                faults.append(Fault(number, f"it has {len(cells)} cells, not {width}{hint}", line))
            else:
                numbers.append(number)
                widths.append(len(cells))
                rows.append(cells[:width] + [""] * (width - len(cells)))
        chunk = chunk_of(rows, numbers, width)
        yield Chunk(chunk.cells, chunk.numbers, np.array(widths, np.int64), faults)


def _split(
    lines: list[str], first: int, separator: str, width: int = 0
) -> Iterator[tuple[int, list[str] | None, str]]:
    """Number, cells and text of each row. A stray quote spoils its own line only."""
    resume = 0
    for at, line in enumerate(lines):
        if at < resume or not line:
            continue
        if '"' not in line:
            yield first + at, line.split(None if separator == " " else separator), line
            continue
        cells = _cells(line, separator)
        if cells is None:
            ahead = lines[at + 1 : at + _LINES_IN_A_CELL]
            more = next((n for n, later in enumerate(ahead, 1) if later.count('"') % 2), 0)
            # Whole rows between two stray quotes are not one cell's text.
            if more and not _holds_rows(lines[at : at + more + 1], separator, width):
                whole = "\n".join(lines[at : at + more + 1])
                if (cells := _cells(whole, separator)) is not None:
                    line, resume = whole, at + more + 1
        yield first + at, cells, line


def _holds_rows(lines: list[str], separator: str, width: int) -> bool:
    """The two halves of one row may have as many cells too, but far fewer than the header."""
    counts = {line.count(separator) for line in lines}
    return len(counts) == 1 and counts.pop() > max(1, 0.6 * width)


def _cells(line: str, separator: str) -> list[str] | None:
    reader = csv.reader([line, ""], delimiter=separator, skipinitialspace=True)
    try:
        cells = next(reader)
    except csv.Error:
        return None
    return cells if reader.line_num == 1 else None
