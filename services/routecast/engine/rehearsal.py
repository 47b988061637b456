"""Runs a made-up period through the engine, so that no real one waits for the compiler."""

from routecast.config import Corridor
from routecast.engine.corridor import CorridorEngine
from routecast.readings import Reading


def rehearse(corridor: Corridor) -> None:
    """Takes some seconds the first time on a machine, and a fraction of one after that."""
    engine, seconds = CorridorEngine(corridor), corridor.period_seconds
    start = engine.join.end_of(0)
    engine.add(Reading(name, start, 50.0, seconds) for name in corridor.detector_ids)
    engine.tick(start + seconds)
