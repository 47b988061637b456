"""One route's adaptive stage: its parts, and the order in which they run."""

import math
from typing import Any, NamedTuple

import numpy as np

from routecast.model import limits, profile
from routecast.model.adaptive import (
    baselines,
    calibration,
    features,
    free_paces,
    memory,
    network,
    regression,
    target,
    training,
    zone_forecast,
    zones,
)
from routecast.model.adaptive.features import Features
from routecast.model.adaptive.free_paces import FreePaces
from routecast.model.adaptive.network import BATCH, Network, Work
from routecast.model.adaptive.sizes import Sizes
from routecast.model.adaptive.target import Target
from routecast.model.adaptive.zone_forecast import NEVER, ZoneForecast
from routecast.model.adaptive.zones import Zones
from routecast.model.arrays import Arrays, Floats, Integers
from routecast.model.compiled import kernel
from routecast.model.outlook import ARRIVED, DEPARTURE, MEAN, MINUTES, Clock, Forecast, RoutePeriods
from routecast.model.profile import Profile

WARM_UP_PERIODS = 12
RESUME_SECONDS = 600  # after a longer gap, the last period says nothing of a trend
SNAPSHOT_SLOTS, TRIP_SLOTS = 12, 20
SLOW_TRIP_MPH = 30  # trips wait about this long for their outcome
# How many periods it has seen, the last one, the last with a standstill, and the last whose trip
# has ended.
SEEN, LAST, LAST_STANDSTILL, LAST_DEPARTURE = range(4)


class Parts(NamedTuple):
    period_seconds: int
    log_miles: float
    horizons: Integers
    leads: Integers  # in seconds: now, then by horizon
    clock: Integers
    zones: Zones
    profile: Profile
    day_profile: Profile
    free: FreePaces
    steps: ZoneForecast
    network: Network
    features: Features
    snapshot: Target
    trip: Target
    usual: Floats  # the profiles at `leads`, and scratch from here on
    usual_by_day: Floats
    usual_on_the_way: Floats
    baseline: Floats
    logs: Floats


class AdaptiveStage:
    def __init__(
        self,
        length_miles: Floats,
        period_seconds: int,
        horizon_periods: tuple[int, ...],
        sizes: Sizes | None = None,
    ) -> None:
        self.sizes = sizes = sizes or Sizes.for_new_route(length_miles, period_seconds)
        self.horizons = horizons = np.array(horizon_periods, np.int64)
        pooled = Zones.new(length_miles, sizes.zone_edges, period_seconds)
        miles, count, knots = pooled.miles, len(horizons), sizes.profile_knots
        lasts = math.ceil(miles.sum() / SLOW_TRIP_MPH * 3600 / period_seconds)
        self.parts = Parts(
            period_seconds=period_seconds,
            log_miles=math.log(miles.sum()),
            horizons=horizons,
            leads=np.array([0, *horizon_periods]) * period_seconds,
            clock=np.array([0, NEVER, NEVER, NEVER]),
            zones=pooled,
            profile=Profile.new(len(miles) + 1, period_seconds, knots=knots),
            day_profile=Profile.new(1, period_seconds, by_day=True, knots=knots),
            free=FreePaces.new(miles, period_seconds, knots),
            steps=ZoneForecast.new(miles, sizes, period_seconds),
            network=Network.new(miles, sizes, sizes.step_periods * period_seconds),
            features=Features.new(miles, period_seconds, count),
            snapshot=Target.new(horizons, period_seconds, len(miles), SNAPSHOT_SLOTS),
            trip=Target.new(horizons, period_seconds, len(miles), TRIP_SLOTS, lasts),
            usual=np.zeros((count + 1, len(miles) + 1)),
            usual_by_day=np.zeros((count + 1, 1)),
            usual_on_the_way=np.zeros(len(miles) + 1),
            baseline=np.zeros((count, baselines.COLUMNS)),
            logs=np.zeros((count, len(limits.KNOTS))),
        )
        self.work = network.work_for(self.parts.network)

    def run(self, clock: Clock, route: RoutePeriods, forecast: Forecast, first: int = 0) -> int:
        """Learn from each usable period from `first` on, and fill in its forecast.

        Returns T, or else the first period whose forecast was not finite, where it stopped.
        """
        return _run(self.parts, self.work, clock, route, forecast, first)

    def arrays(self) -> Arrays:
        """All that it has learned, not copied."""
        owners: dict[str, Any] = self.parts._asdict() | {"memory": self.parts.network.memory}
        return {"clock": self.parts.clock} | {
            f"{part}.{name}": array
            for part, owner in owners.items()
            for name, array in getattr(owner, "state", {}).items()
        }


