"""A trip's time needs every detector, so a single dead one leaves nothing to score."""

import numpy as np

from routecast.config import Corridor
from routecast.config.corridor import Detector
from routecast.evaluation.walk import RouteRecord
from routecast.model.arrays import Flags

TOO_FEW_WHOLE = 0.1  # shares of the periods
ENOUGH_WHOLE = 0.5
MOST_DROPPED = 0.5  # share of the route's detectors


def dead_detectors(record: RouteRecord) -> tuple[str, ...]:
    """If the route is hardly ever fully measured, the detectors without which it mostly is."""
    missing = np.isnan(record.segment_minutes)
    missing = missing[~missing.all(axis=1)]
    if not missing.size or _whole_share(missing) >= TOO_FEW_WHOLE:
        return ()
    worst = np.argsort(-missing.sum(axis=0), kind="stable")
    for count in range(1, int(MOST_DROPPED * worst.size) + 1):
        if _whole_share(missing[:, worst[count:]]) >= ENOUGH_WHOLE:
            return tuple(record.detector_ids[j] for j in sorted(worst[:count]))
    return ()


def without(record: RouteRecord, dead: tuple[str, ...]) -> Corridor:
    """The corridor with this route alone, and as long as before.

    A dead detector's miles go to the live one before it, or at the route's start to the one after.
    """
    corridor, ids = record.corridor, record.corridor.detector_ids
    alive = [name for name in record.detector_ids if name not in dead]
    kept = [name for name in ids if name not in dead]
    firsts = [ids.index(record.route.first if name == alive[0] else name) for name in kept]
    miles = np.add.reduceat(corridor.length_miles, firsts).tolist()
    model = corridor.model
    if model.rates:  # a rate is inverse to its segment's mean time, and those add up
        rates = 1 / np.add.reduceat(1 / np.array(model.rates), firsts)
        model = model.model_copy(update={"rates": tuple(rates.tolist())})
    changed = {
        "detectors": [Detector(id=name, length_miles=miles[j]) for j, name in enumerate(kept)],
        "routes": [record.route.model_copy(update={"first": alive[0], "last": alive[-1]})],
        "model": model,
    }
    return Corridor.model_validate(corridor.model_dump() | changed)


def missing_most(record: RouteRecord, first_row: int = 0) -> str:
    missing = np.isnan(record.segment_minutes[first_row:]).mean(axis=0)
    worst = [j for j in np.argsort(-missing, kind="stable")[:3] if missing[j] > missing.max() / 10]
    named = ", ".join(f'"{record.detector_ids[j]}" in {missing[j]:.0%}' for j in worst)
    return f"Missing or left out as faulty most often: {named} of the periods."


def _whole_share(missing: Flags) -> float:
    return float(1 - missing.any(axis=1).mean())
