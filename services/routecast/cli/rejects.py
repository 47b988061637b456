"""Counts rejected rows, and tells the user about them once."""

from collections import Counter

from routecast.cli.options import stderr
from routecast.messages import DeadLetter
from routecast.observability.logs import printable
from routecast.readings import Reason, Reject


class RejectSummary:
    """Pass `add` as `on_reject`, and call `show` at the end."""

    def __init__(self) -> None:
        self.counts: Counter[Reason] = Counter()
        self._first: dict[Reason, str] = {}

    def add(self, source: str, reject: Reject) -> None:
        self._count(reject.reason, f"{source}, row {reject.position}", reject.detail)

    def add_letter(self, letter: DeadLetter) -> None:
        self._count(letter.reason, letter.origin, letter.detail)

    def _count(self, reason: Reason, origin: str, detail: str) -> None:
        self.counts[reason] += 1
        self._first.setdefault(reason, f"{origin}: {detail}")

    def show(self) -> None:
        for reason, count in self.counts.most_common():
            rows = "row" if count == 1 else "rows"
            first = printable(self._first[reason])
            stderr.print(f"Rejected {count:,} {rows} ({reason}). First: {first}")
