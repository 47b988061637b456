"""The last few days of every zone, a byte to a value, and the network's inputs read from them.

A row is one step of the network: a period, or several short ones. It holds each zone's speed and
usual speed, both over free flow, and its volume over its mean. Byte 0 is unknown.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from routecast.model.arrays import Arrays, Bytes, Floats, Integers, Singles
from routecast.model.compiled import helper

SPEED, USUAL, LOAD = range(3)
FREE_BYTE = 200  # free flow, so that a step is half a percent of it
MEAN_LOAD_BYTE = 80
WHOLE, ZERO = 100, 101  # in place of a zone: the whole road, and a column that decodes to zero

_BYTES = np.r_[np.nan, 1:256]
# The slowness log(free speed / speed) of each byte, then its load.
DECODED = np.array([np.log(FREE_BYTE / _BYTES), _BYTES / MEAN_LOAD_BYTE - 1], np.float32)

Cell = tuple[int, int, int]  # channel, steps ahead, zones downstream


def inputs(leads: tuple[int, ...]) -> list[tuple[float, Cell, Cell]]:
    """What the network sees of a zone. Each input is a gain times one cell less another."""

    def trend(gain: float, channel: int, steps: int, zone: int) -> tuple[float, Cell, Cell]:
        return gain, (channel, 0, zone), (channel, -steps, zone)

    return [  # The order is that of the saved weights.
        # How slow the zone and the whole road are, and how much slower than usual.
        *((1, (SPEED, 0, z), (SPEED, 0, ZERO)) for z in (0, WHOLE)),
        *((2, (SPEED, 0, z), (USUAL, 0, z)) for z in (0, WHOLE)),
        *((1, (SPEED, 0, z), (USUAL, 0, z)) for z in (-2, 2)),
        # Its neighbours against it, and their trends.
        *((1, (SPEED, 0, z), (SPEED, 0, 0)) for z in (-4, -2, -1, 1, 2, 3, 5)),
        *(trend(2, SPEED, 1, z) for z in (-2, -1, 0, 1, 2, 3)),
        *(trend(1, SPEED, 3, z) for z in (-1, 0, 1, 4)),
        trend(2, SPEED, 2, 0),
        *(trend(1, SPEED, steps, 0) for steps in leads[2:]),
        trend(4, SPEED, 1, WHOLE),
        trend(2, SPEED, 3, WHOLE),
        # What usually comes next.
        *((2, (USUAL, steps, 0), (USUAL, 0, 0)) for steps in leads),
        (3, (USUAL, leads[2], WHOLE), (USUAL, 0, WHOLE)),
        # Volumes, likewise.
        (0.6, (LOAD, 0, 0), (LOAD, 0, ZERO)),
        *((1.2, (LOAD, 0, z), (LOAD, 0, 0)) for z in (-1, 1)),
        *(trend(2, LOAD, 1, z) for z in (-2, -1, 0, 1, 2)),
        trend(3, LOAD, 1, WHOLE),
        trend(2, LOAD, 3, WHOLE),
    ]


class Memory(NamedTuple):
    """A ring of rows. Usual speeds are written ahead to the last lead, and a gap leaves blanks."""

    rows: Bytes  # (rows, 3, K + 2)
    newest: Integers  # (1,); it counts rows, and never wraps
    leads: Integers
    gains: Singles  # (F,)
    cells: Integers  # (K, F, 3): an input's two cells from the row's start, and their decoding
    ring: Bytes  # the rows, end to end

    @classmethod
    def new(cls, zones: int, leads: tuple[int, ...], count: int) -> "Memory":
        rows = np.zeros((count, 3, zones + 2), np.uint8)
        rows[:, :, -1] = FREE_BYTE, FREE_BYTE, MEAN_LOAD_BYTE
        gains, cells = _gains_and_cells(zones, leads)
        return cls(rows, np.array([leads[-1]]), np.array(leads), gains, cells, rows.reshape(-1))

    @property
    def state(self) -> Arrays:
        return {"rows": self.rows, "newest": self.newest}


@cache
def _gains_and_cells(zones: int, leads: tuple[int, ...]) -> tuple[Singles, Integers]:
    """Shared between corridors, and never written to."""

    def offset(cell: Cell, zone: int) -> int:
        channel, steps, downstream = cell
        column = min(max(zone + downstream, 0), zones - 1)
        if downstream >= WHOLE:
            column = zones + downstream - WHOLE
        return (3 * steps + channel) * (zones + 2) + column

    listed = inputs(leads)
    cells = [
        [(offset(a, zone), offset(b, zone), a[0] == LOAD) for _, a, b in listed]
        for zone in range(zones)
    ]
    return np.array([gain for gain, _, _ in listed], np.float32), np.array(cells, np.int64)


@helper
def read(memory: Memory, row: int, zone: int, out: Singles) -> None:
    """Fill `out` (F,) with a zone's inputs at that row. They are NaN where a cell is unknown."""
    flat, cells = memory.ring, memory.cells[zone]
    size, start = len(flat), row * memory.rows.strides[0]
    for i in range(len(out)):
        a, b, kind = start + cells[i, 0], start + cells[i, 1], np.uint64(cells[i, 2])
        a, b = a - size * (a >= size), b - size * (b >= size)  # a negative index wraps itself
        out[i] = memory.gains[i] * (DECODED[kind, flat[a]] - DECODED[kind, flat[b]])


@helper
def write(
    memory: Memory, steps: int, pace: Floats, load: Floats, usual: Floats, free: Floats
) -> None:
    """Add the row `steps` after the last. `usual` (last lead + 1, K + 1) starts at that row."""
    rows, newest, steps = memory.rows, memory.newest, min(steps, memory.leads[-1] + 1)
    count = len(pace)
    for ahead in range(1, steps + 1):
        row = (newest[0] + ahead) % len(rows)
        for j in range(count):
            rows[row, SPEED, j] = rows[row, LOAD, j] = 0
    newest[0] += steps
    for ahead in range(-1, len(usual)):
        row, channel = (newest[0] + max(ahead, 0)) % len(rows), USUAL if ahead >= 0 else SPEED
        for j in range(count):
            value = FREE_BYTE * math.exp(free[j] - (usual[ahead, j] if ahead >= 0 else pace[j]))
            rows[row, channel, j] = 255 if value > 255 else 1 if value < 1 else int(value + 0.5)
    row, total, known = newest[0] % len(rows), 0.0, 0
    for j in range(count - 1):
        if load[j] >= 0:
            value = MEAN_LOAD_BYTE * load[j]
            value = 255.0 if value > 255 else 1.0 if value < 1 else value
            rows[row, LOAD, j] = int(value + 0.5)
            total, known = total + value, known + 1
    if known:
        rows[row, LOAD, count - 1] = int(total / known + 0.5)
