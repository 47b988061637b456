"""One period of the stage, from the network's outputs to what is expected at each lead.

For a corridor whose periods are the network's steps, with no covariate, holiday or standstill.
"""

from types import SimpleNamespace

import numpy as np

from routecast.model.adaptive import anchor, expected, free_paces, stage, steps, waiting
from routecast.model.adaptive import trends as t
from routecast.model.adaptive.regression import JAM
from routecast.model.adaptive.sizes import LEADS
from routecast.model.free_flow import EXTREMES_FADE_SECONDS
from routecast.model.infill import NEIGHBOURS_CORRELATION
from tests.adaptive.specification.profile import Profile
from tests.adaptive.specification.whole import Calibration, Regressions, limited


def standard_error(errors):
    """Of a sum of neighbours."""
    return np.sqrt(errors @ errors + 2 * NEIGHBOURS_CORRELATION * errors[1:] @ errors[:-1])


class Lead:
    def __init__(self, ahead, seconds, zones):
        self.ahead, self.length = ahead, np.clip(ahead * seconds / 300, 1, 24)
        self.apart = int(np.ceil(ahead / waiting.SLOTS))
        self.regressions = Regressions(self.length, self.apart * seconds, zones)
        self.calibration, self.waiting = Calibration(ahead), {}


class Stage:
    def __init__(self, miles, seconds, leads, sizes):
        self.seconds, self.edges = seconds, sizes.zone_edges[:-1]
        self.miles, self.steps = (
            np.add.reduceat(miles, self.edges),
            np.array([0, *sizes.lead_steps]),
        )
        self.profile, self.by_day = Profile(len(self.edges) + 1, seconds), Profile(1, seconds, True)
        self.leads = [Lead(ahead, seconds, len(self.edges)) for ahead in leads]
        self.seen, self.last_index = 0, -np.inf
        self.fresh, self.evidence = np.zeros((2, anchor.LEVELS))

    def step(self, index, minutes, errors, outputs):
        """By lead: the zones' medians, rises and falls (3, Z), and the whole road's ratios.

        `minutes` and `errors` (m,) are the segments', and `outputs` (3 LEADS, Z) the network's.
        """
        now, zone_minutes = index * self.seconds, np.add.reduceat(minutes, self.edges)
        self.pace = np.log(np.r_[zone_minutes / self.miles, minutes.sum() / self.miles.sum()])
        by_zone = [standard_error(each) for each in np.split(errors, self.edges[1:])]
        self.error = np.r_[by_zone / zone_minutes, standard_error(errors) / minutes.sum()]
        self.follow_free_flow()
        self.follow_trends((index - self.last_index) * self.seconds > stage.RESUME_SECONDS)
        aheads = {*self.steps, *(lead.ahead for lead in self.leads)}
        self.usual = {n: self.profile.at(now + n * self.seconds, self.free) for n in aheads}
        self.weekday = {
            n: self.by_day.at(now + n * self.seconds, self.free[-1:])[0] for n in aheads
        }
        self.set_paths(outputs)
        self.follow_evidence()
        self.profile.add(now, self.pace)
        self.by_day.add(now, self.pace[-1:])
        self.seen, self.last_index = self.seen + 1, index
        for lead in self.leads:
            if said := lead.waiting.pop(index, None):
                lead.regressions.learn(said, self.pace[-1])
                lead.calibration.learn(said, self.pace[-1])
        return [self.expect(lead, index) for lead in self.leads]

    def expect(self, lead, index):
        pace, free, usual, usual_now = self.pace, self.free, self.usual[lead.ahead], self.usual[0]
        seconds, trust, said = lead.ahead * self.seconds, self.trust, SimpleNamespace()
        excess, *learned = self.path_at(lead.ahead)
        prior = anchor.FREE_SPREAD + anchor.JAM_SPREAD * np.clip(pace - free, 0, 1)[:-1]
        prior *= lead.length**anchor.SPREAD_GROWTH
        spreads = trust * (np.array(learned) + expected.LEAST_SPREAD) + (1 - trust) * prior

        minutes = self.miles * np.exp(usual[:-1] + excess)
        said.summed = np.log(minutes.sum() / self.miles.sum())
        rise, fall = spreads @ minutes / minutes.sum()
        against = np.array([pace[-1], usual[-1]]) - usual_now[-1]
        jam, weekday = np.clip((pace - free)[-1] / JAM, 0, 1), self.weekday[lead.ahead] - usual[-1]
        trends = said.summed - pace[-1], rise - fall, self.change, *self.above, *against
        trends = np.r_[trends, jam * against, weekday, self.quarters]
        said.trends, said.zone_changes = (
            np.clip(trends, -t.MAX_TREND, t.MAX_TREND),
            self.zone_changes,
        )
        correction = lead.regressions.correction(said.trends, self.zone_changes)
        said.corrected = said.summed + correction

        excess = excess + correction * spreads.sum(axis=0) / (rise + fall)
        excess = np.maximum(excess, (np.minimum(pace, free) - steps.BELOW_FREE - usual)[:-1])
        delay = np.expm1(pace - usual_now)[:-1] * np.exp(-seconds / anchor.CLEARING_SECONDS)
        minutes = self.miles * np.exp(usual[:-1] + trust * excess + (1 - trust) * np.log1p(delay))
        said.median = np.log(minutes.sum() / self.miles.sum())

        congestion = np.maximum(np.array([pace[-1], usual[-1]]) - free[-1], 0)
        said.volatilities = lead.regressions.volatilities([
            self.mean_sizes[0], self.moved, self.mean_sizes[1], *congestion, *against[::-1],
            self.above[1], rise + fall, said.median - pace[-1], correction,
        ])  # fmt: skip
        unknown = np.average((1 - trust) * spreads.sum(axis=0), weights=minutes)
        said.scale = max(
            lead.regressions.scale(said.volatilities), expected.ANCHORED_SCALE * unknown
        )
        feared = min((said.median + rise - free[-1]) / JAM, expected.FEARED_CONGESTION)
        regime = (
            max((pace - free)[-1] / JAM, feared) - expected.REGIME_START
        ) / expected.REGIME_STEP
        said.regimes = np.maximum(1 - abs(np.clip(regime, 0, 2) - np.arange(3)), 0)
        ratios = lead.calibration.ratios(said, self.error[-1])
        if index % lead.apart == 0:
            lead.waiting[index + lead.ahead] = said

        factor = said.scale / (expected.SCALE_PER_SPREAD * (rise + fall))
        zones = np.vstack([minutes, np.hypot(factor * spreads, self.error[:-1])])
        return zones, limited(ratios, *np.exp([self.best - said.median, self.worst - said.median]))

    def follow_free_flow(self):
        if not self.seen:
            self.free, self.aim, self.best, self.worst = self.pace, self.pace, *self.pace[[-1, -1]]
        elif self.seen % (free_paces.REVIEW_SECONDS // self.seconds) == 0:
            self.aim = self.profile.free_flow()
        rate = self.seconds / (self.seconds + free_paces.GLIDE_SECONDS)
        zones = (self.free + rate * (self.aim - self.free))[:-1]
        if self.seen * self.seconds < 86_400:
            zones = np.minimum(zones, self.pace[:-1] + free_paces.FIRST_DAY_MARGIN)
        self.free = np.r_[zones, np.log(np.average(np.exp(zones), weights=self.miles))]
        free, fade = self.free[-1], np.exp(-self.seconds / EXTREMES_FADE_SECONDS)
        self.best = min(free + fade * (self.best - free), self.pace[-1])
        self.worst = max(free + fade * (self.worst - free), self.pace[-1])

    def follow_evidence(self):
        excess = (self.pace - self.usual[0])[:-1]
        levels = np.clip(excess // anchor.LEVEL_WIDTH, 0, anchor.LEVELS - 1).astype(int)
        n = self.evidence[levels]
        self.trust = n**2 / (n**2 + anchor.HALF_TRUST_SECONDS**2)
        self.fresh[: levels.max() + 2] += min(self.seconds, anchor.EXAMPLE_SECONDS)
        matured = self.fresh * self.seconds / (self.seconds + anchor.MATURING_SECONDS)
        self.fresh -= matured
        self.evidence = self.evidence * (1 - self.seconds / anchor.MEMORY_SECONDS) + matured

    def set_paths(self, outputs):
        """(3, Z, steps): excess over the profile, rise and fall."""
        most, margin, pace = steps.MAX_CHANGE, steps.BELOW_FREE, self.pace[:-1]
        changes, rises, falls = outputs.reshape(3, LEADS, -1)
        changes = np.clip(changes, -np.clip(pace - self.free[:-1] + margin, margin, most), most)
        excess = pace + np.vstack([0 * pace, changes]) - [self.usual[n][:-1] for n in self.steps]
        risks = (np.clip(np.vstack([risk[0], risk]), 0, most) for risk in (rises, falls))
        self.paths = np.array([excess, *risks]).swapaxes(1, 2)

    def path_at(self, ahead):
        excess, rise, fall = (
            [np.interp(ahead, self.steps, z) for z in kind] for kind in self.paths
        )
        beyond = max(ahead - self.steps[-1], 0) * self.seconds
        return np.exp(-beyond / steps.FADE_SECONDS) * np.array(excess), rise, fall

    def follow_trends(self, resumed):
        pace, level, rate = self.pace, self.pace[-1], min(1, self.seconds / 300)
        if resumed:
            self.last, self.averages = pace, np.array([level, level])
        present, before, unhindered = self.miles * np.exp([pace, self.last, self.free])[:, :-1]
        self.change, self.above = level - self.last[-1], level - self.averages
        changes = np.clip(pace - self.last, -t.MAX_TREND, t.MAX_TREND)[:-1]
        self.zone_changes = present / present.sum() * changes
        self.moved = abs(present - before).sum() / present.sum()
        if resumed:
            self.moved = t.FREE_CHANGES + t.CONGESTED_CHANGES * np.clip(level - self.free[-1], 0, 1)
            self.mean_sizes = self.moved * np.array([t.WHOLE_SHARE, 1])
        else:
            surprise = np.array([abs(self.change), self.moved]) - self.mean_sizes
            self.mean_sizes = self.mean_sizes + rate**0.5 * surprise * [t.CHANGE_RATE, t.ZONES_RATE]
        starts = np.arange(t.QUARTERS) * len(present) // t.QUARTERS
        quarters = np.add.reduceat([present, unhindered, before], starts, axis=1)
        self.quarters = np.log(quarters[0] / quarters[1:]).ravel()
        self.averages = self.averages + self.above * [t.QUICK_RATE, t.SLOW_RATE * rate]
        self.last = pace
