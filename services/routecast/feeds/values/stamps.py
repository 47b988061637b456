"""One time stamp, in any usual spelling. Nothing here guesses: see `date_order`."""

import re
import time
import unicodedata
from datetime import UTC, datetime, timedelta
from typing import Literal, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

_EPOCH = datetime(1970, 1, 1)
_SPREADSHEET_DAYS_AT_EPOCH = 25_569
_LAST_SECOND = 32_503_680_000  # the year 3000
_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()  # noqa: SIM905
# How a month's name goes on, where other languages share its first three letters with English.
_MONTH_STEMS = re.compile(
    "...$|jan[uve]|feb[rb]|mar[cstze\u00e7]|apri|mayo|jun[eih]|jul[yih]|augu|sept|oct[ou]|nov[ei]|dece"
)
_OFFSET_HOURS = {
    **dict.fromkeys(("z", "ut", "utc", "gmt"), 0),
    **{"est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7},
    **{"akst": -9, "akdt": -8, "hst": -10, "bst": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3},
}
# These count only beside a zone that uses them.
_OTHER_ZONES = "[an][sd]t|a[ecw][sd]t|nz[sd]t|[ijk]st|idt|hkt|wes?t|msk|sast"
_CLAIMS_UTC = re.compile(r"(?<![a-z])(z|utc?|gmt)(?![a-z+-])|[+-]00(:?00)?$|^[\d.,e+]+$", re.I)
_CLOCK = re.compile(
    r"(?<![\d:+])(\d\d?)(?::(\d\d)(?::(\d\d)([.,]\d+)?)?\s*(?:([ap])\.?m\b\.?)?|\s*([ap])\.?m\b\.?)"
    rf"\s*(?:({'|'.join(_OFFSET_HOURS)}|{_OTHER_ZONES})(?![a-z]))?"
    r"\s*(?:([+-])(\d\d?)(?::?([0-5]\d))?(?!\d))?"
)
_WEEKDAY = re.compile(r"\b(mon|tue|wed|thu|fri|sat|sun)[a-z]*")
_NUMERIC_DATE = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)(?!\d)")
_NUMBER = re.compile(r"\d+([.,]\d*)?(e\+?\d\d?)?")
_ALL_PLAIN = re.compile(r"(?:20\d\d-\d\d-\d\d[T ]\d\d:\d\d:\d\d\|)++", re.ASCII)
_COMPACT = re.compile(r"(19|20)\d{6}[-_ ]\d{4}(\d\d)?")
_DOT_NET = re.compile(r"\\?/Date\((\d+)([+-]\d{4})?\)\\?/")  # epoch ms, whatever the offset
_ROUNDED_NUMBER = re.compile(r"\d[.,]\d{1,5}E\+\d\d")


class Stamp(NamedTuple):
    seconds: float  # since 1970 on the clock that the text was read from
    is_local: bool  # False: the text gave its offset, so `seconds` is epoch time


def parse_stamp(text: str, day_first: bool = False, zone: str | None = None) -> Stamp:
    """Raises ValueError, whose text completes "the time ...".

    An abbreviation is that of `zone` if the zone uses it: CST is also China's.

    >>> parse_stamp("Thu Jan 01 01:00:00 CST 1970"), parse_stamp("2/1/1970 12:01 AM", True)
    (Stamp(seconds=25200.0, is_local=False), Stamp(seconds=86460.0, is_local=True))
    """
    if _ROUNDED_NUMBER.fullmatch(text):
        raise ValueError("was rounded by a spreadsheet. Save that column as whole numbers")
    try:
        stamp = _parse(text, day_first, zone)
    except (ValueError, OverflowError):
        raise ValueError("is not a date and time") from None
    if not 0 <= stamp.seconds < _LAST_SECOND:
        raise ValueError("is not between 1970 and 2999")
    return stamp


def plain_stamps(texts: list[str]) -> NDArray[np.float64] | None:
    """Seconds on the local clock, at one go, if all are sound and spelled as most files do."""
    if not _ALL_PLAIN.fullmatch("|".join(texts) + "|"):
        return None
    try:
        return np.array(texts, "datetime64[s]").astype(np.int64).astype(float)
    except ValueError:
        return None


def claims_utc(text: str) -> bool:
    """Of a stamp that is not local: whether it has no offset other than zero."""
    return bool(_CLAIMS_UTC.search(text))


def names_a_zone(text: str) -> bool:
    clock = _split(text)[1]
    return bool(clock and clock[7] and not clock[8] and _OFFSET_HOURS.get(clock[7]) != 0)


def is_stamp(text: str) -> bool:
    text = re.sub(rf"(?<=\d) ({_OTHER_ZONES})\b", "", text, flags=re.I)
    for day_first in (False, True):
        try:
            return bool(parse_stamp(text, day_first))
        except ValueError:
            pass
    return False


def date_order(text: str) -> Literal["day", "month", "either"] | None:
    """Which comes first in this date. None if its spelling leaves no doubt, or it does not matter.

    >>> [date_order(date) for date in ("13/4/19", "4/13/19", "3/4/19", "4/4/19", "2019-03-04")]
    ['day', 'month', 'either', None, None]
    """
    found = _NUMERIC_DATE.match(_split(text)[0]) if text[4:5] != "-" or "-" in text[:3] else None
    if found is None:
        return None
    first, second = int(found[1]), int(found[3])
    if first == second or min(first, second) not in range(1, 13) or max(first, second) > 31:
        return None
    return "day" if first > 12 else "month" if second > 12 else "either"


