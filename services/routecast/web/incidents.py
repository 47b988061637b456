"""Gathers the alerts in force by their cause, so that one jam on many routes is told once.

Routes whose queues share a detector have one jam, on whichever corridors they are. A route without
a queue joins the gravest jam that it runs through. A silent feed is one incident for its corridor.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime

from routecast.database.rows import Row
from routecast.messages import AlertKind
from routecast.web.alert_text import standing
from routecast.web.overview import CorridorNow, RouteNow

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
    """Worst first. The corridor and the text are those of the first."""
    text: str
    detector_id: str | None = None
    """Where traffic stands still, or else where the queue begins."""
    stale: bool


@dataclass(frozen=True, slots=True)
class _Alerted:
    route_id: str
    corridor_id: str
    route: RouteNow
    kind: AlertKind
    queue: frozenset[str]
    span: frozenset[str]
    detector_id: str | None

    @property
    def stale(self) -> bool:
        return self.route.stale and self.kind != "silent_feed"

    def order(self) -> tuple[bool, int, float, str]:
        ratio = (self.route.expect_minutes or 0) / self.route.usual_minutes
        return self.stale, _GRAVEST_FIRST.index(self.kind), -ratio, self.route_id


def incidents(corridors: Mapping[str, CorridorNow]) -> dict[str, Incident]:
    """By the id of each one's worst route."""
    alerted = [
        _alerted(corridor_id, corridor, route_id)
        for corridor_id, corridor in corridors.items()
        for route_id, route in corridor.routes.items()
        if route.alerts
    ]
    silent: dict[str, list[_Alerted]] = {}
    traffic: dict[bool, list[_Alerted]] = {False: [], True: []}  # what is stale is kept apart
    for each in sorted(alerted, key=_Alerted.order):
        if each.kind == "silent_feed":
            silent.setdefault(each.corridor_id, []).append(each)
        else:
            traffic[each.stale].append(each)
    groups = [*silent.values(), *_jams(traffic[False]), *_jams(traffic[True])]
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
        route,
        min(route.alerts, key=_GRAVEST_FIRST.index),
        frozenset(ids[index] for index in queue),
        frozenset(ids[index] for index in span),
        ids[place[0]] if place else None,
    )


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
    return Incident(
        rank=rank,
        kind=worst.kind,
        started_at=min(alert.started_at for alert in alike),
        corridor_id=worst.corridor_id,
        route_ids=[each.route_id for each in group],
        text=worst.route.alerts[worst.kind].text,
        detector_id=None if worst.kind == "silent_feed" else worst.detector_id,
        stale=worst.stale,
    )
