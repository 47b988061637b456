"""The adaptive stage's saved state, and what is kept of it when horizons or detectors change."""

from collections.abc import Sequence
from dataclasses import fields, replace

import numpy as np

from routecast.errors import StateError
from routecast.model.adaptive import rezoning, training, upgrades
from routecast.model.adaptive.leads import nearest
from routecast.model.adaptive.sizes import Sizes
from routecast.model.adaptive.stage import AdaptiveStage
from routecast.model.adaptive.steps import NEVER
from routecast.model.arrays import Arrays, Floats
from routecast.model.layout import Layout

FORMAT = 3
PRACTICE_UPDATES = 1500  # on its memory, for a network whose zones have changed
_BY_LEAD = ("regressions.", "calibration.", "waiting.")


def save(stage: AdaptiveStage) -> Arrays:
    return (
        {"format": np.array([FORMAT]), "leads": stage.parts.leads.periods}
        | {
            f"sizes.{field.name}": np.array(getattr(stage.sizes, field.name))
            for field in fields(Sizes)
        }
        | {f"free_flow.{name}": array for name, array in stage.free_flow.snapshot().items()}
        | stage.arrays()
    )


def restore(
    parts: Sequence[Arrays],
    miles: Floats,
    period_seconds: int,
    horizons: tuple[int, ...],
    layout: Layout,
) -> AdaptiveStage | None:
    """For the same period. None if the road has no detector left of those that it learned from.

    Before format 3 there was a part for each route. The first goes on, with the others' zones.
    Raises StateError for a newer format, and KeyError or ValueError for damage.
    """
    version = int(parts[0]["format"][0])
    if version > FORMAT:
        raise StateError(
            f"has an adaptive stage of format {version}, and this routecast reads up to {FORMAT}: "
            "upgrade routecast"
        )
    if version == FORMAT and layout.same:
        return _loaded(AdaptiveStage(miles, period_seconds, horizons, _sizes(parts[0])), parts[0])
    if version < FORMAT:
        parts = [upgrades.from_one_route(part, period_seconds) for part in parts]
    if not (parts := [p for p in parts if rezoning.learned_segments(_sizes(p), layout).size]):
        return None
    before, new = _sizes(parts[0]), Sizes.for_corridor(miles, period_seconds)
    sizes = replace(before, zone_edges=new.zone_edges, memory_rows=new.memory_rows)
    parts = [rezoning.rezoned(part, _sizes(part), sizes, miles, layout) for part in parts]
    stage = AdaptiveStage(miles, period_seconds, horizons, sizes)
    if sizes.zone_edges == before.zone_edges:
        return _loaded(stage, parts[0])
    _loaded(stage, rezoning.merged(parts, stage.parts.zones.miles[:-1]))
    training.practise(stage.parts.network, stage.work, PRACTICE_UPDATES)
    return stage


def _sizes(saved: Arrays) -> Sizes:
    given = (saved[f"sizes.{field.name}"].tolist() for field in fields(Sizes))
    return Sizes(*(tuple(size) if isinstance(size, list) else size for size in given))  # type: ignore[arg-type]


def _loaded(stage: AdaptiveStage, saved: Arrays) -> AdaptiveStage:
    """What is not in `saved` starts anew, and a new lead starts as the nearest that was saved."""
    leads = stage.parts.leads.periods
    source = nearest(saved["leads"], leads)
    for name, array in stage.arrays().items():
        if name in saved:
            found = saved[name][source] if name.startswith(_BY_LEAD) else saved[name]
            if found.shape != array.shape or not np.isfinite(found).all():
                raise ValueError(f"{name} does not fit the corridor")
            array[...] = found
    stage.parts.waiting.said["period"][saved["leads"][source] != leads] = NEVER
    own = {n.removeprefix("free_flow."): a for n, a in saved.items() if n.startswith("free_flow.")}
    stage.free_flow.restore(own)
    return stage
