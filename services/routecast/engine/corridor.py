"""The engine: one corridor's state, and the steps that move it.

The same calls in the same order always give the same messages, across a save and restore too.
"""

from collections.abc import Iterable
from datetime import UTC, datetime
from typing import TYPE_CHECKING

import numpy as np

from routecast.config import Corridor
from routecast.engine import state
from routecast.engine.covariates import CovariateLog
from routecast.engine.health import DetectorHealth
from routecast.engine.join import NEVER, PeriodJoin
from routecast.engine.live_filter import LiveFilter
from routecast.engine.outputs import Outputs
from routecast.engine.period import Period
from routecast.engine.publishing import built, plain_minutes
from routecast.engine.route import Filtered, RouteForecaster
from routecast.messages import CorridorPeriod, RouteSpan
from routecast.model.arrays import Floats
from routecast.readings import Covariate, Reading

if TYPE_CHECKING:
    from routecast.model.particles import ParticleLearner


class CorridorEngine:
    def __init__(self, corridor: Corridor) -> None:
        self.corridor = corridor
        self.join = PeriodJoin(corridor)
        # How long a feed may send nothing before it counts as silent.
        self.silence_seconds = max(3 * corridor.period_seconds, 300)
        self._zone = corridor.zone
        self._mile_minutes = 60 * np.array(corridor.length_miles)
        self._leads = [(h - 1) * corridor.period_seconds for h in corridor.horizon_periods]
        self._no_effects = np.zeros(len(self._leads))
        self._covariates = CovariateLog(corridor.covariates)
        self._health = DetectorHealth(corridor)
        self._filter = LiveFilter(corridor)
        self._particles = _particle_learner(corridor)
        self._routes = [
            RouteForecaster(corridor, route, self._filter, self._particles)
            for route in corridor.all_routes
        ]
        self._layout = {
            "schema_version": 1,
            "corridor_id": corridor.id,
            "as_of": None,
            "period_minutes": plain_minutes(corridor.period_seconds),
            "timezone": corridor.timezone,
            "routes": [
                RouteSpan(route_id=r.id, name=r.name, first=r.first, last=r.last)
                for r in corridor.all_routes
            ],
            "detector_ids": list(corridor.detector_ids),
            "length_miles": list(corridor.length_miles),
            "speed_mph": None,
            "volume": None,
            "holidays": corridor.holidays,
            "extra_holidays": list(corridor.extra_holidays),
        }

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

    def snapshot(self) -> bytes:
        corridor = self.corridor
        return state.encode(
            state.CorridorState(
                period_seconds=corridor.period_seconds,
                timezone=corridor.timezone,
                horizon_periods=corridor.horizon_periods,
                detector_ids=corridor.detector_ids,
                length_miles=corridor.length_miles,
                join=self.join.snapshot(),
                filter=self._filter.snapshot(),
                health=state.pack(self._health.snapshot()),
                covariates=self._covariates.snapshot(),
                routes={route.id: route.snapshot() for route in self._routes},
                particle_settings=(corridor.model.particles, corridor.model.discount_gaps),
                particles=state.pack(self._particles.snapshot()) if self._particles else None,
            )
        )

    def restore(self, snapshot: bytes) -> tuple[list[str], Outputs]:
        """Load a snapshot into a new engine, keeping what applies under today's config.

        Returns what had to be reset, in words, and any held readings that no longer fit.
        Raises StateError if the snapshot is damaged or of a newer version.
        """
        corridor, reset = self.corridor, []
        saved = state.decode(snapshot, corridor.id)
        same_period = (saved.period_seconds, saved.timezone) == (
            corridor.period_seconds,
            corridor.timezone,
        )
        same_layout = (
            same_period
            and saved.detector_ids == corridor.detector_ids
            and bool(np.allclose(saved.length_miles, corridor.length_miles))
        )
        rejects = self.join.restore(saved.join)
        self._covariates.restore(saved.covariates)
        if same_period:
            self._health.restore(state.unpack(saved.health), saved.detector_ids)
        else:
            reset.append("detector health")
        if not self._filter.restore(saved.filter, same_layout):
            reset.append("the filter's environment")
        settings = (corridor.model.particles, corridor.model.discount_gaps)
        same_particles = same_layout and settings == saved.particle_settings
        if self._particles and saved.particles and same_particles:
            self._particles.restore(state.unpack(saved.particles))
        elif self._particles or saved.particles:
            reset.append("the particles")
        same_clock = same_period and saved.horizon_periods == corridor.horizon_periods
        for route in self._routes:
            if route.id in saved.routes:
                lost = route.restore(saved.routes.pop(route.id), same_clock)
                reset += [f'the {name} of route "{route.id}"' for name in lost]
        reset += [f'route "{name}", which is no longer listed' for name in saved.routes]
        return reset, Outputs(rejects=rejects)

    def _close(self, last: int, outputs: Outputs) -> None:
        before = self.closed_until
        for period in self.join.close_through(last):
            if before is not None and period.start - before >= self.silence_seconds:
                self._report_silence(before, outputs)
            self._forecast(period, outputs)
            before = period.end

    def _report_silence(self, since: int, outputs: Outputs) -> None:
        outputs.health += self._health.feed_silent(since)
        for route in self._routes:
            outputs.alerts += route.alerts.feed_silent(since)

    def _forecast(self, period: Period, outputs: Outputs) -> None:
        faulty, changes = self._health.check(period)
        outputs.health += changes
        speed = period.speed_mph if faulty is None else np.where(faulty, np.nan, period.speed_mph)
        minutes = self._mile_minutes / speed
        seen = minutes > 0
        count = int(np.count_nonzero(seen))
        effect, effects_ahead = self._effects(period)
        self._filter.update(period.index, minutes, seen, count, effect)
        whole = count == seen.size
        if self._particles and count and (whole or not self.corridor.model.complete_periods_only):
            self._particles.step(period.index, minutes, effect)
        offset = datetime.fromtimestamp(period.start, self._zone).utcoffset()
        now = Filtered(
            period=period,
            as_of=datetime.fromtimestamp(period.end, UTC),
            local_seconds=period.start + (int(offset.total_seconds()) if offset else 0),
            minutes=minutes,
            filled_minutes=minutes if whole else self._filter.filled(minutes, seen, count),
            seen=seen,
            whole=whole,
            effect=effect,
            effects_ahead=effects_ahead,
        )
        speeds = speed.tolist() if whole else _nulls(speed)
        measured = {"as_of": now.as_of, "speed_mph": speeds, "volume": _nulls(period.volume)}
        outputs.periods.append(built(CorridorPeriod, self._layout | measured))
        for route in self._routes:
            forecast = route.forecast(now)
            outputs.forecasts.append(forecast)
            outputs.alerts += route.alerts.check(forecast)

    def _effects(self, period: Period) -> tuple[float, Floats]:
        if not self.corridor.covariates:
            return 0.0, self._no_effects
        log = self._covariates
        effect = log.effect(period.start, period.end)
        ahead = np.array([log.effect(period.end + lead, period.end) for lead in self._leads])
        log.forget_before(period.end)
        return effect, ahead


def _nulls(values: Floats) -> list[float | None]:
    return [value if value == value else None for value in values.tolist()]


def _particle_learner(corridor: Corridor) -> "ParticleLearner | None":
    model = corridor.model
    if model.forecaster != "particle":
        return None
    from routecast.model.particles import ParticleLearner  # slow to import, and seldom chosen

    return ParticleLearner(
        np.array(corridor.length_miles),
        alpha=model.alpha,
        gamma=model.gamma,
        particles=model.particles,
        seed=model.seed,
        discount_gaps=model.discount_gaps,
    )
