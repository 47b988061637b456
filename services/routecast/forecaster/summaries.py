"""What a worker says about trouble that lasts: a line now and then, and a metric."""

import hashlib
import logging
import math
from collections import Counter
from collections.abc import Callable, Mapping

from routecast.config import Config
from routecast.errors import StateError
from routecast.forecaster import metrics
from routecast.kafka.corridor_log import Progress
from routecast.readings import Reason, Reject

log = logging.getLogger(__name__)

_GATHER_SECONDS = 3  # so that the first line tells of a whole burst
_REJECTS_SECONDS = 60
_REMINDER_SECONDS = 600
_CLOCKS_SECONDS = 10
_MISMATCH_LASTS_SECONDS = 30
_SHOWN_CLOCKS = 5
_REMEDIES = {
    Reason.UNDECODABLE: "send JSON, or set ROUTECAST_SCHEMA_REGISTRY_URL",
    Reason.WRONG_SHAPE: "mend the producer, or map its fields with ROUTECAST_READING_FORMAT",
    Reason.UNKNOWN_DETECTOR: "list the detector, or set ROUTECAST_UNKNOWN_DETECTORS=ignore",
    Reason.BAD_COVARIATE: "check the corridor file's covariates",
    Reason.BAD_SPEED: "check the unit",
    Reason.FUTURE: "check the clock and time zone",
    Reason.LATE: "raise timeout_seconds if it goes on; `routecast backfill --late` stores them",
    Reason.CONFLICT: "look for two feeds of one detector",
    Reason.INTERVAL_TOO_LONG: "raise period_minutes",
}


class Summaries:
    def __init__(self, config: Config, clock: Callable[[], float]) -> None:
        settings = config.model_dump_json(exclude_defaults=True)
        self.config_digest = hashlib.sha256(settings.encode()).hexdigest()[:12]
        self._clock, self._started = clock, clock()
        self._rejects, self._examples = Counter[Reason](), dict[Reason, str]()
        self._rejects_due = self._clocks_due = self._mismatch_seen = -math.inf
        self._said: dict[tuple[str, ...], float] = {}
        self._stopped: set[str] = set()

    def count_reject(self, reject: Reject, origin: str) -> None:
        if not self._rejects:
            self._rejects_due = max(self._rejects_due, self._clock() + _GATHER_SECONDS)
        self._rejects[reject.reason] += 1
        if reject.reason not in self._examples:
            self._examples[reject.reason] = f"{origin}: {reject.detail[:200]}"

    def tell_rejects(self, at_once: bool = False) -> None:
        now = self._clock()
        if not self._rejects or not (at_once or now >= self._rejects_due):
            return
        kinds = "; ".join(
            f"{count:,} {reason} ({self._examples[reason]}): {_REMEDIES[reason]}"
            for reason, count in self._rejects.most_common()
        )
        log.warning("Rejected %s. `routecast dead-letters` lists them.", kinds)
        self._rejects, self._examples = Counter(), {}
        self._rejects_due = now + _REJECTS_SECONDS

    def tell_stopped(self, causes: Mapping[str, StateError]) -> None:
        """Given all of this worker's stopped corridors."""
        for name in self._stopped - causes.keys():
            metrics.STOPPED.remove(name)
            del self._said["stopped", name]
        self._stopped = set(causes)
        for name, cause in causes.items():
            if self._is_news("stopped", name):
                metrics.STOPPED.labels(name).set(1)
                log.error(
                    'Corridor "%s" is stopped, and its readings go to the dead letters. %s '
                    "To start it afresh, use `routecast reset`.",
                    *(name, cause),
                )

    def tell_clocks(self, find: Callable[[], dict[str, float]]) -> None:
        """`find` gives each wrong clock's error in seconds, by detector."""
        if self._clock() < self._clocks_due:
            return
        self._clocks_due, errors = self._clock() + _CLOCKS_SECONDS, find()
        metrics.WRONG_CLOCKS.set(len(errors))
        if new := [name for name in errors if self._is_news("clock", name)]:
            shown = ", ".join(
                f'"{name}" is {abs(errors[name]) / 60:,.0f} min '
                + ("ahead" if errors[name] > 0 else "behind")
                for name in new[:_SHOWN_CLOCKS]
            )
            more = f", and {len(new) - _SHOWN_CLOCKS} more" if len(new) > _SHOWN_CLOCKS else ""
            log.warning(
                "Stamps are far off: detector %s%s. Check clocks, time zones and the feed's delay.",
                *(shown, more),
            )

    def tell_held_back(self, source: str) -> None:
        if self._is_news("held back", source):
            log.warning(
                "No period can time out until %s has been read to its end. Look for a backlog, "
                "a partition without a leader, or a producer's open transaction.",
                source,
            )

    def compare_config(self, progress: Progress) -> None:
        theirs = progress.config_digest
        if theirs in ("", self.config_digest):
            return
        if max(progress.routed_until.values(), default=0) < self._started:
            return  # a replay of the time before this worker
        self._mismatch_seen = self._clock()
        if self._is_news("config", theirs):
            log.warning(
                "Another worker has a different corridor file (digest %s; this one's is %s). "
                "Readings may be turned away until all have the same.",
                *(theirs, self.config_digest),
            )

    def tell_config(self) -> None:
        metrics.CONFIG_MISMATCH.set(self._clock() - self._mismatch_seen < _MISMATCH_LASTS_SECONDS)

    def _is_news(self, *subject: str) -> bool:
        now = self._clock()
        if now < self._said.get(subject, -math.inf) + _REMINDER_SECONDS:
            return False
        self._said[subject] = now
        return True
