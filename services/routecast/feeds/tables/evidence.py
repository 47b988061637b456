"""Whether a column's values fit the role that its name proposes, by the table's first rows."""

import math
from collections import Counter, defaultdict
from itertools import pairwise

from routecast.feeds.ordering.steps import ROUND_STEPS
from routecast.feeds.tables.cells import number
from routecast.feeds.tables.header import Header
from routecast.feeds.tables.times import TimeColumns
from routecast.feeds.values.stamps import parse_stamp

_ENOUGH = 3  # values, for a pattern to be no accident
_SHORTEST_STEP_SECONDS = 10


def values(header: Header, column: int) -> list[float]:
    found = (number(cell) for cell in header.cells(column))
    return [value for value in found if value is not None and not math.isnan(value)]


def holds_numbers(header: Header, column: int) -> bool:
    """An empty column passes: its detector may be dead."""
    cells = header.cells(column)[:20]
    return not cells or any(number(cell) is not None for cell in cells)


def holds_steps(header: Header, column: int) -> bool:
    """Lengths of time such as detectors report in. A few readings may be cut short."""
    found = [value for value in values(header, column) if value]
    scale = 60 if "min" in header.names[column].lower() else 1
    usual = Counter(found).most_common(2)
    steps = (count for value, count in usual if scale * value in ROUND_STEPS)
    return sum(steps) >= 0.8 * len(found)


def counts_rows(header: Header, column: int) -> bool:
    found = values(header.unfiltered or header, column)
    steps = {after - before for before, after in pairwise(found)}
    return len(found) > _ENOUGH and found[0] in (0, 1) and steps == {1}


def by_key(header: Header, key: int | None, column: int) -> dict[str, list[str]]:
    """The column's filled cells, for each value of another."""
    groups = defaultdict(list)
    for line in header.sample:
        if len(line.cells) > max(key or 0, column) and line.cells[column]:
            groups["" if key is None else line.cells[key]].append(line.cells[column])
    return groups


def never_changes(header: Header, key: int | None, column: int) -> bool:
    """As a limit or a reference speed does, under each detector."""
    groups = by_key(header, key, column).values()
    repeats = sum(len(cells) - 1 for cells in groups)
    return repeats >= _ENOUGH and all(len(set(cells)) == 1 for cells in groups)


def has_one_place(header: Header, column: int, place: int) -> bool:
    """A lane's number comes again at every station, and a detector's id does not."""
    return all(len(set(cells)) == 1 for cells in by_key(header, column, place).values())


def stamps(header: Header, times: TimeColumns) -> Counter[str]:
    return Counter(filter(None, map(times.text_of, header.sample)))


def each_time_once(header: Header, times: TimeColumns) -> bool:
    """Nearly: an export may repeat some rows."""
    distinct_rows = len({tuple(line.cells) for line in header.sample})
    return len(stamps(header, times)) > 0.6 * distinct_rows


def names_rows(header: Header, column: int, times: TimeColumns) -> bool:
    """No value comes twice although time moves on in steps, so this is no detector's id.

    In a snapshot no id repeats either, but its stamps are all alike, or scattered.
    """
    cells, seen = header.cells(column), stamps(header, times)
    if len(set(cells)) < len(cells) or len(seen) < 2:
        return False
    try:
        seconds = sorted(parse_stamp(text, zone=times.zone).seconds for text in seen)
    except ValueError:
        return len(set(seen.values())) <= 2
    steps = Counter(after - before for before, after in pairwise(seconds))
    step, count = steps.most_common(1)[0]
    return step >= _SHORTEST_STEP_SECONDS and count >= 0.6 * steps.total()
