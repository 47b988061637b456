"""A corridor's adaptive forecaster: its parts, and the order in which they run."""

import math
from typing import Any, NamedTuple

import numpy as np

from routecast.model import profile, ridge, scenarios
from routecast.model.adaptive import (
    anchor,
    calibration,
    draw,
    expected,
    fields,
    free_paces,
    memory,
    network,
    regression,
    steps,
    training,
    trends,
    waiting,
    zones,
)
from routecast.model.adaptive.draw import Canvas
from routecast.model.adaptive.leads import Leads
from routecast.model.adaptive.network import Network, Work
from routecast.model.adaptive.sizes import Sizes
from routecast.model.adaptive.steps import EXCESS, NEVER
from routecast.model.arrays import Arrays, Flags, Floats, Integers, Singles
from routecast.model.compiled import helper, kernel
from routecast.model.free_flow import FreeFlow
from routecast.model.outlook import Clock, SegmentPeriods
from routecast.model.scenarios import Scenarios

WARM_UP_PERIODS = 12
RESUME_SECONDS = 600  # after a longer gap, the last period says nothing of a trend
FIELD_KIND_SECONDS = 1800  # a field is of the most congested regime up to this lead
SEEN, LAST, LAST_STANDSTILL = range(3)  # how many periods it has seen, and two of their indices


class Parts(NamedTuple):
    period_seconds: int
    clock: Integers
    leads: Leads
    zones: zones.Zones
    profile: profile.Profile
    day_profile: profile.Profile  # of the whole road, for each day of the week
    free: free_paces.FreePaces
    steps: steps.Steps
    network: Network
    anchor: anchor.Anchor
    trends: trends.Trends
    regressions: regression.Regressions
    calibration: calibration.Calibration
    waiting: waiting.Waiting
    fields: fields.Fields
    expected: expected.Expected
    limits: Floats  # (2, Z + 1), the best and worst minutes, the present included


class Routes(NamedTuple):
    """R routes to be read from the scenarios of T periods, at H horizons."""

    spans: Integers  # (R, 2), the first segment and the one after the last
    horizons: Integers  # (H,)
    times: Singles  # (R, T, 2, H, COUNT), snapshots and trips
    warming_up: Flags  # (T,)


class AdaptiveStage:
    def __init__(
        self,
        miles: Floats,
        period_seconds: int,
        horizons: tuple[int, ...],
        sizes: Sizes | None = None,
    ) -> None:
        self.sizes = sizes = sizes or Sizes.for_corridor(miles, period_seconds)
        self.free_flow = FreeFlow(period_seconds)
        pooled, count = (
            zones.Zones.new(miles, sizes.zone_edges, period_seconds),
            len(sizes.zone_edges) - 1,
        )
        leads = Leads.new(miles.sum(), period_seconds, horizons)
        self.parts = Parts(
            period_seconds=period_seconds,
            clock=np.array([0, NEVER, NEVER]),
            leads=leads,
            zones=pooled,
            profile=profile.Profile.new(count + 1, period_seconds),
            day_profile=profile.Profile.new(1, period_seconds, by_day=True),
            free=free_paces.FreePaces.new(count, period_seconds),
            steps=steps.Steps.new(sizes, period_seconds),
            network=Network.new(pooled.miles[:-1], sizes, sizes.step_periods * period_seconds),
            anchor=anchor.Anchor.new(count, period_seconds),
            trends=trends.Trends.new(count, period_seconds),
            regressions=regression.Regressions.new(leads, count, period_seconds),
            calibration=calibration.Calibration.new(leads.periods),
            waiting=waiting.Waiting.new(leads.periods, count),
            fields=fields.Fields.new(leads, count, period_seconds),
            expected=expected.Expected.new(leads, count),
            limits=np.zeros((2, count + 1)),
        )
        self.work = network.work_for(self.parts.network)
        self._canvas = draw.canvas_for(len(leads.periods), len(leads.slot_starts), count)
        shares = np.zeros((len(leads.slot_starts), len(miles)))
        self._drawn = Scenarios(
            period_seconds / 60, leads.slot_starts, pooled.edges, self._canvas.minutes, shares
        )
        self._effects_ahead: Floats | None = None

    def run(self, clock: Clock, road: SegmentPeriods, routes: Routes, first: int = 0) -> int:
        """Learns from each measured period from `first` on, and reads routes from its scenarios.

        Returns T, or else the first period whose scenarios were not finite, where it stopped.
        """
        pace = np.add.reduce(road.minutes, axis=1) / self.parts.zones.miles[-1]
        counted = road.measured & ~np.logical_or.reduce(road.standing, axis=1)
        counted[:first] = False
        free = self.free_flow.follow(clock.period, pace, counted)[0]
        done, last = _run(
            self.parts, self.work, self._canvas, self._drawn, clock, road, free, routes, first
        )
        if last >= 0:
            self._effects_ahead = clock.effects_ahead[last].copy()
        return done

    def scenarios(self) -> Scenarios | None:
        """After the last measured period that it ran through, if there was one."""
        if self._effects_ahead is None:
            return None
        drawn = self._drawn._replace(
            minutes=self._drawn.minutes.copy(), shares=self._drawn.shares.copy()
        )
        _draw_again(self.parts, self._canvas, drawn, self._effects_ahead)
        return drawn

    def arrays(self) -> Arrays:
        """All that its parts have learned, not copied."""
        owners: dict[str, Any] = self.parts._asdict() | {"memory": self.parts.network.memory}
        return {"clock": self.parts.clock} | {
            f"{part}.{name}": array
            for part, owner in owners.items()
            for name, array in getattr(owner, "state", {}).items()
        }


