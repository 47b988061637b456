"""A pandas or polars frame as a document, so that it is read by the same rules as a file."""

import io
from typing import Any

from routecast.errors import InputError
from routecast.feeds.files.documents import Document, in_memory

Frame = Any  # neither library is imported unless the caller has done so


def is_frame(data: object) -> bool:
    kinds = {(kind.__module__.partition(".")[0], kind.__name__) for kind in type(data).__mro__}
    return bool(kinds & {("pandas", "DataFrame"), ("polars", "DataFrame"), ("polars", "LazyFrame")})


def frame_document(name: str, frame: Frame) -> Document:
    """Its rows count from 1. An index of times, or one with names, becomes columns."""
    import polars as pl

    if not isinstance(frame, pl.DataFrame | pl.LazyFrame):
        frame = pl.DataFrame(_columns(name, frame)).cast(pl.String)
    file = io.BytesIO()
    frame.lazy().collect().write_parquet(file, compression="uncompressed")
    return in_memory(name, file.getvalue())


def _columns(name: str, frame: Frame) -> dict[str, list[str | None]]:
    """As text, since polars would need pyarrow for pandas' own types."""
    index = frame.index
    if index.name is None and index.dtype.kind == "M":
        frame = frame.rename_axis("timestamp")
    frame = frame.reset_index(drop=not any(frame.index.names) or index.name in frame.columns)
    if not frame.columns.is_unique:
        raise InputError(f"{name}: two of its columns have one name.")
    return {
        str(key): column.astype(str).astype(object).where(column.notna(), None).tolist()
        for key, column in frame.items()
    }
