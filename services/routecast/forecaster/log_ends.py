"""Follows the ends of the assigned partitions: for lag, for the pulse, and for the watermark."""

from collections import deque
from collections.abc import Mapping

from routecast.kafka.topics import Partition
from routecast.observability.probes import LAG

_KEPT_SAMPLES = 3600


class LogEnds:
    def __init__(self) -> None:
        self._samples: dict[Partition, deque[tuple[float, int]]] = {}
        self._lag: dict[str, int] = {}

    def sample(self, asked_at: float, ends: Mapping[Partition, int]) -> None:
        """`ends` were asked for at that wall-clock time, so they hold all written before it."""
        self._samples = {p: self._samples.get(p) or deque(maxlen=_KEPT_SAMPLES) for p in ends}
        for partition, end in ends.items():
            self._samples[partition].append((asked_at, end))

    def reached(self, positions: Mapping[Partition, int]) -> dict[Partition, float]:
        """For each partition that has passed a new sample, that sample's time."""
        found, lag = {}, dict.fromkeys(self._lag, 0)
        for partition, samples in self._samples.items():
            if partition not in positions:
                continue
            while samples and samples[0][1] <= positions[partition]:
                found[partition] = samples.popleft()[0]
            behind = samples[-1][1] - positions[partition] if samples else 0
            lag[partition[0]] = lag.get(partition[0], 0) + behind
        for topic, records in lag.items() - self._lag.items():
            LAG.labels(topic).set(records)
        self._lag = lag
        return found
