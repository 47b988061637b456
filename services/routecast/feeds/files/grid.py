"""A table before anything is known of its meaning."""

import csv
import io
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, compress, islice
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np

from routecast.errors import InputError
from routecast.feeds.limits import MAX_COLUMNS
from routecast.feeds.ordering.rows import Flags, Integers

if TYPE_CHECKING:
    import polars as pl

# Text or null. A small table stays in lists, since it is read sooner than polars is imported.
Column: TypeAlias = "pl.Series | list[str | None]"

FEW_CELLS = 10_000
HEAD_ROWS = 300
CHUNK_CELLS = 150_000
NESTED = {"[...]", "{...}"}  # the cells that stand for a list or an object
PADDING = ' \t\n\r"\u00a0\u200b\ufeff\u3000'


class Line(NamedTuple):
    number: int
    cells: list[str]


class Fault(NamedTuple):
    """A row that could not be split into cells."""

    number: int
    detail: str
    text: str


@dataclass(slots=True)
class Chunk:
    cells: "pl.DataFrame | list[list[str | None]]"  # as many columns as were asked for
    numbers: Integers  # of the rows, as an editor or a spreadsheet shows them
    widths: Integers | None = None  # how many cells each row had, if any had too few
    faults: list[Fault] = field(default_factory=list)

    def column(self, *indexes: int | None) -> Column:
        """These columns end to end. None stands for an empty one."""
        cells, height = self.cells, len(self.numbers)
        if isinstance(cells, list):
            return list(chain(*([None] * height if at is None else cells[at] for at in indexes)))
        import polars as pl

        empty = pl.Series(dtype=pl.String).extend_constant(None, height * (None in indexes))
        return pl.concat(empty if at is None else cells.to_series(at) for at in indexes)

    def only(self, which: Flags) -> "Chunk":
        cells, widths = self.cells, None if self.widths is None else self.widths[which]
        if isinstance(cells, list):
            cells = [list(compress(column, which)) for column in cells]
        else:
            cells = cells.filter(which)
        return Chunk(cells, self.numbers[which], widths, self.faults)

    def with_column(self, at: int, texts: list[str | None]) -> "Chunk":
        if isinstance(self.cells, list):
            return replace(self, cells=[*self.cells[:at], texts, *self.cells[at + 1 :]])
        import polars as pl

        column = pl.Series(self.cells.columns[at], texts, pl.String)
        return replace(self, cells=self.cells.with_columns(column))

    def row(self, at: int) -> list[str]:
        cells = self.cells
        own = [column[at] for column in cells] if isinstance(cells, list) else cells.row(at)
        return [trimmed(cell or "") for cell in own]

    def text(self, at: int) -> str:
        line = io.StringIO()
        csv.writer(line, lineterminator="").writerow(self.row(at))
        return line.getvalue()


@dataclass(slots=True)
class Table:
    name: str
    head: list[Line]  # the first rows that are not empty
    chunks: Callable[[int, int], Iterator[Chunk]]  # the rows after this one, to this width
    is_sheet: bool = False  # or a list of records that --sheet chose
    sheet: Callable[[str], list[Line]] = lambda title: []  # the head of another in its workbook
    title: str = ""  # the path to a list of nested records
    twins: list[str] = field(default_factory=list)  # those of other lists of such records
    deeper: "Callable[[], list[Table]]" = list  # to try, if this one holds something else

    def __post_init__(self) -> None:
        check_width(self.name, max((len(line.cells) for line in self.head), default=0))


def check_width(name: str, columns: int) -> None:
    if columns > MAX_COLUMNS:
        raise InputError(f"{name}: has more than the limit of {MAX_COLUMNS:,} columns.")


def trimmed(cell: str) -> str:
    """Without padding, or the marks that keep a spreadsheet from taking text for a number.

    >>> trimmed(' ="0042"'), trimmed("'0042")
    ('0042', '0042')
    """
    cell = cell.strip()
    return (cell[1:] if cell.startswith('="') else cell.strip("'")).strip(PADDING)


def filled_lines(rows: Iterator[tuple[int, Sequence[str | None]]]) -> list[Line]:
    """A table's `head`."""
    head, cells_seen = [], 0
    for number, row in rows:
        cells = [trimmed(cell or "") for cell in row]
        if any(cells):
            head.append(Line(number, cells))
            cells_seen += len(cells)
        if len(head) >= HEAD_ROWS or (cells_seen > CHUNK_CELLS and len(head) > 20):
            break
    return head


def table_of_rows(
    name: str, names: list[str], rows: Callable[[], Iterator[tuple[int, list[str | None]] | Fault]]
) -> Table:
    """For numbered records, which have no row of names of their own."""

    def chunks(after: int, width: int) -> Iterator[Chunk]:
        items = rows()
        while part := list(islice(items, 1 + CHUNK_CELLS // width)):
            sound = [item for item in part if not isinstance(item, Fault)]
            chunk = chunk_of([row for _, row in sound], [number for number, _ in sound], len(names))
            chunk.faults = [item for item in part if isinstance(item, Fault)]
            yield chunk

    sound = (item for item in rows() if not isinstance(item, Fault))
    return Table(name, filled_lines(chain([(0, list(map(cell_text, names)))], sound)), chunks)


def cell_text(value: Any) -> str | None:
    if isinstance(value, list | dict):
        return "[...]" if isinstance(value, list) else "{...}"
    return None if value is None else str(value).encode(errors="replace").decode()


def chunk_of(rows: Sequence[Sequence[str | None]], numbers: Sequence[int], width: int) -> Chunk:
    """The rows must all have this width."""
    columns = zip(*rows, strict=True) if rows else [()] * width
    if len(rows) * width < FEW_CELLS:
        return Chunk(list(map(list, columns)), np.array(numbers, np.int64))
    import polars as pl

    cells = {str(at): pl.Series(column, dtype=pl.String) for at, column in enumerate(columns)}
    return Chunk(pl.DataFrame(cells), np.array(numbers, np.int64))
