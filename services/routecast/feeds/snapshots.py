"""Successive copies of a live feed: what is new in each."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from routecast.config import Config
from routecast.errors import InputError
from routecast.feeds.files.documents import Document, documents_in
from routecast.feeds.files.text import Text, is_binary
from routecast.feeds.notes import Notes
from routecast.feeds.options import FeedOptions
from routecast.feeds.ordering.collection import Collection
from routecast.feeds.ordering.intake import Shared
from routecast.feeds.ordering.rows import Names
from routecast.feeds.source import load_sites
from routecast.readings import FUTURE_TOLERANCE_SECONDS, Batch, Reading, Reason, Reject, iso


class Snapshots:
    """Reads --sites once, and says what it assumed for the first snapshot only."""

    def __init__(
        self, name: str, options: FeedOptions, config: Config | None, note: Callable[[str], None]
    ) -> None:
        self._name, self._note = name, note
        self._shared = Shared(options, config)
        if options.sites:
            self._shared.sites = load_sites(options.sites, self._shared)
        self._newest: dict[str, float] = {}  # by detector
        self._rejected: set[int] = set()  # in the last snapshot
        self._doubted = b""

    def new_in(self, path: Path, digest: bytes) -> Iterator[Batch]:
        """Readings later than their detector's last. InputError comes before any batch."""
        documents = documents_in(path, self._name)
        if len(documents) == 1 and digest != self._doubted and self._ends_mid_line(documents[0]):
            self._doubted = digest  # if the same comes again, that is how the agency writes it
            raise InputError(f"{self._name}: ends within a line, and may be half-written.")
        shared = replace(self._shared, notes=Notes(), names=Names(), others={}, traits={})
        with closing(Collection(shared)) as collection:
            collection.read(documents)
            for line in () if self._newest else shared.notes.take():
                self._note(line)
            newest, rejected = dict[str, float](), set[int]()
            for batch in collection.batches(lambda share: None):
                readings, rejects = self._unseen(batch)
                newest |= {reading.detector_id: reading.start for reading in readings}
                keys = [hash(reject.content) for reject in rejects]
                rejected.update(keys)
                fresh = [
                    r for r, key in zip(rejects, keys, strict=True) if key not in self._rejected
                ]
                yield Batch(batch.source, readings, fresh)
            collection.name_silent_detectors()
            for line in () if self._newest else shared.notes.take():
                self._note(line)
        if newest and not self._newest:
            self._note(
                f"{self._name}: {len(newest):,} detectors in the first snapshot, up to "
                f"{iso(max(newest.values()))}. Forecasts follow as periods close."
            )
        self._newest |= newest
        self._rejected = rejected

    def _unseen(self, batch: Batch) -> tuple[list[Reading], list[Reject]]:
        readings, rejects = [], list(batch.rejects)
        latest = time.time() + FUTURE_TOLERANCE_SECONDS
        for reading in batch.readings:
            if reading.start > latest:  # as the newest, it would silence its detector until then
                detail = f"{iso(reading.start)} is in the future. Check the clock and time zone"
                rejects.append(Reject.of(reading, Reason.FUTURE, detail))
            elif reading.start > self._newest.get(reading.detector_id, -math.inf):
                readings.append(reading)
        return readings, rejects

    def _ends_mid_line(self, document: Document) -> bool:
        """Only plain delimited text has no way to show that it is whole."""
        text, start = Text(document, self._shared.options.encoding), document.head()
        with document.open() as raw:
            is_plain = raw.read(len(start)) == start and not is_binary(start)
        if not is_plain or text.head()[:1] in (b"", b"<", b"{", b"["):
            return False
        last = b""
        for block in text.blocks():
            last = block or last
        return not last.endswith((b"\n", b"\r"))
