"""DATEX II measured data, versions 2 and 3: km/h, vehicles per hour, stamped at the start."""

import math
from functools import lru_cache

from routecast.feeds.files.text import Text
from routecast.feeds.files.xml_stream import (
    Element,
    Opening,
    content,
    instant,
    local,
    number,
    records,
)
from routecast.feeds.formats.datex_lanes import Value, by_pattern, by_site_table
from routecast.feeds.ordering.intake import Intake
from routecast.feeds.values.units import KM_PER_MILE
from routecast.readings import MAX_SPEED_MPH

MARKS = frozenset({"siteMeasurements", "MeasuredDataPublication"})
_USUAL_PERIOD_SECONDS = 60.0
_MAX_KMH = MAX_SPEED_MPH * KM_PER_MILE  # below 255, which stands for no data
_PARTS = (
    "vehicleFlow",
    "averageVehicleSpeed",
    "occupancy",
    "measurementTimeDefault",
    "measurementOrCalculationTime",
    "measurementOrCalculationPeriod",
)


class _LocalNames(dict[object, str]):
    def __missing__(self, tag: object) -> str:
        name = str(tag).rpartition("}")[2]
        if len(self) < 100:
            self[tag] = name
        return name


def read(text: Text, opening: Opening, intake: Intake) -> None:
    intake.assume("DATEX II, in km/h")
    shared, names = intake.shared, _LocalNames()
    zone, given_period = shared.zone, intake.options.interval_seconds
    for site in records(text, "siteMeasurements"):
        line, name = site.sourceline or 0, _site_id(site, names)
        if not shared.wants(name):
            continue
        try:
            values, occupancies, stamp, period = _contents(site, names)
            start = instant(stamp, zone)
        except ValueError as error:
            intake.reject(line, f"site {name[:200]}: {error}", content(site))
            continue
        if not values:
            intake.count("Sites that measure neither speed nor flow left out", line)
            continue
        indexes = shared.sites.indexes.get(name)
        found = by_site_table(values, indexes) if indexes else None
        if found is None:
            found = by_pattern(values)
            if shared.sites.indexes:
                intake.count("Sites that the site table does not describe, read without it", line)
            else:
                intake.assume("lanes and length classes inferred from the values (--sites)")
        period = period or (indexes and indexes.period_seconds) or given_period
        if not period:
            period = _USUAL_PERIOD_SECONDS
            intake.assume(f"a reading covers {period:g} s (--interval-seconds)")
        speed, volume = round(found[0] / KM_PER_MILE, 9), found[1] * period / 3600
        occupancy = round(sum(occupancies) / len(occupancies) / 100, 9) if occupancies else math.nan
        if math.isnan(speed) and any(is_speed and value == 0 for _, is_speed, value in values):
            speed = 0.0
        intake.add(line, name, start, speed, period, volume, occupancy)


def _site_id(site: Element, names: _LocalNames) -> str:
    for child in site:
        if names[child.tag] == "measurementSiteReference":
            return child.get("id") or (child.text or "").strip()
    return ""


def _contents(
    site: Element, names: _LocalNames
) -> tuple[list[Value], list[float], str, float | None]:
    """The flows and speeds, the occupancies, the time and the period."""
    values: list[Value] = []
    occupancies: list[float] = []
    default_time, own_time, period = "", "", None
    for part in site.iter(_tags(str(site.tag))):
        kind = names[part.tag]
        if kind == "vehicleFlow":
            flow = _measured(part, "vehicleFlowRate", names)
            values.append((part, False, flow if flow >= 0 else math.nan))
        elif kind == "averageVehicleSpeed":
            speed = _measured(part, "speed", names)
            counted = part.get("numberOfInputValuesUsed") != "0"
            usable = speed == 0 or (0 < speed <= _MAX_KMH and counted)
            values.append((part, True, speed if usable else math.nan))
        elif kind == "occupancy":
            if 0 <= (percent := _measured(part, "percentage", names)) <= 100:
                occupancies.append(percent)
        elif kind == "measurementTimeDefault":
            default_time = _time(part)
        elif kind == "measurementOrCalculationTime":
            own_time = own_time or _time(part)
        elif kind == "measurementOrCalculationPeriod" and number(part.text) > 0:
            period = number(part.text)
    return values, occupancies, own_time or default_time, period


def _measured(part: Element, name: str, names: _LocalNames) -> float:
    if len(part) == 1 and names[(only := part[0]).tag] == name:
        return number(only.text)
    texts = {names[child.tag]: child.text or "" for child in part}
    faulty = texts.get("dataError", "").strip().lower() in ("true", "1")
    return math.nan if faulty else number(texts.get(name))


def _time(part: Element) -> str:
    if len(part):  # version 3
        return next((child.text or "" for child in part if local(child) == "timeValue"), "")
    return part.text or ""


@lru_cache(16)
def _tags(site_tag: str) -> tuple[str, ...]:
    namespace = site_tag.removesuffix("siteMeasurements")
    return tuple(namespace + name for name in _PARTS)
