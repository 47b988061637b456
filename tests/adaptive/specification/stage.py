"""One period of the stage, given the network's outputs.

For a route whose periods are the network's steps, with no covariate, holiday or standstill.
"""

import numpy as np

from routecast.model.adaptive import baselines, free_paces, stage, target, zone_forecast
from routecast.model.adaptive import features as f
from routecast.model.adaptive.sizes import LEADS
from routecast.model.limits import HIGH, LOW
from tests.adaptive.specification.horizon import Horizon, limited, volatilities
from tests.adaptive.specification.profile import Profile


class Target:
    def __init__(self, horizons, seconds, zones, slots, lasts=0):
        self.horizons, self.slots, self.parts = horizons, slots, []
        self.every = [int(np.ceil((ahead + lasts) / slots)) for ahead in horizons]
        self.waiting = [{} for _ in horizons]  # period -> the function that learns from it
        for ahead, every in zip(horizons, self.every, strict=True):
            middle = ahead + lasts // 4
            overlap = min(middle, target.MAX_OVERLAP)
            self.parts.append(Horizon(middle * seconds, every * seconds, overlap, zones))

    def learn(self, index, outcome):
        for h, waiting in enumerate(self.waiting):
            if index in waiting:
                waiting[index](outcome)
            self.waiting[h] = {period: learn for period, learn in waiting.items() if period > index}

    def hold(self, h, index, learn):
        if index % self.every[h] == 0 and len(self.waiting[h]) < self.slots:
            self.waiting[h][index + self.horizons[h]] = learn


