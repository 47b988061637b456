"""The upgrade of version 2 of a corridor's saved state, in which each route had its own forecaster.

Forecasters upgrade their own parts.
"""

import msgspec
import numpy as np

from routecast.engine.saved.state import CorridorState, Packed, RouteState, pack, unpack
from routecast.model import recent_weeks, typical
from routecast.model.days import WEEKEND, weekday_of
from routecast.model.profile import FREE_LEVEL

_LEAST_DELAY = 0.05  # of free flow: how a free road's deviations are shared out


def upgraded(old: CorridorState) -> CorridorState:
    """The longest route stands for the corridor, and so comes first."""
    routes = dict(sorted(old.routes.items(), key=lambda each: -sum(each[1].length_miles)))
    learned = old.learned
    if old.forecaster == "adaptive":
        learned = {name: learned[name] | _about(old, route) for name, route in routes.items()}
    weeks = _recent_weeks(old, next(iter(routes.values())))
    return msgspec.structs.replace(old, learned=learned, recent_weeks=weeks)


def _span(old: CorridorState, route: RouteState) -> slice:
    first = old.detector_ids.index(route.detector_ids[0])
    return slice(first, first + len(route.detector_ids))


def _about(old: CorridorState, route: RouteState) -> Packed:
    place = {
        "first_segment": np.array(_span(old, route).start),
        "is_whole": np.array(route.detector_ids == old.detector_ids),
        "miles": np.array(route.length_miles),
    }
    return pack(place) | {f"free_flow.{name}": array for name, array in route.free_flow.items()}


def _recent_weeks(old: CorridorState, route: RouteState) -> Packed:
    """It kept no segment's past. Each gets its usual delay, scaled by the route's on that day."""
    profile = unpack(old.infill)
    if not (route.typical and "means" in profile and profile["weights"].any()):
        return {}
    kept, miles, span = unpack(route.typical), np.array(route.length_miles), _span(old, route)
    (day, weekday), paces = kept["days"].T, np.exp(profile["means"].astype(float))
    free = np.quantile(paces[profile["weights"] > 0], FREE_LEVEL, axis=0)
    usual = paces[WEEKEND[weekday]]  # (days, slots, m)
    delay = np.maximum(usual - free, 0) + _LEAST_DELAY * free
    took = np.exp(typical.STEP * kept["paces"]) * miles.sum()
    unusual = (took - usual[..., span] @ miles) / (delay[..., span] @ miles)
    mph = 60 / (usual + np.maximum(unusual, -1)[..., None] * delay).clip(min=0.1)
    speeds = np.rint(recent_weeks.BYTE_SCALE * np.sqrt(mph)).clip(1, 255).astype(np.uint8)
    speeds[(kept["paces"] == typical.UNKNOWN) | (profile["weights"][WEEKEND[weekday]] == 0)] = 0
    holidays = [(weekday_of(n, 0) != own) << (n % 7) for n, own in kept["days"].tolist()]
    return pack({"speeds": speeds, "days": np.c_[day, holidays]})
