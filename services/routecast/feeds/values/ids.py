"""Finds the config's detector ids in files that a spreadsheet has changed."""

import re
from collections import Counter
from collections.abc import Collection, Iterable

_NUMBER = re.compile(r"0*(\d+?)(?:[.,](\d*?)0*)?")
_GROUPED = re.compile(r"[1-9]\d{0,2}([.,'\u2019\s])\d{3}(?:\1\d{3})*")
_WITH_POINT = re.compile(r"\d+\.0")


def loose(detector_id: str) -> str:
    """The same for ids that are the same number.

    >>> loose("00120"), loose("120.0"), loose("288,50"), loose("1,200,120"), loose("S01")
    ('120', '120', '288.5', '1200120', 'S01')
    """
    number = _NUMBER.fullmatch(detector_id)
    return ".".join(filter(None, number.groups())) if number else ungrouped(detector_id)


def ungrouped(detector_id: str) -> str:
    """Without thousands separators. Only for an id that cannot be a milepost, as 288.500 can."""
    grouped = _GROUPED.fullmatch(detector_id)
    return detector_id.replace(grouped[1], "") if grouped else detector_id


def whole_numbers(ids: Collection[str]) -> dict[str, str]:
    """If every id ends in .0, a spreadsheet or pandas added it: each without it."""
    return {name: name[:-2] for name in ids} if all(map(_WITH_POINT.fullmatch, ids)) else {}


def respellings(found: Collection[str], wanted: Iterable[str]) -> dict[str, str]:
    """For each wanted id that is not found as it is: the one found id that is the same number."""
    wanted = set(wanted)
    missing = {loose(name): name for name in wanted if name not in found}
    if not missing:
        return {}
    others = (name for name in found if name not in wanted)
    keys = {name: loose(name if loose(name) in missing else ungrouped(name)) for name in others}
    uses = Counter([*keys.values(), *map(loose, wanted)])
    return {name: missing[key] for name, key in keys.items() if key in missing and uses[key] == 2}
