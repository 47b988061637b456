"""The usual names of columns: by role, patterns over squeezed names, the likeliest first.

A name only proposes a role. `evidence` and `ordering.scales` check that the values fit it.
"""

import re

from routecast.feeds.values.units import SPEED_UNIT, TIME_UNIT

DETECTOR_NAMES = (
    "detectorid",
    "(detector|det|sensor|loop|device|vds|vd|detektor|capteur)(id|no|nr|num|number|code)?",
    "(detector|sensor|device)name",
)
STATION_NAMES = ("(station|stn|site|measurementsite|zone)(id|no|nr|num|number|code)?",)
OTHER_ID_NAMES = (
    "(segment|link|location|tmc)(id|code)",
    "segment|link|tmc|id|stationname",
    "(xd|xdseg|seg|section|pair)id|(site|link|segment)(name|ref|reference)",
)
ID_NAMES = (*DETECTOR_NAMES, *STATION_NAMES, *OTHER_ID_NAMES)

_ZONE = "(utc|gmt|z|local|iso|epoch|unix|s|ms)*"
_MOMENT = "(timestamp|datetime|time|tstamp|ts|dt)"
_SPAN = "(interval|period|measurement|sample|observation|obs|reading|record|event|collection)"
TIME_NAMES = {
    "time": (
        f"{_ZONE}timestamp{_ZONE}",
        f"{_SPAN}?(start|begin|from){_MOMENT}?{_ZONE}|{_MOMENT}(start|begin|from){_ZONE}",
        f"{_ZONE}(datetime|dateandtime|datumzeit|zeitstempel|horodatage){_ZONE}",
        f"{_ZONE}{_SPAN}?{_MOMENT}{_ZONE}",
        "epoch(s|ms|seconds|millis)?|unix|utc|(measured|recorded|observed)at|5minutes|timeofday|t",
        "zeit|uhrzeit|tijd|tijdstip|heure|hora|stunde|hour|hourofday|period|interval",
    ),
    "end": (
        f"(time)?{_SPAN}?(end|ending){_MOMENT}?{_ZONE}|{_MOMENT}(end|ending){_ZONE}",
        f"({_SPAN}|{_MOMENT})to{_ZONE}",
    ),
    "date": (f"(start|{_SPAN})?date{_ZONE}", "day|tag|datum|fecha|data|jour", "(local|report)date"),
}
# Only where nothing else tells the time: beside a measurement's, it is when the row was written.
UPDATE_NAMES = (f"(data)?asof|(time|date|data)?(last)?(updated?|updt)(at|on|{_MOMENT})?{_ZONE}",)

_MEAN = "(avg|average|mean|total|station|measured|harmonic|traffic|vehicle|current)*"
_SPEED = f"{_MEAN}(speed|spd|velocity|geschwindigkeit|snelheid|vitesse|velocidade?|v){_MEAN}"
HOURLY = "(vph|veh(icles)?(per)?(h|hr|hour)|perhour|hourly|rate)"
_VEHICLES = "(veh(icles)?(\\d+min(ute)?s?)?)?"
_FLOW = f"{_MEAN}(hourly)?(volume|vol|flow|count|vehicles|intensity){_VEHICLES}"
COUNTS = "volume|vol|count|vehicles|veh\\d|matches|samples"  # unlike "flow", not rates
_TRAVEL = f"{_MEAN}(link|segment)?((travel|journey)time|tt){_MEAN}"
READING_NAMES = {
    **TIME_NAMES,
    "update": UPDATE_NAMES,
    "detector": ID_NAMES,
    "lane": ("lane(no|nr|num|number|index)?", "laneid"),
    "speed": (
        "speedmph",
        f"{_SPEED}(in)?({SPEED_UNIT})",
        _SPEED,
        f"{_MEAN}(mph|kmh|kph)",
        f"(agg|aggregate|observed)?speed(value)?({SPEED_UNIT})?",
    ),
    "travel_time": (
        "traveltimeseconds",
        f"{_TRAVEL}(in)?({TIME_UNIT})",
        _TRAVEL,
        f"(duration(in)?traffic|reistijd|reisezeit|fahrzeit|temps(de)?parcours)({TIME_UNIT})?",
    ),
    "volume": ("volume", _FLOW, f"{_FLOW}{HOURLY}+|vph", "totalcarriagewayflow"),
    "matches": (
        "(number|num|no|n)?(of)?(matches|samples|trips|probes)|(match|sample)(count|size)",
    ),
    "occupancy": (f"(pct)?{_MEAN}(occupancy|occ)(pct|percent(age)?|fraction)?",),
    "interval": ("(interval|duration|period)(s|sec|secs|seconds|min|mins|minutes)",),
    "unit": ("(speed)?units?",),
}

# Columns that could change the result.
DIRECTION = (
    "(?!.*wind).*(direction|richtung|richting)(oftravel|id|code|name)?|"
    "(travel|lane)?dir|sens|sentido|bound|carriageway"
)
LANE_TYPE = "(lane|detector|sensor|station|unit|facility|site)?(type|kind|category|class|use)"
OFF_MAINLINE = "(is)?(hov|ramp)"
SOUND = "(is|data|speed)?(valid|validity|ok|good|usable|reliable)(flag|data)?"
FAULTY = "(is|has|data|speed)?(invalid|error|fault|faulty|failed|bad|stale)(flag|data)?"
IMPUTED = "(is|data|speed)?(imputed|estimated|interpolated|filled)(flag|data)?"
QUALITY = (
    ".*(status|qualit|calidad|valid|geldig|gue?ltig|defe[ck]t|flag|confidence|accuracy|error|"
    "reliab|imputed|closure|closed).*|(?!date).*observed.*|(qc|qa|cvalue|score)"
)

# Words that make a column something other than a detector's speeds. Over words, not squeezed text.
OTHER_QUANTITY = re.compile(
    r"%|#|\b(flows?|volumes?|vol|counts?|veh|vehicles|vph|occ|occupancy|density|headway|gap|"
    r"observed|samples|points|limit|reference|historical|free ?flow|percent(ile)?|pct|std|"
    r"max|min|maximum|minimum|mean|avg|average|median|"
    r"temp|temperature|rain|precip\w*|humidity|wind|delay|(travel|journey) ?time|length|cm|"
    r"type|status|quality|flag|index|unnamed|total|anzahl|belegung|intensiteit|intensidad|"
    r"ocupaci\w+|d[eé]bit|taux)\b|^(row|year|month|week|weekday|dow|minute|lat|lon)\w{0,6}$"
)


def words(name: str) -> str:
    """
    >>> words("AvgFlow_lane1")
    'avg flow lane 1'
    """
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z\d])|(?<=\d)(?=[A-Za-z])|_", " ", name)
    return spaced.lower()
