"""The demo's script: simulated days to learn from, the last one to watch, then real time."""

import time
from collections.abc import Iterator

from routecast.config import Config
from routecast.ingest.pacing import whole_instants
from routecast.readings import Batch
from routecast.simulation import simulate

DAY = 86_400
LEARNING_DAYS = 4
WATCHING_PACE = DAY / 10  # the last day passes in ten seconds


class DemoFeed:
    """The last day ends with the last whole period before now."""

    def __init__(self, config: Config, seed: int) -> None:
        self._period, self._seed = config.corridors[0].period_seconds, seed
        self.end = int(time.time()) // self._period * self._period

    def earlier_days(self) -> Iterator[Batch]:
        for batch in simulate(self.end, LEARNING_DAYS + 1, self._seed):
            yield Batch(batch.source, [r for r in batch.readings if r.start < self.end - DAY])

    def last_day(self) -> Iterator[Batch]:
        return simulate(self.end, 1, self._seed)

    def future(self) -> Iterator[Batch]:
        """Each further period once the clock has passed it, for ever."""
        end = self.end
        while True:
            end += DAY
            for batch in whole_instants(simulate(end, 1, self._seed), most=1):
                time.sleep(max(0.0, batch.readings[-1].start + self._period - time.time()))
                yield batch
