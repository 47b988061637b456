"""Counts rejected rows, and tells the user about them once."""

from collections import Counter

from routecast.cli.options import stderr
from routecast.readings import Reason, Reject


class RejectSummary:
    """Pass `add` as `on_reject`, and call `show` at the end."""

    def __init__(self) -> None:
        self.counts: Counter[Reason] = Counter()
        self._first: dict[Reason, str] = {}

    def add(self, source: str, reject: Reject) -> None:
        self.count(reject.reason, f"{source}, row {reject.position}", reject.detail)

    def count(self, reason: Reason, origin: str, detail: str) -> None:
        self.counts[reason] += 1
        self._first.setdefault(reason, f"{origin}: {detail}")

    def show(self) -> None:
        for reason, count in self.counts.most_common():
            rows = "row" if count == 1 else "rows"
            stderr.print(f"Rejected {count:,} {rows} ({reason}). First: {self._first[reason]}")
