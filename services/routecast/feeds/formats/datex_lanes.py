"""A DATEX II site's speed and flow, from values that may be lanes, length classes or totals."""

import math
from itertools import zip_longest

from routecast.feeds.files.xml_stream import Element
from routecast.feeds.sites import Indexes

Value = tuple[Element | None, bool, float]  # its element, whether a speed, and NaN if unusable
_Lane = tuple[float, float]  # flow and speed


def by_site_table(values: list[Value], indexes: Indexes) -> tuple[float, float] | None:
    """Speed and flow. None if the table does not fit these values."""
    found = {(_index(part), is_speed): value for part, is_speed, value in values}
    if len(found) < len(values) or not indexes.known.issuperset(found):
        return None
    lanes = [
        (found.get((flow or "?", False), math.nan), found.get((speed, True), math.nan))
        for flow, speed in indexes.lanes
    ]
    return _speed(lanes), _total([found.get((flow, False), math.nan) for flow in indexes.flows])


def by_pattern(values: list[Value]) -> tuple[float, float]:
    """Speed and flow without a site table.

    A run of flows belongs with the run of speeds beside it. The run is one lane's length classes
    if one of its pairs totals the others; otherwise each pair is a lane.
    """
    lanes: list[_Lane] = []
    flows: list[float] = []
    speeds: list[float] = []
    opens_run = values[0][1]
    for _, is_speed, value in values:
        if is_speed == opens_run and flows and speeds:
            lanes += _lanes(flows, speeds)
            flows, speeds = [], []
        (speeds if is_speed else flows).append(value)
    lanes += _lanes(flows, speeds)
    return _speed(lanes), _total([flow for flow, _ in lanes])


def by_class(classes: dict[str, list[Value]]) -> tuple[float, float]:
    """Speed and flow. The class "" is all vehicles, and stands above the others."""
    lanes = {kind: _paired(values) for kind, values in classes.items()}
    whole = lanes.pop("", [])
    parts = [lane for own in lanes.values() for lane in own]
    speed, flow = _speed(whole), _total([flow for flow, _ in whole])
    if math.isnan(flow) and len(lanes) > 1:  # one class alone is not all of the traffic
        flow = _total([flow for flow, _ in parts])
    return _speed(parts) if math.isnan(speed) else speed, flow


def _paired(values: list[Value]) -> list[_Lane]:
    flows, speeds = ([v for _, is_speed, v in values if is_speed == kind] for kind in (False, True))
    return list(zip_longest(flows, speeds, fillvalue=math.nan))


def _lanes(flows: list[float], speeds: list[float]) -> list[_Lane]:
    if len(flows) == len(speeds) == 1:
        return [(flows[0], speeds[0])]
    short = len(flows) - len(speeds)
    pairs = list(zip([math.nan] * -short + flows, [math.nan] * short + speeds, strict=True))
    for total, classes in ((pairs[-1], pairs[:-1]), (pairs[0], pairs[1:])):
        if abs(total[0] - _total([flow for flow, _ in classes])) <= len(classes):  # rounding
            # Three lanes may add up by chance; then their speeds rarely agree as well.
            speed = total[1] or math.nan
            slack = 0.02 * speed if len(classes) > 1 else 0
            if not abs(_speed(classes) - speed) > slack:
                return [total]
    return pairs


def _speed(lanes: list[_Lane]) -> float:
    """Weighted by flow, if every lane with a speed has one. NaN is never above zero."""
    weighted = weights = plain = count = 0.0
    for flow, speed in lanes:
        if speed > 0 and flow != 0:
            weighted, weights = weighted + flow * speed, weights + flow
            plain, count = plain + speed, count + 1
    return weighted / weights if weights > 0 else plain / count if count else math.nan


def _total(flows: list[float]) -> float:
    known = [flow for flow in flows if flow >= 0]
    return sum(known) if known else math.nan


def _index(part: Element | None) -> str:
    holder = None if part is None else part.getparent()
    while holder is not None:
        if (index := holder.get("index")) is not None:
            return index
        holder = holder.getparent()
    return ""
