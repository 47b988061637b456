"""RITIS lists a link once for each version of its map. A corridor is built on the newest."""

import math
from collections.abc import Callable
from typing import NamedTuple

from routecast.feeds.sites import Site
from routecast.feeds.values.stamps import parse_stamp


class Listing(NamedTuple):
    site: Site
    place: str  # for an error
    since: str
    until: str


def newest(listings: list[Listing], assume: Callable[[str], None]) -> list[Listing]:
    """Without older rows of a link, and without links that the road's newest map has dropped."""
    by_link, by_road = dict[str, float](), dict[tuple[str, str], float]()
    for site, _, since, _ in listings:
        start, road = _seconds(since, 0), (site.road, site.direction)
        by_link[site.id] = max(start, by_link.get(site.id, 0))
        by_road[road] = max(start, by_road.get(road, 0))
    kept = [
        each
        for each in listings
        if _seconds(each.since, 0) == by_link[each.site.id]
        and _seconds(each.until, math.inf) > by_road[each.site.road, each.site.direction]
    ]
    if older := len(listings) - len(kept):
        assume(f"took the newest version of the map, and left out {older:,} rows of older ones")
    return kept


def _seconds(text: str, default: float) -> float:
    try:
        return parse_stamp(text).seconds if text else default
    except ValueError:  # such as "null"
        return default
