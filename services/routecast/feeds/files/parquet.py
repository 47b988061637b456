"""Parquet, a slice at a time."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain

import numpy as np
import polars as pl

from routecast.errors import InputError
from routecast.feeds.files.documents import Document
from routecast.feeds.files.grid import CHUNK_CELLS, HEAD_ROWS, Chunk, Table, filled_lines
from routecast.feeds.limits import MAX_UNPACKED_BYTES


def read_parquet(document: Document) -> Iterator[Table]:
    name = document.name
    # A copy, since Parquet is read from its end and the document may be packed.
    with tempfile.NamedTemporaryFile(prefix="routecast-", suffix=".parquet") as copy:
        copy.writelines(document.blocks())
        copy.flush()
        with _explained(name):
            frame = pl.scan_parquet(copy.name, glob=False, hive_partitioning=False)
            schema = frame.collect_schema()
            count = frame.select(pl.len()).collect().item()
            frame = frame.select(_as_text(at, kind) for at, kind in enumerate(schema.dtypes()))
            rows = enumerate(frame.head(HEAD_ROWS).collect().iter_rows(), 1)
        if 8 * count * len(schema) > MAX_UNPACKED_BYTES:
            raise InputError(f"{name}: has more than the limit of 2 billion cells. Split it.")

        def chunks(after: int, width: int) -> Iterator[Chunk]:
            step = 1 + 4 * CHUNK_CELLS // width
            for at in range(0, count, step):
                with _explained(name):
                    part = frame.slice(at, step).collect()
                yield Chunk(part, np.arange(at + 1, at + 1 + len(part)))

        yield Table(name, filled_lines(chain([(0, schema.names())], rows)), chunks)


def _as_text(at: int, kind: pl.DataType) -> pl.Expr:
    column = pl.nth(at)
    if isinstance(kind, pl.Duration):
        column = column.dt.total_milliseconds() / 1000
    elif kind.is_nested():
        column = pl.when(column.is_not_null()).then(pl.lit("[...]"))
    return column.cast(pl.String, strict=False).alias(str(at))


@contextmanager
def _explained(name: str) -> Iterator[None]:
    try:
        yield
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError, ValueError) as error:
        cause = str(error).partition("\n")[0]
        raise InputError(f"{name}: cut short, or not sound Parquet ({cause}).") from None
