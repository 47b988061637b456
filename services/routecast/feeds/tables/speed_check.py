"""Whether a table's speeds behave like speeds: each by itself, and all of them together."""

import numpy as np

from routecast.feeds.ordering.intake import Intake
from routecast.feeds.ordering.rows import WHOLE_STATION, Rows
from routecast.feeds.problems import AmbiguousError, quoted
from routecast.feeds.tables.layout import Layout
from routecast.feeds.tables.screen import Screen
from routecast.feeds.values.units import PER_MPH
from routecast.readings import MAX_SPEED_MPH, Reason, speed_fault

_NO_DATA = [round(-n / unit, 9) for n in (1, 9, 99, 100, 999, 9999) for unit in PER_MPH.values()]
_MANY = 10
_WRONG_SHARE = 0.2  # above the limit; more, and the column holds something else
_VARIED = 5  # such values: one or two are a publisher's marks for no data
_FAST_MPH = 95  # most of a road's traffic is not faster


class SpeedCheck:
    def __init__(self, layout: Layout, intake: Intake) -> None:
        self._intake, self._agency = intake, layout.agency
        first = layout.speeds[0]
        self._name = "" if first is None else layout.header.names[first]
        self._moving = self._fast = self._wrong = 0
        self._wrong_values: set[float] = set()

    def screen(self, rows: Rows, screen: Screen) -> None:
        """A lane's wrong speed is only left out of its station's; see `Intake.add_rows`."""
        speed, is_lane = rows["speed"], (rows["lane"] != WHOLE_STATION) | self._agency
        if (negative := speed < 0).any():
            # A reading message has null for that, so in its `speed_mph` a negative is a mistake.
            marks = np.isin(speed, _NO_DATA) & (self._name != "speed_mph") & screen.kept
            self._intake.count_rows("Speeds such as -1, taken as no data", rows, marks & ~is_lane)
            speed[marks | (is_lane & negative)] = np.nan
        too_fast = speed > MAX_SPEED_MPH
        self._moving += int(np.count_nonzero(speed > 0))
        self._fast += int(np.count_nonzero(speed > _FAST_MPH))
        self._wrong += int(np.count_nonzero(too_fast))
        if len(self._wrong_values) < _VARIED:
            self._wrong_values.update(np.unique(speed[too_fast])[:_VARIED].tolist())
        wrong = ~is_lane & ((speed < 0) | too_fast)
        screen.reject(wrong, lambda at: speed_fault(speed[at]) or "", Reason.BAD_SPEED)

    def conclude(self) -> None:
        """Raises AmbiguousError if the column cannot hold speeds."""
        if self._wrong > _WRONG_SHARE * self._moving and len(self._wrong_values) >= _VARIED:
            raise AmbiguousError(
                f"{self._intake.name}: {self._wrong:,} of {self._moving:,} values are above "
                f"{MAX_SPEED_MPH:g} mph, so {quoted(self._name)} holds no speeds in this unit. "
                "Check --unit, or name the column with --column speed=NAME."
            )
        if self._moving >= _MANY and self._fast - self._wrong > self._moving / 2:
            self._intake.shared.notes.warn(
                f"Most speeds in {self._intake.name} are above {_FAST_MPH} mph. "
                "If they are in km/h, pass --unit km/h."
            )
