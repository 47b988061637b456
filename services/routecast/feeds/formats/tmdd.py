"""TMDD 3 detector data and link status: whole km/h, whole seconds, and occupancy in percent."""

import math
import re

from routecast.feeds.files.text import Text
from routecast.feeds.files.xml_stream import Element, Opening, content, local, number, records
from routecast.feeds.ordering.intake import Intake
from routecast.feeds.values.ids import loose
from routecast.feeds.values.units import KM_PER_MILE

DETECTOR_MARKS = frozenset({"detectorDataMsg", "detector-data-item"})
LINK_MARKS = frozenset({"linkStatusMsg", "link-status-item"})
_NO_SPEED = 255  # the largest that the field holds
_NOT_MEASURED = re.compile("historic|predict|reconstruct")
_DOWN = re.compile("off|fail|out.of.service|unavailable|closed")

Parts = dict[str, Element]


def read_detectors(text: Text, opening: Opening, intake: Intake) -> None:
    shared = intake.shared
    intake.assume("TMDD detector data, in km/h")
    intake.interval_from = lambda step: step
    for record in records(text, "detector-data-detail"):
        line, parts = record.sourceline or 0, {local(part): part for part in record}
        name, station = _text(parts, "detector-id"), _text(parts, "station-id")
        own, lane = shared.place(name)
        if loose(station) in shared.listed and loose(own or "") not in shared.listed:
            own, lane = station, name
        if own is None or not shared.wants(own):
            continue
        try:
            start, seconds = _period(parts, "detection-time-stamp", intake)
            keys = ("vehicle-speed", "vehicle-count", "vehicle-occupancy")
            kmh, count, percent = (number(_text(parts, key)) for key in keys)
        except ValueError as error:
            intake.reject(line, str(error), content(record))
            continue
        if not _is_measured(parts, "detector-status", "detector-data-type", intake, line):
            kmh = count = percent = math.nan
        intake.add(line, own, start, _mph(kmh), seconds, count, round(percent / 100, 9), lane)


def read_links(text: Text, opening: Opening, intake: Intake) -> None:
    intake.assume("TMDD link status, in seconds and km/h")
    intake.interval_from = lambda step: step
    for record in records(text, "link"):
        line, parts = record.sourceline or 0, {local(part): part for part in record}
        if not intake.shared.wants(name := _text(parts, "link-id")):
            continue
        try:
            start, seconds = _period(parts, "last-update-time", intake)
            keys = ("travel-time", "speed-average", "occupancy")
            travel, kmh, percent = (number(_text(parts, key)) for key in keys)
        except ValueError as error:
            intake.reject(line, str(error), content(record))
            continue
        if not _is_measured(parts, "link-status", "link-traffic-data-algorithm", intake, line):
            travel = kmh = percent = math.nan
        # The time is over the link itself, and the speed only a mean somewhere on it.
        speed, share = math.nan if travel > 0 else _mph(kmh), round(percent / 100, 9)
        intake.add(line, name, start, speed, seconds, occupancy=share, travel_seconds=travel)


def _period(parts: Parts, stamp: str, intake: Intake) -> tuple[float, float]:
    """Start and length. A length is known only from a start and an end, or from the flag."""
    if "start-time" in parts and "end-time" in parts:
        start, end = (_instant(parts[key], intake) for key in ("start-time", "end-time"))
        if end > start:
            return start, end - start
    if stamp not in parts:
        raise ValueError(f"it has no {stamp}")
    time, options = _instant(parts[stamp], intake), intake.options
    intake.use("stamps")
    if options.stamps != "end":
        return time, math.nan
    if not options.interval_seconds:
        raise ValueError("nothing says how long a reading lasts. Pass --interval-seconds")
    return time - options.interval_seconds, math.nan


def _instant(stamp: Element, intake: Intake) -> float:
    parts = {local(part): part for part in stamp}
    date, time, offset = (_text(parts, key) for key in ("date", "time", "offset"))
    fraction = f".{time[6:]}" if time[6:].isdigit() else time[6:]
    return intake.instant(f"{date}T{time[:6]}{fraction}{offset}")


def _is_measured(parts: Parts, status: str, kind: str, intake: Intake, line: int) -> bool:
    intake.use("keep_imputed")
    if _DOWN.match(_text(parts, status).lower()):
        intake.count("Readings marked failed, off or closed left blank", line)
        return False
    if _NOT_MEASURED.match(_text(parts, kind).lower()) and not intake.options.keep_imputed:
        intake.count("Imputed rows left blank (--keep-imputed keeps them)", line)
        return False
    return True


def _mph(kmh: float) -> float:
    return math.nan if kmh == _NO_SPEED else round(kmh / KM_PER_MILE, 9)


def _text(parts: Parts, name: str) -> str:
    return (parts[name].text or "").strip() if name in parts else ""
