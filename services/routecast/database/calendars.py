"""What SQL needs to know of a corridor's local time: its zone's name, and its holidays."""

import logging
from datetime import UTC, date, datetime
from functools import cache
from importlib import resources

import psycopg
from sqlalchemy import Connection, exc, text

from routecast.config.calendar import Calendar
from routecast.database.tables import CALENDARS, Row, upsert
from routecast.errors import InputError

FIRST_YEAR = 2000
# PostgreSQL would take these IANA zones for abbreviations, which have no summer time.
_ABBREVIATIONS = {
    "CET": "Europe/Brussels",
    "MET": "Europe/Brussels",
    "EET": "Europe/Athens",
    "WET": "Europe/Lisbon",
}

log = logging.getLogger(__name__)


class ZoneNames:
    """Servers differ: some lack legacy names such as US/Central, and old ones lack new names."""

    def __init__(self) -> None:
        self._found: dict[str, str] = {}

    def on_server(self, connection: Connection, zone: str) -> str:
        """The zone's own name if the server knows it, or else another of the same zone."""
        if zone not in self._found:
            names = (_ABBREVIATIONS.get(zone, zone), *_synonyms(zone))
            known = next((name for name in names if _is_known(connection, name)), None)
            if known is None:  # storing it would break every report
                raise InputError(f'PostgreSQL lacks the time zone "{zone}". Update its tzdata.')
            self._found[zone] = known
        return self._found[zone]


def _is_known(connection: Connection, zone: str) -> bool:
    try:
        with connection.begin_nested():
            connection.execute(text("SELECT now() AT TIME ZONE :zone"), {"zone": zone})
    except exc.DataError as error:
        if isinstance(error.orig, psycopg.errors.InvalidParameterValue):
            return False
        raise
    return True


def _synonyms(zone: str) -> list[str]:
    """
    >>> _synonyms("US/Central")[0]
    'America/Chicago'
    """
    lines = resources.files("tzdata.zoneinfo").joinpath("tzdata.zi").read_text("utf-8").splitlines()
    links = {line.split()[2]: line.split()[1] for line in lines if line.startswith("L ")}
    main = links.get(zone, zone)
    return [main, *sorted(name for name, to in links.items() if to == main and "/" in name)]


def write_calendars(connection: Connection, rows: list[Row]) -> None:
    """Lists a corridor's holidays anew when its calendar has changed, or a year has begun."""
    if not rows:
        return
    last_year = datetime.now(UTC).year + 1
    query = text("""
        SELECT corridor_id, region, extra, last_year FROM routecast.calendars
        WHERE corridor_id = ANY (:ids)
    """)
    found = connection.execute(query, {"ids": [row["corridor_id"] for row in rows]})
    stored = {corridor_id: rest for corridor_id, *rest in found}
    for row in rows:
        if stored.get(row["corridor_id"]) == [row["region"], row["extra"], last_year]:
            continue
        if upsert(connection, CALENDARS, [row | {"last_year": last_year}]):
            days = sorted({*row["extra"], *_public_holidays(row["region"], last_year)})
            for statement in (
                "DELETE FROM routecast.holidays WHERE corridor_id = :id",
                "INSERT INTO routecast.holidays SELECT :id, unnest(CAST(:days AS date[]))",
            ):
                connection.execute(text(statement), {"id": row["corridor_id"], "days": days})


@cache
def _public_holidays(region: str | None, last_year: int) -> list[date]:
    if region is None:
        return []
    try:
        calendar = Calendar(region)
    except ValueError as error:  # the forecaster may have a newer package; its speeds still count
        log.warning("Reports will lack public holidays: %s.", error)
        return []
    numbers = range(date(FIRST_YEAR, 1, 1).toordinal(), date(last_year + 1, 1, 1).toordinal())
    return list(filter(calendar.is_holiday, map(date.fromordinal, numbers)))
