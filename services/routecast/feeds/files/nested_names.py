"""What the fields of nested records are called as columns: as little of their path as will do."""

import re
from collections import defaultdict
from typing import NamedTuple

from routecast.feeds.values.units import squeeze

Path = tuple[str, ...]

TOP = "document"  # the first key of every path
_VAGUE = re.compile("id|name|value|code|type|number|no")
# Below such a key, a "speed" is no measurement.
_UNMEASURED = re.compile(
    "limit|posted|reference|freeflow|typical|normal|usual|expected|static|historic|forecast|"
    "predict|wind(?!ow)|weather|^(max|min)(imum|speed|$)"
)


class Field(NamedTuple):
    path: Path
    level: int  # how many lists it lies in
    has_stamps: bool | None


def column_names(fields: list[Field], lists: set[Path]) -> list[str]:
    """Of namesakes, that of the innermost record has the bare name. So has only its time.

    >>> lanes = (TOP, "lanes")
    >>> own = [Field((*lanes, *keys), 1, None) for keys in (["time"], ["limit", "speed"])]
    >>> column_names([Field((TOP, "time"), 0, None), *own], {lanes})
    ['document.time', 'time', 'limit.speed']
    """
    timed = max((field.level for field in fields if field.has_stamps), default=0)
    identified = min([1, *(field.level for field in fields if squeeze(field.path[-1]) == "id")])
    lengths = {field: _least_length(field, lists, timed, identified) for field in fields}

    def name(field: Field) -> str:
        keys = []
        for length, key in enumerate(field.path, 1):
            keys.append(re.sub(r"(?<=[^s])s$", "", key) if field.path[:length] in lists else key)
        return ".".join(keys[-lengths[field] :])

    while True:
        namesakes = defaultdict(list)
        for field in fields:
            namesakes[name(field).casefold()].append(field)
        losers = [each for text, alike in namesakes.items() for each in _losers(text, alike)]
        if not (growing := [field for field in losers if lengths[field] < len(field.path)]):
            return list(map(name, fields))
        for field in growing:
            lengths[field] += 1


def _least_length(field: Field, lists: set[Path], timed_level: int, id_level: int) -> int:
    """A bare "id" is the detector's, so one further in than `id_level` says whose it is."""
    path, key = field.path, squeeze(field.path[-1])
    for at, outer in enumerate(path[:-1]):
        if _UNMEASURED.search(squeeze(outer)):
            return len(path) - at
    is_own = path[:-1] in lists or path[:-1] == (TOP,)
    vague = _VAGUE.fullmatch(key) and (not is_own or (key == "id" and field.level > id_level))
    return 2 if vague or (field.has_stamps and field.level < timed_level) else 1


def _losers(name: str, alike: list[Field]) -> list[Field]:
    """Which of two ids is the detector's, only what they belong to can tell."""
    if len(alike) == 1:
        return []
    ranks = sorted((-field.level, len(field.path), field) for field in alike)
    is_tied = name == "id" or ranks[0][:2] == ranks[1][:2]
    return alike if is_tied else [rank[2] for rank in ranks[1:]]