@kernel
def _run(
    parts: Parts, work: Work, clock: Clock, route: RoutePeriods, forecast: Forecast, first: int
) -> int:
    """In one piece, and with its arguments taken apart once, since that compiles much sooner."""
    (
        seconds, log_miles, horizons, leads, seen, pooled, usually, by_day, free_flow, steps, net,
        signs, snapshot, trip, usual, usual_by_day, usual_on_the_way, baseline, logs,
    ) = parts  # fmt: skip
    period, local_seconds, all_holidays, effects, effects_ahead = clock
    (
        minutes, volume, _, _, _, usable, uncertainty, standstill, trips,
        free_minutes, best_minutes, worst_minutes, on_time_minutes,
    ) = route  # fmt: skip
    pace, free, kept, picks, n = pooled.pace, free_flow.paces, net.memory, work.picks, 0
    for t in range(first, len(period)):
        if not usable[t]:
            continue
        index, now, holidays, effect = period[t], local_seconds[t], all_holidays[t], effects[t]
        # Traffic that starts to move again has as little of a trend as after a gap.
        resumed = index - seen[LAST] > max(1, RESUME_SECONDS // seconds) or (
            seen[LAST] == seen[LAST_STANDSTILL] and not standstill[t]
        )

        # 1. The road as it is now, against its free flow and its profile.
        spikes = zones.read(pooled, minutes[t], volume[t], effect)
        route_free = math.log(free_minutes[t]) - log_miles
        wrong_unit = free_paces.update(free_flow, seen[SEEN], pace, route_free, usually, by_day)
        profile.look_up(usually, now, holidays, leads, free, usual)
        profile.look_up(by_day, now, holidays, leads, free[-1:], usual_by_day)
        features.update(signs, pace, free, usual[0, -1], spikes, resumed)

        # 2. Once a step, the network learns from its memory and sets each zone's course.
        passed = zone_forecast.gather(steps, index, resumed, pace, pooled.load)
        if passed:
            profile.look_up(usually, now, holidays, steps.offsets, free, steps.usual)
            memory.write(kept, passed, steps.pace, steps.load, steps.usual, free)
            for _ in range(net.batches):
                training.sample(net, work)
                network.forward(kept, net.weights, work, BATCH)
                training.backward(net.weights, work)
                training.descend(net, work.gradient)
            for zone in range(len(pace) - 1):
                picks[zone, 0], picks[zone, 1] = kept.newest[0] % len(kept.rows), zone
            network.forward(kept, net.average, work, len(pace) - 1)
            zone_forecast.set_course(steps, free, work.outputs)
        age = zone_forecast.age_at(steps, index)

        for is_trip in (False, True):
            own = trip if is_trip else snapshot
            fitted, shape, past, due = own.regressions, own.calibration, own.past, own.due
            if wrong_unit:
                regression.forget_centre(fitted)
                own.periods.fill(NEVER)

            # 3. The forecasts whose outcome has become known are learned from.
            while is_trip and n < len(trips) and trips[n, ARRIVED] <= t:
                if trips[n, ARRIVED] == t:
                    seen[LAST_DEPARTURE] = int(trips[n, DEPARTURE])
                    outcome = math.log(trips[n, MINUTES]) - log_miles + effect
                    target.take(own, seen[LAST_DEPARTURE])
                    regression.learn(fitted, past, due, outcome)
                    calibration.learn(shape, past, due, outcome)
                n += 1
            if not (is_trip or standstill[t]):
                target.take(own, index)
                regression.learn(fitted, past, due, pace[-1])
                calibration.learn(shape, past, due, pace[-1])

            # 4. The regressions mend the network's forecast, and calibration gives it a shape.
            if is_trip:
                baselines.trips(
                    horizons, seconds, steps, age, pace, free, usual[0],
                    usually, now, holidays, usual_on_the_way, baseline,
                )  # fmt: skip
            else:
                baselines.snapshots(horizons, seconds, steps, age, pace[-1], usual, baseline)
            features.describe(signs, baseline, usual, usual_by_day)
            regression.predict(fitted, pace[-1], free[-1], baseline, signs)
            calibration.place(shape, fitted.now, uncertainty[t], log_miles - effect, logs)
            outlook = forecast.trips[t] if is_trip else forecast.snapshots[t]
            bounds = best_minutes[t], worst_minutes[t], on_time_minutes[t]
            limits.summarise(logs, bounds, effect, effects_ahead[t], outlook)
            for h in range(len(outlook)):
                if not outlook[h, MEAN] < math.inf:  # a mean is made of all the quantiles
                    return t
            if not standstill[t]:
                target.hold(own, index, seen[LAST_DEPARTURE] if is_trip else index)

        # 5. The period joins the profiles. A closure is not usual, nor are its errors ordinary.
        if standstill[t]:
            seen[LAST_STANDSTILL] = index
        else:
            profile.add(usually, now, holidays, pace)
            profile.add(by_day, now, holidays, pace[-1:])
        seen[SEEN], seen[LAST] = seen[SEEN] + 1, index
        forecast.warming_up[t] = seen[SEEN] < WARM_UP_PERIODS
    return len(period)
