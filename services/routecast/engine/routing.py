"""Sorts readings to the corridors that use them."""

from collections import defaultdict
from collections.abc import Iterable

from routecast.config import Config
from routecast.readings import FUTURE_TOLERANCE_SECONDS, Reading, Reason, Reject, iso


class Routing:
    """A detector may lie on several corridors; each of them gets its readings."""

    def __init__(self, config: Config) -> None:
        self._corridors: dict[str, list[str]] = {}
        for corridor in config.corridors:
            for detector_id in corridor.detector_ids:
                self._corridors.setdefault(detector_id, []).append(corridor.id)

    def split(
        self, readings: Iterable[Reading], now: float
    ) -> tuple[dict[str, list[Reading]], list[Reject]]:
        """Readings by corridor id, in their order; and those unknown or stamped after `now`."""
        routed: dict[str, list[Reading]] = defaultdict(list)
        rejects = []
        latest, corridors_of = now + FUTURE_TOLERANCE_SECONDS, self._corridors.get
        for reading in readings:
            corridors = corridors_of(reading.detector_id)
            if corridors is None:
                detail = f'detector "{reading.detector_id[:200]}" is on no corridor of the config'
                rejects.append(Reject.of(reading, Reason.UNKNOWN_DETECTOR, detail))
            elif reading.start > latest:
                detail = f"{iso(reading.start)} is in the future. Check the clock and time zone"
                rejects.append(Reject.of(reading, Reason.FUTURE, detail))
            else:
                for corridor_id in corridors:
                    routed[corridor_id].append(reading)
        return routed, rejects
