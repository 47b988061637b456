"""Keeps polling a feed while Kafka is away, into a buffer of bounded size."""

import logging
import threading
from collections import deque
from collections.abc import Iterable, Iterator

from prometheus_client import Counter, Gauge

from routecast.observability.logs import Occasional
from routecast.readings import Batch

log = logging.getLogger(__name__)

_BUFFERED = Gauge("routecast_ingest_buffered_readings", "Polled, and not yet on Kafka.")
_DROPPED = Counter("routecast_ingest_dropped_readings", "Pushed out of a full buffer.")


class Buffer:
    """Draws on `batches` from a thread of its own. When it is full, the oldest make room."""

    def __init__(self, batches: Iterable[Batch], most_readings: int) -> None:
        self._most, self._occasional = most_readings, Occasional(log)
        self._waiting: deque[Batch] = deque()
        self._changed, self._ended = threading.Condition(), False
        self._failure: Exception | None = None
        self.size = self.dropped = 0
        threading.Thread(target=self._fill, args=[batches], daemon=True).start()

    def __iter__(self) -> Iterator[Batch]:
        """Blocks between batches. After the last, it raises what ended the feed, if anything."""
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._waiting or self._ended)
                if not self._waiting:
                    break
                batch = self._waiting.popleft()
                self._resize(-_size(batch))
            yield batch
        if self._failure:
            raise self._failure

    def _fill(self, batches: Iterable[Batch]) -> None:
        try:
            for batch in batches:
                with self._changed:
                    if _size(batch) or not self._waiting:
                        self._waiting.append(batch)
                        self._resize(_size(batch))
                        self._make_room()
                    self._changed.notify()
        except Exception as error:
            self._failure = error
        with self._changed:
            self._ended = True
            self._changed.notify()

    def _make_room(self) -> None:
        while self.size > self._most and len(self._waiting) > 1:
            lost = _size(self._waiting.popleft())
            self._resize(-lost)
            self.dropped += lost
            _DROPPED.inc(lost)
            if lost:
                self._occasional.warning(
                    "The buffer is full, and its oldest readings are dropped: %d so far. "
                    "ROUTECAST_INGEST_BUFFER_READINGS sets its size.",
                    self.dropped,
                )

    def _resize(self, change: int) -> None:
        self.size += change
        _BUFFERED.set(self.size)


def _size(batch: Batch) -> int:
    return len(batch.readings) + len(batch.rejects)
