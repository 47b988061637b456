"""The health of a corridor's detectors and of its feed. The rules are in health_rules."""

from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from routecast.config import Corridor
from routecast.engine import health_rules as rules
from routecast.engine.period import Periods
from routecast.messages import Condition, Fault, HealthChange
from routecast.model.arrays import Flags

# In the order of the rules' codes, which are stored.
CONDITIONS: tuple[Condition, ...] = ("ok", "silent", "stuck", "implausible", "at_odds")
_FEED_DETAILS = {
    rules.OK: "new readings are arriving again",
    rules.STUCK: "every detector repeats its speed",
}


class DetectorHealth:
    """Judges each closed period in turn. Reads no clock and does no I/O."""

    def __init__(self, corridor: Corridor) -> None:
        count = len(corridor.detectors)
        self._corridor = corridor
        self._seconds = float(corridor.period_seconds)
        self._exclude = corridor.exclude_faulty_detectors
        self._evidence = np.zeros((count, rules.COLUMNS))
        self._previous = np.empty(count)
        self._feed = rules.OK
        self._feed_changed_at = 0
        self._frozen_seconds = np.zeros(1)

    def check(self, periods: Periods) -> tuple[Flags, list[HealthChange]]:
        """The (T, m) mask of sure faults to leave out, and what changed."""
        measured = periods.speed_mph, periods.volume, periods.occupancy, periods.link
        left_out, changes, t = np.empty_like(periods.link), list[HealthChange](), 0
        while t < len(left_out):
            t, feed = rules.assess_until_a_change(
                self._evidence, self._frozen_seconds, self._feed, self._seconds, self._exclude,
                measured, t, left_out, self._previous,
            )  # fmt: skip
            if t < len(left_out):
                end = int(periods.start[t] + self._seconds)
                changes += self._set_feed(feed, end, _FEED_DETAILS[feed])
                for j in np.flatnonzero(self._previous >= 0).tolist():
                    changes.append(self._change(j, end, self._describe(j, periods, t)))
            t += 1
        return left_out, changes

    def feed_silent(self, since: int) -> list[HealthChange]:
        """No reading has come since this epoch second. Idempotent; the next `check` ends it."""
        return self._set_feed(rules.SILENT, since, "no reading from any detector")

    def in_force(self) -> list[Fault]:
        names, rows = self._corridor.detector_ids, self._evidence
        found: list[tuple[str | None, int, bool]] = [(None, self._feed, False)]
        for j in np.flatnonzero(rows[:, rules.CONDITION] != rules.OK).tolist():
            found.append((names[j], int(rows[j, rules.CONDITION]), bool(rows[j, rules.EXCLUDED])))
        return [
            Fault(detector_id=name, condition=CONDITIONS[code], excluded=excluded)
            for name, code, excluded in found
            if code != rules.OK
        ]

    def retire(self, at: int) -> list[HealthChange]:
        """Ends every condition, for a corridor that is about to start again."""
        detail = "the corridor was reset"
        changes = self._set_feed(rules.OK, at, detail)
        conditions = self._evidence[:, rules.CONDITION].astype(int).tolist()
        for name, condition in zip(self._corridor.detector_ids, conditions, strict=True):
            if condition != rules.OK:  # a second later, since `as_of` is a key
                changes.append(self._message(name, at + 1, rules.OK, condition, False, detail))
        return changes

    def snapshot(self) -> dict[str, NDArray[Any]]:
        feed = (self._feed, self._feed_changed_at, self._frozen_seconds[0])
        return {"evidence": self._evidence.copy(), "feed": np.array(feed, dtype=np.float64)}

    def restore(self, saved: Mapping[str, NDArray[Any]], detector_ids: Sequence[str]) -> None:
        """`detector_ids` are those of the saved state. A detector new since then starts afresh."""
        rows = dict(zip(detector_ids, saved["evidence"], strict=True))
        self._evidence[:] = 0.0
        for j, detector_id in enumerate(self._corridor.detector_ids):
            if (row := rows.get(detector_id)) is not None:
                self._evidence[j, : len(row)] = row
        condition, changed_at, self._frozen_seconds[0] = saved["feed"].tolist()
        self._feed, self._feed_changed_at = int(condition), int(changed_at)

    def _set_feed(self, condition: int, at: int, detail: str) -> list[HealthChange]:
        if condition == self._feed:
            return []
        previous, self._feed = self._feed, condition
        # A feed can fall silent at the very moment of its last change, and `as_of` is a key.
        self._feed_changed_at = max(at, self._feed_changed_at + 1)
        return [self._message(None, self._feed_changed_at, condition, previous, False, detail)]

    def _change(self, j: int, at: int, detail: str) -> HealthChange:
        name, row = self._corridor.detector_ids[j], self._evidence[j]
        condition, previous = int(row[rules.CONDITION]), int(self._previous[j])
        return self._message(name, at, condition, previous, bool(row[rules.EXCLUDED]), detail)

    def _describe(self, j: int, periods: Periods, t: int) -> str:
        row = self._evidence[j]
        speed = f"{row[rules.LAST_SPEED]:.4g} mph"
        match CONDITIONS[int(row[rules.CONDITION])]:
            case "silent":
                heard = periods.heard[t, j]
                what = "readings without a speed" if heard else "no usable reading"
                hint = "" if heard else ". If it is sending, its clock may be wrong"
                minutes = (
                    row[rules.UNMEASURED] / 60 * (rules.LINK_PATIENCE if row[rules.LINK] else 1)
                )
                return f"{what} for at least {minutes:.0f} min while the feed was alive{hint}"
            case "stuck":
                return f"{speed} for {(row[rules.RUN] + 1) * self._seconds / 60:.0f} min on end"
            case "implausible":
                volume, occupancy = periods.volume[t, j], periods.occupancy[t, j]
                facts = [f"a volume of {volume:g}"] if volume >= 0 else []
                facts += [f"an occupancy of {occupancy:.0%}"] if occupancy >= 0 else []
                return f"{speed} does not fit {' and '.join(facts) or 'its recent counts'}"
            case "at_odds":
                share = f"{row[rules.ODDNESS]:.0%}"
                return f"far from its neighbours' speeds {share} of the time lately; now {speed}"
            case _:
                return "its readings look sound again"

    def _message(
        self,
        detector_id: str | None,
        at: int,
        condition: int,
        previous: int,
        excluded: bool,
        detail: str,
    ) -> HealthChange:
        return HealthChange(
            corridor_id=self._corridor.id,
            detector_id=detector_id,
            as_of=datetime.fromtimestamp(at, UTC),
            condition=CONDITIONS[condition],
            previous=CONDITIONS[previous],
            excluded=excluded,
            detail=detail,
        )
