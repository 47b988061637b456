"""What is usual at each time of the week."""

from collections import defaultdict

import numpy as np

from routecast.model import profile as p


class Profile:
    def __init__(self, columns, period_seconds, by_day=False):
        self.knots = min(p.MAX_KNOTS, p.DAY // period_seconds)
        self.share = period_seconds * self.knots / p.DAY
        weekend = np.array([0, 0, 1, 1, 0, 0, 0])
        self.kind_of = np.arange(7) if by_day else weekend
        alike = np.where(weekend[:, None] == weekend, p.SIMILAR_DAY, p.OTHER_KIND / 4)
        self.likeness = alike if by_day else np.full((2, 2), p.OTHER_KIND)
        np.fill_diagonal(self.likeness, 1)
        self.means = np.zeros((len(self.likeness), self.knots, columns))
        self.weights = np.zeros(self.means.shape[:2])
        self.open = defaultdict(list)  # by knot, counted from 1970: (weight, values)

    def around(self, seconds):
        knot, part = divmod(seconds * self.knots, p.DAY)
        return (knot, 1 - part / p.DAY), (knot + 1, part / p.DAY)

    def place(self, knot):
        return self.kind_of[knot // self.knots % 7], knot % self.knots

    def at(self, seconds, unknown):
        total, weight = p.UNKNOWN_DAYS * unknown, p.UNKNOWN_DAYS
        for knot, nearness in self.around(seconds):
            kind, slot = self.place(knot)
            weights = nearness * self.likeness[kind] * self.weights[:, slot]
            total, weight = total + weights @ self.means[:, slot], weight + weights.sum()
        return total / weight

    def add(self, seconds, values):
        around = self.around(seconds)
        for knot in [knot for knot in self.open if knot < around[0][0]]:
            weights, days = zip(*self.open.pop(knot), strict=True)
            if sum(weights):
                self.close(self.place(knot), sum(weights), np.average(days, 0, weights))
        for knot, nearness in around:
            self.open[knot].append((self.share * nearness, values))

    def close(self, place, weight, today):
        usual, earlier = self.means[place], self.weights[place] * p.DECAY**weight
        if earlier > p.YOUNG_DAYS:
            today = np.clip(today, usual - p.MAX_SURPRISE, usual + p.MAX_SURPRISE)
        elif earlier:
            usual, today = np.minimum(
                [usual, today], np.minimum(usual, today) + p.MAX_YOUNG_SURPRISE
            )
        self.means[place] = np.average([usual, today], 0, [earlier, weight])
        self.weights[place] = earlier + weight

    def free_flow(self):
        kind = self.weights.sum(axis=1).argmax()
        known = np.sort(self.means[kind, self.weights[kind] > 0], axis=0)
        return known[int(p.FREE_LEVEL * len(known))] if len(known) else None
