"""Columns of text to numbers and names. Python sees each distinct cell once."""

import math
import re
import unicodedata
from collections.abc import Iterable
from typing import Literal, NamedTuple

import numpy as np

from routecast.feeds.files.grid import Column, trimmed
from routecast.feeds.ordering.rows import Flags, Floats, Integers
from routecast.feeds.problems import AmbiguousError, quoted

Mark = Literal["point", "comma"]
# What "1,234" is where the table gives no sign: never a thousand, always one, or in doubt.
Size = Literal["small", "count", "any"]

_NOTHING = {"", "-", "--", ".", "?", "\u2013", "\u2014", "\\n"} | set(
    "na n/a #n/a n.a. nan <na> null none nil missing unknown".split()  # noqa: SIM905
)
_MANY_CELLS = 1000
_TRUTHS = {"true": 1.0, "yes": 1.0, "false": 0.0, "no": 0.0}
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,' \u2019])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")
_INFINITE = re.compile(r"[+-]?inf(inity)?", re.IGNORECASE | re.ASCII)  # as polars reads it
_PLAIN = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?")


class Distinct(NamedTuple):
    texts: list[str]  # trimmed
    which: Integers  # for each cell


class Numbers(NamedTuple):
    values: Floats  # NaN where there is none
    unreadable: Flags


def distinct(column: Column) -> Distinct:
    if isinstance(column, list):
        seen: dict[str, int] = {}
        places = [seen.setdefault(cell or "", len(seen)) for cell in column]
        return Distinct(list(map(trimmed, seen)), np.array(places, np.int64))
    import polars as pl

    column = column.fill_null("")
    if len(column) > _MANY_CELLS and column[0] == column[1] == column[2]:  # a sorted one, likely
        lengths, values = column.rle().struct.unnest()
        runs = distinct(values)
        return Distinct(runs.texts, np.repeat(runs.which, lengths.to_numpy()))
    texts = column.unique(maintain_order=True)
    which = column.cast(pl.Enum(texts)).to_physical().to_numpy().astype(np.int64)
    return Distinct(list(map(trimmed, texts.to_list())), which)


def combinations(columns: Iterable[Column]) -> tuple[list[list[str]], Integers]:
    """The distinct rows of these columns, in order of appearance; and which each row is."""
    parts = list(map(distinct, columns))
    which = parts[0].which
    for part in parts:
        keys = which * len(part.texts) + part.which
        _, firsts, which = np.unique(keys, return_index=True, return_inverse=True)
    order = np.argsort(firsts)
    rows = [[part.texts[part.which[at]] for part in parts] for at in firsts[order].tolist()]
    return rows, np.argsort(order)[which]


def decimal_mark(cells: Iterable[str]) -> Mark | None:
    """By the numbers that can be read one way only.

    >>> decimal_mark(["1,234", "63,7"]), decimal_mark(["1,234", "12"])
    ('comma', None)
    """
    sure = [cell for cell in cells if _PLAIN.fullmatch(cell) and not _GROUPED.fullmatch(cell)]
    points, commas = (sum(mark in cell for cell in sure) for mark in ".,")
    return "comma" if commas > points else "point" if points else None


def numbers(column: Column, mark: Mark | None, size: Size, place: str) -> Numbers:
    """`place` names the column, should a number be ambiguous."""
    if isinstance(column, list):
        return _by_hand(column, mark, size, place)
    values = column.cast(float, strict=False).to_numpy(writable=True)
    unreadable = np.zeros(len(values), bool)
    left = np.isnan(values) | (mark == "comma" and size != "small")
    if left.sum() > column.null_count():
        values[left], unreadable[left] = _by_hand(column.filter(left), mark, size, place)
    return Numbers(values, unreadable)


def _by_hand(column: Column, mark: Mark | None, size: Size, place: str) -> Numbers:
    texts, which = distinct(column)
    found = [float(t) if _INFINITE.fullmatch(t) else number(t, mark, size, place) for t in texts]
    unreadable = np.array([value is None for value in found], bool)
    return Numbers(np.array(found, float)[which], unreadable[which])


def number(
    text: str, mark: Mark | None = None, size: Size = "small", place: str = ""
) -> float | None:
    """NaN for a cell that says "no value"; None for one that is not a number.

    >>> number("1.234", "comma", "count"), number("63,700"), number("1 234,5"), number("12 %")
    (1234.0, 63.7, 1234.5, 0.12)
    """
    text = unicodedata.normalize("NFKC", text).lower().replace("\u2212", "-")
    if text in _NOTHING:
        return math.nan
    if text in _TRUTHS and size == "any":
        return _TRUTHS[text]
    divisor, text = (100, text[:-1].rstrip()) if text.endswith("%") else (1, text)
    grouped = _GROUPED.fullmatch(text)
    if grouped and (not _PLAIN.fullmatch(text) or _is_thousands(text, mark, size, place)):
        text = text.replace(grouped[1], "")
    return float(text.replace(",", ".")) / divisor if _PLAIN.fullmatch(text) else None


def _is_thousands(text: str, mark: Mark | None, size: Size, place: str) -> bool:
    if size == "small":
        return False
    if mark is None and size == "any" and "," in text:
        raise AmbiguousError(
            f"{place}: the comma in {quoted(text)} could mark decimals or thousands. "
            "Pass --decimal comma or --decimal point."
        )
    return ("." if mark == "comma" else ",") in text
