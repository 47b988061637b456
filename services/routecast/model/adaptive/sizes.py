"""The sizes that a route's forecaster is made with.

They are saved with its state, and a restored route keeps its own. So the constants here may
change between versions, and only new routes follow them.
"""

from dataclasses import dataclass

import numpy as np

from routecast.model.arrays import Floats
from routecast.model.profile import MAX_KNOTS

MAX_ZONES = 20
HIDDEN = 160  # the network's units; a multiple of four, from 16
MEMORY_BYTES = 72_000  # of the network's training data; more for shorter steps than this:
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
    profile_knots: int

    @classmethod
    def for_new_route(cls, miles: Floats, period_seconds: int) -> "Sizes":
        edges = zone_edges(miles, MAX_ZONES)
        periods = 1 if period_seconds >= OWN_STEP_SECONDS else round(STEP_SECONDS / period_seconds)
        step = periods * period_seconds
        leads, memory = (
            lead_steps(LEAD_SECONDS, step),
            MEMORY_BYTES * max(1, MEMORY_STEP_SECONDS / step),
        )
        rows = min(MAX_MEMORY_ROWS, int(memory) // (3 * (len(edges) + 1)))
        return cls(edges, periods, leads, HIDDEN, rows, MAX_KNOTS)


def zone_edges(miles: Floats, zones: int) -> tuple[int, ...]:
    """The shortest neighbours are joined first."""
    edges, position = np.arange(len(miles) + 1), np.r_[0, np.cumsum(miles)]
    while len(edges) > zones + 1:
        edges = np.delete(edges, 1 + np.argmin(position[edges[2:]] - position[edges[:-2]]))
    return tuple(edges.tolist())


def lead_steps(lead_seconds: tuple[int, ...], step_seconds: int) -> tuple[int, ...]:
    """As many distinct leads, in whole steps."""
    leads = sorted({max(1, round(seconds / step_seconds)) for seconds in lead_seconds})
    while len(leads) < len(lead_seconds):
        leads.append(leads[-1] + 1)
    return tuple(leads)