@kernel
def _run(
    parts: Parts,
    work: Work,
    canvas: Canvas,
    drawn: Scenarios,
    clock: Clock,
    road: SegmentPeriods,
    road_free: Floats,
    routes: Routes,
    first: int,
) -> tuple[int, int]:
    """Also returns the last period that was measured, or -1."""
    seen, last = parts.clock, -1
    for t in range(first, len(clock.period)):
        if not road.measured[t]:
            continue
        index = clock.period[t]
        now, holidays, standstill = (
            clock.local_seconds[t],
            clock.holidays[t],
            road.standing[t].any(),
        )
        # Traffic that starts to move again has as little of a trend as after a gap.
        resumed = index - seen[LAST] > max(1, RESUME_SECONDS // parts.period_seconds) or (
            seen[LAST] == seen[LAST_STANDSTILL] and not standstill
        )
        zones.read(parts.zones, road.minutes[t], road.errors[t], road.volume[t], clock.effect[t])
        _observe(parts, now, holidays, math.log(road_free[t]), resumed)
        _step_network(parts, work, index, now, holidays, resumed)
        if standstill:
            seen[LAST_STANDSTILL] = index
        else:
            _learn(parts, index, now, holidays)
        if not _expect(parts, index, standstill):
            return t, last
        _draw(parts, canvas, drawn, clock.effects_ahead[t])
        draw.set_shares(drawn, parts.zones, road.minutes[t], road.usual_paces[t])
        for n, span in enumerate(routes.spans):
            scenarios.read(
                drawn, span[0], span[1], routes.horizons, canvas.totals, routes.times[n, t]
            )
        seen[SEEN], seen[LAST], last = seen[SEEN] + 1, index, t
        routes.warming_up[t] = seen[SEEN] < WARM_UP_PERIODS
    return len(clock.period), last


@helper
def _observe(parts: Parts, now: int, holidays: int, road_free: float, resumed: bool) -> None:
    """1. The road as it is now, against its free flow and its profile."""
    miles, pace, free, usual = parts.zones.miles, parts.zones.pace, parts.free, parts.expected.usual
    if free_paces.update(free, parts.clock[SEEN], miles, pace, road_free, parts.profile):
        profile.raise_to(parts.day_profile, road_free, free_paces.WRONG_UNIT, free.scratch)
        calibration.forget(parts.calibration)
        for table in parts.regressions.centre:
            ridge.forget(table)
    profile.look_up(parts.profile, now, holidays, parts.leads.seconds, free.paces, usual)
    weekday = parts.expected.weekday
    profile.look_up(
        parts.day_profile,
        now,
        holidays,
        parts.leads.seconds[: len(weekday)],
        free.paces[-1:],
        weekday,
    )
    trends.update(parts.trends, miles, pace, free.paces, usual[0], resumed)
    anchor.weigh(parts.anchor, pace, usual[0], free.paces)
    for zone in range(len(miles)):
        parts.limits[draw.BEST, zone] = miles[zone] * math.exp(min(free.best[zone], pace[zone]))
        parts.limits[draw.WORST, zone] = miles[zone] * math.exp(max(free.worst[zone], pace[zone]))


@helper
def _step_network(
    parts: Parts, work: Work, index: int, now: int, holidays: int, resumed: bool
) -> None:
    """2. Once a step, the network learns from its memory and sets each zone's path."""
    step, net, kept, free = parts.steps, parts.network, parts.network.memory, parts.free.paces
    passed = steps.gather(step, index, resumed, parts.zones.pace, parts.zones.load)
    if not passed:
        return
    profile.look_up(parts.profile, now, holidays, step.offsets, free, step.usual)
    memory.write(kept, passed, step.pace, step.load, step.usual, free)
    training.train(net, work, net.batches)
    for zone in range(len(step.load)):
        work.picks[zone, 0], work.picks[zone, 1] = kept.newest[0] % len(kept.rows), zone
    network.forward(kept, net.average, work, len(step.load))
    steps.set_paths(step, free, work.outputs)


