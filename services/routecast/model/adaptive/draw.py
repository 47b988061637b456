"""Draws a corridor's scenarios: today's medians, with past errors at today's size.

    ratio[zone, s] = (1 + rise e+) / (1 + fall e-),     e from field s
    ratio[zone, s] <- floor + (ratio[zone, s] - floor) (1 + g[s] (rise + fall))

g is what all zones share, as they do the environment in the paper. It moves the scenario of each
rank to the whole road's calibrated quantile of that rank. A slot takes the ratios of its nearest
lead, times its own median.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from routecast.model.adaptive.expected import Expected
from routecast.model.adaptive.fields import CONGESTED, MEDIAN, QUIET, decoded
from routecast.model.adaptive.leads import Leads
from routecast.model.adaptive.steps import FALL, RISE
from routecast.model.adaptive.zones import Zones
from routecast.model.arrays import Floats, Singles
from routecast.model.compiled import clip, helper, inlined
from routecast.model.limits import BEYOND_BEST, BEYOND_WORST
from routecast.model.scenarios import COUNT, Scenarios

FLOOR = 0.9  # of a zone's best time
BELOW_BEST = 0.96  # a field takes it no further than this, so that g can still move it
SHARES_FADE_SECONDS = 1800.0  # from where a zone's minutes lie now to where they usually do
MARGIN = 0.99  # inside the whole road's limits, where a slot between leads would pass them
BEST, WORST = range(2)  # the rows of the limits
RANK_STEPS, MAX_RANKED = 2**20, 15  # totals are ranked to this part of the median, up to a multiple


class Canvas(NamedTuple):
    """Room for one period's draw. Corridors share it, and a kernel holds the GIL."""

    ratios: Singles  # (L, Z, COUNT)
    minutes: Singles  # (K, Z, COUNT), for `Scenarios`
    totals: Singles  # (COUNT,), the whole road's minutes
    shared: Singles  # (COUNT,), g
    keys: NDArray[np.int32]  # (COUNT,), that order the totals


@cache
def canvas_for(leads: int, slots: int, zones: int) -> Canvas:
    ratios, minutes = (np.zeros((count, zones, COUNT), np.float32) for count in (leads, slots))
    totals, shared = np.zeros((2, COUNT), np.float32)
    return Canvas(ratios, minutes, totals, shared, np.zeros(COUNT, np.int32))


@helper
def ratios_at(
    canvas: Canvas,
    lead: int,
    expected: Expected,
    errors: NDArray[np.int8],
    rung: int,
    limits: Floats,
) -> None:
    """`errors` are the fields', and `limits` (2, Z + 1) the best and worst minutes."""
    own, totals, shared = expected.zones[lead], canvas.totals, canvas.shared
    congested = np.int32(expected.congested[0] * COUNT + 0.5)
    zero, one = np.float32(0), np.float32(1)
    median = 0.0
    totals.fill(zero)
    shared.fill(zero)
    for zone in range(own.shape[1]):
        minutes, ratios = np.float32(own[MEDIAN, zone]), canvas.ratios[lead, zone]
        rise, fall = np.float32(own[RISE, zone]), np.float32(own[FALL, zone])
        best, worst = limits[BEST, zone] / minutes, limits[WORST, zone] / minutes
        floor, least = np.float32(FLOOR * best), np.float32(BELOW_BEST * best)
        most = np.float32(BEYOND_WORST * max(worst, 1.0))
        quiet, jammed = errors[QUIET, rung, zone], errors[CONGESTED, rung, zone]
        for s in range(COUNT):
            jammed_byte, quiet_byte = jammed[s], quiet[s]
            error = decoded(jammed_byte if np.int32(s) < congested else quiet_byte)
            ratio = (one + rise * max(error, zero)) / (one - fall * min(error, zero))
            ratios[s] = ratio = min(max(ratio, least), most)
            totals[s] += minutes * ratio
            shared[s] += minutes * (ratio - floor) * (rise + fall)
        median += own[MEDIAN, zone]

    _solve_shared(canvas, np.float32(median), expected.whole[lead])
    for zone in range(own.shape[1]):
        spread, ratios = np.float32(own[RISE, zone] + own[FALL, zone]), canvas.ratios[lead, zone]
        floor = np.float32(FLOOR * limits[BEST, zone] / own[MEDIAN, zone])
        for s in range(COUNT):
            ratios[s] = floor + (ratios[s] - floor) * max(one + shared[s] * spread, zero)


@inlined
def _solve_shared(canvas: Canvas, median: np.float32, whole: Singles) -> None:
    """`shared` comes in as each total's slope in g."""
    totals, keys = canvas.totals, canvas.keys
    for s in range(COUNT):  # ties go by the scenario's number
        keys[s] = (
            np.int32(min(totals[s] / median, np.float32(MAX_RANKED)) * np.float32(RANK_STEPS))
            * COUNT
            + s
        )
    for s in range(COUNT):
        rank = np.int32(0)
        for other in range(COUNT):
            rank = np.int32(rank + np.int32(keys[other] < keys[s]))
        canvas.shared[s] = (median * whole[rank] - totals[s]) / canvas.shared[s]


@helper
def fill_slots(
    scenarios: Scenarios,
    canvas: Canvas,
    leads: Leads,
    expected: Expected,
    miles: Floats,
    limits: Floats,
    effects: Floats,
) -> None:
    """The limits hold under the present covariates, and their `effects` (H,) come on top."""
    count, excess, totals = len(leads.periods), expected.excess, canvas.totals
    for slot, place in enumerate(leads.slot_leads):
        before, nearest = min(int(place), count - 2), int(place + 0.5)
        part, usual = place - before, expected.usual[1 + count + slot]
        factor = math.exp(-effects[leads.slot_horizons[slot]])
        totals.fill(0)
        for zone in range(excess.shape[1]):
            between = (1 - part) * excess[before, zone] + part * excess[before + 1, zone]
            median = np.float32(factor * miles[zone] * math.exp(usual[zone] + between))
            minutes, ratios = scenarios.minutes[slot, zone], canvas.ratios[nearest, zone]
            for s in range(COUNT):
                minutes[s] = median * ratios[s]
                totals[s] += median * ratios[s]
        least = factor * BEYOND_BEST * limits[BEST, -1] / MARGIN
        most = factor * BEYOND_WORST * limits[WORST, -1] * MARGIN
        for s in range(COUNT):
            if not least <= totals[s] <= most:
                for zone in range(excess.shape[1]):
                    scenarios.minutes[slot, zone, s] *= clip(totals[s], least, most) / totals[s]


@helper
def set_shares(scenarios: Scenarios, zones: Zones, minutes: Floats, usual_paces: Floats) -> None:
    """From the segments' present minutes and usual log paces (m,)."""
    shares, edges = scenarios.shares, zones.edges
    usual = shares[-1]  # until that row's own turn, which is the last
    for zone in range(len(edges) - 1):
        total = 0.0
        for j in range(edges[zone], edges[zone + 1]):
            usual[j] = zones.segment_miles[j] * math.exp(usual_paces[j])
            total += usual[j]
        for j in range(edges[zone], edges[zone + 1]):
            usual[j] /= total
    for slot, start in enumerate(scenarios.slot_starts):
        lasting = math.exp(-start * 60 * scenarios.period_minutes / SHARES_FADE_SECONDS)
        for zone in range(len(edges) - 1):
            total = 0.0
            for j in range(edges[zone], edges[zone + 1]):
                total += minutes[j]
            for j in range(edges[zone], edges[zone + 1]):
                shares[slot, j] = lasting * minutes[j] / total + (1 - lasting) * usual[j]
