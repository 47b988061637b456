"""Picks one stretch of one road out of an agency's list."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import zip_longest

from routecast.config.corridor import MAX_DETECTORS
from routecast.errors import InputError
from routecast.feeds.corridors.lanes import one_to_a_place
from routecast.feeds.corridors.travel_order import Note, check_unbroken, in_travel_order
from routecast.feeds.problems import listed, quoted
from routecast.feeds.sites import Site, Sites
from routecast.feeds.values.ids import loose
from routecast.feeds.values.roads import heading
from routecast.feeds.values.units import squeeze


@dataclass(frozen=True, slots=True)
class Choice:
    roads: tuple[str, ...] = ()  # several, where a road changes its name
    direction: str | None = None
    first: str | None = None  # a detector id or a milepost; "id:12" and "mp:12" say which
    last: str | None = None
    ids: tuple[str, ...] = ()  # in travel order, instead of the above


def select(sites: Sites, choice: Choice, name: str, note: Note) -> list[Site]:
    """In travel order. Raises InputError, which lists what the file offers."""
    stations = [_without_nan(site) for site in sites.stations]
    if choice.ids:
        stations = [stations[_position(stations, each, name, "--detectors")] for each in choice.ids]
    else:
        stations = _placed(_mainline(_one_way(stations, choice, name, note), note), note)
        way = heading(stations[0].direction or choice.direction or "") if stations else ""
        if not sites.in_travel_order:
            stations = in_travel_order(stations, way, name, note)
        stations = _between(stations, choice, name, is_one_way=bool(way))
    check_unbroken(stations, name, note, strict=not choice.ids)
    stations = one_to_a_place(stations, sites.whole_stations, name, note)
    if len(stations) < 2 and not (stations and stations[0].length_miles):
        raise InputError(f"{name}: found {len(stations)} usable detectors; a corridor needs two.")
    if len(stations) > MAX_DETECTORS:
        raise InputError(
            f"{name}: {len(stations):,} detectors are more than a corridor's limit of "
            f"{MAX_DETECTORS:,}. Choose with --from and --to, or --detectors."
        )
    _check_lengths(stations, name)
    return stations


def _one_way(stations: list[Site], choice: Choice, name: str, note: Note) -> list[Site]:
    if choice.roads and not any(site.road for site in stations):
        note(f"{name}: names no roads, so --road only names the corridor (--column road=NAME).")
    asked = choice.roads or (None,)
    found = [site for road in asked for site in _one(stations, "road", road, _road_keys, name)]
    found = list(dict.fromkeys(found))
    return _one(found, "direction", choice.direction, lambda way: [heading(way)], name)


def _road_keys(road: str) -> list[str]:
    """From strict to loose: "US-101" is also "101"."""
    return [squeeze(road), re.sub(r"^\D+0*(?=\d)", "", squeeze(loose(road)))]


def _one(
    stations: list[Site], what: str, asked: str | None, keys: Callable[[str], list[str]], name: str
) -> list[Site]:
    offered = list(dict.fromkeys(getattr(site, what) for site in stations))
    if not any(offered):
        return stations
    for level, key in enumerate(keys(asked or "")):
        found = [site for site in stations if not asked or keys(getattr(site, what))[level] == key]
        if len({keys(getattr(site, what))[0] for site in found}) == 1:
            return found
    problem = f"no one {what} is {quoted(asked)}" if asked else f"has more than one {what}"
    raise InputError(f"{name}: {problem}. Pass --{what} with one of {listed(sorted(offered), 60)}.")


def _mainline(stations: list[Site], note: Note) -> list[Site]:
    """All of them, if none is on the mainline: an HOV lane is a road too."""
    main = [site for site in stations if site.mainline]
    if main and (aside := [site.id for site in stations if not site.mainline]):
        note(f"Left out, as ramps, HOV lanes or otherwise off the mainline: {listed(aside, 5)}.")
    return main or stations


def _placed(stations: list[Site], note: Note) -> list[Site]:
    """Those that have what most of them are placed by. A missing length is for `_check_lengths`."""
    posts = [site for site in stations if site.milepost is not None]
    points = [site for site in stations if site.latitude is not None]
    best = max(posts, points, key=len)
    if sum(site.length_miles is not None for site in stations) > len(best):
        return stations
    if lost := sorted({site.id for site in stations} - {site.id for site in best}):
        note(
            f"Left out, for want of a position: {listed(lost, 5)}. The route is too short if "
            "they lie beyond its ends, or between detectors whose lengths are given."
        )
    return best


def _check_lengths(stations: list[Site], name: str) -> None:
    def has_length(here: Site, ahead: Site | None) -> bool:
        by = ("milepost", "latitude")
        placed = (getattr(here, key) is not None is not getattr(ahead or here, key) for key in by)
        return bool(here.length_miles) or any(placed)

    if lacking := [
        a.id for a, b in zip_longest(stations, stations[1:]) if a and not has_length(a, b)
    ]:
        raise InputError(
            f"{name}: gives no length for {listed(lacking, 5)}, so every travel time would be too "
            "short. Fill it in, or choose a stretch with --from and --to, or with --detectors."
        )


def _between(stations: list[Site], choice: Choice, name: str, is_one_way: bool) -> list[Site]:
    """Both ends included. Where the direction is not known, the ends give it."""
    if not stations or (choice.first is None and choice.last is None):
        return stations
    posts = [site.milepost for site in stations if site.milepost is not None]
    posts = posts if len(posts) == len(stations) else []
    sign = -1 if posts and posts[0] > posts[-1] else 1
    places = [sign * post for post in posts] or list(range(len(stations)))

    def place(end: str | None, flag: str, default: float) -> float:
        if end is None:
            return default
        kind, text = _kind_of_end(end, flag, stations, posts, name)
        return sign * float(text) if kind == "mp" else places[_position(stations, text, name, flag)]

    first, last = place(choice.first, "--from", -math.inf), place(choice.last, "--to", math.inf)
    low, high = sorted((first, last))
    within = [site for site, at in zip(stations, places, strict=True) if low <= at <= high]
    if not within:
        raise InputError(
            f"{name}: no detector lies there. Mileposts run {posts[0]:g} to {posts[-1]:g}."
        )
    return within[::-1] if first > last and not is_one_way else within


def _kind_of_end(
    end: str, flag: str, stations: list[Site], posts: list[float], name: str
) -> tuple[str, str]:
    """Whether it is an "id" or an "mp", and its text without that prefix."""
    ids = {site.id: site.milepost for site in stations}
    kind, _, text = end.partition(":")
    if end in ids or kind not in ("id", "mp"):
        kind, text = "", end
    post = float(text) if posts and re.fullmatch(r"\d+\.?\d*", text) else None
    if kind == "mp" and post is None:
        raise InputError(f"{name}: {flag} {quoted(end)} needs a number, and mileposts in the file.")
    if kind or post is None:
        return kind or "id", text
    if text not in ids:  # a number far off the road is more likely a mistyped id
        return "mp" if post <= max(posts) + 500 else "id", text
    # A milepost has no leading zeros.
    if (
        min(posts) - 1 <= post <= max(posts) + 1
        and ids[text] != post
        and not re.match(r"0\d", text)
    ):
        raise InputError(
            f"{name}: {flag} {text} could be a detector, which lies at milepost {ids[text]:g}, or "
            f"milepost {text}. Pass {flag} id:{text} or {flag} mp:{text}."
        )
    return "id", text


def _position(stations: list[Site], wanted: str, name: str, flag: str) -> int:
    ids = [site.id for site in stations]
    for spell in (str, loose):
        if spell(wanted) in (spelled := list(map(spell, ids))):
            return spelled.index(spell(wanted))
    raise InputError(f"{name}: {flag} {quoted(wanted)} is not among {listed(ids)}.")


def _without_nan(site: Site) -> Site:
    north, east = site.latitude, site.longitude
    if north is None or east is None or not math.isfinite(north + east) or north == east == 0:
        return replace(site, latitude=None, longitude=None)
    return site
