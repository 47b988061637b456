"""Endpoints for message signs: one route as JSON, or many signs as IRIS's message feed."""

from typing import Annotated

from fastapi import APIRouter, Query
from fastapi.responses import PlainTextResponse

from routecast.database import history
from routecast.database.failures import transaction
from routecast.errors import InputError
from routecast.web.parameters import Database
from routecast.web.route_api import KnownRoute
from routecast.web.sign_text import USUAL_MIN_MPH, Sign, sign_for

router = APIRouter(tags=["signs"])

_LABEL = "The line above the time. Default: the route's name."
MinMph = Annotated[
    float,
    Query(ge=1, le=100, description="A trip that is slower than this is shown as OVER a limit."),
]


@router.get("/routes/{route_id:path}/sign")
def get_sign(
    route: KnownRoute,
    label: Annotated[str | None, Query(description=_LABEL)] = None,
    min_mph: MinMph = USUAL_MIN_MPH,
) -> Sign:
    """What a message sign may say of the trip that leaves now."""
    return sign_for(route, label, min_mph)


@router.get("/signs", response_class=PlainTextResponse)
def get_sign_feed(
    engine: Database,
    sign: Annotated[list[str], Query(description="A sign's name in IRIS. Repeat it for more.")],
    route: Annotated[list[str], Query(description="One for each sign, in the same order.")],
    label: Annotated[list[str] | None, Query(description=f"{_LABEL} One for each sign.")] = None,
    min_mph: MinMph = USUAL_MIN_MPH,
) -> str:
    """A line for each sign: its name, MULTI text and expiry, between tabs."""
    _check_signs(sign, route=route, label=label or sign)
    with transaction(engine) as connection:
        routes = {route_id: history.route(connection, route_id) for route_id in route}
    lines = []
    for at, name in enumerate(sign):
        shown = routes[route[at]]
        text = sign_for(shown, label[at] if label else None, min_mph)
        # IRIS takes a line without an expiry as the end of the sign's last message.
        ends = text.expires_at
        expiry = ends.astimezone(shown.zone).isoformat(" ", "seconds") if ends else ""
        lines.append(f"{name}\t{text.multi}\t{expiry}\n")
    return "".join(lines)


def _check_signs(names: list[str], **lists: list[str]) -> None:
    for key, values in lists.items():
        if len(values) != len(names):
            raise InputError(f"{key}: give one for each of the {len(names)} signs, in their order.")
    for at, name in enumerate(names):
        if not (name.strip() and name.isascii() and name.isprintable()):
            raise InputError(f"sign: {name[:100]!r} is not a name in printable ASCII.")
        if name in names[:at]:
            raise InputError(f'sign: "{name[:100]}" is given twice.')
