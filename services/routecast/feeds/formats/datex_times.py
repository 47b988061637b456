"""When a DATEX II value was measured, and for how long."""

from collections import Counter
from itertools import islice
from typing import NamedTuple

from routecast.feeds.files.text import Text
from routecast.feeds.files.xml_stream import Element, Opening, local, number, records, text_of
from routecast.feeds.ordering.intake import Intake

_USUAL_PERIOD_SECONDS = 60.0
_PERIODS = (20, 30, 60, 120, 180, 300, 360, 600, 900, 1800, 3600)
_SITES_SAMPLED = 100
_AGREEING_SHARE = 0.8
_CLOCK_SLACK_SECONDS = 60
_SHARE_BEFORE = {"beginTime": 0.0, "middleTime": 0.5, "endTime": 1.0}  # of the period


class When(NamedTuple):
    """As the document spells it. Only version 3 has more than the time."""

    time: str = ""
    meaning: str = ""
    start: str = ""
    end: str = ""


def when(part: Element) -> When:
    if not len(part):
        return When(part.text or "")
    texts = {local(each): (each.text or "").strip() for each in part.iterdescendants()}
    keys = ("timeValue", "timeMeaning", "startOfPeriod", "endOfPeriod")
    return When(*(texts.get(key, "") for key in keys))


class Periods:
    """What a value says of itself wins over the flags, and the flags over what is inferred."""

    def __init__(self, text: Text, opening: Opening, intake: Intake) -> None:
        self._text, self._intake = text, intake
        self._usual: float | None = None
        self.published = text_of(opening.root, "publicationTime")
        try:
            self._latest_start = intake.instant(self.published) + _CLOCK_SLACK_SECONDS
        except ValueError:
            self._latest_start = float("inf")

    def of(self, stated: When, seconds: float | None) -> tuple[float, float]:
        """Start and length. Raises ValueError, with a message."""
        intake = self._intake
        if stated.start and stated.end:
            start, end = intake.instant(stated.start), intake.instant(stated.end)
            if end > start:
                return start, end - start
        seconds = seconds or self._usual_seconds()
        if stated.start:
            return intake.instant(stated.start), seconds
        if stated.end:
            return intake.instant(stated.end) - seconds, seconds
        time = intake.instant(stated.time)
        return time - seconds * self._share_before(stated.meaning, time), seconds

    def _share_before(self, meaning: str, time: float) -> float:
        if meaning in _SHARE_BEFORE:
            return _SHARE_BEFORE[meaning]
        if stamps := self._intake.options.stamps:
            self._intake.use("stamps")
            return float(stamps == "end")
        if time > self._latest_start:
            self._intake.assume("times later than the publication's mark the end (--stamps)")
        return float(time > self._latest_start)

    def _usual_seconds(self) -> float:
        if self._usual is None:
            self._intake.use("interval_seconds")
            self._usual = self._intake.options.interval_seconds
        if self._usual is None:
            counted = self._by_counts()
            self._usual = counted or _USUAL_PERIOD_SECONDS
            why = ", going by its counts and hourly flows" if counted else ""
            self._intake.assume(f"a reading covers {self._usual:g} s{why} (--interval-seconds)")
        return self._usual

    def _by_counts(self) -> float | None:
        """100 vehicles at 1,000 an hour took 360 s. Inputs may be anything, so most must agree."""
        votes = Counter[int | None]()
        for site in islice(records(self._text, "siteMeasurements"), _SITES_SAMPLED):
            for flow in site.iter("{*}vehicleFlow"):
                try:
                    count = number(flow.get("numberOfInputValuesUsed"))
                    rate = number(text_of(flow, "vehicleFlowRate")) if count > 1 else 0
                except ValueError:
                    continue
                if rate > 0:
                    fits = (each for each in _PERIODS if abs(count * 3600 / each - rate) <= 1)
                    votes[next(fits, None)] += 1
        period, agreeing = votes.most_common(1)[0] if votes else (None, 0)
        return float(period) if period and agreeing >= _AGREEING_SHARE * votes.total() else None
