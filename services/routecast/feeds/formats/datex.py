"""DATEX II measured data and travel times, versions 2 and 3: km/h, vehicles an hour, seconds."""

import math
from dataclasses import dataclass, field
from functools import lru_cache

from routecast.feeds.files.text import Text
from routecast.feeds.files.xml_stream import (
    Element,
    Opening,
    content,
    number,
    records,
)
from routecast.feeds.formats.datex_lanes import Value, by_pattern, by_site_table
from routecast.feeds.formats.datex_times import Periods, When, when
from routecast.feeds.ordering.intake import Intake
from routecast.feeds.sites import Indexes
from routecast.feeds.values.units import KM_PER_MILE
from routecast.readings import MAX_SPEED_MPH

MARKS = frozenset({"siteMeasurements", "MeasuredDataPublication"})
TRUE = ("true", "1")
_MAX_KMH = MAX_SPEED_MPH * KM_PER_MILE  # below 255, which stands for no data
_PARTS = (
    "vehicleFlow",
    "averageVehicleSpeed",
    "occupancy",
    "travelTime",
    "measurementTimeDefault",
    "measurementOrCalculationTime",
    "measurementOrCalculationPeriod",
)


class LocalNames(dict[object, str]):
    def __missing__(self, tag: object) -> str:
        name = str(tag).rpartition("}")[2]
        if len(self) < 100:
            self[tag] = name
        return name


@dataclass(slots=True)
class Contents:
    values: list[Value] = field(default_factory=list)  # the flows and speeds
    occupancies: list[float] = field(default_factory=list)
    travel_times: list[float] = field(default_factory=list)
    when: When = When()  # noqa: RUF009
    period: float | None = None


def read(text: Text, opening: Opening, intake: Intake) -> None:
    intake.assume("DATEX II, in km/h")
    shared, names, periods = intake.shared, LocalNames(), Periods(text, opening, intake)
    vehicle, last = 0, ("", 0.0)
    for site in records(text, "siteMeasurements"):
        line, name = site.sourceline or 0, _site_id(site, names)
        station, lane = shared.place(name)
        if station is None or not shared.wants(station):
            continue
        indexes = shared.sites.indexes.get(name)
        try:
            found = contents(site, names)
            stated = found.period or (indexes.period_seconds if indexes else None)
            start, period = periods.of(found.when, stated)
        except ValueError as error:
            intake.reject(line, f"site {name[:200]}: {error}", content(site))
            continue
        if not found.values and not found.travel_times:
            intake.count("Sites that measure neither speed nor flow left out", line)
            continue
        kmh, flow = _speed_and_flow(found.values, indexes, intake, line)
        speed, volume = round(kmh / KM_PER_MILE, 9), flow * period / 3600
        occupancy = round(mean(found.occupancies) / 100, 9)
        travel = math.nan if speed > 0 else mean(found.travel_times)
        if not found.values and lane is None:  # cameras may report each vehicle by itself
            vehicle, last = vehicle + 1 if last == (name, start) else 0, (name, start)
            lane = f"\0{vehicle}"
        intake.add(line, station, start, speed, period, volume, occupancy, lane, travel)


def _speed_and_flow(
    values: list[Value], indexes: Indexes | None, intake: Intake, line: int
) -> tuple[float, float]:
    if indexes:
        intake.use("sites")
    if not values:
        return math.nan, math.nan
    found = by_site_table(values, indexes) if indexes else None
    if found is None:
        found = by_pattern(values)
        if intake.shared.sites.indexes:
            intake.count("Sites that the site table does not describe, read without it", line)
        else:
            intake.assume("lanes and length classes inferred from the values (--sites)")
    if math.isnan(found[0]) and any(is_speed and value == 0 for _, is_speed, value in values):
        return 0.0, found[1]
    return found


def mean(values: list[float]) -> float:
    known = [value for value in values if value >= 0] if values else ()
    return sum(known) / len(known) if known else math.nan


def _site_id(site: Element, names: LocalNames) -> str:
    for child in site:
        if names[child.tag] == "measurementSiteReference":
            return child.get("id") or (child.text or "").strip()
    return ""


def contents(site: Element, names: LocalNames) -> Contents:
    found, own_time = Contents(), None
    values = found.values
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
                found.occupancies.append(percent)
        elif kind == "travelTime":
            # A reference time has the same name, but stands in an extension.
            if names[next(part.iterancestors()).tag] == "basicData":
                seconds = _measured(part, "duration", names)
                usable = seconds > 0 and part.get("numberOfInputValuesUsed") != "0"
                found.travel_times.append(seconds if usable else math.nan)
        elif kind == "measurementTimeDefault":
            found.when = when(part)
        elif kind == "measurementOrCalculationTime":
            own_time = own_time if own_time and any(own_time) else when(part)
        elif kind == "measurementOrCalculationPeriod" and number(part.text) > 0:
            found.period = number(part.text)
    if own_time and any(own_time):
        found.when = own_time._replace(meaning=own_time.meaning or found.when.meaning)
    return found


def _measured(part: Element, name: str, names: LocalNames) -> float:
    if len(part) == 1 and names[(only := part[0]).tag] == name:
        return number(only.text)
    texts = {names[child.tag]: child.text or "" for child in part}
    faulty = texts.get("dataError", "").strip().lower() in TRUE
    return math.nan if faulty else number(texts.get(name))


@lru_cache(16)
def _tags(site_tag: str) -> tuple[str, ...]:
    namespace = site_tag[: site_tag.rfind("}") + 1]
    return tuple(namespace + name for name in _PARTS)
