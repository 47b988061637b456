"""From what the detectors reported to the speeds that are believed."""

from routecast.config import Corridor
from routecast.engine.health import DetectorHealth
from routecast.engine.period import Periods, Speeds
from routecast.engine.standstill import Standstills
from routecast.messages import HealthChange


class Screening:
    def __init__(self, corridor: Corridor) -> None:
        self.health, self.standstills = DetectorHealth(corridor), Standstills(corridor)

    def check(self, periods: Periods) -> tuple[Speeds, list[HealthChange]]:
        faulty, changes = self.health.check(periods)
        return self.standstills.speeds(periods, faulty), changes
