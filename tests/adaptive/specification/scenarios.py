"""From what is expected to scenarios, and from scenarios to a route's times."""

import numpy as np

from routecast.model import limits
from routecast.model.adaptive import draw, fields
from routecast.model.scenarios import COUNT


def decoded(bytes_):
    return np.sign(bytes_) * (bytes_ / fields.BYTE_SCALE) ** 2


def field(zones, minutes):
    """The errors (N, Z) of forecasts (N, 3, Z), given the minutes (N, Z) that followed."""
    median, rise, fall = zones.swapaxes(0, 1)
    return np.where(minutes > median, (minutes / median - 1) / rise, (1 - median / minutes) / fall)


def ratios(zones, whole, errors, congested, best, worst):
    """(Z, COUNT) at one lead. `errors` (2, Z, COUNT) are the quiet and the congested fields'."""
    median, rise, fall = zones[..., None]
    e = np.where(np.arange(COUNT) < round(congested * COUNT), errors[1], errors[0])
    least, floor = (share * best[:, None] / median for share in (draw.BELOW_BEST, draw.FLOOR))
    most = limits.BEYOND_WORST * np.maximum(worst[:, None] / median, 1)
    own = np.clip((1 + rise * np.maximum(e, 0)) / (1 + fall * np.maximum(-e, 0)), least, most)
    totals = (median * own).sum(axis=0)
    wanted = median.sum() * whole[totals.argsort(kind="stable").argsort()]
    shared = (wanted - totals) / (median * (own - floor) * (rise + fall)).sum(axis=0)
    return floor + (own - floor) * np.maximum(1 + shared * (rise + fall), 0)


def times(scenarios, span, horizon):
    """The snapshot and the trip (2, COUNT), one scenario and one segment at a time."""
    starts, edges = scenarios.slot_starts, scenarios.zone_edges
    first = np.searchsorted(starts, horizon, "right") - 1
    zone_of = np.repeat(np.arange(len(edges) - 1), np.diff(edges))
    minutes = (scenarios.minutes[:, zone_of] * scenarios.shares[first, :, None])[:, span]
    ends, trips = np.r_[starts[1:] - horizon, np.inf] * scenarios.period_minutes, np.zeros(COUNT)
    for s in range(COUNT):
        slot = first
        for segment in minutes[..., s].T:
            left = 1.0
            while trips[s] + left * segment[slot] > ends[slot]:
                left -= (ends[slot] - trips[s]) / segment[slot]
                trips[s], slot = ends[slot], slot + 1
            trips[s] += left * segment[slot]
    return minutes[first].sum(axis=0), trips
