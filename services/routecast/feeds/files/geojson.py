"""GeoJSON's features and geometries as ordinary records."""

from itertools import pairwise
from typing import Any

from routecast.config.lengths import haversine_miles


def plain(record: dict[str, Any]) -> dict[str, Any]:
    """A feature is its properties and its place. Any other record stays as it is."""
    kind, properties = record.get("type"), record.get("properties")
    if kind == "Feature" and isinstance(properties, dict):
        lacks_id = "id" in record and "id" not in map(str.casefold, properties)
        own = {"id": record["id"]} if lacks_id else {}
        return own | properties | {"geometry": record.get("geometry")}
    if kind in ("Point", "LineString", "MultiLineString") and "coordinates" in record:
        try:
            return _place(kind, record["coordinates"])
        except (TypeError, ValueError, LookupError):
            return {}
    return record


def _place(kind: str, coordinates: Any) -> dict[str, Any]:
    """Nothing for a map's projected coordinates."""
    parts = {"Point": [[coordinates]], "LineString": [coordinates]}.get(kind, coordinates)
    lines = [[(float(point[1]), float(point[0])) for point in part] for part in parts]
    if not all(abs(north) <= 90 and abs(east) <= 180 for line in lines for north, east in line):
        return {}
    place = dict(zip(("latitude", "longitude"), lines[0][0], strict=True))
    if kind != "Point":
        place["end_latitude"], place["end_longitude"] = lines[-1][-1]
        miles = sum(haversine_miles(*step) for line in lines for step in pairwise(line))
        place["line_miles"] = round(miles, 4)
    return {key: str(value) for key, value in place.items()}
