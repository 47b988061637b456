"""Gives corridors that have no state yet the one that they learned from history."""

from collections.abc import Callable, Mapping

from routecast.engine.corridor import CorridorEngine
from routecast.kafka.changelog import Changelog, Checkpoint
from routecast.kafka.clients import Writer
from routecast.kafka.topics import Cluster


def save_warm_states(
    cluster: Cluster, engines: Mapping[str, CorridorEngine], note: Callable[[str], None]
) -> None:
    """Call before the forecaster starts. Saved state is never replaced."""
    writer = Writer(cluster.settings, lambda waited: waited > 60)
    changelog = Changelog(cluster, writer)
    saved = changelog.load(range(cluster.partition_count(cluster.topics.state)), engines)
    for name, engine in engines.items():
        if name in saved:
            note(f'Corridor "{name}" goes on from its saved state; the history is not used.')
        elif engine.closed_until is not None:
            changelog.save(name, Checkpoint("", 0, {}, engine.snapshot()))
    writer.flush()
