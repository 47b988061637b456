"""Which local days are holidays."""

from collections.abc import Container
from dataclasses import dataclass
from datetime import date
from functools import cache


@dataclass(frozen=True, slots=True)
class Calendar:
    """The public holidays of a region such as "NL" or "US-CA", and further dates.

    Raises ValueError for a region that the `holidays` package lacks.

    >>> Calendar("NL").is_holiday(date(2019, 4, 22)), Calendar("NL").is_holiday(date(2019, 4, 23))
    (True, False)
    """

    region: str | None = None
    extra: tuple[date, ...] = ()

    def __post_init__(self) -> None:
        _public_holidays(self.region)

    def is_holiday(self, day: date) -> bool:
        return day in self.extra or day in _public_holidays(self.region)


@cache
def _public_holidays(region: str | None) -> Container[date]:
    if region is None:
        return ()
    import holidays  # slow to import

    country, _, subdivision = region.partition("-")
    try:
        whole = holidays.country_holidays(country)
    except (NotImplementedError, TypeError):
        raise ValueError(f'"{region}" is not a country code, such as "NL" or "US-CA"') from None
    try:
        return holidays.country_holidays(country, subdiv=subdivision or None)
    except NotImplementedError:
        known = ", ".join(whole.subdivisions) or "none"
        raise ValueError(f'{country} has no subdivision "{subdivision}". It has: {known}') from None
