"""Puts one road's stations in travel order, and refuses those that form no single road."""

import math
from collections.abc import Callable
from itertools import pairwise
from statistics import median

import numpy as np

from routecast.config.lengths import EARTH_RADIUS_MILES, haversine_miles
from routecast.errors import InputError
from routecast.feeds.problems import quoted
from routecast.feeds.sites import Site

Note = Callable[[str], None]
_SIGNS = {"north": 1, "east": 1, "south": -1, "west": -1}
_MOST_POINTS = 3000
_DETOUR = 1.1  # how much longer than the points' spanning tree a road through them may be
_ZIGZAG = 1.3  # and one that has to be found, where detectors lie on either side of it
_FAR_MILES, _FAR_STEPS = 10, 10  # a step beyond both leads to another road
_OUT_OF_SIGHT_MILES = 25  # and so does this, however few the points
_JOINED_MILES, _BROKEN_MILES = 0.03, 0.5  # from one link's end to the next one's start
_CHOOSE = "Choose one road with --where COLUMN=VALUE, or list it with --detectors A,B,C."


def in_travel_order(stations: list[Site], way: str, name: str, note: Note) -> list[Site]:
    """By the publisher's order, else by mileposts, else by coordinates, else as listed."""
    chain = _chained(stations)
    if all(site.order is not None for site in stations):
        stated = sorted(stations, key=lambda site: site.order or 0)
        if chain and chain != stated:
            note(
                f"{name}: its order does not fit the links' ends, so they are joined end to start."
            )
        return chain or stated
    if all(site.milepost is not None for site in stations):
        return _by_mileposts(stations, way, name, note)
    if all(site.latitude is not None for site in stations):
        return chain or _by_coordinates(stations, way, name, note)
    note(
        f"{name}: gives no order, so its rows are taken to be in travel order. Its snapshot "
        "does not depend on that; trips, shorter routes and health checks do."
    )
    return stations


def check_unbroken(stations: list[Site], name: str, note: Note, strict: bool) -> None:
    """Links must meet, and mileposts agree with coordinates. Unless `strict`, a gap is a note."""
    gaps, astray = [], 0
    for here, ahead in pairwise(stations):
        if here.latitude is None or ahead.latitude is None:
            continue
        if here.end and here.length_miles:
            gaps.append((haversine_miles(here.end, _point(ahead)), here.id, ahead.id))
        elif here.milepost is not None and ahead.milepost is not None:
            astray += _miles(here, ahead) > 2 + 2 * abs(ahead.milepost - here.milepost)
    if strict and (astray > max(2, len(stations) / 4) or astray == len(stations) - 1 > 1):
        raise InputError(
            f"{name}: its coordinates show these mileposts on several roads. {_CHOOSE}"
        )
    if gaps := [gap for gap in gaps if gap[0] > _JOINED_MILES]:
        miles, before, after = max(gaps)
        where = (
            f"{miles:.2f} miles from the end of {quoted(before)} to the start of {quoted(after)}"
        )
        if strict and miles > _BROKEN_MILES:
            raise InputError(
                f"{name}: no link covers the {where}. Choose a stretch with --from and --to, "
                "repeat --road if the road changes its name, or accept the gap with --detectors."
            )
        note(
            f"{name}: the links leave out {sum(gap[0] for gap in gaps):.2f} miles of the road, so "
            f"travel times will be short by that. The longest gap is {where}."
        )


def _chained(links: list[Site]) -> list[Site] | None:
    """If each link starts where another ends, and they make one line."""
    starts = {(link.latitude, link.longitude): link for link in links}
    ends = {link.end for link in links}
    chain = [link for start, link in starts.items() if start not in ends]
    if None in ends or len(chain) != 1:
        return None
    while len(chain) <= len(links) and (end := chain[-1].end) and end in starts:
        chain.append(starts[end])
    return chain if len(set(chain)) == len(chain) == len(links) else None


def _by_mileposts(stations: list[Site], way: str, name: str, note: Note) -> list[Site]:
    rising = sorted(stations, key=lambda site: site.milepost or 0)
    if (sign := _SIGNS.get(way)) is None:
        falls = stations == rising[::-1] != rising
        note(
            f"{name}: traffic runs toward {'lower' if falls else 'higher'} mileposts (--direction)."
        )
        return stations if falls else rising
    # Mileposts rise to the north and east, unless the coordinates clearly say otherwise.
    if all(site.latitude is not None for site in stations):
        sign = -sign if sign * _toward(rising[0], rising[-1], way) < -0.7 else sign
    return sorted(stations, key=lambda site: sign * (site.milepost or 0))


def _by_coordinates(stations: list[Site], way: str, name: str, note: Note) -> list[Site]:
    if len(stations) < 2:
        return stations
    if len(stations) > _MOST_POINTS:
        raise InputError(f"{name}: {len(stations):,} points are too many for one road. {_CHOOSE}")
    along, tree_miles = _along_tree(stations)
    as_listed = sum(_steps(stations)) <= _DETOUR * tree_miles
    road = stations if as_listed else [stations[at] for at in np.argsort(along, kind="stable")]
    steps = [step for step in _steps(road) if step] or [0]
    longest = max(_FAR_MILES, *(2 * (site.length_miles or 0) for site in road))
    longest = max(longest, min(_FAR_STEPS * median(steps), _OUT_OF_SIGHT_MILES))
    if sum(steps) > _ZIGZAG * tree_miles or max(steps) > longest:
        raise InputError(f"{name}: its {len(road):,} points form no single road. {_CHOOSE}")
    if way in _SIGNS and not (as_listed and all(site.length_miles for site in road)):
        note(f"{name}: ordered from the coordinates, {way}ward.")
        return road if _toward(road[0], road[-1], way) >= 0 else road[::-1]
    if not as_listed and stations.index(road[0]) > stations.index(road[-1]):
        road.reverse()
    how = "its rows follow the road" if as_listed else "ordered from the coordinates"
    note(
        f"{name}: {how}, and traffic is taken to run from {quoted(road[0].id)} to "
        f"{quoted(road[-1].id)} (--direction, or --from and --to)."
    )
    return road


def _along_tree(stations: list[Site]) -> tuple[list[float], float]:
    """Each point's place along the longest path of their spanning tree, and the tree's miles."""
    from scipy.sparse.csgraph import minimum_spanning_tree, shortest_path
    from scipy.spatial.distance import pdist, squareform

    north, east = np.radians([_point(site) for site in stations]).T
    on_globe = np.c_[np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)]
    # To SciPy, a distance of zero is no edge.
    tree = minimum_spanning_tree(squareform(pdist(EARTH_RADIUS_MILES * on_globe) + 1e-6))
    first = shortest_path(tree, directed=False, indices=0).argmax()
    from_first = shortest_path(tree, directed=False, indices=first)
    from_last = shortest_path(tree, directed=False, indices=from_first.argmax())
    return (from_first - from_last).tolist(), float(tree.sum())


def _toward(start: Site, end: Site, way: str) -> float:
    """The cosine between this compass direction and the line from one to the other."""
    (low, west), (high, east) = _point(start), _point(end)
    northing, easting = high - low, (east - west) * math.cos(math.radians(low))
    along = northing if way in ("north", "south") else easting
    return _SIGNS[way] * along / (math.hypot(northing, easting) or 1)


def _steps(stations: list[Site]) -> list[float]:
    return [_miles(here, ahead) for here, ahead in pairwise(stations)]


def _miles(here: Site, ahead: Site) -> float:
    return haversine_miles(_point(here), _point(ahead))


def _point(site: Site) -> tuple[float, float]:
    return site.latitude or 0, site.longitude or 0
