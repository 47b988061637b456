"""A corridor's past periods: what every estimator here takes."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from routecast.config import Corridor
from routecast.engine.period import History
from routecast.errors import InputError
from routecast.inference.inputs.week import minute_of_day, parse_hours, parse_weekdays
from routecast.model.arrays import Flags, Floats, Integers


@dataclass(frozen=True, slots=True, eq=False)
class Observations:
    """T periods of a corridor with m segments and k covariates, in time order."""

    corridor: Corridor
    start: Integers  # (T,), epoch seconds
    minutes: Floats  # (T, m), NaN where not measured
    covariates: Floats  # (T, k), in force in each period
    expected_covariates: Floats  # (T, k), as known when the period before closed

    @classmethod
    def from_arrays(
        cls,
        corridor: Corridor,
        start: ArrayLike,
        minutes: ArrayLike,
        covariates: ArrayLike | None = None,
    ) -> Self:
        """`start` is in epoch seconds or datetime64 (UTC). Covariates count as known in advance."""
        stamps = np.asarray(start)
        if stamps.dtype.kind == "M":
            stamps = stamps.astype("datetime64[s]")
        seconds, y = stamps.astype(np.int64), np.array(minutes, dtype=float)
        defaults = np.tile([rule.default for rule in corridor.covariates], (seconds.size, 1))
        u = defaults if covariates is None else np.array(covariates, dtype=float)
        steps = np.diff(seconds.ravel())
        if seconds.ndim != 1 or (steps <= 0).any() or (steps % corridor.period_seconds).any():
            raise ValueError(f"start must rise by multiples of {corridor.period_seconds} seconds")
        if y.shape != (shape := (seconds.size, len(corridor.detectors))):
            raise ValueError(f"minutes must have shape {shape}, not {y.shape}")
        if (y <= 0).any() or np.isinf(y).any():
            raise ValueError("minutes must be positive and finite, or NaN")
        if u.shape != defaults.shape or not np.isfinite(u).all():
            raise ValueError(f"covariates must be finite, and of shape {defaults.shape}")
        return cls(corridor, seconds, y, u, u)

    def select(self, *, weekdays: str | None = None, hours: str | None = None) -> "Observations":
        """The periods that start on these days ("mon-fri") and hours ("14-21"), in local time."""
        moments, kept = local_starts(self), np.ones(self.start.size, dtype=bool)
        if weekdays is not None:
            kept &= np.isin([m.weekday() for m in moments], list(parse_weekdays(weekdays)))
        if hours is not None:
            kept &= np.isin([minute_of_day(m) for m in moments], list(parse_hours(hours)))
        if moments and not kept.any():
            raise InputError(
                f"None of the {len(moments):,} periods starts on the chosen weekdays and hours. "
                f"They run from {moments[0]:%a %Y-%m-%d %H:%M} to {moments[-1]:%a %Y-%m-%d %H:%M}."
            )
        return take(self, kept)


def from_history(corridor: Corridor, history: History) -> Observations:
    expected = np.vstack([history.covariates[:1], history.covariates_ahead[:-1]])
    return Observations(corridor, history.start, history.minutes, history.covariates, expected)


def take(seen: Observations, rows: Flags | slice) -> Observations:
    arrays = seen.minutes, seen.covariates, seen.expected_covariates
    return Observations(seen.corridor, seen.start[rows], *(array[rows] for array in arrays))


def local_starts(seen: Observations) -> list[datetime]:
    zone = seen.corridor.zone
    return [datetime.fromtimestamp(start, zone) for start in seen.start.tolist()]


def usable(seen: Observations, at_least: int) -> Observations:
    """The periods that the corridor's filter takes in. Raises InputError if they are too few."""
    corridor, measured = seen.corridor, ~np.isnan(seen.minutes)
    complete_only = corridor.model.complete_periods_only
    kept = take(seen, measured.sum(axis=1) >= (measured.shape[1] if complete_only else 1))
    if kept.start.size >= at_least:
        return kept
    advice = "Use more days of readings."
    if complete_only and measured.any(axis=1).sum() >= at_least:
        worst = int(measured.sum(axis=0).argmin())
        advice = (
            f'Detector "{corridor.detector_ids[worst]}" reports in {measured[:, worst].sum():,} '
            f"of {seen.start.size:,}. Remove it from the corridor, or allow incomplete periods."
        )
    raise InputError(
        f'Too little data: corridor "{corridor.id}" has {kept.start.size} '
        f"{'complete' if complete_only else 'measured'} period(s), and {at_least} are needed. "
        + advice
    )


def quoted(names: Sequence[str]) -> str:
    return ", ".join(f'"{name}"' for name in names)
