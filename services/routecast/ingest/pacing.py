"""Cuts time-ordered batches at changes of time, and lets them out at a chosen pace."""

import time
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Iterator
from operator import attrgetter

from routecast.readings import Batch, Reading

_START = attrgetter("start")
_GLIMPSE_SECONDS = 0.1  # of wall-clock time; what falls within it goes out together
_LONGEST_PAUSE_SECONDS = 3600  # of the file's time; a night without readings is skipped


def whole_instants(batches: Iterable[Batch], most: int = 5000) -> Iterator[Batch]:
    """Batches of about `most` readings at most, never cut between two of the same time."""
    held: list[Reading] = []
    source = ""
    for batch in batches:
        source = batch.source
        if batch.rejects:
            yield Batch(source, [], batch.rejects)
        held += batch.readings
        while held:
            cut = bisect_right(held, held[min(most, len(held)) - 1].start, key=_START)
            if cut == len(held):
                cut = bisect_left(held, held[-1].start, key=_START)
            if not cut:
                break
            yield Batch(source, held[:cut])
            del held[:cut]
    if held:
        yield Batch(source, held)


def paced(
    batches: Iterable[Batch],
    pace: float,
    clock: Callable[[], float] = time.monotonic,
    sleep: Callable[[float], None] = time.sleep,
) -> Iterator[Batch]:
    """`pace` seconds of the readings' time pass in each second."""
    due, last = clock(), None
    for batch in batches:
        if batch.rejects:
            yield Batch(batch.source, [], batch.rejects)
        readings = batch.readings
        while readings:
            start = readings[0].start
            if last is None:
                due = clock()
            else:
                due += min(start - last, max(_LONGEST_PAUSE_SECONDS, pace)) / pace
                due = max(due, clock() - 1)  # a hold-up is not made good in one burst
            sleep(max(0.0, due - clock()))
            cut = bisect_right(readings, start + _GLIMPSE_SECONDS * pace, key=_START)
            yield Batch(batch.source, readings[:cut])
            last, readings = start, readings[cut:]
