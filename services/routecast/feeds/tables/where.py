"""--where: a table with only the rows that the user wants."""

import unicodedata
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from routecast.feeds.files.grid import Chunk, filled_lines
from routecast.feeds.options import Condition
from routecast.feeds.problems import OtherContentError, listed, quoted
from routecast.feeds.tables.cells import distinct
from routecast.feeds.tables.header import Header
from routecast.feeds.values.ids import loose

_SHOWN = 100


def narrowed(header: Header, where: Sequence[Condition]) -> Header:
    """Values are compared without case, and numbers as numbers."""
    if not where:
        return header
    table, by_column = header.table, defaultdict(list)
    for condition in where:
        if (at := header.named(condition.column)) is None:
            raise header.error(f"no column {quoted(condition.column)} for --where")
        by_column[at].append(condition)
    seen: dict[int, dict[str, None]] = {at: {} for at in by_column}

    def chunks(after: int, width: int) -> Iterator[Chunk]:
        for chunk in table.chunks(after, width):
            kept = np.ones(len(chunk.numbers), bool)
            for at, conditions in by_column.items():
                texts, which = distinct(chunk.column(at))
                if len(seen[at]) < _SHOWN:
                    seen[at] |= dict.fromkeys(texts[:_SHOWN])
                # A second header and a row cut short go on, to be told of.
                meets = [text == header.names[at] or _meets(text, conditions) for text in texts]
                cut_short = False if chunk.widths is None else chunk.widths <= at
                kept &= np.array(meets, bool)[which] | cut_short
            if kept.any() or chunk.faults:
                yield chunk.only(kept)

    parts = chunks(header.number, len(header.names))
    rows = ((int(n), part.row(at)) for part in parts for at, n in enumerate(part.numbers))
    if not (sample := filled_lines(rows)):
        offered = (f"{quoted(header.names[at])} has {listed(list(seen[at]))}" for at in seen)
        raise OtherContentError(f"{table.name}: no row meets --where. {'; '.join(offered)}.")
    head = [line for line in table.head if line.number <= header.number] + sample
    return replace(header, table=replace(table, head=head, chunks=chunks), unfiltered=header)


def _plain(text: str) -> str:
    return loose(unicodedata.normalize("NFKC", text).removesuffix(".")).casefold()


def _meets(text: str, conditions: list[Condition]) -> bool:
    same = {each: _plain(text) == _plain(each.value) for each in conditions}
    wanted = [fits for each, fits in same.items() if each.equal]
    barred = (fits for each, fits in same.items() if not each.equal)
    return (any(wanted) or not wanted) and not any(barred)
