"""Formats 1 and 2 of the adaptive stage, which were those of one route, as a corridor's.

All is kept but what was learned of trips.
"""

import numpy as np

from routecast.model.adaptive import anchor, memory, regression, trends
from routecast.model.adaptive.expected import REGIME_START, REGIME_STEP
from routecast.model.adaptive.leads import lengths_of
from routecast.model.adaptive.sizes import lead_steps, zone_edges
from routecast.model.adaptive.steps import NEVER
from routecast.model.adaptive.waiting import TRENDS, VOLATILITIES, Waiting, slot_of
from routecast.model.arrays import Arrays

_AVERAGES = [f"trends.{name}" for name in trends.AVERAGES]
_KEPT = ("sizes.", "profile.", "day_profile.", "network.", "memory.", "free.", "free_flow.")
_RENAMED = {
    "leads": "horizons",
    "zones.volumes": "zones.volumes",
    "steps.ran": "steps.ran",
    "trends.last": "features.last",
    "regressions.scale.sums": "snapshot.scale.sums",
    "regressions.scale.coefficients": "snapshot.scale.coefficients",
    "regressions.recent": "snapshot.errors.recent",
    "calibration.counts": "snapshot.calibration.counts",
    "calibration.stretch": "snapshot.calibration.stretch",
}
_STOOD_FOR = 4.0  # steps that one remembered step counts as, at most
# Where the linear forecast had the inputs of today's regression, from its third on.
_LINEAR = [0, 1, 2, 5, 4, 7, 6, 3, 8, 10, 12, 14, 9, 11, 13, 15]


def from_one_route(old: Arrays, period_seconds: int) -> Arrays:
    """The caller has added the route's `first_segment`, `miles`, `is_whole` and `free_flow`."""
    if int(old["format"][0]) == 1:
        old = _from_format_1(old, period_seconds)
    new = {name: array for name, array in old.items() if name.startswith(_KEPT)}
    new |= {name: old[then] for name, then in _RENAMED.items()}
    new |= {name: old["features.averages"][[n]] for n, name in enumerate(_AVERAGES)}
    new["sizes.zone_edges"] = old["sizes.zone_edges"] + old["first_segment"]
    new["clock"] = old["clock"][:3]
    return new | _centre(old, period_seconds) | _waiting(old) | _from_memory(old, period_seconds)


def _from_memory(old: Arrays, period_seconds: int) -> Arrays:
    """The zones' extremes and the anchor's evidence. The remembered days stand for a few more."""
    rows = old["memory.rows"][..., :-1]
    slowness, usual = (memory.DECODED[0, rows[:, each]] for each in (memory.SPEED, memory.USUAL))
    excess = np.fmax.reduce((slowness - usual)[:, :-1], axis=1)
    levels = [anchor.level_of(each) + 1 for each in excess[np.isfinite(excess)]]
    steps = np.greater_equal.outer(levels, np.arange(anchor.LEVELS)).sum(axis=0)
    periods = min(old["clock"][0] / max(len(levels), 1), _STOOD_FOR * old["sizes.step_periods"])
    return {
        "free.best": old["free.paces"] + np.fmin(np.fmin.reduce(slowness), 0),
        "free.worst": old["free.paces"] + np.fmax(np.fmax.reduce(slowness), 0),
        "anchor.seen_seconds": steps * periods * min(period_seconds, anchor.EXAMPLE_SECONDS),
    }


