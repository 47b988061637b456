"""Excel and OpenDocument workbooks: a table for each sheet."""

import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

import fastexcel
import numpy as np
import polars as pl

from routecast.errors import InputError
from routecast.feeds.files.documents import DAMAGE, Document
from routecast.feeds.files.grid import CHUNK_CELLS, Chunk, Line, Table, filled_lines
from routecast.feeds.limits import MAX_SHEET_CELLS, MAX_WORKBOOK_BYTES, MB
from routecast.feeds.problems import AmbiguousError, listed, quoted

_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]+)(\d+)"[^>/]*>')
_TOO_LARGE = "Save the table as CSV, which has no such limit."


def read_workbook(document: Document, sheet: str | None) -> Iterator[Table]:
    name, content = document.name, bytearray()
    for block in document.blocks():
        content += block
        _check_bytes(name, len(content))
    with _damage_explained(name):
        if content.startswith(b"PK"):
            _check_parts(name, zipfile.ZipFile(io.BytesIO(content)))
        book = fastexcel.read_excel(bytes(content))
        if sheet is not None and sheet not in book.sheet_names:
            raise AmbiguousError(
                f"{name}: no sheet {quoted(sheet)}. --sheet takes {listed(book.sheet_names)}."
            )

        def load(title: str) -> pl.DataFrame:
            return book.load_sheet(title, header_row=None, skip_rows=0, dtypes="string").to_polars()

        def head_of(title: str) -> list[Line]:
            with _damage_explained(name):
                rows = load(title).iter_rows() if title in book.sheet_names else ()
            return filled_lines(enumerate(rows, 1))

        for title in book.sheet_names if sheet is None else [sheet]:
            cells = load(title)
            label = f"{name}, sheet {quoted(title)}" if len(book.sheet_names) > 1 else name
            head = filled_lines(enumerate(cells.iter_rows(), 1))
            yield Table(label, head, partial(_chunks, cells), True, head_of)


@contextmanager
def _damage_explained(name: str) -> Iterator[None]:
    try:
        yield
    except BaseException as error:
        # A panic in the Rust reader is no Exception, and has no class to import.
        panic = type(error).__name__ == "PanicException"
        if not panic and not isinstance(error, (*DAMAGE, ValueError, fastexcel.FastExcelError)):
            raise
        cause = str(error).partition("\n")[0]
        raise InputError(f"{name}: a damaged or password-protected workbook ({cause}).") from None


def _chunks(cells: pl.DataFrame, after: int, width: int) -> Iterator[Chunk]:
    step = 1 + CHUNK_CELLS // width
    for at in range(after, len(cells), step):
        part = cells.slice(at, step)
        yield Chunk(part, np.arange(at + 1, at + 1 + len(part)))


def _check_parts(name: str, archive: zipfile.ZipFile) -> None:
    """A sheet is loaded as a whole rectangle, so one far cell could ask for all memory."""
    _check_bytes(name, sum(member.file_size for member in archive.infolist()))
    for member in archive.infolist():
        rows, columns, tail = 0, 0, b""
        with archive.open(member) as part:
            while block := part.read(MB):
                if cells := _FILLED_CELL.findall(tail + block):
                    letters, numbers = zip(*cells, strict=True)
                    rows = max(rows, *map(int, set(numbers)))
                    columns = max(columns, *map(_column_number, set(letters)))
                tail = block[-200:]
                if rows * columns > MAX_SHEET_CELLS:
                    raise InputError(
                        f"{name}: a sheet spans more than the limit of {MAX_SHEET_CELLS:,} cells. "
                        + _TOO_LARGE
                    )


def _check_bytes(name: str, size: int) -> None:
    if size > MAX_WORKBOOK_BYTES:
        limit = MAX_WORKBOOK_BYTES // MB
        raise InputError(f"{name}: unpacks to more than the limit of {limit} MB. {_TOO_LARGE}")


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("@")) * 26**place for place, letter in enumerate(reversed(letters)))
