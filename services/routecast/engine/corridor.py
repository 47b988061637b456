"""The engine: one corridor's state, and the steps that move it.

    readings -> join -> screening -> road -> forecaster -> results -> alerts

The same calls in the same order always give the same messages, across a save and restore too.
"""

from collections.abc import Iterable

import msgspec
import numpy as np

from routecast.config import Corridor
from routecast.engine.alerts import RouteAlerts, saved_alert_ends
from routecast.engine.forecasting import Forecasting
from routecast.engine.joining.join import NEVER, PeriodJoin
from routecast.engine.outputs import Outputs
from routecast.engine.period import Periods
from routecast.engine.results.periods import PeriodResults
from routecast.engine.saved import saving, state
from routecast.engine.screening import Screening
from routecast.errors import StateError
from routecast.messages import Alert, Fault
from routecast.model.layout import Layout, nearest_kept
from routecast.model.scenarios import Scenarios
from routecast.readings import Covariate, Reading

_DAMAGE = (msgspec.DecodeError, LookupError, ValueError, TypeError, ArithmeticError, MemoryError)


class CorridorEngine:
    def __init__(self, corridor: Corridor) -> None:
        self.corridor = corridor
        self.join = PeriodJoin(corridor)
        self._screening, self._periods = Screening(corridor), PeriodResults(corridor)
        self._forecasting = Forecasting(corridor)
        self._alerts = {route.id: RouteAlerts(corridor, route) for route in corridor.all_routes}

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
        return Outputs(rejects=self._forecasting.road.covariates.add(covariates))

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

    def scenarios(self) -> Scenarios | None:
        """The corridor's futures after the last measured period that this engine closed."""
        return self._forecasting.forecaster.scenarios()

    def in_force(self) -> tuple[list[Alert], list[Fault]]:
        """The alerts and faults that have started and not ended."""
        alerts = [alert for route in self._alerts.values() for alert in route.in_force()]
        return alerts, self._screening.health.in_force()

    def retire(self) -> Outputs:
        """Ends every alert and fault, before the engine is dropped for a new one."""
        if (now := self.closed_until) is None:
            return Outputs()
        alerts = [alert for route in self._alerts.values() for alert in route.end_all(now)]
        return Outputs(health=self._screening.health.retire(now), alerts=alerts)

    def snapshot(self) -> bytes:
        corridor, pack = self.corridor, state.pack
        road, forecaster = self._forecasting.road, self._forecasting.forecaster
        return saving.encode(
            state.CorridorState(
                period_seconds=corridor.period_seconds,
                timezone=corridor.timezone,
                detector_ids=corridor.detector_ids,
                length_miles=corridor.length_miles,
                join=self.join.snapshot(),
                filter=self._forecasting.filter.snapshot(),
                health=pack(self._screening.health.snapshot()),
                standstills=pack(self._screening.standstills.snapshot()),
                infill=pack(road.infill.snapshot()),
                covariates=road.covariates.snapshot(),
                routes={
                    name: r.snapshot(self._alerts[name].snapshot())
                    for name, r in road.routes.items()
                },
                forecaster=corridor.model.forecaster,
                learned={name: pack(part) for name, part in forecaster.snapshot().items()},
                recent_weeks=pack(road.recent_weeks.snapshot()),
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
        corridor, road, reset, unpack = self.corridor, self._forecasting.road, [], state.unpack
        clock = corridor.period_seconds, corridor.timezone
        same_period = (saved.period_seconds, saved.timezone) == clock
        same_layout = (
            same_period
            and saved.detector_ids == corridor.detector_ids
            and bool(np.allclose(saved.length_miles, corridor.length_miles))
        )
        outputs = Outputs(rejects=self.join.restore(saved.join))
        road.covariates.restore(saved.covariates)
        if same_period:
            self._screening.health.restore(unpack(saved.health), saved.detector_ids)
        else:
            reset.append("detector health")
        if saved.standstills:
            self._screening.standstills.restore(unpack(saved.standstills), saved.detector_ids)
        before = {name: j for j, name in enumerate(saved.detector_ids)}
        places = np.array([before.get(name, -1) for name in corridor.detector_ids])
        road.infill.restore(unpack(saved.infill), places, same_period)
        if same_period and saved.recent_weeks and places.max() >= 0:
            road.recent_weeks.restore(unpack(saved.recent_weeks), nearest_kept(places))
        if not self._forecasting.filter.restore(saved.filter, same_layout):
            reset.append("the filter's environment")

        for name in sorted(saved.routes.keys() - road.routes.keys()):
            outputs.alerts += _alert_ends(corridor.id, name, saved)
            reset.append(f'route "{name}", which is no longer listed')
        for name, route in road.routes.items():
            if own := saved.routes.get(name):
                self._alerts[name].restore(unpack(own.alerts))
            known = (own and route.restore(own, same_period)) or route.catch_up(road.recent_weeks)
            if own and not known:
                reset.append(f'the free flow of route "{name}"')
        if saved.forecaster == corridor.model.forecaster:
            learned = {name: unpack(part) for name, part in saved.learned.items()}
            layout = Layout(same_layout, places, road.infill.profile) if same_period else None
            reset += self._forecasting.forecaster.restore(learned, layout)
        elif saved.learned:
            reset.append(f"what the {saved.forecaster} forecaster had learned")
        return reset, outputs

    def _close(self, last: int, outputs: Outputs) -> None:
        before = self.closed_until
        for periods in self.join.close_through(last):
            if before is not None and periods.start[0] - before >= self.join.leap_seconds:
                self._report_silence(before, outputs)
            self._forecast(periods, outputs)
            before = self.join.end_of(int(periods.period[-1]))

    def _report_silence(self, since: int, outputs: Outputs) -> None:
        outputs.health += self._screening.health.feed_silent(since)
        for alerts in self._alerts.values():
            outputs.alerts += alerts.feed_silent(since)

    def _forecast(self, periods: Periods, outputs: Outputs) -> None:
        speeds, changes = self._screening.check(periods)
        results = self._forecasting.results(speeds)
        outputs.health += changes
        outputs.period_results += self._periods.of(speeds)
        outputs.route_results += results
        for n, result in enumerate(results):
            closed = speeds.closed[n // len(self._alerts)]
            outputs.alerts += self._alerts[result.route_id].check(result, closed)


def alert_ends(corridor_id: str, snapshot: bytes) -> list[Alert]:
    """For a corridor that has left the config. State that cannot be read has none to end."""
    try:
        saved = saving.decode(snapshot)
        return [end for name in saved.routes for end in _alert_ends(corridor_id, name, saved)]
    except (StateError, *_DAMAGE):
        return []


def _alert_ends(corridor_id: str, route_id: str, saved: state.CorridorState) -> list[Alert]:
    alerts = state.unpack(saved.routes[route_id].alerts)
    return saved_alert_ends(corridor_id, route_id, alerts, saved.join.closed_until or 0)
