"""The demo's script: simulated days to learn from, some hours to watch, then real time."""

import time
from collections.abc import Iterator
from datetime import datetime

from routecast.ingest.pacing import whole_instants
from routecast.readings import Batch
from routecast.simulation import Network
from routecast.simulation.road import PERIOD_SECONDS

DAY = 86_400
LIKE_DAYS = 4  # behind today's typical times
WATCHED_SECONDS = DAY // 2
WATCHING_PACE = WATCHED_SECONDS / 6  # they pass in six seconds
_EARLY_SECONDS = 3600  # a like day starts this much before the hours that are watched


class DemoFeed:
    """The watched hours end with the network's `end`, the last whole period before now."""

    def __init__(self, network: Network) -> None:
        self._network, self._end = network, network.end
        self.watch_from = self._end - WATCHED_SECONDS

    def earlier_days(self) -> Iterator[Batch]:
        """Back to the oldest like day, but for working days over a week before a weekend."""
        like = [ago for ago in range(1, 15) if self._is_weekend(ago) == self._is_weekend(0)]
        like = like[:LIKE_DAYS]
        if distant := [ago for ago in like if ago > 7]:
            yield from self._network.readings(self._start(distant[-1]), self._start(distant[0] - 1))
        recent = max(ago for ago in like if ago <= 7)
        yield from self._network.readings(self._start(recent), self.watch_from)

    def watched_hours(self) -> Iterator[Batch]:
        return self._network.readings(self.watch_from, self._end)

    def future(self) -> Iterator[Batch]:
        """Each further period once the clock has passed it, for ever."""
        first = self._end
        while True:
            for batch in whole_instants(self._network.readings(first, first + DAY), most=1):
                time.sleep(max(0.0, batch.readings[-1].start + PERIOD_SECONDS - time.time()))
                yield batch
            first += DAY

    def _start(self, days_ago: int) -> int:
        return self.watch_from - days_ago * DAY - _EARLY_SECONDS

    def _is_weekend(self, days_ago: int) -> bool:
        return datetime.fromtimestamp(self._end - days_ago * DAY, self._network.zone).weekday() >= 5