def _centre(old: Arrays, period_seconds: int) -> Arrays:
    """A linear forecast was blended with the network's. One regression says the same."""
    linear, (share, _, skew) = (
        old["snapshot.linear.coefficients"],
        old["snapshot.mix.coefficients"].T,
    )
    coefficients = np.c_[-share, skew, share[:, None] * linear[:, _LINEAR]] / regression.SHRINK
    if not old["is_whole"]:  # its quarters are not the corridor's
        by_quarter = coefficients[:, -2 * trends.QUARTERS :].reshape(len(linear), 2, -1)
        coefficients[:, -2 * trends.QUARTERS :] = by_quarter.mean(axis=2).repeat(trends.QUARTERS, 1)
    # Sums of which those coefficients are the solution.
    squares = np.zeros((len(linear), TRENDS, TRENDS))
    squares[:, 2:, 2:] = old["snapshot.linear.sums"][:, _LINEAR][..., _LINEAR]
    squares[:, [0, 1], [0, 1]] = old["snapshot.mix.sums"][:, [0, 2], [0, 2]]
    penalty = regression.TREND_PENALTY * lengths_of(old["horizons"], period_seconds)[:, None]
    pull = penalty * (coefficients - regression.TREND_PRIOR)
    sums = np.dstack([squares, np.einsum("hij,hj->hi", squares, coefficients) + pull])
    by_zone = old["snapshot.errors.by_zone"]
    return {
        "regressions.centre.sums": sums,
        "regressions.centre.coefficients": coefficients,
        "regressions.by_zone": by_zone[:, 0],
        "regressions.zone_squares": by_zone[:, 1],
        "regressions.caution": np.zeros(len(linear)),
    }


def _waiting(old: Arrays) -> Arrays:
    """A forecast was a row: the regressions' inputs, eight results, and the zones' changes."""
    zones, rows = len(old["sizes.zone_edges"]) - 1, old["snapshot.waiting"]
    new = Waiting.new(old["horizons"], zones)
    for h, place in np.argwhere(old["snapshot.periods"] > 0):
        row, period, ahead = rows[h, place], old["snapshot.periods"][h, place], old["horizons"][h]
        level, _, baseline, change, scale, congestion, low, high = row[-zones - 8 : -zones]
        volatilities, skew = (
            row[-zones - 8 - VOLATILITIES : -zones - 8],
            row[-zones - 9 - VOLATILITIES],
        )
        regime = np.clip((congestion - REGIME_START) / REGIME_STEP, 0, 2)
        slot, median = slot_of(ahead, period - ahead), level + change
        if period > new.said[h, slot]["period"]:
            new.by_zone[h, slot] = row[-zones:]
            new.said[h, slot] = (
                period, level + baseline, np.r_[baseline, skew, row[_LINEAR]], median, median,
                volatilities, scale, regime, low * scale, high * scale,
            )  # fmt: skip
    return {f"waiting.{name}": array for name, array in new.state.items()}


def _from_format_1(old: Arrays, period_seconds: int) -> Arrays:
    """As much of format 2 as is kept. The caller has added its horizons."""
    zones, step = len(old["infill.free"]) - 1, max(1, round(300 / period_seconds))
    fitted = (
        f"{n}.{part}" for n in ("linear", "mix", "scale") for part in ("sums", "coefficients")
    )
    return (
        old
        | {f"snapshot.{name}": old[name] for name in fitted}
        | {
            "sizes.zone_edges": np.array(zone_edges(old["miles"], zones)),
            "sizes.step_periods": np.array(step),
            "sizes.lead_steps": np.array(lead_steps(step * period_seconds)),
            "sizes.hidden": np.array(old["network.weights"].shape[1]),
            "sizes.memory_rows": np.array(len(old["memory.rows"])),
            "clock": np.r_[old["clock"], NEVER],
            "zones.volumes": old["zones.means"][:, 2:],
            "free.paces": old["infill.free"],
            "free.aim": old["infill.free"],
            "steps.ran": old["beats.ran"],
            "features.last": old["signals.last"],
            "snapshot.waiting": np.pad(old["blend.waiting"], [(0, 0), (0, 0), (0, zones)]),
            "snapshot.periods": old["blend.due"],
            "features.averages": old["signals.averages"],
            "snapshot.errors.by_zone": np.zeros((len(old["horizons"]), 2, zones)),
            "snapshot.errors.recent": old["blend.recent"],
            "snapshot.calibration.counts": old["shape.counts"],
            "snapshot.calibration.stretch": old["shape.stretch"],
        }
    )
