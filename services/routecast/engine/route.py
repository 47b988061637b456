"""One route's forecast after each closed period."""

import math
from dataclasses import dataclass
from datetime import datetime
from typing import TYPE_CHECKING

import numpy as np

from routecast.config import Corridor, Route
from routecast.engine.alerts import RouteAlerts
from routecast.engine.live_filter import LiveFilter
from routecast.engine.period import Period
from routecast.engine.publishing import Horizons, built, gamma_outlook, plain_minutes
from routecast.engine.state import RouteState, pack, unpack
from routecast.messages import GammaPredictive, RouteForecast, Status
from routecast.model.arrays import Flags, Floats
from routecast.model.free_flow import FreeFlow
from routecast.model.outlook import Outlook, RoutePeriod

if TYPE_CHECKING:
    from routecast.model.adaptive import AdaptiveForecaster
    from routecast.model.particles import ParticleLearner

ON_TIME_OVER_FREE_FLOW = 1.5
GAMMA_WARM_UP_PERIODS = 12  # before this, learned rates rest on too little


@dataclass(slots=True)
class Filtered:
    """A corridor's closed period, once the filter has taken it in. Arrays are (m,)."""

    period: Period
    as_of: datetime
    local_seconds: int
    minutes: Floats
    filled_minutes: Floats
    seen: Flags
    whole: bool  # all were seen
    effect: float
    effects_ahead: Floats  # (H,)


class RouteForecaster:
    def __init__(
        self,
        corridor: Corridor,
        route: Route,
        live: LiveFilter,
        particles: "ParticleLearner | None",
    ) -> None:
        self.id = route.id
        self.alerts = RouteAlerts(corridor, route)
        self._corridor, self._route = corridor, route
        self._filter, self._particles = live, particles
        self._span = corridor.span(route)
        self._miles = np.array(corridor.length_miles[self._span])
        self._length = float(self._miles.sum())
        self._ahead = corridor.horizon_periods
        self._horizons = Horizons(self._ahead, corridor.period_seconds)
        self._period_minutes = plain_minutes(corridor.period_seconds)
        self._free_flow = FreeFlow()
        self._adaptive: AdaptiveForecaster | None = None
        if corridor.model.forecaster == "adaptive":
            from routecast.model import adaptive  # its compiler is slow to import

            self._adaptive = adaptive.AdaptiveForecaster(
                self._miles, corridor.period_seconds, self._ahead
            )

    def forecast(self, now: Filtered) -> RouteForecast:
        span, model, index = self._span, self._corridor.model, now.period.index
        seen = now.seen[span]
        reporting = seen.size if now.whole else int(np.count_nonzero(seen))
        whole = reporting == seen.size
        enough = whole or self._miles @ seen >= model.min_measured_share * self._length
        minutes = float(np.add.reduce(now.filled_minutes[span]))
        if enough:
            self._free_flow.add(minutes / self._length)
        learned = self._free_flow.pace
        free_flow = self._route.free_flow_minutes or (
            learned * self._length if learned else minutes
        )
        on_time = self._route.on_time_minutes or ON_TIME_OVER_FREE_FLOW * free_flow

        second = self._second_stage(now, on_time) if enough else None
        if second and not math.isfinite(np.add.reduce(second.quantile_minutes, None)):
            second = None  # the filter stands in, and the status shows it
        ahead = self._ahead if enough and second is None else self._ahead[:1]
        horizons = zip(ahead, now.effects_ahead.tolist(), strict=False)
        paper = self._filter.predict(span, index, horizons)
        outlook = second or (gamma_outlook(paper, on_time) if enough else None)
        predictive = {
            "alpha_star": paper[0].shape,
            "c": paper[0].rate,
            "a": paper[0].a,
            "b": paper[0].b,
        }
        return built(
            RouteForecast,
            {
                "schema_version": 1,
                "corridor_id": self._corridor.id,
                "route_id": self.id,
                "as_of": now.as_of,
                "period_minutes": self._period_minutes,
                "status": self._status(whole, second is not None) if enough else "stale",
                "detectors_reporting": reporting,
                "detectors_total": seen.size,
                "observed_minutes": minutes if whole else None,
                "free_flow_minutes": free_flow,
                "on_time_minutes": on_time,
                "gamma_predictive": built(GammaPredictive, predictive),
                "forecaster": "gamma" if outlook and not second else model.forecaster,
                "forecasts": self._horizons.describe(outlook, now.as_of, free_flow)
                if outlook
                else [],
                "timezone": self._corridor.timezone,
                "trip_forecasts": [],
                "ended_trips": [],
                "estimated_minutes": None,
                "measured_share": None,
                "blocked": False,
            },
        )

    def snapshot(self) -> RouteState:
        return RouteState(
            detector_ids=self._corridor.detector_ids[self._span],
            length_miles=self._corridor.length_miles[self._span],
            free_flow=pack({"histogram": self._free_flow.snapshot()}),
            alerts=pack(self.alerts.snapshot()),
            adaptive=pack(self._adaptive.snapshot()) if self._adaptive else None,
        )

    def restore(self, saved: RouteState, same_clock: bool) -> list[str]:
        """Keeps what still applies, and returns the names of what it had to reset."""
        ids, reset = self._corridor.detector_ids[self._span], []
        self.alerts.restore(unpack(saved.alerts))
        # Free flow is kept as a pace, so it outlives a detector added to or taken off the route.
        shared = len(set(ids) & set(saved.detector_ids))
        if 2 * shared >= max(len(ids), len(saved.detector_ids)):
            self._free_flow.restore(unpack(saved.free_flow)["histogram"])
        else:
            reset.append("free flow")
        same_road = ids == saved.detector_ids and np.allclose(self._miles, saved.length_miles)
        if self._adaptive and saved.adaptive and same_road and same_clock:
            self._adaptive.restore(unpack(saved.adaptive))
        elif self._adaptive or saved.adaptive:
            reset.append("adaptive stage")
        return reset

    def _second_stage(self, now: Filtered, on_time: float) -> Outlook | None:
        span = self._span
        if self._particles:
            return self._particles.outlook(span, self._ahead, on_time, now.effects_ahead)
        if self._adaptive is None:
            return None
        return self._adaptive.step(
            RoutePeriod(
                index=now.period.index,
                local_seconds=now.local_seconds,
                minutes=now.minutes[span],
                filled_minutes=now.filled_minutes[span],
                volume=now.period.volume[span],
                on_time_minutes=on_time,
                effect=now.effect,
                effects_ahead=now.effects_ahead,
            )
        )

    def _status(self, whole: bool, second_stage_ready: bool) -> Status:
        model = self._corridor.model
        if model.forecaster != "gamma" and not second_stage_ready:
            return "warming_up"
        if not whole:
            return "degraded"
        learning = model.rates is None and self._filter.periods < GAMMA_WARM_UP_PERIODS
        return "warming_up" if learning and not second_stage_ready else "ok"
