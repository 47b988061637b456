"""Checks on what a caller asks for."""

from collections.abc import Iterable

import numpy as np

from routecast.config import Corridor, Route
from routecast.errors import ConfigError
from routecast.model.arrays import Floats


def check_settings(alphas: Iterable[float | None], gammas: Iterable[float | None]) -> None:
    for alpha in alphas:
        if alpha is not None and not 1e-3 <= alpha <= 1e7:
            raise ConfigError(f"alpha: {alpha:g} must lie between 0.001 and 10,000,000.")
    for gamma in gammas:
        if gamma is not None and not 1e-6 <= gamma < 1:
            raise ConfigError(f"gamma: {gamma:g} must be at least 0.000001 and below 1.")


def pick_route(corridor: Corridor, route_id: str | None) -> Route:
    """The named route, or else the longest."""
    by_id = {route.id: route for route in corridor.all_routes}
    if route_id is None:
        return max(by_id.values(), key=lambda r: sum(corridor.length_miles[corridor.span(r)]))
    if route_id not in by_id:
        raise ConfigError(
            f'Corridor "{corridor.id}" has no route "{route_id}". It has: {", ".join(by_id)}.'
        )
    return by_id[route_id]


def significant(values: Floats) -> Floats:
    """To the six digits that go into a corridor file."""
    return np.array([float(f"{value:.6g}") for value in values])
