"""The country of a time zone, for a corridor's holidays."""

from importlib.resources import files

from routecast.config.calendar import Calendar


def country_of(zone: str) -> str | None:
    """None if the zone is no country's, or the `holidays` package lacks that country.

    >>> country_of("Europe/Amsterdam"), country_of("US/Central"), country_of("UTC")
    ('NL', 'US', None)
    """
    countries = {row[2]: row[0] for row in _rows("zone.tab")}
    if zone not in countries and "/" in zone:  # an old name, such as US/Central
        zone = next(
            (row[1] for row in _rows("tzdata.zi") if row[0] == "L" and row[2] == zone), zone
        )
    try:
        return Calendar(countries.get(zone)).region
    except ValueError:
        return None


def _rows(name: str) -> list[list[str]]:
    lines = files("tzdata.zoneinfo").joinpath(name).read_text("utf-8").splitlines()
    return [line.split() for line in lines if line.strip() and not line.startswith("#")]