class Stage:
    def __init__(self, miles, seconds, horizons, sizes):
        self.segments, self.seconds, self.horizons = miles, seconds, horizons
        self.edges, self.leads = sizes.zone_edges[:-1], np.array([0, *sizes.lead_steps])
        self.miles = np.add.reduceat(miles, self.edges)
        zones, lasts = (
            len(self.miles),
            int(np.ceil(miles.sum() / stage.SLOW_TRIP_MPH * 3600 / seconds)),
        )
        self.profile, self.by_day = Profile(zones + 1, seconds), Profile(1, seconds, by_day=True)
        self.snapshots = Target(horizons, seconds, zones, stage.SNAPSHOT_SLOTS)
        self.trips = Target(horizons, seconds, zones, stage.TRIP_SLOTS, lasts)
        self.seen, self.last_index, self.mean_spikes = 0, -np.inf, None

    def step(self, clock, route, outputs):
        """Quantiles (2, H, 19) of snapshots and trips. `outputs` (3 LEADS, K) are the network's."""
        ended = route.ended_trips
        clock, route = (
            type(each)(*(a[0] if len(a) else a for a in each)) for each in (clock, route)
        )
        now, minutes, length = clock.local_seconds, route.segment_minutes, self.miles.sum()
        self.pace = np.log(
            np.r_[np.add.reduceat(minutes, self.edges) / self.miles, route.minutes / length]
        )
        self.follow_free_flow()
        self.follow_trends(
            minutes, (clock.period - self.last_index) * self.seconds > stage.RESUME_SECONDS
        )
        self.set_course(now, outputs)
        self.snapshots.learn(clock.period, self.pace[-1])
        for _, departure, trip_minutes, _ in ended:
            self.trips.learn(departure, np.log(trip_minutes / length))
        found = np.empty((2, len(self.horizons), HIGH))
        for k, (own, baseline) in enumerate(
            [(self.snapshots, self.snapshot), (self.trips, self.trip)]
        ):
            for h, ahead in enumerate(self.horizons):
                pace, rise, fall, usual = baseline(now, ahead)
                logs, learn = own.parts[h].predict(
                    self.pace[-1], self.free[-1], (pace - self.pace[-1], rise, fall, 0.0),
                    *self.features(now, ahead, usual), self.zone_changes, route.uncertainty,
                )  # fmt: skip
                own.hold(h, clock.period, learn)
                ends = np.log([route.best_minutes, route.worst_minutes])
                found[k, h] = np.exp(limited(logs + np.log(length), *ends))[LOW : HIGH + 1]
        self.profile.add(now, self.pace)
        self.by_day.add(now, self.pace[-1:])
        self.seen, self.last_index = self.seen + 1, clock.period
        return found

    def usual(self, now, ahead):
        return self.profile.at(now + ahead * self.seconds, self.free)

    def follow_free_flow(self):
        if not self.seen:
            self.free = self.aim = self.pace
        elif self.seen % (free_paces.REVIEW_SECONDS // self.seconds) == 0:
            self.aim = self.profile.free_flow()
        rate = self.seconds / (self.seconds + free_paces.GLIDE_SECONDS)
        zones = (self.free + rate * (self.aim - self.free))[:-1]
        if self.seen * self.seconds < 86_400:
            zones = np.minimum(zones, self.pace[:-1] + free_paces.FIRST_DAY_MARGIN)
        self.free = np.r_[zones, np.log(np.average(np.exp(zones), weights=self.miles))]

    def set_course(self, now, outputs):
        """(3, leads, K + 1): excess over the profile, rise and fall."""
        most, margin, pace = zone_forecast.MAX_CHANGE, zone_forecast.BELOW_FREE, self.pace[:-1]
        changes, rises, falls = outputs.reshape(3, LEADS, -1)
        changes = np.clip(changes, -np.clip(pace - self.free[:-1] + margin, margin, most), most)
        paces = pace + np.vstack([0 * pace, changes])
        minutes = self.miles * np.exp(paces)
        route = np.log(minutes.sum(axis=1) / self.miles.sum())
        excess = np.c_[paces, route] - [self.usual(now, lead) for lead in self.leads]
        risks = (np.clip(np.vstack([risk[0], risk]), 0, most) for risk in (rises, falls))
        self.course = np.array([excess, *(np.c_[r, np.average(r, 1, minutes)] for r in risks)])

    def course_at(self, zone, ahead):
        excess, rise, fall = (np.interp(ahead, self.leads, row) for row in self.course[..., zone])
        beyond = max(ahead - self.leads[-1], 0) * self.seconds
        return excess * np.exp(-beyond / zone_forecast.FADE_SECONDS), rise, fall

    def snapshot(self, now, ahead):
        (excess, rise, fall), usual = self.course_at(-1, ahead), self.usual(now, ahead)[-1]
        return usual + excess, rise, fall, usual

    def trip(self, now, ahead):
        period, minutes, sums = self.seconds / 60, 0.0, np.zeros(3)
        for zone, left in enumerate(self.miles):
            while left > 1e-12:
                passed = int(minutes / period + 1e-9)
                usual = self.usual(now, ahead + passed)[zone]
                excess, rise, fall = self.course_at(zone, ahead + passed)
                until, per_mile = (
                    period * (passed + 1 + int(baselines.COARSENESS * passed)),
                    np.exp(usual + excess),
                )
                spent = min(left * per_mile, until - minutes)
                left, minutes = left - spent / per_mile, minutes + spent
                sums += spent * np.array([rise, fall, np.exp(-excess)])
        length = self.miles.sum()
        return np.log(minutes / length), *sums[:2] / minutes, np.log(sums[2] / length)

    def follow_trends(self, segment_minutes, resumed):
        pace, level, rate = self.pace, self.pace[-1], min(1, self.seconds / 300)
        logs = np.pad(np.log(segment_minutes / self.segments), 1, "edge")
        smoothed = self.segments @ np.exp(np.convolve(logs, np.ones(3) / 3, "valid"))
        spikes = np.log(segment_minutes.sum() / smoothed)
        if resumed:
            self.last, self.averages, self.last_spikes = pace, np.array([level, level]), spikes
        present, before, unhindered = self.miles * np.exp([pace, self.last, self.free])[:, :-1]
        self.change, self.above = level - self.last[-1], level - self.averages
        self.zone_changes = (
            present / present.sum() * np.clip(pace - self.last, -f.MAX_TREND, f.MAX_TREND)[:-1]
        )
        self.moved = abs(present - before).sum() / present.sum()
        if resumed:
            self.moved = f.FREE_CHANGES + f.CONGESTED_CHANGES * np.clip(level - self.free[-1], 0, 1)
            self.mean_sizes = self.moved * np.array([f.ROUTE_SHARE, 1])
        else:
            sizes, rates = (
                np.array([abs(self.change), self.moved]),
                np.array([f.CHANGE_RATE, f.ZONES_RATE]),
            )
            self.mean_sizes = self.mean_sizes + rates * rate**0.5 * (sizes - self.mean_sizes)
        starts = np.arange(f.PARTS) * len(present) // f.PARTS
        parts = np.add.reduceat([present, unhindered, before], starts, axis=1)
        self.mean_spikes = self.mean_spikes or spikes
        self.rest = np.r_[
            np.log(parts[0] / parts[1:]).T.ravel(),
            spikes - self.mean_spikes,
            spikes - self.last_spikes,
        ]
        self.mean_spikes += f.SPIKES_RATE * rate * (spikes - self.mean_spikes)
        self.averages = self.averages + self.above * [f.QUICK_RATE, f.SLOW_RATE * rate]
        self.last, self.last_spikes = pace, spikes

    def features(self, now, ahead, usual):
        """In the order of TRENDS and VOLATILITIES."""
        level, free, usual_now = self.pace[-1], self.free[-1], self.usual(now, 0)[-1]
        by_day = self.by_day.at(now + ahead * self.seconds, self.free[-1:])[0]
        against, jam = (
            np.array([usual - usual_now, level - usual_now]),
            np.clip((level - free) / f.JAM, 0, 1),
        )
        weekday = by_day - self.usual(now, ahead)[-1]
        trends = np.r_[self.change, self.above, weekday, against, jam * against, self.rest]
        congestion = np.maximum([level - free, usual - free], 0)
        sizes = np.r_[
            self.mean_sizes[0], self.moved, self.mean_sizes[1], congestion, against, self.above[1]
        ]
        return np.clip(trends, -f.MAX_TREND, f.MAX_TREND), volatilities(sizes, f.VOLATILITIES)
