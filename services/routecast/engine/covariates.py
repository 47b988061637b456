"""Which covariate values are in force in a period, and which a forecast may know."""

import math
from bisect import bisect_left
from collections.abc import Iterable, Sequence

import numpy as np

from routecast.config import CovariateRule
from routecast.model.arrays import Floats, Integers
from routecast.readings import Covariate, Reason, Reject

MAX_EFFECT = 10.0  # a factor of 22,000 on travel time can only be a mistake
MAX_HELD_VALUES = 100_000


class CovariateLog:
    """The values of a corridor's covariates, as far back as they can still matter."""

    def __init__(self, rules: Sequence[CovariateRule]) -> None:
        self._rules = {rule.name: rule for rule in rules}
        self._values: dict[str, list[tuple[float, float]]] = {name: [] for name in self._rules}

    def add(self, covariates: Iterable[Covariate]) -> list[Reject]:
        rejects = []
        for covariate in covariates:
            if fault := self._fault(covariate):
                rejects.append(Reject.of(covariate, Reason.BAD_COVARIATE, fault))
                continue
            values, entry = self._values[covariate.name], (covariate.start, covariate.value)
            at = bisect_left(values, entry)
            if values[at : at + 1] != [entry]:
                values.insert(at, entry)
        return rejects

    def in_force(self, start: float, known_before: float) -> list[float]:
        """For the period that begins at `start`: each last value stamped before `known_before`."""
        found = []
        for name, rule in self._rules.items():
            values = self._values[name]
            at = bisect_left(values, (known_before, -math.inf))
            holds = at and values[at - 1][0] + 60 * rule.hold_minutes > start
            found.append(values[at - 1][1] if holds else rule.default)
        return found

    def effects(
        self, starts: Integers, seconds: int, horizons: Sequence[int]
    ) -> tuple[Floats, Floats]:
        """beta'u in each period (T,), and at each horizon as known when it ended (T, H)."""
        now, ahead = np.zeros(len(starts)), np.zeros((len(starts), len(horizons)))
        for t, start in enumerate(starts.tolist() if self._rules else ()):
            end = start + seconds
            now[t] = self._effect(start, end)
            ahead[t] = [self._effect(start + periods * seconds, end) for periods in horizons]
            self.forget_before(end)
        return now, ahead

    def forget_before(self, moment: float) -> None:
        for values in self._values.values():
            del values[: max(0, bisect_left(values, (moment, -math.inf)) - 1)]

    def snapshot(self) -> dict[str, list[tuple[float, float]]]:
        return self._values

    def restore(self, saved: dict[str, list[tuple[float, float]]]) -> None:
        self._values = {name: saved.get(name, []) for name in self._rules}

    def _effect(self, start: float, known_before: float) -> float:
        values = self.in_force(start, known_before)
        return sum(r.beta * u for r, u in zip(self._rules.values(), values, strict=True))

    def _fault(self, covariate: Covariate) -> str | None:
        rule = self._rules.get(covariate.name)
        if rule is None:
            return f'corridor "{covariate.corridor_id}" declares no covariate "{covariate.name}"'
        if not abs(rule.beta * covariate.value) <= MAX_EFFECT:
            return f"beta times the value must lie within {MAX_EFFECT:g} of zero"
        if len(self._values[covariate.name]) >= MAX_HELD_VALUES:
            return f"{MAX_HELD_VALUES} values already wait for the corridor's readings"
        return None
