"""An external sort by time. Memory is flat for ordered input, and grows slowly for shuffled.

Rows wait in a temporary file, in sorted blocks. Blocks are taken back in order of their first
time, so all that lies before the next block's first time is complete.
"""

import tempfile
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import msgspec
import numpy as np

from routecast.errors import InputError
from routecast.feeds.limits import MAX_ROWS_AT_ONCE, MB
from routecast.feeds.ordering.rows import ROW, Rows, joined
from routecast.readings import Batch, iso

_BLOCK_ROWS = 1024
_MERGE_ROWS = 40_000


class _Block(NamedTuple):
    first: float
    source: int
    offset: int
    size: int


class Spool:
    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(4 * MB, prefix="routecast-")  # noqa: SIM115
        self._blocks: list[_Block] = []
        self._rejects: list[tuple[int, int]] = []
        self._crowds: Counter[float] = Counter()
        self._size = 0
        self.count = 0

    def close(self) -> None:
        self._file.close()

    def add(self, rows: Rows, name: str) -> None:
        """The rows are of one source, which `name` stands for in errors."""
        if (np.diff(rows["start"]) < 0).any():
            rows = rows.take(np.argsort(rows["start"], kind="stable"))
        self.count += len(rows)
        for at in range(0, len(rows), _BLOCK_ROWS):
            block = rows[at : at + _BLOCK_ROWS]
            first = float(block["start"][0])
            if len(block) == _BLOCK_ROWS and first == block["start"][-1]:
                self._crowds[first] += _BLOCK_ROWS
                if self._crowds[first] > MAX_ROWS_AT_ONCE:
                    raise InputError(
                        f"{name}: more than the limit of {MAX_ROWS_AT_ONCE:,} rows have the time "
                        f"{iso(first)}."
                    )
            self._blocks.append(_Block(first, int(rows["source"][0]), *self._put(block.tobytes())))

    def add_rejects(self, batch: Batch) -> None:
        self._rejects.append(self._put(msgspec.msgpack.encode(batch)))

    def rejects(self) -> Iterator[Batch]:
        for place in self._rejects:
            yield msgspec.msgpack.decode(self._get(*place), type=Batch)

    def in_order(
        self, earlier_by: Sequence[float], progress: Callable[[float], None] = lambda share: None
    ) -> Iterator[Rows]:
        """Successive stretches of time, unsorted within. Each source's times move `earlier_by`."""
        shifts = np.array(earlier_by)
        blocks = sorted(self._blocks, key=lambda block: block.first - earlier_by[block.source])
        waiting, loaded = np.empty(0, ROW), bytearray()
        for done, block in enumerate(blocks, 1):
            loaded += self._get(block.offset, block.size)
            ahead = blocks[done] if done < len(blocks) else None
            if ahead and len(loaded) < max(_MERGE_ROWS, len(waiting)) * ROW.itemsize:
                continue
            fresh, loaded = np.frombuffer(loaded, ROW), bytearray()
            fresh["start"] -= shifts[fresh["source"]]
            rows = joined([waiting, fresh])
            complete = rows["start"] < (ahead.first - shifts[ahead.source] if ahead else np.inf)
            waiting, count = rows.compress(~complete), np.count_nonzero(complete)
            if count:
                yield rows[:count] if complete[:count].all() else rows.compress(complete)
            progress(done / len(blocks))

    def _put(self, data: bytes) -> tuple[int, int]:
        try:
            self._file.seek(self._size)
            self._file.write(data)
            self._file.flush()
        except OSError as error:
            raise InputError(
                f"Cannot sort the readings in {tempfile.gettempdir()}: {error.strerror}. "
                "Point TMPDIR at a folder with room."
            ) from None
        self._size += len(data)
        return self._size - len(data), len(data)

    def _get(self, offset: int, size: int) -> bytes:
        self._file.seek(offset)
        return self._file.read(size)
