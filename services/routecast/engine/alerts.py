"""A route's alerts. Each is quick to start and slow to end, so that none flaps."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np

from routecast.config import Corridor, Route
from routecast.engine.queues import beyond_typical, far_beyond_typical, typical_now
from routecast.engine.results.types import RouteResult
from routecast.messages import Alert, AlertKind
from routecast.model.arrays import Arrays, Flags

START_SECONDS = 180
RESTART_SECONDS = 900  # instead, while the last alert of its kind is recent
RECENT_SECONDS = 3600
END_SECONDS = 1800
RECOVERY_MARGIN = 0.2  # of on-time probability
CLEAR_SHARE = 0.8  # of the on-time limit
COMPARED_HORIZON_SECONDS = 300
FAR_RATIO = 1.25  # beyond the 90% interval's end
NEAR_RATIO = 1.1
FAR_MINUTES = 1.0  # one slow truck on a short route is no news


# Their order is stored: only append.
_KINDS: tuple[AlertKind, ...] = (
    "low_on_time_probability",
    "outside_forecast",
    "silent_feed",
    "blocked",
    "worse_than_usual",
)


def _compared_horizon(corridor: Corridor) -> int:
    """On short periods the next period's forecast follows a queue too closely to be surprised."""
    ahead = [steps * corridor.period_seconds for steps in corridor.horizon_periods]
    return max(sum(seconds <= COMPARED_HORIZON_SECONDS for seconds in ahead) - 1, 0)


@dataclass(slots=True)
class _Episode:
    kind: AlertKind
    started_at: int = 0  # epoch seconds; 0 while there is no alert
    pending_seconds: int = 0  # how long the evidence has pointed the other way
    ended_at: int = -RECENT_SECONDS
    detail: str = ""

    def message(self, corridor_id: str, route_id: str, ended_at: int | None) -> Alert:
        return Alert(
            corridor_id=corridor_id,
            route_id=route_id,
            kind=self.kind,
            started_at=datetime.fromtimestamp(self.started_at, UTC),
            ended_at=None if ended_at is None else datetime.fromtimestamp(ended_at, UTC),
            detail=self.detail,
        )


def saved_alert_ends(corridor_id: str, route_id: str, saved: Arrays, at: int) -> list[Alert]:
    """For a route that has left the config."""
    return [each.message(corridor_id, route_id, at) for each in _restored(saved) if each.started_at]


def _restored(saved: Arrays) -> list[_Episode]:
    """A kind that was added since has no alert."""
    clocks, details = saved["episodes"].tolist(), saved["details"].tobytes().decode().split("\n")
    known = [
        _Episode(kind, started_at, pending_seconds, ended_at, detail)
        for kind, (started_at, pending_seconds, ended_at), detail in zip(
            _KINDS, clocks, details, strict=False
        )
    ]
    return known + [_Episode(kind) for kind in _KINDS[len(known) :]]


