"""Writes a corridor file for a row of stations."""

import re
from collections.abc import Sequence
from typing import Any

import tomlkit

from routecast.feeds.corridors.countries import country_of
from routecast.feeds.sites import Site
from routecast.feeds.values.roads import heading

_PLACES = ("length_miles", "milepost", "latitude", "longitude")


def corridor_text(corridor_id: str, zone: str, period_minutes: float, sites: Sequence[Site]) -> str:
    lines = [
        "version = 1",
        "",
        "[[corridors]]",
        f"id = {_value(corridor_id)}",
        f"timezone = {_value(zone)}",
        *([f"holidays = {_value(country)}"] if (country := country_of(zone)) else []),
        f"period_minutes = {period_minutes:g}",
        "detectors = [  # in travel order",
    ]
    for site in sites:
        label = "".join(filter(str.isprintable, " ".join(site.name.split())))[:200].strip()
        values: dict[str, Any] = {"id": site.id, "name": label if label != site.id else ""}
        values |= {key: getattr(site, key) for key in _PLACES} | {"lanes": list(site.lanes) or None}
        pairs = (
            f"{key} = {_value(value)}" for key, value in values.items() if value not in (None, "")
        )
        lines.append(f"  {{ {', '.join(pairs)} }},")
    return "\n".join([*lines, "]", ""])


def suggested_id(road: str, direction: str, first_id: str, last_id: str) -> str:
    """Two roads must not get the same one, or their histories would merge.

    >>> suggested_id("I-35W", "NB", "S1", "S9"), suggested_id("", "", "S1", "S9")
    ('i-35w-north', 's1-to-s9')
    """
    words = f"{road or f'{first_id[:80]} to {last_id[:80]}'} {heading(direction)}"
    return "-".join(re.findall(r"\w+", words.lower()))


def _value(value: str | float | list[str]) -> str:
    return tomlkit.item(value).as_string()
