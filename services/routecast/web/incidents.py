"""Gathers the alerts in force by their cause, so that one jam on many routes is told once.

Routes whose queues share a detector have one jam, on whichever corridors they are. A route without
a queue joins the gravest jam that it runs through. Corridors that fell silent together are one too.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta

from routecast.database.rows import Row
from routecast.messages import AlertKind
from routecast.web.alert_text import queue_text, standing
from routecast.web.overview import AlertNow, CorridorNow, RouteNow

_TOGETHER = timedelta(minutes=15)  # corridors on one feed differ in their periods
_GRAVEST_FIRST: tuple[AlertKind, ...] = (
    "blocked",
    "worse_than_usual",
    "silent_feed",
    "outside_forecast",
    "low_on_time_probability",
)


class Incident(Row):
    rank: int
    """1 is the gravest. Those of stale routes come last, but for a silent feed."""
    kind: AlertKind
    """The gravest of its alerts."""
    started_at: datetime
    """Of its earliest alert of that kind."""
    corridor_id: str
    route_ids: list[str]
    """Worst first. The corridor is that of the first, and so are the text's minutes."""
    text: str
    detector_id: str | None = None
    """Where traffic stands still, or else where the queue begins."""
    detector_corridor_id: str | None = None
    stale: bool
    eased: bool


@dataclass(frozen=True, slots=True)
class _Alerted:
    route_id: str
    corridor_id: str
    corridor: CorridorNow
    route: RouteNow
    kind: AlertKind
    queue: frozenset[str]
    span: frozenset[str]
    detector_id: str | None

    @property
    def stale(self) -> bool:
        return self.route.stale and self.kind != "silent_feed"

    @property
    def alert(self) -> AlertNow:
        return self.route.alerts[self.kind]

    def queue_miles(self) -> float:
        segments = zip(self.corridor.detector_ids, self.corridor.length_miles, strict=True)
        return sum(miles for detector_id, miles in segments if detector_id in self.queue)

    def order(self) -> tuple[bool, int, bool, float, str]:
        ratio = (self.route.expect_minutes or 0) / self.route.usual_minutes
        gravity = _GRAVEST_FIRST.index(self.kind)
        return self.stale, gravity, self.alert.eased, -ratio, self.route_id


def incidents(corridors: Mapping[str, CorridorNow]) -> dict[str, Incident]:
    """By the id of each one's worst route."""
    alerted = [
        _alerted(corridor_id, corridor, route_id)
        for corridor_id, corridor in corridors.items()
        for route_id, route in corridor.routes.items()
        if route.alerts
    ]
    silent: list[_Alerted] = []
    traffic: dict[bool, list[_Alerted]] = {False: [], True: []}  # what is stale is kept apart
    for each in sorted(alerted, key=_Alerted.order):
        if each.kind == "silent_feed":
            silent.append(each)
        else:
            traffic[each.stale].append(each)
    groups = [*_outages(silent), *_jams(traffic[False]), *_jams(traffic[True])]
    groups.sort(key=lambda group: group[0].order())
    return {group[0].route_id: _incident(rank, group) for rank, group in enumerate(groups, 1)}


def _alerted(corridor_id: str, corridor: CorridorNow, route_id: str) -> _Alerted:
    route, ids = corridor.routes[route_id], corridor.detector_ids
    span = corridor.between(route.first_detector_id, route.last_detector_id)
    queue = list(corridor.between(route.queue.first, route.queue.last)) if route.queue else []
    place = queue[:1]
    if route.blocked and (still := standing(corridor, span)):
        place = still[-1:]
        queue = [*queue, *still] if set(queue) & set(still) else still
    return _Alerted(
        route_id,
        corridor_id,
        corridor,
        route,
        min(route.alerts, key=_GRAVEST_FIRST.index),
        frozenset(ids[index] for index in queue),
        frozenset(ids[index] for index in span),
        ids[place[0]] if place else None,
    )


def _outages(silent: list[_Alerted]) -> list[list[_Alerted]]:
    outages: list[list[_Alerted]] = []
    for each in sorted(silent, key=lambda each: (each.alert.started_at, each.route_id)):
        if outages and each.alert.started_at - outages[-1][0].alert.started_at <= _TOGETHER:
            outages[-1].append(each)
        else:
            outages.append([each])
    return outages


def _jams(alerted: list[_Alerted]) -> list[list[_Alerted]]:
    """Takes the routes gravest first, and keeps each jam's so."""
    jams: list[tuple[frozenset[str], list[_Alerted]]] = []
    for each in (each for each in alerted if each.queue):
        shared = [jam for jam in jams if jam[0] & each.queue]
        detectors = each.queue.union(*(detectors for detectors, _ in shared))
        routes = [*(route for _, routes in shared for route in routes), each]
        jams = [*(jam for jam in jams if not jam[0] & each.queue), (detectors, routes)]
    jams.sort(key=lambda jam: min(map(_Alerted.order, jam[1])))
    for each in (each for each in alerted if not each.queue):
        # Its span does not widen the jam: a long route would tie two separate ones together.
        if through := next((routes for detectors, routes in jams if detectors & each.span), None):
            through.append(each)
        else:
            jams.append((each.span, [each]))
    return [sorted(routes, key=_Alerted.order) for _, routes in jams]


def _incident(rank: int, group: list[_Alerted]) -> Incident:
    worst = group[0]
    alike = (each.route.alerts[worst.kind] for each in group if worst.kind in each.route.alerts)
    text, place = worst.alert.text, worst
    if worst.kind == "silent_feed":
        if (corridors := len({each.corridor_id for each in group})) > 1:
            text = f"No reading from any detector of {corridors} corridors."
    elif worst.queue and not worst.route.blocked:
        # A short route has only its own part of the queue.
        place = max(group, key=_Alerted.queue_miles)
        text = text.removesuffix(queue_text(worst.route.queue, worst.corridor))
        text += queue_text(place.route.queue, place.corridor)
    detector_id = None if worst.kind == "silent_feed" else place.detector_id
    return Incident(
        rank=rank,
        kind=worst.kind,
        started_at=min(alert.started_at for alert in alike),
        corridor_id=worst.corridor_id,
        route_ids=[each.route_id for each in group],
        text=text,
        detector_id=detector_id,
        detector_corridor_id=detector_id and place.corridor_id,
        stale=worst.stale,
        eased=worst.alert.eased,
    )