@helper
def _learn(parts: Parts, index: int, now: int, holidays: int) -> None:
    """3. The period is an outcome of earlier forecasts, and a part of what is usual."""
    pace, held = parts.zones.pace, parts.waiting
    for lead, ahead in enumerate(parts.leads.periods):
        slot = waiting.slot_of(ahead, index - ahead)
        said = held.said[lead, slot]
        if said["period"] == index:
            regression.learn(parts.regressions, lead, said, held.by_zone[lead, slot], pace[-1])
            calibration.learn(parts.calibration, lead, said, pace[-1])
    fields.learn(parts.fields, index, parts.zones.miles, pace)
    anchor.learn(parts.anchor)
    free_paces.note_extremes(parts.free, pace)
    profile.add(parts.profile, now, holidays, pace)
    profile.add(parts.day_profile, now, holidays, pace[-1:])


@helper
def _expect(parts: Parts, index: int, standstill: bool) -> bool:
    """4. At each lead, the zones' medians and the whole road's distribution.

    Returns whether they are finite.
    """
    leads, ahead, anchored, fitted = parts.leads, parts.expected, parts.anchor, parts.regressions
    miles, pace, errors, free = parts.zones.miles, parts.zones.pace, parts.zones.error, parts.free
    road, at_step, regime = parts.trends.road[0], parts.steps.paths[0, EXCESS], 0.0
    trust = anchored.trust
    best, worst = min(free.best[-1], pace[-1]), max(free.worst[-1], pace[-1])
    for lead, periods in enumerate(leads.periods):
        slot = waiting.SLOTS if standstill else waiting.slot_of(periods, index)
        said, by_zone = parts.waiting.said[lead, slot], parts.waiting.by_zone[lead, slot]
        said["period"] = NEVER if slot == waiting.SLOTS else index + periods
        for zone, change in enumerate(parts.trends.by_zone):
            by_zone[zone] = change
        own, excess = ahead.zones[lead], ahead.excess[lead]
        seconds, usual = leads.seconds[1 + lead], ahead.usual[1 + lead]

        steps.paths_at(parts.steps, index + periods, own)
        expected.start(own, excess, anchored, at_step, seconds, leads.lengths[lead])
        said["summed"], rise, fall, _ = expected.add_up(own, excess, usual, miles, trust)
        regression.correct(
            fitted, lead, said, road, by_zone, usual[-1], ahead.weekday[1 + lead, 0], rise - fall
        )
        spread = rise + fall
        shift = (said["corrected"] - said["summed"]) / spread
        expected.shift_and_anchor(own, excess, shift, anchored, seconds, usual, pace, free.paces)
        said["median"], _, _, unknown = expected.add_up(own, excess, usual, miles, trust)

        scale = regression.scale_of(fitted, lead, said, road, usual[-1], spread)
        said["scale"] = max(scale, expected.ANCHORED_SCALE * unknown)
        said["regime"] = expected.regime_of(road, said["median"] + rise)
        calibration.place(parts.calibration, lead, said, errors[-1], best, worst, ahead.whole[lead])
        expected.widen(own, said["scale"] / (expected.SCALE_PER_SPREAD * spread), errors)
        if not math.isfinite(said["corrected"] + scale + said["low"] + said["high"]):
            return False
        if lead == 0 or seconds <= FIELD_KIND_SECONDS:
            regime = max(regime, said["regime"])
    ahead.congested[0] = regime / 2
    if not standstill:
        fields.hold(parts.fields, index, round(regime / 2), leads.ladder, ahead.zones)
    return True


@helper
def _draw(parts: Parts, canvas: Canvas, drawn: Scenarios, effects_ahead: Floats) -> None:
    """5. The scenarios."""
    leads, ahead = parts.leads, parts.expected
    for lead, rung in enumerate(leads.rung_of):
        draw.ratios_at(canvas, lead, ahead, parts.fields.errors, rung, parts.limits)
    draw.fill_slots(drawn, canvas, leads, ahead, parts.zones.miles, parts.limits, effects_ahead)


@kernel
def _draw_again(parts: Parts, canvas: Canvas, drawn: Scenarios, effects_ahead: Floats) -> None:
    _draw(parts, canvas, drawn, effects_ahead)
