"""What was assumed and what was left out, said once however many files there are."""

from collections import defaultdict
from collections.abc import Iterator

_SHOWN = 10


class Notes:
    def __init__(self) -> None:
        self._assumed: dict[str, dict[str, bool]] = defaultdict(dict)
        self._counted: dict[str, tuple[int, str]] = {}
        self._others: list[str] = []
        self._warnings: dict[str, None] = {}

    def assume(self, name: str, what: str, routine: bool = False) -> None:
        """`routine` marks what holds for a table in routecast's own form too."""
        self._assumed[name][what] = routine

    def warn(self, line: str) -> None:
        self._warnings[line] = None

    def forget(self, name: str) -> None:
        self._assumed.pop(name, None)

    def passed_over(self, why: str) -> None:
        self._others.append(f"Passed over {why}")

    def count(self, what: str, number: int, first: str) -> None:
        """`what` is a heading such as "Imputed rows left blank"; `first` says where one is."""
        if number:
            before, place = self._counted.get(what, (0, first))
            self._counted[what] = before + number, place

    def take(self, routine_too: bool = True) -> Iterator[str]:
        """The lines not yet taken."""
        alike = defaultdict(list)
        for name, assumed in self._assumed.items():
            if routine_too or not all(assumed.values()):
                alike["; ".join(assumed)].append(name)
        counted, self._counted = self._counted, {}
        self._assumed.clear()
        for text, names in alike.items():
            more = f" and {len(names) - 1:,} more" if len(names) > 1 else ""
            yield f"{names[0]}{more}: {text}."
        others, self._others = self._others, []
        yield from others[:_SHOWN]
        if len(others) > _SHOWN:
            yield f"Passed over {len(others) - _SHOWN:,} more."
        for what, (number, first) in counted.items():
            yield f"{what}: {number:,}." + (f" First: {first}." if first else "")
        warnings, self._warnings = self._warnings, {}
        yield from warnings
