"""Keeps each corridor's readings on disk, until all of the input has been read."""

import pickle
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import msgspec

from routecast.config import Config, Corridor
from routecast.database.deletion import local_range
from routecast.engine.decoding import Decoder
from routecast.engine.routing import Routing
from routecast.errors import InputError
from routecast.kafka.dead_letters import content_of
from routecast.messages import DeadLetter
from routecast.offline import OnReject
from routecast.readings import Batch, Reading, Reason

_BATCH = 20_000


@dataclass(slots=True)
class Spool:
    """One corridor's readings, in time order. Times are the first and last starts among them."""

    path: Path
    first: float
    late: bool  # they are the part of a feed that missed its periods
    last: float = 0.0

    def batches(self) -> Iterator[Batch]:
        with self.path.open("rb") as file:
            while file.peek(1):
                yield msgspec.msgpack.decode(pickle.load(file), type=Batch)

    def fragments(self, corridor: Corridor) -> set[tuple[str, float]]:
        """The periods that a detector's readings here may be only a part of, by id and end.

        They leave some of the period uncovered, and are late or at an edge of the input. Elsewhere
        in a file, a missing reading is one that was never taken.
        """
        seconds, origin = corridor.period_seconds, corridor.period_origin
        edges = {at - (at - origin) % seconds for at in (self.first, self.last)}
        unstated = 0 if self.late else seconds
        covered = defaultdict[tuple[str, float], dict[float, float]](dict)
        for reading in (reading for batch in self.batches() for reading in batch.readings):
            start = reading.start - (reading.start - origin) % seconds
            if self.late or start in edges:
                intervals = covered[reading.detector_id, start + seconds]
                intervals[reading.start] = reading.interval_seconds or unstated
        return {key for key, each in covered.items() if sum(each.values()) < seconds - 0.01}

    def add(self, batch: Batch) -> None:
        self.last = batch.readings[-1].start
        with self.path.open("ab") as file:
            pickle.dump(msgspec.msgpack.encode(batch), file)


def spool_readings(
    folder: Path,
    config: Config,
    chosen: Iterable[Corridor],
    batches: Iterable[Batch],
    days: tuple[date | None, date | None],
    on_reject: OnReject,
    late: bool,
) -> dict[str, Spool]:
    """By corridor id, for those of the chosen that have readings in these local days.

    Raises InputError if a corridor's periods are too short for all of its readings.
    """
    routing, spools, fitting = Routing(config), dict[str, Spool](), set()
    corridors = {corridor.id: corridor for corridor in chosen}
    for batch in batches:
        routed, rejects = routing.split(batch.readings, time.time())
        for reject in (*batch.rejects, *rejects):
            on_reject(batch.source, reject)
        for name in routed.keys() & corridors.keys():
            corridor = corridors[name]
            start, end = (edge.timestamp() for edge in local_range(*days, corridor.zone))
            if readings := [reading for reading in routed[name] if start <= reading.start < end]:
                new = Spool(folder / str(len(spools)), readings[0].start, late)
                spools.setdefault(name, new).add(Batch(batch.source, readings))
                longest = corridor.period_seconds + 0.01
                if any((reading.interval_seconds or 0) <= longest for reading in readings):
                    fitting.add(name)
    for name in sorted(spools.keys() - fitting):
        minutes = corridors[name].period_minutes
        raise InputError(
            f'Every reading of corridor "{name}" covers more than its period of {minutes:g} min. '
            "If the file only has gaps, pass --interval-seconds."
        )
    return spools


def late_readings(config: Config, letters: Iterable[DeadLetter]) -> Iterator[Batch]:
    """The readings among the `late` letters, in time order. They are sorted in memory."""
    decoder, source = Decoder(config), "late dead letters"
    readings: list[Reading] = []
    for number, letter in enumerate(letters, start=1):
        if letter.reason == Reason.LATE:
            found, rejects = decoder.readings([(number, content_of(letter))])
            readings += found
            if rejects:
                yield Batch(source, [], rejects)
    readings.sort(key=lambda reading: reading.start)
    for first in range(0, len(readings), _BATCH):
        yield Batch(source, readings[first : first + _BATCH])
