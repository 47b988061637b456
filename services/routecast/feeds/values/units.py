"""Units, and the ways in which people spell them."""

import re
import unicodedata

KM_PER_MILE = 1.609344
PER_MPH = {"mph": 1.0, "km/h": KM_PER_MILE, "m/s": 0.44704}
_SPELLINGS = {
    "mph": "mph|mih|mihr|miph|milesh|mileshr|mileshour|milesperhour",
    "km/h": "kmh|kph|kmph|kmhr|kmu|kmhour|kmperh|kmperhour|kilomet(?:er|re)sperhour",
    "m/s": "ms|mps|msec|met(?:er|re)spersec(?:ond)?",
}
SPEED_UNIT = "|".join(_SPELLINGS.values())  # a pattern over squeezed text
SECONDS = {"s": 1.0, "min": 60.0}
_TIMES = {"s": "s|secs?|seconds?", "min": "mins?|minutes?"}
TIME_UNIT = "|".join(_TIMES.values())


def squeeze(name: str) -> str:
    """A name without case, accents, spaces or punctuation.

    >>> squeeze(" Speed (km/h)"), squeeze("% Observed")
    ('speedkmh', 'pctobserved')
    """
    plain = unicodedata.normalize("NFKD", name).casefold().replace("%", "pct")
    return re.sub(r"[\W_]+", "", plain)


def speed_unit(text: str) -> str | None:
    """The key of `PER_MPH` that this text spells, if any."""
    squeezed = squeeze(text)
    return next((unit for unit, ways in _SPELLINGS.items() if re.fullmatch(ways, squeezed)), None)


def time_unit(text: str) -> str | None:
    """The key of `SECONDS` that this text spells, if any."""
    squeezed = squeeze(text)
    return next((unit for unit, ways in _TIMES.items() if re.fullmatch(ways, squeezed)), None)
