"""The PeMS website's workbooks. A second sheet has the report's quantity, date and station."""

import re
from datetime import datetime

from routecast.feeds.files.grid import Table
from routecast.feeds.problems import OtherContentError, quoted

_DESCRIPTION = "PeMS Report Description"


def is_description(table: Table) -> bool:
    return bool(table.head) and table.head[0].cells[0] == "Report Description"


class Report:
    """All is empty for a table that is not from the website."""

    def __init__(self, table: Table) -> None:
        rows = ([cell for cell in line.cells if cell] for line in table.sheet(_DESCRIPTION))
        self._name = table.name
        self._facts = {cells[0].lower(): cells[1] for cells in rows if len(cells) == 2}

    def __bool__(self) -> bool:
        return bool(self._facts)

    def check_has_speeds(self) -> None:
        quantities = [text for key, text in self._facts.items() if key.endswith("quantity")]
        if quantities and not any("speed" in text.lower() for text in quantities):
            raise OtherContentError(
                f"{self._name}: this PeMS report holds {quoted(' and '.join(quantities))} and no "
                "speeds. Export it again with Speed as a quantity."
            )

    @property
    def station(self) -> str | None:
        found = re.search(r"\bVDS (\d+)", self._facts.get("segment name", ""))
        return found[1] if found else None

    @property
    def freeway(self) -> tuple[str, str]:
        return road_and_direction(self._facts.get("segment name", ""))

    @property
    def date(self) -> str | None:
        try:
            first = datetime.strptime(self._facts.get("start date", "")[:10], "%m/%d/%Y")
        except ValueError:
            return None
        return first.date().isoformat()


def road_and_direction(freeway: str) -> tuple[str, str]:
    """
    >>> road_and_direction("I880-N"), road_and_direction("101")
    (('I880', 'N'), ('101', ''))
    """
    found = re.fullmatch(r"(\w+)-([NSEW])", freeway)
    return (found[1], found[2]) if found else (freeway, "")
