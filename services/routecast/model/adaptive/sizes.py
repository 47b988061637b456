"""The sizes that a corridor's forecaster is made with.

They are saved with its state, and a restored corridor keeps its own. So the constants here may
change between versions, and only new or changed corridors follow them.
"""

from dataclasses import dataclass

import numpy as np

from routecast.model.arrays import Floats

ZONE_MILES = 0.5  # a zone for each, between these numbers; and at most one for each segment
MIN_ZONES, MAX_ZONES = 24, 64
HIDDEN = 160  # the network's units; a multiple of four, from 16
MEMORY_BYTES = 216_000  # of the network's training data; more for shorter steps than this:
MEMORY_STEP_SECONDS = 240
MAX_MEMORY_ROWS = 4032
OWN_STEP_SECONDS = 120  # the network runs after each period of at least this length
STEP_SECONDS = 300  # and otherwise about this often
LEAD_SECONDS = (300, 900, 1800, 3600)  # and looks this far ahead
LEADS = len(LEAD_SECONDS)


@dataclass(frozen=True, slots=True)
class Sizes:
    zone_edges: tuple[int, ...]  # the segment at which each zone starts, and the last one ends
    step_periods: int
    lead_steps: tuple[int, ...]
    hidden: int
    memory_rows: int

    @classmethod
    def for_corridor(cls, miles: Floats, period_seconds: int) -> "Sizes":
        edges = zone_edges(miles, min(max(round(miles.sum() / ZONE_MILES), MIN_ZONES), MAX_ZONES))
        periods = 1 if period_seconds >= OWN_STEP_SECONDS else round(STEP_SECONDS / period_seconds)
        step = periods * period_seconds
        memory = MEMORY_BYTES * max(1, MEMORY_STEP_SECONDS / step)
        rows = min(MAX_MEMORY_ROWS, int(memory) // (3 * (len(edges) + 1)))
        return cls(edges, periods, lead_steps(step), HIDDEN, rows)


def zone_edges(miles: Floats, zones: int) -> tuple[int, ...]:
    """The shortest neighbours are joined first."""
    edges, position = np.arange(len(miles) + 1), np.r_[0, np.cumsum(miles)]
    while len(edges) > zones + 1:
        edges = np.delete(edges, 1 + np.argmin(position[edges[2:]] - position[edges[:-2]]))
    return tuple(edges.tolist())


def lead_steps(step_seconds: int) -> tuple[int, ...]:
    """The network's leads in whole steps, all distinct."""
    leads = sorted({max(1, round(seconds / step_seconds)) for seconds in LEAD_SECONDS})
    while len(leads) < LEADS:
        leads.append(leads[-1] + 1)
    return tuple(leads)