class RouteAlerts:
    """Watches one route's messages, in order. Reads no clock and does no I/O."""

    def __init__(self, corridor: Corridor, route: Route) -> None:
        self._corridor_id, self._route_id = corridor.id, route.id
        self._seconds = corridor.period_seconds
        self._threshold = route.alert_below_probability
        self._recovered = self._threshold + min(RECOVERY_MARGIN, (1 - self._threshold) / 2)
        self._span, self._detectors = corridor.span(route), corridor.detectors
        self._compared = _compared_horizon(corridor)
        self._ahead_seconds = corridor.horizon_periods[self._compared] * self._seconds
        # The target's end, the 5th and 95th percentiles, and how many detectors they rested on.
        self._expected: deque[Sequence[float]] = deque()
        self._take([_Episode(kind) for kind in _KINDS])

    def check(self, said: RouteResult, closed: Flags) -> list[Alert]:
        """The alerts that start or end with this result. `closed` (m,) is the corridor's."""
        now = int(said.as_of.timestamp())
        alerts = [self._end(self._silent, now)] if self._silent.started_at else []
        if said.blocked and not self._blocked.started_at:
            front = self._detectors[self._span][np.flatnonzero(closed[self._span])[-1]]
            detail = f"Traffic stands still at {self._place(front.id)}."
            alerts.append(self._start(self._blocked, now, detail))
        elif self._blocked.started_at and not said.blocked:
            alerts.append(self._end(self._blocked, now))
        self._check_on_time(said, now, alerts)
        sudden = self._check_outside(said, now, alerts)
        self._check_typical(said, now, sudden, alerts)
        if said.status in ("ok", "degraded"):
            target, minutes = (
                now + self._ahead_seconds,
                said.forecasts[self._compared].quantile_minutes,
            )
            self._expected.append((target, minutes.p5, minutes.p95, said.detectors_reporting))
        return alerts

    def feed_silent(self, since: int) -> list[Alert]:
        """No reading has come since this epoch second. Idempotent; the next `check` ends it.

        The other alerts end, since nothing is known of the road any more.
        """
        if self._silent.started_at:
            return []
        alerts = self.end_all(since)
        for episode in self._episodes:
            episode.pending_seconds = 0
        return [*alerts, self._start(self._silent, since, "No reading from any detector.")]

    def in_force(self) -> list[Alert]:
        return [
            each.message(self._corridor_id, self._route_id, None)
            for each in self._episodes
            if each.started_at
        ]

    def end_all(self, at: int) -> list[Alert]:
        return [self._end(episode, at) for episode in self._episodes if episode.started_at]

    def snapshot(self) -> Arrays:
        clocks = [(each.started_at, each.pending_seconds, each.ended_at) for each in self._episodes]
        details = "\n".join(episode.detail for episode in self._episodes)
        return {
            "episodes": np.array(clocks, dtype=np.int64),
            "details": np.frombuffer(details.encode(), dtype=np.uint8),
            "expected": np.array(self._expected, dtype=np.float64).reshape(-1, 4),
        }

    def restore(self, saved: Arrays) -> None:
        self._take(_restored(saved))
        self._expected = deque(saved["expected"].tolist())

    def _take(self, episodes: list[_Episode]) -> None:
        self._episodes = episodes
        self._late, self._outside, self._silent, self._blocked, self._unusual = episodes

    def _check_on_time(self, said: RouteResult, now: int, alerts: list[Alert]) -> None:
        episode, limit = self._late, said.on_time_minutes
        probability = said.trip_forecasts[0].on_time_probability if said.trip_forecasts else 1.0
        # The warm-up distribution is wide, and only a late trip confirms what it says.
        unconfirmed = said.status == "warming_up" and (said.observed_minutes or 0) <= limit
        if episode.started_at:
            # A wide distribution may never regain the margin, even on an empty road.
            clear = (said.observed_minutes or limit) < CLEAR_SHARE * limit
            enough = self._threshold if clear else self._recovered
            if self._lasted(episode, now, unconfirmed or probability >= enough):
                alerts.append(self._end(episode, now))
        elif self._lasted(episode, now, probability < self._threshold and not unconfirmed):
            detail = (
                f"The chance of a trip within {limit:.1f} min fell to {probability:.0%}, "
                f"below {self._threshold:.0%}."
            )
            alerts.append(self._start(episode, now, detail))

    def _check_outside(self, said: RouteResult, now: int, alerts: list[Alert]) -> bool:
        """Returns whether the route is clearly slower than was forecast."""
        episode, minutes = self._outside, said.observed_minutes
        target = low = high = reporting = 0.0
        while self._expected and self._expected[0][0] <= now:
            target, low, high, reporting = self._expected.popleft()
        # An estimate also jumps when a detector comes or goes, which is no news of the road.
        if minutes is None and said.detectors_reporting == reporting:
            minutes = said.estimated_minutes
        ratio = 1.0
        if minutes and target == now and not low - FAR_MINUTES < minutes < high + FAR_MINUTES:
            ratio = max(minutes / high, low / minutes)
        if episode.started_at:
            if self._lasted(episode, now, ratio < NEAR_RATIO):
                alerts.append(self._end(episode, now))
        elif self._lasted(episode, now, ratio >= FAR_RATIO):
            took = "took" if said.observed_minutes else "is estimated at"
            detail = f"The route {took} {minutes:.1f} min; {low:.1f} to {high:.1f} was forecast."
            alerts.append(self._start(episode, now, detail))
        return ratio >= NEAR_RATIO and (minutes or 0) > high

    def _check_typical(
        self, said: RouteResult, now: int, sudden: bool, alerts: list[Alert]
    ) -> None:
        episode, band = self._unusual, typical_now(said)
        minutes = said.trip_forecasts[0].quantile_minutes.p50 if said.trip_forecasts else 0.0
        if episode.started_at:
            if self._lasted(episode, now, not beyond_typical(minutes, band)):
                alerts.append(self._end(episode, now))
        elif self._lasted(episode, now, far_beyond_typical(minutes, band, sudden)):
            typical = said.typical_trips[0].median_minutes
            detail = f"Expect {minutes:.0f} min, where {typical:.0f} is typical."
            if said.queue:
                back, front = self._place(said.queue.first), self._place(said.queue.last)
                reach = f" and reaches {front}" if front != back else ""
                detail += f" The queue begins at {back}{reach}."
            alerts.append(self._start(episode, now, detail))

    def _lasted(self, episode: _Episode, now: int, holds: bool) -> bool:
        """Whether the evidence for starting or ending the episode has now held long enough."""
        if not holds:
            episode.pending_seconds = 0
            return False
        episode.pending_seconds += self._seconds
        if episode.started_at:
            return episode.pending_seconds >= END_SECONDS
        recent = now - episode.ended_at < RECENT_SECONDS
        return episode.pending_seconds >= (RESTART_SECONDS if recent else START_SECONDS)

    def _start(self, episode: _Episode, at: int, detail: str) -> Alert:
        episode.started_at, episode.pending_seconds, episode.detail = at, 0, detail
        return episode.message(self._corridor_id, self._route_id, None)

    def _end(self, episode: _Episode, at: int) -> Alert:
        alert = episode.message(self._corridor_id, self._route_id, at)
        episode.started_at, episode.pending_seconds, episode.detail = 0, 0, ""
        episode.ended_at = at
        return alert

    def _place(self, detector_id: str) -> str:
        name = next(each.name for each in self._detectors if each.id == detector_id)
        return name or f"detector {detector_id}"
