"""Readings as the ordering leaves them. They become objects only where they are used."""

from collections.abc import Iterable
from itertools import repeat
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from routecast.feeds.ordering.rows import ROW, Floats, Rows
from routecast.readings import Batch, Reading, Reject

Ids = NDArray[np.object_]  # by a row's `detector`


class Columns(NamedTuple):
    """A `Batch`, in columns."""

    source: str
    rows: Rows
    ids: Ids
    rejects: list[Reject]

    @classmethod
    def of_rejects(cls, source: str, rejects: list[Reject]) -> "Columns":
        return cls(source, np.empty(0, ROW), np.empty(0, object), rejects)

    def readings(self) -> list[Reading]:
        return as_readings(self.rows, self.ids)

    def batch(self) -> Batch:
        return Batch(self.source, self.readings(), self.rejects)


def as_readings(rows: Rows, ids: Ids) -> list[Reading]:
    values = (_or_none(rows[name]) for name in ("speed", "interval", "volume", "occupancy"))
    names, starts = ids[rows["detector"]].tolist(), rows["start"].tolist()
    positions, travel = rows["position"].tolist(), _or_none(rows["travel"])
    return list(map(Reading, names, starts, *values, positions, travel))


def _or_none(values: Floats) -> Iterable[float | None]:
    unknown = np.isnan(values)
    if not (count := np.count_nonzero(unknown)):
        return values.tolist()  # type: ignore[no-any-return]
    if count == len(values):
        return repeat(None)
    found = values.astype(object)
    found[unknown] = None
    return found.tolist()  # type: ignore[no-any-return]
