"""What a corridor file may say, and what follows from it."""

import math
from collections import Counter
from collections.abc import Iterable
from datetime import date, datetime
from functools import cached_property
from typing import Annotated, Literal, Self
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, field_validator, model_validator

from routecast.config.calendar import Calendar
from routecast.config.lengths import segment_miles
from routecast.messages import ForecasterName, Units

KM_PER_MILE = 1.609344
MAX_DETECTORS = 1000
USUAL_HORIZONS_MINUTES = (5, 15, 30, 60)

Id = Annotated[
    str,
    BeforeValidator(lambda value: str(value) if type(value) is int else value),
    Field(min_length=1, max_length=200, pattern=r"^[^\x00-\x1f]*$"),
]
Number = Annotated[float, Field(strict=True)]
Positive = Annotated[float, Field(strict=True, ge=1e-9, le=1e9)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Detector(Section):
    id: Id
    name: Id | None = None
    length_miles: Number | None = Field(None, ge=1e-6, le=1000)
    length_km: Number | None = Field(None, ge=1e-6, le=1600)
    lanes: tuple[Id, ...] = Field((), max_length=100)
    milepost: Number | None = None
    latitude: Number | None = Field(None, ge=-90, le=90)
    longitude: Number | None = Field(None, ge=-180, le=180)

    @model_validator(mode="after")
    def _has_one_length(self) -> Self:
        if self.length_miles and self.length_km:
            raise ValueError("give length_miles or length_km, not both")
        return self

    @property
    def given_miles(self) -> float | None:
        return self.length_km / KM_PER_MILE if self.length_km else self.length_miles

    @property
    def coordinates(self) -> tuple[float, float] | None:
        if self.latitude is None or self.longitude is None:
            return None
        return self.latitude, self.longitude


class Model(Section):
    forecaster: ForecasterName = "adaptive"
    alpha: Positive = 1.0
    gamma: Number = Field(0.7, gt=0, lt=1)
    rates: tuple[Positive, ...] | None = None
    prior_shape: Positive | None = None
    prior_rate: Positive | None = None
    complete_periods_only: bool = False
    discount_gaps: bool = True
    horizons_minutes: tuple[Positive, ...] | None = Field(None, max_length=12)
    min_measured_share: Number = Field(0.3, gt=0, le=1)
    particles: int = Field(500, ge=50, le=5000)
    seed: int = Field(0, ge=0)


class Route(Section):
    id: Id
    name: Id | None = None
    first: Id
    last: Id
    free_flow_minutes: Positive | None = None
    on_time_minutes: Positive | None = None
    alert_below_probability: Number = Field(0.5, ge=0, lt=1)


class CovariateRule(Section):
    """A value holds until the next one, or for `hold_minutes`; then it is `default`."""

    name: Id
    beta: Number = 0.0
    hold_minutes: Positive = 120.0
    default: Number = 0.0


class Corridor(Section):
    id: Id
    name: Id | None = None
    timezone: str
    period_minutes: Number = Field(gt=0, le=1440)
    detectors: tuple[Detector, ...] = Field(min_length=1, max_length=MAX_DETECTORS)
    timeout_seconds: Positive = 30.0
    exclude_faulty_detectors: bool = True
    holidays: str | None = None
    extra_holidays: tuple[date, ...] = Field((), max_length=1000)
    units: Units = "imperial"
    model: Model = Model()
    routes: tuple[Route, ...] = ()
    covariates: tuple[CovariateRule, ...] = ()

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise ValueError(f'"{name}" is not an IANA zone, such as "America/Chicago"') from None
        return name

    @field_validator("holidays")
    @classmethod
    def _known_region(cls, region: str | None) -> str | None:
        Calendar(region)
        return region

    @field_validator("extra_holidays", mode="before")
    @classmethod
    def _not_numbers(cls, days: object) -> object:
        if isinstance(days, list | tuple) and any(isinstance(day, int | float) for day in days):
            raise ValueError("must be dates, such as [2026-12-24]")
        return days

    @field_validator("period_minutes")
    @classmethod
    def _divides_a_day(cls, minutes: float) -> float:
        seconds = round(60 * minutes)
        if seconds < 10 or abs(seconds - 60 * minutes) > 0.05 or 86_400 % seconds:
            raise ValueError("must be whole seconds, at least 10, that divide a day: 0.5, 5, 60")
        return seconds / 60

    @field_validator("detectors")
    @classmethod
    def _have_lengths(cls, detectors: tuple[Detector, ...]) -> tuple[Detector, ...]:
        _check_unique("detector id", (detector.id for detector in detectors))
        segment_miles(detectors)
        return detectors

    @model_validator(mode="after")
    def _parts_agree(self) -> Self:
        rates, count = self.model.rates, len(self.detectors)
        if rates is not None and len(rates) != count:
            raise ValueError(f"model.rates has {len(rates)} values for {count} detectors")
        for minutes in self.model.horizons_minutes or ():
            steps = minutes / self.period_minutes
            if round(steps) < 1 or abs(steps - round(steps)) > 0.01 or minutes > 3 * 1440:
                raise ValueError(
                    f"model.horizons_minutes: {minutes:g} must be a multiple of period_minutes, "
                    "and three days at most"
                )
        for index, route in enumerate(self.routes):
            for key, end in (("first", route.first), ("last", route.last)):
                if end not in self.detector_ids:
                    raise ValueError(f'routes[{index}].{key}: no detector "{end}" on this corridor')
            if self.span(route).start >= self.span(route).stop:
                raise ValueError(f"routes[{index}]: first comes after last in travel order")
        _check_unique("covariate name", (rule.name for rule in self.covariates))
        return self

    @cached_property
    def detector_ids(self) -> tuple[str, ...]:
        return tuple(detector.id for detector in self.detectors)

    @cached_property
    def length_miles(self) -> tuple[float, ...]:
        return segment_miles(self.detectors)

    @cached_property
    def calendar(self) -> Calendar:
        return Calendar(self.holidays, self.extra_holidays)

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.timezone)

    @property
    def period_seconds(self) -> int:
        return round(60 * self.period_minutes)

    @property
    def period_origin(self) -> int:
        """An epoch second at which a period starts: the grid follows the local clock."""
        offset = datetime(2025, 1, 1, tzinfo=self.zone).utcoffset()
        return -int(offset.total_seconds() if offset else 0) % self.period_seconds

    @property
    def all_routes(self) -> tuple[Route, ...]:
        """The listed routes, or else one over all detectors with the corridor's id."""
        ids = self.detector_ids
        return self.routes or (Route(id=self.id, name=self.name, first=ids[0], last=ids[-1]),)

    @property
    def horizon_periods(self) -> tuple[int, ...]:
        """How many periods ahead each horizon is; the first is always the next period."""
        minutes = self.model.horizons_minutes
        if minutes is not None:
            return tuple(sorted({1, *(round(m / self.period_minutes) for m in minutes)}))
        steps = {1, *(math.ceil(60 * m / self.period_seconds) for m in USUAL_HORIZONS_MINUTES)}
        while len(steps) < 3:
            steps.add(max(steps) + 1)
        return tuple(sorted(steps))

    def span(self, route: Route) -> slice:
        """The route's segments, both of its end detectors included."""
        return slice(self.detector_ids.index(route.first), self.detector_ids.index(route.last) + 1)


class Config(Section):
    version: Literal[1] = 1
    corridors: tuple[Corridor, ...] = Field(min_length=1)

    @field_validator("corridors")
    @classmethod
    def _ids_are_unique(cls, corridors: tuple[Corridor, ...]) -> tuple[Corridor, ...]:
        _check_unique("corridor id", (corridor.id for corridor in corridors))
        _check_unique("route id", (route.id for c in corridors for route in c.all_routes))
        return corridors


def _check_unique(what: str, names: Iterable[str]) -> None:
    for name, count in Counter(names).items():
        if count > 1:
            raise ValueError(f'{what} "{name}" is used {count} times')
