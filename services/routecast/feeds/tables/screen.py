"""Keeps track of which rows of a chunk are still usable, and rejects each of the others once."""

from collections.abc import Callable

import numpy as np

from routecast.errors import InputError
from routecast.feeds.files.grid import Chunk
from routecast.feeds.ordering.intake import Intake
from routecast.feeds.ordering.rows import Flags
from routecast.feeds.tables.header import Header
from routecast.feeds.values.units import squeeze
from routecast.readings import Reason


class Screen:
    """`kept` has an entry for each of `repeat` values of each row, column after column."""

    def __init__(
        self, chunk: Chunk, header: Header, intake: Intake, last_needed: int, repeat: int
    ) -> None:
        self._chunk, self._header, self._intake = chunk, header, intake
        self._height = len(chunk.numbers)
        self.kept = np.ones(repeat * self._height, bool)
        for fault in chunk.faults:
            intake.reject(*fault)
        if (widths := chunk.widths) is not None:
            full = len(header.names)
            self.reject_rows(
                widths <= last_needed, lambda at: f"it has {widths[at]} of {full} cells"
            )

    def leave_out(self, which: Flags) -> None:
        self.kept &= ~which

    def reject(
        self, which: Flags, detail: Callable[[int], str], reason: Reason = Reason.WRONG_SHAPE
    ) -> None:
        """Single values."""
        for at in np.flatnonzero(which & self.kept).tolist():
            row = at % self._height
            self._intake.reject(
                int(self._chunk.numbers[row]), detail(at), self._chunk.text(row), reason
            )
        self.kept &= ~which

    def reject_rows(self, which: Flags, detail: Callable[[int], str]) -> None:
        """Whole rows. Empty ones and repeats of the header are dropped without a word."""
        chunk = self._chunk
        for at in np.flatnonzero(which & self.kept[: self._height]).tolist():
            cells = chunk.row(at)
            if any(cells) and not self._is_header(cells, int(chunk.numbers[at])):
                self._intake.reject(int(chunk.numbers[at]), detail(at), chunk.text(at))
        self.kept &= ~np.resize(which, len(self.kept))

    def _is_header(self, cells: list[str], number: int) -> bool:
        if cells[0][:1].isdigit():
            return False
        names, own = list(map(squeeze, cells)), list(map(squeeze, self._header.names))
        if names != own and len(set(filter(None, names)) & set(own)) >= max(2, len(own) - 1):
            raise InputError(
                f"{self._intake.name}, row {number}: a second header, with other columns. "
                "Split the file there."
            )
        return names == own
