"""Picks one road's stations out of an agency's list, and puts them in travel order."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, replace

from routecast.config.corridor import MAX_DETECTORS
from routecast.errors import InputError
from routecast.feeds.problems import listed, quoted
from routecast.feeds.sites import Site, Sites
from routecast.feeds.values.ids import loose
from routecast.feeds.values.units import squeeze

_COMPASS = {"n": "north", "s": "south", "e": "east", "w": "west"}


@dataclass(frozen=True, slots=True)
class Choice:
    road: str | None = None
    direction: str | None = None
    first: str | None = None  # a detector id or a milepost
    last: str | None = None
    ids: tuple[str, ...] = ()  # in travel order, instead of the above


def heading(direction: str) -> str:
    """
    >>> heading("NB"), heading("WEST_BOUND"), heading("Inner")
    ('north', 'west', 'inner')
    """
    word = squeeze(direction)
    compass = re.fullmatch("(n|s|e|w|north|south|east|west)(b|bound)?", word)
    return _COMPASS[word[0]] if compass else word


def select(sites: Sites, choice: Choice, name: str, note: Callable[[str], None]) -> list[Site]:
    """Raises InputError, which lists what the file offers."""
    stations = [_without_nan(site) for site in sites.stations]
    if choice.ids:
        stations = [stations[_position(stations, each, name, "--detectors")] for each in choice.ids]
    else:
        stations = _one(stations, "road", choice.road, _road_keys, name)
        stations = _one(stations, "direction", choice.direction, lambda d: [heading(d)], name)
        stations = _placed(stations, note)
        way = heading(stations[0].direction or choice.direction or "") if stations else ""
        if not sites.in_travel_order:
            stations = _in_travel_order(stations, way, name, note)
        stations = _between(stations, choice, name, is_one_way=bool(way))
    stations = _apart(stations, note)
    if len(stations) < 2 and not (stations and stations[0].length_miles):
        raise InputError(f"{name}: found {len(stations)} usable detectors; a corridor needs two.")
    if len(stations) > MAX_DETECTORS:
        raise InputError(
            f"{name}: {len(stations):,} detectors are more than a corridor's limit of "
            f"{MAX_DETECTORS:,}. Choose with --from and --to, or --detectors."
        )
    return stations


def _road_keys(road: str) -> list[str]:
    """From strict to loose: "US-101" is also "101"."""
    return [squeeze(road), re.sub(r"^\D+0*(?=\d)", "", squeeze(road))]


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


def _placed(stations: list[Site], note: Callable[[str], None]) -> list[Site]:
    """Those that have what most of them are placed by."""
    kinds: tuple[Callable[[Site], object], ...] = (
        lambda site: site.milepost,
        lambda site: site.length_miles,
        lambda site: None if site.longitude is None else site.latitude,
    )
    best = max(([site for site in stations if kind(site) is not None] for kind in kinds), key=len)
    if len(best) < len(stations):
        lost = {site.id for site in stations} - {site.id for site in best}
        note(f"Left out, for want of a position: {listed(sorted(lost))}.")
    return best


def _in_travel_order(
    stations: list[Site], way: str, name: str, note: Callable[[str], None]
) -> list[Site]:
    sign = {"north": 1, "east": 1, "south": -1, "west": -1}.get(way)
    along = [site.latitude if way in ("north", "south") else site.longitude for site in stations]
    if any(site.milepost is None for site in stations):
        if sign is None or None in along or all(site.length_miles for site in stations):
            note(
                f"{name}: gives no order, so its rows are taken to be in travel order. The whole "
                "corridor's time does not depend on that; shorter routes and health checks do."
            )
            return stations
        note(f"{name}: ordered from the coordinates, {way}ward. Check this if the road bends back.")
        ahead = {site.id: sign * (at or 0) for site, at in zip(stations, along, strict=True)}
        return sorted(stations, key=lambda site: ahead[site.id])
    rising = sorted(stations, key=lambda site: site.milepost or 0)
    if sign is None:
        falls = stations == rising[::-1] != rising
        note(
            f"{name}: traffic runs toward {'lower' if falls else 'higher'} mileposts (--direction)."
        )
        return stations if falls else rising
    # Mileposts rise to the north and east, unless the coordinates clearly say otherwise.
    if len(stations) > 1 and None not in (site.latitude and site.longitude for site in stations):
        low, high = rising[0], rising[-1]
        north = (high.latitude or 0) - (low.latitude or 0)
        east = ((high.longitude or 0) - (low.longitude or 0)) * math.cos(
            math.radians(low.latitude or 0)
        )
        if (north if way in ("north", "south") else east) < -0.7 * math.hypot(north, east):
            sign = -sign
    return sorted(stations, key=lambda site: sign * (site.milepost or 0))


def _between(stations: list[Site], choice: Choice, name: str, is_one_way: bool) -> list[Site]:
    """Both ends included. Where the direction is not known, the ends give it."""
    if not stations or (choice.first is None and choice.last is None):
        return stations
    posts = [site.milepost for site in stations if site.milepost is not None]
    has_posts = len(posts) == len(stations)
    sign = -1 if has_posts and posts[0] > posts[-1] else 1
    places = [sign * post for post in posts] if has_posts else list(range(len(stations)))

    def place(end: str | None, flag: str, default: float) -> float:
        if end is None:
            return default
        is_id = any(site.id == end for site in stations)
        post = float(end) if re.fullmatch(r"\d+\.?\d*", end) else math.inf
        # A number far off the road is more likely a mistyped id.
        if has_posts and not is_id and post <= max(posts) + 500:
            return sign * post
        return places[_position(stations, end, name, flag)]

    first, last = place(choice.first, "--from", -math.inf), place(choice.last, "--to", math.inf)
    low, high = sorted((first, last))
    within = [site for site, at in zip(stations, places, strict=True) if low <= at <= high]
    if not within:
        raise InputError(
            f"{name}: no detector lies there. Mileposts run {posts[0]:g} to {posts[-1]:g}."
        )
    return within[::-1] if first > last and not is_one_way else within


def _position(stations: list[Site], wanted: str, name: str, flag: str) -> int:
    ids = [site.id for site in stations]
    for spell in (str, loose):
        if spell(wanted) in (spelled := list(map(spell, ids))):
            return spelled.index(spell(wanted))
    raise InputError(f"{name}: {flag} {quoted(wanted)} is not among {listed(ids)}.")


def _apart(stations: list[Site], note: Callable[[str], None]) -> list[Site]:
    """A segment of no length cannot be timed."""
    kept: list[Site] = []
    for site in stations:
        if kept and not kept[-1].length_miles and _spot(site) == _spot(kept[-1]):
            note(f"Left out {quoted(site.id)}, which lies where {quoted(kept[-1].id)} does.")
        else:
            kept.append(site)
    return kept


def _spot(site: Site) -> object:
    return (site.latitude, site.longitude) if site.milepost is None else site.milepost


def _without_nan(site: Site) -> Site:
    north, east = site.latitude, site.longitude
    if north is None or east is None or not math.isfinite(north + east) or north == east == 0:
        return replace(site, latitude=None, longitude=None)
    return site
