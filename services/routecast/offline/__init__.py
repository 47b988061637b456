"""Runs the engine over time-ordered readings, without Kafka.

The engine is imported on use, so a process that only deals readings to workers never loads it.
"""

from routecast.offline.periods import history, measured
from routecast.offline.playback import OnReject, replay

__all__ = ["OnReject", "history", "measured", "replay"]
