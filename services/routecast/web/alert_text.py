"""How an alert stands now, in words, from its route's latest message."""

import math

from routecast.config.corridor import KM_PER_MILE
from routecast.database.history import Route
from routecast.database.network import Road
from routecast.messages import AlertKind, Queue, RouteForecast

STANDING_MPH = 3.0  # a closure ends above this
# Times the typical median. As in the engine, these overrule a band that is very narrow or wide.
_ALWAYS_NEAR, _ALWAYS_FAR = 1.2, 2.0


def has_eased(kind: AlertKind, latest: RouteForecast) -> bool:
    """An alert is slow to end, so it can be in force while its name is no longer true."""
    if latest.blocked or not (horizons := latest.trip_forecasts or latest.forecasts):
        return False
    if kind == "low_on_time_probability":
        return horizons[0].on_time_probability > 0.5
    if kind == "worse_than_usual" and latest.typical_trips:
        median, high = latest.typical_trips[0].median_minutes, latest.typical_trips[0].high_minutes
        near = min(max(high, _ALWAYS_NEAR * median), _ALWAYS_FAR * median)
        return horizons[0].quantile_minutes["0.5"] <= near
    return False


def present_text(kind: AlertKind, route: Route, road: Road) -> str:
    latest = route.latest
    if kind == "silent_feed":
        return "No reading from any detector."
    if kind == "blocked":
        span = road.between(route.first_detector_id, route.last_detector_id)
        front = standing(road, span)[-1:]
        where = "".join(f" at {_place(road, index)}" for index in front)
        state = f"Traffic stands still{where}." if latest.blocked else "Traffic is moving again."
    elif latest.blocked:
        state = "The route is blocked."
    elif not (horizons := latest.trip_forecasts or latest.forecasts):
        state = "Too little of the route is measured to say how it stands."
    elif kind == "low_on_time_probability":
        chance = _chance(horizons[0].on_time_probability)
        state = f"The chance of a trip within {latest.on_time_minutes:.1f} min is {chance}."
    else:
        state = _against_typical(latest, horizons[0].quantile_minutes["0.5"])
    return state + queue_text(latest.queue, road)


def standing(road: Road, span: range) -> list[int]:
    return [index for index in span if (road.speed_mph[index] or math.inf) <= STANDING_MPH]


def _against_typical(latest: RouteForecast, minutes: float) -> str:
    expect = f"{_rounded(minutes):g} min"
    if not latest.typical_trips:
        return f"Expect {expect}, against {_rounded(latest.free_flow_minutes):g} at free flow."
    typical = latest.typical_trips[0].median_minutes
    return f"Expect {expect}, against a typical {_rounded(typical):g}."


def queue_text(queue: Queue | None, road: Road) -> str:
    """A sentence to append, with its space."""
    if not queue or not (span := road.between(queue.first, queue.last)):
        return ""
    miles = sum(road.length_miles[index] for index in span)
    length, unit = (miles * KM_PER_MILE, "km") if road.units == "metric" else (miles, "miles")
    return (
        f" The queue begins at {_place(road, span[0])} and is {max(length, 0.1):.1f} {unit} long."
    )


def _place(road: Road, index: int) -> str:
    if road.detector_names and (name := road.detector_names[index]):
        return name
    detector = f"detector {road.detector_ids[index]}"
    if not road.mileposts or (miles := road.mileposts[index]) is None:
        return detector
    post = f"km {miles * KM_PER_MILE:.1f}" if road.units == "metric" else f"milepost {miles:.1f}"
    return f"{post} ({detector})"


def _rounded(minutes: float) -> float:
    """As the dashboard's headline has it."""
    steps = 10 if minutes < 3 else 1
    return math.floor(steps * minutes + 0.5) / steps


def _chance(probability: float) -> str:
    if probability > 0.99:
        return "over 99%"
    return "under 1%" if probability < 0.01 else f"{probability:.0%}"
