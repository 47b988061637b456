"""Finds the config's detector ids in files that a spreadsheet has changed."""

import re
from collections import Counter
from collections.abc import Collection, Iterable

_NUMBER = re.compile(r"0*(\d+?)(?:[.,](\d*?)0*)?")


def loose(detector_id: str) -> str:
    """The same for ids that are the same number.

    >>> loose("00120"), loose("120.0"), loose("288,50"), loose("S01")
    ('120', '120', '288.5', 'S01')
    """
    number = _NUMBER.fullmatch(detector_id)
    return ".".join(filter(None, number.groups())) if number else detector_id


def respellings(found: Collection[str], wanted: Iterable[str]) -> dict[str, str]:
    """For each wanted id that is not found as it is: the one found id that is the same number."""
    wanted = set(wanted)
    missing = {loose(name): name for name in wanted if name not in found}
    if not missing:
        return {}
    spare = [name for name in found if name not in wanted and loose(name) in missing]
    uses = Counter(map(loose, [*spare, *wanted]))
    return {name: missing[loose(name)] for name in spare if uses[loose(name)] == 2}
