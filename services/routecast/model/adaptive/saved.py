"""The adaptive stage's saved state: its format, its upgrades, and a change of horizons."""

from dataclasses import fields

import numpy as np

from routecast.errors import StateError
from routecast.model.adaptive.sizes import Sizes, lead_steps, zone_edges
from routecast.model.adaptive.stage import AdaptiveStage
from routecast.model.adaptive.zone_forecast import NEVER
from routecast.model.arrays import Arrays, Floats

FORMAT = 2


def save(stage: AdaptiveStage) -> Arrays:
    sizes = {f"sizes.{f.name}": np.array(getattr(stage.sizes, f.name)) for f in fields(Sizes)}
    return {"format": np.array([FORMAT]), "horizons": stage.horizons} | sizes | stage.arrays()


def restore(
    saved: Arrays, miles: Floats, period_seconds: int, horizon_periods: tuple[int, ...]
) -> AdaptiveStage:
    """For the same road and period. A new horizon starts as the nearest one that was saved.

    Raises StateError for a newer format, and KeyError or ValueError for damage.
    """
    version = int(saved["format"][0])
    if version > FORMAT:
        raise StateError(
            f"has an adaptive stage of format {version}, and this routecast reads up to {FORMAT}: "
            "upgrade routecast"
        )
    if version == 1:
        saved = _from_format_1(saved, miles, period_seconds)
    given = (saved[f"sizes.{field.name}"].tolist() for field in fields(Sizes))
    sizes = Sizes(*(tuple(size) if isinstance(size, list) else size for size in given))  # type: ignore[arg-type]
    stage = AdaptiveStage(miles, period_seconds, horizon_periods, sizes)
    nearest = np.abs(np.log(stage.horizons[:, None] / saved["horizons"])).argmin(axis=1)
    for name, array in stage.arrays().items():
        added = name.endswith(".errors.familiar") or (version == 1 and name.startswith("trip."))
        if added and name not in saved:
            continue
        found = saved[name][nearest] if name.startswith(("snapshot.", "trip.")) else saved[name]
        if found.shape != array.shape or not np.isfinite(found).all():
            raise ValueError(f"{name} does not fit the route")
        array[...] = found
        if name.endswith(".periods"):
            array[saved["horizons"][nearest] != stage.horizons] = NEVER
    return stage


def _with_spikes(array: Floats, axis: int) -> Floats:
    """Format 2 added two trends after the first sixteen. They count as having been zero."""
    return np.insert(array, [16, 16], 0, axis)


def _from_format_1(old: Arrays, miles: Floats, period_seconds: int) -> Arrays:
    """It had no trips and did not save its sizes. The caller has added its horizons.

    Its own infill is dropped, since the corridor's now fills in.
    """
    zones, step = len(old["infill.free"]) - 1, max(1, round(300 / period_seconds))
    course = np.zeros((zones + 1, *old["beats.excess"].shape))
    course[:] = old["beats.excess"]  # each zone has the route's, until the next step
    new = {
        name: old[name] for name in old if name.startswith(("profile", "day_", "network", "mem"))
    }
    new |= {
        "horizons": old["horizons"],
        "sizes.zone_edges": np.array(zone_edges(miles, zones)),
        "sizes.step_periods": np.array(step),
        "sizes.lead_steps": np.array(lead_steps((300, 900, 1800, 3600), step * period_seconds)),
        "sizes.hidden": np.array(old["network.weights"].shape[1]),
        "sizes.memory_rows": np.array(len(old["memory.rows"])),
        "sizes.profile_knots": np.array(96),
        "clock": np.r_[old["clock"], NEVER, NEVER],
        "zones.volumes": old["zones.means"][:, 2:],
        "free.paces": old["infill.free"],
        "free.aim": old["infill.free"],
        "steps.sums": old["beats.sums"],
        "steps.course": course,
        "steps.ran": old["beats.ran"],
        "features.last": old["signals.last"],
        "features.averages": np.r_[old["signals.averages"], 0, 0],
        "snapshot.waiting": np.pad(
            _with_spikes(old["blend.waiting"], 2), [(0, 0), (0, 0), (0, zones)]
        ),
        "snapshot.periods": old["blend.due"],
    }
    learned = {"errors.recent": old["blend.recent"]}
    learned |= {f"calibration.{name}": old[f"shape.{name}"] for name in ("counts", "stretch")}
    for regression in ("linear", "mix", "scale"):
        learned |= {f"{regression}.{n}": old[f"{regression}.{n}"] for n in ("sums", "coefficients")}
    learned["linear.sums"] = _with_spikes(_with_spikes(learned["linear.sums"], 1), 2)
    learned["linear.coefficients"] = _with_spikes(learned["linear.coefficients"], 1)
    learned["errors.caution"] = np.ones((len(old["horizons"]), 2))
    learned["errors.by_zone"] = np.zeros((len(old["horizons"]), 2, zones))
    return new | {f"snapshot.{name}": array for name, array in learned.items()}
