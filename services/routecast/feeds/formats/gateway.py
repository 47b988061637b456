"""Travel Midwest Gateway detector reports: metres per second, stamped in epoch milliseconds."""

import math
from collections.abc import Callable

from routecast.errors import InputError
from routecast.feeds.files.text import Text
from routecast.feeds.files.xml_stream import Opening, content, number, records, text_of
from routecast.feeds.ordering.intake import Intake
from routecast.feeds.sites import Site, Sites
from routecast.feeds.values.units import PER_MPH

MARKS = frozenset({"com.gcmtravel.VDSReport"})
_RECORDS = ("com.gcmtravel.VDSReportElement", "listOfVDSElement")
_DOWN = ("NON_OPERATIONAL", "FAILURE", "MAINTENANCE")
_UNVALIDATED = ("NOT_VALIDATED", "UNRESOLVABLE")
_PER_DEGREE = 100_000


def read(text: Text, opening: Opening, intake: Intake) -> None:
    intake.assume("Travel Midwest Gateway report, in m/s")
    intake.use("validated_only")
    for station in records(text, *_RECORDS):
        line, name = station.sourceline or 0, text_of(station, "fieldDeviceID")
        if not intake.shared.wants(name):
            continue
        try:
            start = intake.instant(text_of(station, "lastUpdateTime"))
            speed, occupancy = (number(text_of(station, key)) for key in ("speed", "occupancy"))
        except ValueError as error:
            intake.reject(line, str(error), content(station))
            continue
        status = " ".join(text_of(station, f"{part}Status") for part in ("device", "data", "loc"))
        if any(word in status for word in (*_DOWN, "INFEASIBLE")):
            intake.count("Stations marked down or infeasible left blank", line)
            speed = occupancy = math.nan
        elif any(word in status for word in _UNVALIDATED):
            if intake.options.validated_only:
                intake.count("Unvalidated readings left blank", line)
                speed = occupancy = math.nan
            else:
                intake.count("Unvalidated readings kept (--validated-only blanks them)", line)
        speed = round(speed / PER_MPH["m/s"], 9) if speed >= 0 else math.nan
        # The volume is per lane and hour, and the report gives neither lanes nor interval.
        occupancy = round(occupancy / 100, 9) if occupancy >= 0 else math.nan
        intake.add(line, name, start, speed, occupancy=occupancy)


def read_sites(text: Text, opening: Opening, wanted: Callable[[str], bool]) -> Sites:
    sites = Sites(whole_stations=True)
    for station in records(text, *_RECORDS):
        try:
            north, east = (number(text_of(station, key)) for key in ("latitude", "longitude"))
        except ValueError as error:
            raise InputError(f"{text.document.name}, line {station.sourceline}: {error}.") from None
        site = Site(
            text_of(station, "fieldDeviceID"),
            road=text_of(station, "name"),
            direction=text_of(station, "direction"),
            latitude=north / _PER_DEGREE,
            longitude=east / _PER_DEGREE,
        )
        sites.stations.append(site)
    return sites
