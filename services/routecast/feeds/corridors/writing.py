"""Writes a corridor file for a row of stations."""

import re
from collections.abc import Sequence

import tomlkit

from routecast.feeds.corridors.selection import heading
from routecast.feeds.sites import Site

_PLACES = ("length_miles", "milepost", "latitude", "longitude")


def corridor_text(corridor_id: str, zone: str, period_minutes: float, sites: Sequence[Site]) -> str:
    lines = [
        "version = 1",
        "",
        "[[corridors]]",
        f"id = {_value(corridor_id)}",
        f"timezone = {_value(zone)}",
        f"period_minutes = {period_minutes:g}",
        "detectors = [  # in travel order",
    ]
    for site in sites:
        keys = (key for key in ("id", *_PLACES) if getattr(site, key) is not None)
        pairs = ", ".join(f"{key} = {_value(getattr(site, key))}" for key in keys)
        label = "".join(filter(str.isprintable, site.name))[:60]
        lines.append(f"  {{ {pairs} }}," + (f"  # {label}" if label else ""))
    return "\n".join([*lines, "]", ""])


def suggested_id(road: str, direction: str, first_id: str, last_id: str) -> str:
    """Two roads must not get the same one, or their histories would merge.

    >>> suggested_id("I-35W", "NB", "S1", "S9"), suggested_id("", "", "S1", "S9")
    ('i-35w-north', 's1-to-s9')
    """
    words = f"{road or f'{first_id[:80]} to {last_id[:80]}'} {heading(direction)}"
    return "-".join(re.findall(r"\w+", words.lower()))


def _value(value: str | float) -> str:
    return tomlkit.item(value).as_string()
