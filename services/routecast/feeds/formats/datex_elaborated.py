"""DATEX II elaborated data: each record has one quantity, of one predefined location."""

import math
from collections import defaultdict
from dataclasses import dataclass, field

from routecast.feeds.files.text import Text
from routecast.feeds.files.xml_stream import Element, Opening, content, local, records, text_of
from routecast.feeds.formats.datex import TRUE, Contents, LocalNames, contents, mean
from routecast.feeds.formats.datex_lanes import Value, by_class
from routecast.feeds.formats.datex_times import Periods, When
from routecast.feeds.ordering.intake import Intake
from routecast.feeds.values.units import KM_PER_MILE

MARKS = frozenset({"elaboratedData", "ElaboratedDataPublication"})
_REFERENCES = (
    "{*}predefinedLocationReference",
    "{*}predefinedLocationGroupReference",
    "{*}predefinedItineraryReference",
)
_MOST_WAITING = 100_000  # places and times; a country's snapshot has fewer


@dataclass(slots=True)
class _Place:
    """What the records of one location and time have said so far."""

    line: int
    period: float
    classes: dict[str, list[Value]] = field(default_factory=lambda: defaultdict(list))
    occupancies: list[float] = field(default_factory=list)
    travel_times: list[float] = field(default_factory=list)

    def take(self, found: Contents, vehicles: str) -> None:
        self.classes[vehicles] += [(None, is_speed, value) for _, is_speed, value in found.values]
        self.occupancies += found.occupancies
        self.travel_times += found.travel_times


def read(text: Text, opening: Opening, intake: Intake) -> None:
    """A travel time stands above a speed. Forecasts and other quantities are left out."""
    intake.assume("DATEX II elaborated data, in km/h or seconds")
    names, periods = LocalNames(), Periods(text, opening, intake)
    default = When(text_of(opening.root, "timeDefault") or periods.published)
    all_forecasts = text_of(opening.root, "forecastDefault")
    places: dict[tuple[str, float], _Place] = {}
    for record in records(text, "elaboratedData", "physicalQuantity"):
        ids = (each.get("id") or (each.text or "").strip() for each in record.iter(*_REFERENCES))
        name, line = next(ids, ""), record.sourceline or 0
        station, _ = intake.shared.place(name)
        if station is None or not intake.shared.wants(station):
            continue
        try:
            found = contents(record, names)
            is_forecast = (text_of(record, "forecast") or all_forecasts) in TRUE
            if is_forecast or not (found.travel_times or found.values or found.occupancies):
                intake.count("Records of forecasts or other quantities left out", line)
                continue
            start, period = periods.of(found.when if any(found.when) else default, found.period)
        except ValueError as error:
            intake.reject(line, f"location {name[:200]}: {error}", content(record))
            continue
        if len(places) >= _MOST_WAITING and (name, start) not in places:
            _add(places, intake)
        places.setdefault((name, start), _Place(line, period)).take(found, _vehicles(record))
    _add(places, intake)


def _vehicles(record: Element) -> str:
    """The class that a record is limited to; empty for all vehicles."""
    limits = record.iterfind(".//{*}forVehiclesWithCharacteristicsOf//*")
    said = " ".join(f"{local(each)} {each.text or ''}".strip() for each in limits)
    return "" if said == "vehicleType anyVehicle" else said


def _add(places: dict[tuple[str, float], _Place], intake: Intake) -> None:
    for (name, start), place in places.items():
        (station, lane), line, period = intake.shared.place(name), place.line, place.period
        station, travel = station or name, mean(place.travel_times)
        speeds = [v for own in place.classes.values() for _, is_speed, v in own if is_speed]
        if travel > 0 or (place.travel_times and not speeds):
            intake.add(line, station, start, math.nan, period, lane=lane, travel_seconds=travel)
        elif speeds:
            kmh, flow = by_class(place.classes)
            speed = 0.0 if math.isnan(kmh) and 0 in speeds else round(kmh / KM_PER_MILE, 9)
            occupancy = round(mean(place.occupancies) / 100, 9)
            intake.add(line, station, start, speed, period, flow * period / 3600, occupancy, lane)
        else:
            intake.count("Locations with neither a speed nor a travel time left out", line)
    places.clear()
