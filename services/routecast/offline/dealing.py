"""`engine.routing`, for readings in columns."""

import time
from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from routecast.config import Config, Corridor
from routecast.engine.routing import Routing
from routecast.feeds.ordering.columns import Columns, Ids
from routecast.feeds.ordering.rows import Rows
from routecast.readings import FUTURE_TOLERANCE_SECONDS, Reject


class Dealer:
    """Deals one reading of files to `corridors`, which need not be all of the config's."""

    def __init__(self, config: Config, corridors: Sequence[Corridor]) -> None:
        self._routing, self._ids = Routing(config), np.empty(0, object)
        self._places: dict[str, list[tuple[int, int]]] = defaultdict(list)
        for number, corridor in enumerate(corridors):
            for column, name in enumerate(corridor.detector_ids):
                self._places[name].append((number, column))
        self._listed = {name for corridor in config.corridors for name in corridor.detector_ids}

    def deal(self, batch: Columns) -> tuple[list[tuple[int, Rows]], list[Reject]]:
        """Each corridor's number and rows, in order of their first row; and all the rejects.

        In the rows that are dealt, `detector` is a place in the corridor's `detector_ids`.
        """
        if not len(batch.rows):
            return [], batch.rejects
        if batch.ids is not self._ids:
            self._look_up(batch.ids)
        rows, now, rejects = batch.rows, time.time(), batch.rejects
        detector = rows["detector"]
        copies, early = self._copies[detector], rows["start"] > now + FUTURE_TOLERANCE_SECONDS
        if (wrong := self._unknown[detector] | (early & (copies > 0))).any():
            readings = batch._replace(rows=rows[wrong]).readings()
            rejects = [*rejects, *self._routing.split(readings, now)[1]]
            copies[wrong] = 0
        # A detector may lie on several corridors, so a row is dealt `copies` times.
        row = np.repeat(np.arange(len(rows)), copies)
        if not row.size:
            return [], rejects
        place = np.arange(row.size) + (self._first[detector] + copies - copies.cumsum())[row]
        order = np.argsort(self._corridor[place], kind="stable")
        dealt, corridor = rows.take(row[order]), self._corridor[place[order]]
        dealt["detector"] = self._column[place[order]]
        cuts = [0, *(np.flatnonzero(np.diff(corridor)) + 1).tolist(), row.size]
        spans = sorted(pairwise(cuts), key=lambda span: order[span[0]])
        return [(int(corridor[first]), dealt[first:end]) for first, end in spans], rejects

    def _look_up(self, ids: Ids) -> None:
        places = [self._places.get(name, ()) for name in ids]
        self._ids, self._copies = ids, np.array(list(map(len, places)))
        self._first = self._copies.cumsum() - self._copies
        pairs = np.array([pair for own in places for pair in own], np.int32)
        self._corridor, self._column = pairs.reshape(-1, 2).T
        self._unknown = np.array([name not in self._listed for name in ids])
