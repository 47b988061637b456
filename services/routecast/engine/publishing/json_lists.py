"""Writes many JSON lists of like objects from a table, with no Python object for a number."""

import re
from itertools import pairwise
from typing import Any, NamedTuple

import msgspec
import numpy as np

from routecast.model.arrays import Bytes, Floats, Integers
from routecast.model.compiled import helper, kernel

# What stands for a column of the table in a pattern. Numbers have 15 significant digits at most.
NUMBER = "<0>"  # null unless it is finite
PLAIN_NUMBER = "<1>"  # a whole one is written without a fraction
TIME = "<2>"  # from epoch seconds

_DIGITS, _LONGEST = 15, 24
_LEAST_EXPONENT = -294  # anything smaller is written as zero
_POWERS = np.array([float(f"1e{n}") for n in range(_LEAST_EXPONENT, 309)] + [np.inf])
_TRIPLES = np.frombuffer(b"".join(b"%03d" % n for n in range(1000)), np.uint8).reshape(-1, 3)
_NULL, _EPOCH = np.frombuffer(b"null", np.uint8), np.frombuffer(b'"1970-01-01T00:00:00Z"', np.uint8)
_ZERO, _POINT, _MINUS, _E, _OPEN, _COMMA, _CLOSE = b"0.-e[,]"


class JsonLists(NamedTuple):
    text: Bytes  # all that is fixed
    cuts: Integers  # where the text before each column ends, and then the rest
    kinds: Integers

    @classmethod
    def of(cls, pattern: dict[str, Any]) -> "JsonLists":
        """The table's columns take the places of NUMBER, PLAIN_NUMBER and TIME, in order."""
        pieces = re.split(rb'"<(\d)>"', msgspec.json.encode(pattern))
        text, kinds = pieces[::2], np.array([int(kind) for kind in pieces[1::2]])
        joined = np.frombuffer(b"".join(text), np.uint8)
        return cls(joined, np.cumsum([len(piece) for piece in text]), kinds)

    def write(self, table: Floats, firsts: Integers, counts: Integers) -> list[msgspec.Raw]:
        """A list for each of `firsts`: of so many rows, from that one on."""
        size = len(table) * (len(self.text) + _LONGEST * len(self.kinds) + 1) + 2 * len(firsts)
        out, ends = np.empty(size, np.uint8), np.zeros(len(firsts) + 1, np.int64)
        _write(self, table, firsts, counts, out, ends)
        view = out.data
        return [msgspec.Raw(view[start:end]) for start, end in pairwise(ends.tolist())]


@kernel
def _write(
    lists: JsonLists, table: Floats, firsts: Integers, counts: Integers, out: Bytes, ends: Integers
) -> None:
    at = 0
    for n in range(len(firsts)):
        out[at], at = _OPEN, at + 1
        for row in range(firsts[n], firsts[n] + counts[n]):
            done = 0
            for column in range(len(lists.cuts)):
                at += _copy(lists.text[done : lists.cuts[column]], out[at:])
                done = lists.cuts[column]
                if column == len(lists.kinds):
                    out[at], at = _COMMA, at + 1
                elif lists.kinds[column] == 2:
                    at += _time(int(table[row, column]), out[at:])
                else:
                    at += _number(table[row, column], lists.kinds[column] == 1, out[at:])
        at -= counts[n] > 0
        out[at], at = _CLOSE, at + 1
        ends[n + 1] = at


@helper
def _copy(text: Bytes, out: Bytes) -> int:
    """Like the functions below, it returns how many bytes it wrote."""
    for i in range(len(text)):
        out[i] = text[i]
    return len(text)


@helper
def _number(value: float, plain: bool, out: Bytes) -> int:
    if not abs(value) < np.inf:
        return _copy(_NULL, out)
    out[0] = _MINUS
    sign, size, exponent = int(value < 0), abs(value), 0
    size = size if size >= _POWERS[0] else 0.0
    while size >= _POWERS[exponent + 1 - _LEAST_EXPONENT]:
        exponent += 1
    while 0 < size < _POWERS[exponent - _LEAST_EXPONENT]:
        exponent -= 1
    digits = round(size * _POWERS[max(_DIGITS - 1 - exponent - _LEAST_EXPONENT, 0)])
    if digits >= 10**_DIGITS:
        digits, exponent = digits // 10, exponent + 1

    scientific = not -5 <= exponent < _DIGITS - 1
    zeros, point = (0, 1) if scientific else (max(-exponent, 0), max(exponent, 0) + 1)
    text, end = out[sign:], zeros + _DIGITS + 1
    for i in range(zeros + 1):
        text[i] = _ZERO
    rest, thousand = np.uint64(digits), np.uint64(1000)
    for i in range(end - 3, zeros, -3):
        triple, rest = _TRIPLES[rest % thousand], rest // thousand
        text[i], text[i + 1], text[i + 2] = triple[0], triple[1], triple[2]
    for i in range(point):
        text[i] = text[i + 1]
    text[point] = _POINT
    while end > point + 2 and text[end - 1] == _ZERO:
        end -= 1
    if (plain or scientific) and end == point + 2 and text[end - 1] == _ZERO:
        end = point
    if scientific:
        text[end], text[end + 1] = _E, _MINUS
        end += 1 + (exponent < 0)
        width = 1 + (abs(exponent) > 9) + (abs(exponent) > 99)
        end += _copy(_TRIPLES[abs(exponent), 3 - width :], text[end:])
    return sign + end


@helper
def _time(seconds: int, out: Bytes) -> int:
    """Years are counted from March, so that a leap day is the last of its year."""
    days, second = divmod(seconds, 86_400)
    century, quarter_days = divmod(4 * (days + 719_468) + 3, 146_097)
    year, quarter_days = divmod(quarter_days // 4 * 4 + 3, 1461)
    month, fifth_days = divmod(5 * (quarter_days // 4) + 2, 153)
    year += 100 * century + (month >= 10)
    date = year // 100, year % 100, (month + 2) % 12 + 1, fifth_days // 5 + 1
    pairs = (*date, second // 3600, second // 60 % 60, second % 60)
    count = _copy(_EPOCH, out)
    for n, at in enumerate((1, 3, 6, 9, 12, 15, 18)):
        out[at], out[at + 1] = _TRIPLES[pairs[n], 1], _TRIPLES[pairs[n], 2]
    return count
