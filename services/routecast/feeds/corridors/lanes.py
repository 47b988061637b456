"""Detectors at one place become one station, since a segment of no length cannot be timed."""

import os
import re
from collections.abc import Callable
from dataclasses import replace
from itertools import groupby

from routecast.errors import InputError
from routecast.feeds.problems import listed
from routecast.feeds.sites import Site
from routecast.feeds.values.roads import COMPASS, heading

_LANE_SUFFIX = re.compile(r"([\W_]+(lane|ln|l)?|lane)[\W_]*$", re.IGNORECASE)


def one_to_a_place(
    stations: list[Site], whole_stations: bool, name: str, note: Callable[[str], None]
) -> list[Site]:
    """Of an agency's `whole_stations`, the first at a place stands for it. Others are lanes."""
    groups = [list(group) for _, group in groupby(stations, _place)]
    shared = [group for group in groups if len(group) > 1]
    if not shared:
        return stations
    if whole_stations:
        twins = [site.id for group in shared for site in group[1:]]
        note(f"Left out, as another station lies at the same place: {listed(twins, 5)}.")
        return [group[0] for group in groups]
    taken = {site.id for site in stations}
    joined = [_station(group, taken, name) if len(group) > 1 else group[0] for group in groups]
    note(
        f"Joined {sum(map(len, shared)):,} detectors that share a place, as the lanes of "
        f"{listed([site.id for site in joined if site.lanes], 5)}."
    )
    return joined


def _place(site: Site) -> object:
    """Links may start together, but then differ in length."""
    if site.milepost is None and site.latitude is None:
        return site.id
    spot = (site.latitude, site.longitude) if site.milepost is None else site.milepost
    return spot, site.length_miles, site.end


def _station(lanes: list[Site], taken: set[str], name: str) -> Site:
    ids = tuple(site.id for site in lanes)
    if len({_compass_words(site) for site in lanes} - {frozenset()}) > 1:
        raise InputError(
            f"{name}: {listed(list(ids), 5)} lie at one place, but seem to face different ways. "
            "Choose one direction with --where COLUMN=VALUE, or with --detectors A,B,C."
        )
    prefix = os.path.commonprefix(ids)  # noqa: RUF071
    stem = _LANE_SUFFIX.sub("", prefix)
    own = stem if stem and stem != prefix and stem not in taken else ids[0]
    taken.add(own)
    return replace(lanes[0], id=own, lanes=ids)


def _compass_words(site: Site) -> frozenset[str]:
    words = re.findall(r"[A-Za-z]+", f"{site.id} {site.name}")
    return frozenset(map(heading, words)) & frozenset(COMPASS.values())
