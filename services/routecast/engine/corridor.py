"""The engine: one corridor's state, and the steps that move it.

The same calls in the same order always give the same messages, across a save and restore too.
"""

from collections.abc import Iterable
from datetime import UTC, datetime
from itertools import chain

import msgspec
import numpy as np

from routecast.config import Corridor, Route
from routecast.engine.alerts import RouteAlerts
from routecast.engine.covariates import CovariateLog
from routecast.engine.forecasters import forecaster_for
from routecast.engine.forecasters.protocol import Unchanged
from routecast.engine.health import DetectorHealth
from routecast.engine.joining.join import NEVER, PeriodJoin
from routecast.engine.live_filter import LiveFilter
from routecast.engine.outputs import Outputs
from routecast.engine.period import Periods
from routecast.engine.publishing.periods import PeriodMessages
from routecast.engine.publishing.route import RouteMessages
from routecast.engine.road import Road
from routecast.engine.saved import saving, state
from routecast.engine.standstill import Standstills
from routecast.errors import StateError
from routecast.messages import Alert, Fault
from routecast.model.arrays import Floats, Integers
from routecast.readings import Covariate, Reading

_DAMAGE = (msgspec.DecodeError, LookupError, ValueError, TypeError, ArithmeticError, MemoryError)


class CorridorEngine:
    def __init__(self, corridor: Corridor) -> None:
        self.corridor = corridor
        self.join = PeriodJoin(corridor)
        self._leads = [(h - 1) * corridor.period_seconds for h in corridor.horizon_periods]
        self._covariates = CovariateLog(corridor.covariates)
        self._health = DetectorHealth(corridor)
        self._standstills = Standstills(corridor)
        self._road = Road(corridor)
        self._filter = LiveFilter(corridor)
        self._forecaster = forecaster_for(corridor, self._filter)
        routes = corridor.all_routes
        self._routes = {route.id: RouteMessages(corridor, route, self._filter) for route in routes}
        self._alerts = {route.id: RouteAlerts(corridor, route) for route in routes}
        self._period_messages = PeriodMessages(corridor)

    @property
    def closed_until(self) -> int | None:
        """The end of the last closed period, in epoch seconds."""
        return None if self.join.closed == NEVER else self.join.end_of(self.join.closed)

    def add(self, readings: Iterable[Reading]) -> Outputs:
        """Take in readings, and close each period that every detector has covered or passed.

        A corridor with covariates waits for a tick instead, since theirs is another source.
        """
        outputs = Outputs(rejects=self.join.add(readings))
        self._close(NEVER if self.corridor.covariates else min(self.join.progress), outputs)
        return outputs

    def add_covariates(self, covariates: Iterable[Covariate]) -> Outputs:
        return Outputs(rejects=self._covariates.add(covariates))

    def tick(self, until: float) -> Outputs:
        """Close the periods that end by `until`, whichever detectors they lack."""
        outputs = Outputs()
        self._close(self.join.index_at(until) - 1, outputs)
        return outputs

    def feed_silent(self, since: int) -> Outputs:
        """Report that nothing has come since the period that ended then, if that is still so."""
        outputs = Outputs()
        if since == self.closed_until and not self.join.held:
            self._report_silence(since, outputs)
        return outputs

    def in_force(self) -> tuple[list[Alert], list[Fault]]:
        """The alerts and faults that have started and not ended."""
        alerts = [alert for route in self._alerts.values() for alert in route.in_force()]
        return alerts, self._health.in_force()

    def retire(self) -> Outputs:
        """Ends every alert and fault, before the engine is dropped for a new one."""
        if (now := self.closed_until) is None:
            return Outputs()
        alerts = [alert for route in self._alerts.values() for alert in route.end_all(now)]
        return Outputs(health=self._health.retire(now), alerts=alerts)

    def snapshot(self) -> bytes:
        corridor, pack = self.corridor, state.pack
        routes = self._road.routes.items()
        return saving.encode(
            state.CorridorState(
                period_seconds=corridor.period_seconds,
                timezone=corridor.timezone,
                detector_ids=corridor.detector_ids,
                length_miles=corridor.length_miles,
                join=self.join.snapshot(),
                filter=self._filter.snapshot(),
                health=pack(self._health.snapshot()),
                standstills=pack(self._standstills.snapshot()),
                infill=pack(self._road.infill.snapshot()),
                covariates=self._covariates.snapshot(),
                routes={name: r.snapshot(self._alerts[name].snapshot()) for name, r in routes},
                forecaster=corridor.model.forecaster,
                learned={name: pack(part) for name, part in self._forecaster.snapshot().items()},
            )
        )

    def restore(self, snapshot: bytes) -> tuple[list[str], Outputs]:
        """Load a snapshot into a new engine, keeping what applies under today's config.

        Returns what had to be reset, in words; and the held readings that no longer fit, with the
        ends of removed routes' alerts. Raises StateError if it is damaged or of a newer version.
        """
        try:
            return self._restore(saving.decode(snapshot))
        except StateError as error:
            fault = str(error)
        except _DAMAGE as error:
            fault = f"is damaged ({error})"
        whose = f'The saved state of corridor "{self.corridor.id}"'
        raise StateError(f"{whose} {fault}. It was left as it is.")

    def _restore(self, saved: state.CorridorState) -> tuple[list[str], Outputs]:
        corridor, reset, unpack = self.corridor, [], state.unpack
        clock = corridor.period_seconds, corridor.timezone
        same_period = (saved.period_seconds, saved.timezone) == clock
        same_layout = (
            same_period
            and saved.detector_ids == corridor.detector_ids
            and bool(np.allclose(saved.length_miles, corridor.length_miles))
        )
        outputs = Outputs(rejects=self.join.restore(saved.join))
        self._covariates.restore(saved.covariates)
        if same_period:
            self._health.restore(unpack(saved.health), saved.detector_ids)
        else:
            reset.append("detector health")
        if saved.standstills:
            self._standstills.restore(unpack(saved.standstills), saved.detector_ids)
        before = {name: j for j, name in enumerate(saved.detector_ids)}
        kept = {j: before[name] for j, name in enumerate(corridor.detector_ids) if name in before}
        self._road.infill.restore(unpack(saved.infill), kept, same_period)
        if not self._filter.restore(saved.filter, same_layout):
            reset.append("the filter's environment")

        same_routes = set()
        for name, own in saved.routes.items():
            removed = Route(id=name, first=own.detector_ids[0], last=own.detector_ids[-1])
            alerts = self._alerts.get(name) or RouteAlerts(corridor, removed)
            alerts.restore(unpack(own.alerts))
            if (route := self._road.routes.get(name)) is None:
                outputs.alerts += alerts.end_all(saved.join.closed_until or 0)
                reset.append(f'route "{name}", which is no longer listed')
            elif not route.restore(own, same_period):
                reset.append(f'the free flow of route "{name}"')
            elif same_period and route.is_as(own):
                same_routes.add(name)
        if saved.forecaster == corridor.model.forecaster:
            learned = {name: unpack(part) for name, part in saved.learned.items()}
            unchanged = Unchanged(same_layout, frozenset(same_routes))
            reset += self._forecaster.restore(learned, unchanged)
        elif saved.learned:
            reset.append(f"what the {saved.forecaster} forecaster had learned")
        return reset, outputs

    def _close(self, last: int, outputs: Outputs) -> None:
        outputs.corridor_id, before = self.corridor.id, self.closed_until
        for periods in self.join.close_through(last):
            if before is not None and periods.start[0] - before >= self.join.leap_seconds:
                self._report_silence(before, outputs)
            self._forecast(periods, outputs)
            before = self.join.end_of(int(periods.period[-1]))

    def _report_silence(self, since: int, outputs: Outputs) -> None:
        outputs.health += self._health.feed_silent(since)
        for alerts in self._alerts.values():
            outputs.alerts += alerts.feed_silent(since)

    def _forecast(self, periods: Periods, outputs: Outputs) -> None:
        faulty, changes = self._health.check(periods)
        outputs.health += changes
        speed, closed = self._standstills.speeds(periods, faulty)
        road = self._road.step(periods, speed, *self._effects(periods.start))
        self._filter.update(road)
        forecasts = self._forecaster.forecast(road)
        seconds = self.corridor.period_seconds
        ends = [datetime.fromtimestamp(start + seconds, UTC) for start in periods.start.tolist()]
        outputs.period_json += self._period_messages.write(ends, speed, periods.volume)
        routes = self._routes.items()
        said = [route.write(road, forecasts[name], closed, ends) for name, route in routes]
        for bulletin in chain.from_iterable(zip(*said, strict=True)):
            outputs.bulletins.append(bulletin)
            outputs.alerts += self._alerts[bulletin.route_id].check(bulletin)

    def _effects(self, starts: Integers) -> tuple[Floats, Floats]:
        """Those of `Clock`."""
        effects, ahead = np.zeros(len(starts)), np.zeros((len(starts), len(self._leads)))
        for t, start in enumerate(starts.tolist() if self.corridor.covariates else ()):
            log, end = self._covariates, start + self.corridor.period_seconds
            effects[t] = log.effect(start, end)
            ahead[t] = [log.effect(end + lead, end) for lead in self._leads]
            log.forget_before(end)
        return effects, ahead
