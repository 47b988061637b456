"""MnDOT IRIS: mph, flow in vehicles per hour and lane, and a stamp at the interval's end."""

import math
from collections.abc import Callable

from routecast.errors import InputError
from routecast.feeds.files.text import Text
from routecast.feeds.files.xml_stream import (
    Element,
    Opening,
    content,
    local,
    number,
    records,
)
from routecast.feeds.ordering.intake import Intake
from routecast.feeds.sites import Site, Sites

SAMPLE_MARKS = frozenset({"traffic_sample"})
CONFIG_MARKS = frozenset({"tms_config"})
_ZONES = {"CST": "America/Chicago", "CDT": "America/Chicago"}
_EQUIPMENT = ("camera", "commlink", "controller", "dms")


def read(text: Text, opening: Opening, intake: Intake) -> None:
    shared, head = intake.shared, next(opening.root.iter("{*}traffic_sample"))
    try:
        period = number(head.get("period", "30"))
        end = intake.instant(head.get("time_stamp", ""))
        if not 1 <= period <= 3600:
            raise ValueError("the period is not 1 to 3600 seconds")
    except ValueError as error:
        raise InputError(f"{intake.name}, line {head.sourceline}: {error}.") from None
    start = (round(end / period) - 1) * period  # stamps fall a second short of the grid
    intake.assume(f"IRIS samples; stamps mark the end of {period:g} s")
    for sample in records(text, "sample"):
        line, sensor = sample.sourceline or 0, sample.get("sensor", "").strip()
        station, lane = shared.place(sensor)
        if station is None:
            intake.count("Lanes off the mainline left out", line)
        elif shared.wants(station):
            try:
                speed, flow, occupancy = (_value(sample, key) for key in ("speed", "flow", "occ"))
            except ValueError as error:
                intake.reject(line, str(error), content(sample))
                continue
            # A station's flow is a mean over its lanes, which only the config counts.
            lanes = (
                1 if lane or sensor.isdigit() else shared.sites.lane_counts.get(sensor, math.nan)
            )
            volume = round(lanes * flow * period / 3600, 9)
            occupancy = round(occupancy / 100, 9)
            intake.add(line, station, start, speed, period, volume, occupancy, lane)


def _value(sample: Element, key: str) -> float:
    value = number(sample.get(key))
    return value if value >= 0 else math.nan


def read_config(text: Text, opening: Opening, wanted: Callable[[str], bool]) -> Sites:
    words = opening.root.get("time_stamp", "").split()
    zone = next((_ZONES[word] for word in words if word in _ZONES), None)
    sites = Sites(timezone=zone, in_travel_order=True, whole_stations=True)
    for node in records(text, "r_node", *_EQUIPMENT):
        corridor, station = node.getparent(), node.get("station_id")
        if local(node) != "r_node" or corridor is None:
            continue
        lanes = 0
        for detector in node.iter("{*}detector"):
            # Any category marks a ramp, a toll lane, an auxiliary lane or a second loop.
            mainline = station and not detector.get("category") and detector.get("abandoned") != "t"
            sites.station_of[detector.get("name", "")] = station if mainline else None
            lanes += bool(mainline)
        if station and lanes and node.get("active") != "f" and node.get("abandoned") != "t":
            try:
                latitude, longitude = number(node.get("lat")), number(node.get("lon"))
            except ValueError as error:
                name = text.document.name
                raise InputError(f"{name}, line {node.sourceline}: {error}.") from None
            sites.lane_counts[station] = lanes
            road = node.get("label", ""), corridor.get("route", ""), corridor.get("dir", "")
            sites.stations.append(Site(station, *road, latitude=latitude, longitude=longitude))
    return sites
