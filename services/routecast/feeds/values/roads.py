"""Words for a direction of travel, and for the lanes that are not a road's mainline."""

import re

from routecast.feeds.values.units import squeeze

COMPASS = {"n": "north", "s": "south", "e": "east", "w": "west"}
_MAINLINE = "ml|main(line|lanes?|carriageway)?|gp|generalpurpose"
_ASIDE = (
    "or|fr|hv|ff|cd|hot|exit|entrance|bus(lane)?|aux(iliary)?|"
    ".*(ramp|hov|sliproad|shoulder|express(?!way)|managed|connector|collector|fwyfwy|colldist).*"
)


def heading(direction: str) -> str:
    """
    >>> heading("NB"), heading("WEST_BOUND"), heading("Inner")
    ('north', 'west', 'inner')
    """
    word = squeeze(direction)
    compass = re.fullmatch("(n|s|e|w|north|south|east|west)(b|bound)?", word)
    return COMPASS[word[0]] if compass else word


def is_mainline(kind: str) -> bool | None:
    """None for a word that does not say.

    >>> is_mainline("Mainline"), is_mainline("On Ramp"), is_mainline("radar")
    (True, False, None)
    """
    word = squeeze(kind)
    return True if re.fullmatch(_MAINLINE, word) else False if re.fullmatch(_ASIDE, word) else None


def truth(text: str) -> bool | None:
    word = squeeze(text) if text[:1] != "-" else ""
    if word in ("y", "yes", "t", "true", "j", "ja") or text in ("1", "1.0"):
        return True
    return False if word in ("n", "no", "f", "false", "nein") or text in ("0", "0.0") else None
