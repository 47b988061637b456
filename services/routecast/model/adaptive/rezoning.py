"""Carries what was learned over to other zones, when a corridor's detectors have changed.

A new zone starts as the old one that held its middle, or else the nearest. Its profile is moved by
how the two differ in the segments' own profiles, which the infill keeps by detector.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from routecast.model.adaptive import memory
from routecast.model.adaptive.network import OUTPUTS
from routecast.model.adaptive.sizes import Sizes
from routecast.model.adaptive.stage import LAST
from routecast.model.adaptive.steps import NEVER
from routecast.model.arrays import Arrays, Bytes, Flags, Floats, Integers
from routecast.model.days import WEEKEND
from routecast.model.layout import Layout
from routecast.model.profile import FREE_LEVEL, Profile

# The arrays that have no zones, and those whose last axis is the zones'.
_WHOLE = (
    "leads", "profile.weights", "profile.knot", "day_profile.", "free_flow.", "network.counts",
    "steps.ran", "anchor.", "calibration.", "fields.added", "regressions.",
)  # fmt: skip
_BY_ZONE = ("steps.paths", "regressions.by_zone", "regressions.zone_squares")


def learned_segments(before: Sizes, layout: Layout) -> Integers:
    edges, places = before.zone_edges, layout.places
    return np.flatnonzero((edges[0] <= places) & (places < edges[-1]))


def rezoned(saved: Arrays, before: Sizes, after: Sizes, miles: Floats, layout: Layout) -> Arrays:
    """Trends, and forecasts that await their outcome, are of another road and are left out."""
    if layout.same and before.zone_edges == after.zone_edges:
        same = np.arange(len(after.zone_edges))
        return saved | _remembered(saved, same, same[:-1] >= 0, after)
    learned, ends = learned_segments(before, layout), np.cumsum(miles)
    old_zone = np.searchsorted(before.zone_edges, layout.places[learned], "right") - 1
    spans = [np.arange(*span) for span in pairwise(after.zone_edges)]
    middles = np.searchsorted(ends, [ends[span[-1]] - miles[span].sum() / 2 for span in spans])
    source = old_zone[np.abs(middles[:, None] - learned).argmin(axis=1)]
    seen = np.isin(middles, learned)
    columns = np.r_[source, len(before.zone_edges) - 1]  # with the whole road

    now = _pooled(layout.profile, miles, [*spans, np.arange(len(miles))])
    then = _pooled(
        layout.profile, miles, [*(learned[old_zone == zone] for zone in source), learned]
    )
    known, freer = layout.profile.weights > 0, np.zeros(len(columns))
    if known.any():
        freer = np.quantile(now[known], FREE_LEVEL, 0) - np.quantile(then[known], FREE_LEVEL, 0)

    new = {name: array for name, array in saved.items() if name.startswith(_WHOLE)}
    new |= {name: saved[name][..., source] for name in _BY_ZONE if name in saved}
    new |= {name: a[columns] + freer for name, a in saved.items() if name.startswith("free.")}
    new["profile.means"] = saved["profile.means"][..., columns] + now - then
    new["day_profile.means"] = saved["day_profile.means"] + (now - then)[WEEKEND, :, -1:]
    if "fields.errors" in saved:
        new["fields.errors"] = saved["fields.errors"][:, :, source]
    for name in ("network.weights", "network.average", "network.power"):
        biases = len(saved[name]) - OUTPUTS - (len(before.zone_edges) - 1)
        new[name] = saved[name][np.r_[:biases, biases + source, -OUTPUTS:0]]
        new[name][biases:-OUTPUTS][~seen] = saved[name][biases:-OUTPUTS].mean(axis=0)
    new |= _remembered(saved, columns, seen, after)
    new["zones.volumes"] = np.zeros((len(miles), 2))
    places = layout.places[learned] - before.zone_edges[0]
    new["zones.volumes"][learned] = saved["zones.volumes"][places]
    new["clock"] = saved["clock"].copy()
    new["clock"][LAST] = NEVER
    return new


def merged(parts: Sequence[Arrays], zone_miles: Floats) -> Arrays:
    """The first of some `rezoned` parts. Zones that it never saw are as the next that did."""
    new = {name: array.copy() for name, array in parts[0].items()}
    rows, newest = new["memory.rows"], new["memory.newest"][0]
    for other in parts[1:]:
        unseen = ~rows[:, memory.SPEED, :-2].any(axis=0)
        taken = np.flatnonzero(unseen & other["memory.rows"][:, memory.SPEED, :-2].any(axis=0))
        aligned = np.roll(other["memory.rows"], newest - other["memory.newest"][0], axis=0)
        rows[..., taken] = aligned[..., taken]
        for name in ("profile.means", "free.paces", "free.aim", "free.best", "free.worst"):
            new[name][..., taken] = other[name][..., taken]
    # The whole road's rows are made anew, since it may be another.
    free_minutes = zone_miles * np.exp(new["free.paces"][:-1])
    for channel in (memory.SPEED, memory.USUAL):
        speeds = rows[:, channel, :-2]
        known = free_minutes * (speeds > 0)
        minutes = (known / np.maximum(speeds, 1)).sum(axis=1)
        rows[:, channel, -2] = np.rint(known.sum(axis=1) / np.maximum(minutes, 1e-12))
    return new


def _pooled(profile: Profile, miles: Floats, groups: list[Integers]) -> Floats:
    """The log pace (kinds, knots, groups) of each group of segments."""
    paces = np.exp(profile.means.astype(float))
    pooled = [np.average(paces[..., group], axis=-1, weights=miles[group]) for group in groups]
    logs: Floats = np.log(np.stack(pooled, axis=-1))
    return logs


def _remembered(saved: Arrays, columns: Integers, seen: Flags, sizes: Sizes) -> Arrays:
    """The latest rows that fit. A zone that was not `seen` has no speeds in them."""
    reach, old = sizes.lead_steps[-1], saved["memory.rows"]
    written = int(saved["memory.newest"][0]) + reach + 1
    latest = np.arange(max(0, written - min(len(old), sizes.memory_rows)), written) % len(old)
    rows: Bytes = memory.Memory.new(len(seen), sizes.lead_steps, sizes.memory_rows).rows
    rows[: len(latest), :, :-1] = old[latest][..., columns]
    rows[:, memory.SPEED, np.flatnonzero(~seen)] = 0
    return {"memory.rows": rows, "memory.newest": np.array([len(latest) - 1 - reach])}
