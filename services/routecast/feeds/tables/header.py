"""Finds a table's header below any title, and its columns by their usual names."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import islice

from routecast.feeds.files.grid import NESTED, Line, Table
from routecast.feeds.problems import AmbiguousError, OtherContentError, listed, quoted
from routecast.feeds.values.stamps import is_stamp
from routecast.feeds.values.units import SPEED_UNIT, squeeze

Vocabulary = Mapping[str, Sequence[str]]  # by role: patterns over squeezed names, best first
_TITLE_ROWS = 60
_SHOWN_NAMES = 30
_UNIT = re.compile(
    f"{SPEED_UNIT}|sec|seconds|min|minutes|pct|percent|vph|veh(icles)?(per)?(h|hr|hour)|utc|km|mi|miles|m|ft|s"
)
_squeezed = lru_cache(4096)(squeeze)
UNIT_IN_TEXT = re.compile(
    r"(?<![a-z])(mph|mi/h|km/?p?h|kph|m/s|(miles|km) per hour)\b", re.IGNORECASE
)


@dataclass(slots=True)
class Header:
    table: Table
    names: list[str]
    number: int  # of its last row
    title: str = ""  # all that stands above it
    vocabulary: Vocabulary = field(default_factory=dict)
    chosen: Mapping[str, str] = field(default_factory=dict)  # the user's --column
    unfiltered: "Header | None" = None  # as it was before --where

    @property
    def sample(self) -> list[Line]:
        return [line for line in self.table.head if line.number > self.number]

    def cells(self, column: int) -> list[str]:
        """Those of the first rows that are not empty."""
        return [c for line in self.sample for c in line.cells[column : column + 1] if c]

    def find(self, role: str, fits: Callable[[int], bool] = lambda at: True) -> int | None:
        """The column of the user's choice, or else of the best usual name whose values fit."""
        chosen = self.chosen
        if role in chosen:
            if (found := self.named(chosen[role])) is None:
                raise self.error(f"no column {quoted(chosen[role])} for --column {role}")
            if self.is_nested(found):
                raise self.error(f"no plain values in {quoted(chosen[role])} for --column {role}")
            return found
        taken = set(map(_squeezed, chosen.values()))
        for pattern in self.vocabulary.get(role, ()):
            matches = [at for at in self.matching(pattern) if squeeze(self.names[at]) not in taken]
            matches = [at for at in matches if not self.is_nested(at) and fits(at)]
            filled = [at for at in matches if self.cells(at)] or matches
            if len({tuple(self.cells(at)) for at in filled}) > 1:
                names = listed([self.names[at] for at in filled])
                raise AmbiguousError(
                    f"{self.table.name}: {names} could each be the {role}. "
                    f"Pass --column {role}=NAME, after renaming any that are alike."
                )
            if filled:
                return filled[0]
        return None

    def is_nested(self, column: int) -> bool:
        cells = self.cells(column)
        return bool(cells) and NESTED.issuperset(cells)

    def named(self, name: str) -> int | None:
        if name in self.names:
            return self.names.index(name)
        return next(iter(self.matching("(column)?" + re.escape(squeeze(name)))), None)

    def matching(self, pattern: str) -> list[int]:
        fits = re.compile(pattern).fullmatch
        return [at for at, name in enumerate(self.names) if fits(_squeezed(name))]

    def error(self, problem: str, advice: str = "") -> OtherContentError:
        place = f"{self.table.name}, row {self.number}" if self.number else self.table.name
        columns = listed([name for name in self.names if name], _SHOWN_NAMES)
        return OtherContentError(f"{place}: {problem} among {columns}. {advice}".strip())


def find_header(table: Table, vocabulary: Vocabulary, chosen: Mapping[str, str]) -> Header:
    """The row that names the most roles, among those about as wide as the table."""
    if not table.head:
        raise OtherContentError(f"{table.name}: the table is empty.")
    lines = table.head[:1] if table.head[0].number == 0 else table.head[:_TITLE_ROWS]
    patterns = [re.compile("|".join(ways)) for ways in vocabulary.values()]
    patterns += (re.compile(re.escape(squeeze(name))) for name in chosen.values())
    widths = sorted(_filled(line) for line in table.head)
    usual = widths[len(widths) // 2]

    def merit(line: Line) -> tuple[int, bool, int]:
        names = {_squeezed(cell) for cell in line.cells if not cell[:1].isdigit()}
        roles = sum(any(map(pattern.fullmatch, names)) for pattern in patterns)
        if roles < 2 and _filled(line) < usual - 1:
            return -1, False, 0
        return roles, roles > 0 and not any(map(is_stamp, line.cells[:3])), roles and _filled(line)

    best = max(lines, key=merit)
    at = table.head.index(best)
    title = " ".join(cell for line in table.head[:at] for cell in line.cells)
    header = Header(table, list(best.cells), best.number, title, vocabulary, chosen)
    below = table.head[at + 1 : at + 2]
    if best.number and below and _is_units_row(below[0], best):
        for column, unit in enumerate(below[0].cells[: len(header.names)]):
            said = "%" in unit and "%" in header.names[column]
            if _UNIT.fullmatch(squeeze(unit)) and not said:
                header.names[column] += f" ({unit.strip('()[]')})"
        header.number = below[0].number
    return header


def or_numbered(header: Header) -> Header:
    """Where a time stands above a time, there are no names, and the user must give numbers."""
    table = header.table
    others = header.sample[:1] or [line for line in table.head if line.number < header.number][-1:]
    pairs = zip(header.names, others[0].cells if others else (), strict=False)
    if not header.number or not any(all(map(_is_moment, pair)) for pair in islice(pairs, 10)):
        return header
    if not header.chosen.keys() & {"speed", "travel_time"}:
        raise OtherContentError(
            f"{table.name}: has no header, as row {header.number} is {listed(header.names, 8)}. "
            "Add one, or give the columns by number, as in --column time=1 --column detector=2 "
            "--column speed=3."
        )
    first = next(line for line in table.head if any(map(_is_moment, line.cells)))
    names = [f"column {at + 1}" for at in range(max(len(line.cells) for line in table.head))]
    return replace(header, names=names, number=first.number - 1, title="")


def _is_moment(cell: str) -> bool:
    """Not a short number, which a spreadsheet could also mean as a day."""
    return (len(cell) > 7 or not cell.isdigit()) and is_stamp(cell)


def _is_units_row(line: Line, header: Line) -> bool:
    """No digits, and either a unit or nothing but dashes and brackets."""
    words = [cell for cell in line.cells if squeeze(cell)]
    if any(cell[0].isdigit() or cell[-1].isdigit() for cell in words) or line.cells == header.cells:
        return False
    return any(_UNIT.fullmatch(squeeze(cell)) for cell in words) or all(
        cell[0] in "([" for cell in words
    )


def _filled(line: Line) -> int:
    return sum(map(bool, line.cells))