def _parse(text: str, day_first: bool, zone: str | None) -> Stamp:
    if (text[4:5] == "-" and text[10:11] in "T ") or text[8:9] == "T" or _COMPACT.fullmatch(text):
        try:
            return _of(datetime.fromisoformat(text))
        except ValueError:
            pass
    if dot_net := _DOT_NET.fullmatch(text):
        return Stamp(int(dot_net[1]) / 1000, False)
    date, clock = _split(text)
    if clock is None and _NUMBER.fullmatch(date):
        return _from_number(date.replace(",", "."))
    midnight = _midnight(date, day_first)
    if clock is None:
        return Stamp(midnight, True)
    hour, minute, second = (int(part or 0) for part in clock.group(1, 2, 3))
    half = clock[5] or clock[6]
    if minute > 59 or second > 60 or (hour, minute, second) > ((12, 60, 0) if half else (24, 0, 0)):
        raise ValueError
    hour = hour % 12 + 12 * (half == "p") if half else hour
    seconds = midnight + 3600 * hour + 60 * minute + second
    seconds += float((clock[4] or "0").replace(",", "."))
    letters, sign, hours, minutes = clock.group(7, 8, 9, 10)
    if sign:
        if int(hours) > 14:
            raise ValueError
        return Stamp(seconds - int(f"{sign}60") * (60 * int(hours) + int(minutes or 0)), False)
    return Stamp(seconds - _offset(letters, seconds, zone) if letters else seconds, not letters)


def _offset(letters: str, clock_seconds: float, zone: str | None) -> float:
    clock = _EPOCH + timedelta(seconds=clock_seconds)
    for fold in (0, 1) if zone else ():
        moment = clock.replace(tzinfo=ZoneInfo(zone or ""), fold=fold)
        if (moment.tzname() or "").lower() == letters:
            return clock_seconds - moment.timestamp()
    if letters not in _OFFSET_HOURS:
        raise ValueError
    return 3600 * _OFFSET_HOURS[letters]


def _split(text: str) -> tuple[str, re.Match[str] | None]:
    """The date's text, and the time of day wherever it stands."""
    text = unicodedata.normalize("NFKC", text[:100]).lower()
    clock = _CLOCK.search(text)
    if clock:
        text = re.sub(r"(?<=\d)[t_]$| at $", "", text[: clock.start()]) + " " + text[clock.end() :]
    return _WEEKDAY.sub("", text).strip(" ,-"), clock


def _midnight(date: str, day_first: bool) -> float:
    if _NUMBER.fullmatch(date):
        stamp = _from_number(date.replace(",", "."))
        if not stamp.is_local or stamp.seconds % 86_400:
            raise ValueError
        return stamp.seconds
    parts = re.findall(r"\d+|[^\W\d]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b|[年月日]", " ", date))
    words = [part for part in parts if not part.isdigit()]
    if words:
        (word,), (day, year) = words, (part for part in parts if part.isdigit())
        day, year = (year, day) if len(day) == 4 else (day, year)
        if not _MONTH_STEMS.match(word):
            raise ValueError
        month = str(_MONTHS.index(word[:3]) + 1)
    elif len(parts[0] if parts else "") == 4:
        year, month, day = parts
    elif _NUMERIC_DATE.fullmatch(date):
        month, day, year = (parts[1], parts[0], parts[2]) if day_first else parts
    else:
        raise ValueError
    century = 0 if len(year) != 2 else 2000 if int(year) < 70 else 1900
    return _of(datetime(century + int(year), int(month), int(day))).seconds


def _from_number(text: str) -> Stamp:
    """A spreadsheet's day number, digits such as 201904011030, or an epoch time."""
    number = float(text)
    digits = str(int(number))
    if _SPREADSHEET_DAYS_AT_EPOCH < number < 100_000:
        return Stamp(float(round((number - _SPREADSHEET_DAYS_AT_EPOCH) * 86_400)), True)
    # Ten digits are a date and an hour only where they cannot be an epoch time of the past.
    compact = len(digits) in (8, 12, 14) or (len(digits) == 10 and number > time.time() + 86_400)
    if compact and digits.startswith(("19", "20")):
        return _of(datetime.strptime(digits.ljust(14, "0"), "%Y%m%d%H%M%S"))
    for per_second in (1, 1e3, 1e6, 1e9):
        if 3e8 < number / per_second < 1e10:
            return Stamp(round(number / per_second, 6), False)
    raise ValueError


def _of(moment: datetime) -> Stamp:
    if moment.tzinfo is None:
        return Stamp((moment - _EPOCH).total_seconds(), True)
    return Stamp(moment.timestamp(), False)


def clock_text(seconds: float) -> str:
    """A local `Stamp`, for messages."""
    return (datetime.fromtimestamp(0, UTC) + timedelta(seconds=seconds)).strftime("%Y-%m-%d %H:%M")
