"""The usual names of the columns in a list of detectors. See `tables.names`."""

from routecast.feeds.tables.names import ID_NAMES, STATION_NAMES

_LENGTH = "(segment|station|link)?(length|len|distance)(in)?"
_NORTH, _EAST = "lat(itude)?(deg|dd)?", "(lon|lng|long|longitude)(deg|dd)?"
_START, _END = "((start|from|begin|origin)(point)?)", "(end|to|destination)(point)?"
SITE_NAMES = {
    "detector": ID_NAMES,
    "station": STATION_NAMES,
    "milepost": (
        "abs(olute)?(pm|postmile)|postmileabs",
        "(mile(post|marker|point)|postmile|mile|mp|pm|mm)(mi|miles)?",
    ),
    "kilometre": ("km|kmpost|kilomet(er|re)(post|point)?|(chainage|position|milepost)km",),
    "length_miles": (f"{_LENGTH}(mi|miles?)", "miles"),
    "length_km": (f"{_LENGTH}(km|kilomet(er|re)s)",),
    "length_m": (f"{_LENGTH}(m|met(er|re)s)",),
    "length_feet": (f"{_LENGTH}(ft|feet)",),
    "line_miles": ("linemiles",),  # as drawn in GeoJSON
    "latitude": (f"{_START}?{_NORTH}",),
    "longitude": (f"{_START}?{_EAST}",),
    "end_latitude": (f"{_END}{_NORTH}",),
    "end_longitude": (f"{_END}{_EAST}",),
    "order": ("(road|travel|route)order",),
    "road": (
        "(road|route|highway|hwy|freeway|fwy|corridor)(name)?",
        "(road|route|highway|freeway)(id|no|number)",
    ),
    "direction": ("(travel)?dir(ection)?(oftravel)?",),
    "name": ("(station|detector|site)?name", "label|location(text)?|description", "intersection"),
    "zone": ("timezone(name)?",),
    "since": ("activestartdate",),
    "until": ("activeenddate",),
}
