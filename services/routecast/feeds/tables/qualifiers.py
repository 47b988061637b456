"""Columns that no role reads, but that could change the result. Each is used, or named."""

import re
from collections.abc import Callable, Iterator

import numpy as np

from routecast.feeds.files.grid import Chunk
from routecast.feeds.ordering.intake import Intake
from routecast.feeds.ordering.rows import Flags, Rows, blank, series_of
from routecast.feeds.ordering.steps import differing
from routecast.feeds.problems import AmbiguousError, listed, quoted
from routecast.feeds.tables import names
from routecast.feeds.tables.cells import distinct
from routecast.feeds.tables.layout import Layout
from routecast.feeds.values.ids import loose
from routecast.feeds.values.roads import COMPASS, heading, is_mainline, truth
from routecast.feeds.values.units import squeeze

_BAD = re.compile(
    "bad|invalid|notvalid|error|err|fault|faulty|fail|failed|failure|offline|stale|nodata|"
    "missing|outofservice|malfunction|suspect|rejected"
)
_FILLED = re.compile("imputed|estimated|interpolated|historical|historic|predicted|filled")
_CLASHING_SHARE = 0.2
_MOST_KINDS = 50  # of a column that could tell two rows apart

Test = Callable[[str], object]


class Qualifiers:
    """A column that --where names is the user's affair, and left alone."""

    def __init__(self, layout: Layout, intake: Intake) -> None:
        self._header, self._intake = layout.header, intake
        self._traits: list[tuple[int, Test]] = []  # must not differ under one id
        self._blanking: list[tuple[int, str, Test]] = []  # with the heading of their count
        self._checked = False
        filtered = {layout.header.named(each.column) for each in intake.options.where}
        self._spare = [] if layout.agency else layout.spare_columns()
        intake.spare_columns = [layout.header.names[at] for at in self._spare]
        unused = [at for at in self._spare if at not in filtered and not self._take(at)]
        by_lane = layout.lane is not None
        doubtful = re.compile(names.QUALITY + f"|{names.LANE_TYPE}" * by_lane).fullmatch
        if named := [n for at in unused if doubtful(squeeze(n := layout.header.names[at]))]:
            intake.assume(f"all rows are read, whatever their {listed(named)} (--where)")

    def apply(self, chunk: Chunk, rows: Rows, kept: Flags) -> None:
        """Blanks rows that are marked as unsound. Raises AmbiguousError for two roads in one id."""
        for at, what, test in self._blanking:
            texts, which = distinct(chunk.column(at))
            marked = np.resize(np.array(list(map(test, texts)), bool)[which], len(rows)) & kept
            self._intake.count_rows(what, rows, marked)
            blank(rows, marked)
        for at, test in self._traits:
            texts, which = distinct(chunk.column(at))
            pairs = rows["detector"].astype(np.int64) * len(texts) + np.resize(which, len(rows))
            _, firsts = np.unique(pairs[kept], return_index=True)
            for pair in pairs[kept][np.sort(firsts)].tolist():
                if text := texts[pair % len(texts)]:
                    self._note_trait(at, pair // len(texts), test(text), text)

    def check_clashes(self, chunk: Chunk, rows: Rows) -> None:
        """Of the first rows: many differ for one detector and time, and a column says why."""
        if self._checked or not self._spare or not len(rows):
            return
        self._checked = True
        rows = rows.take(np.lexsort((rows["start"], series_of(rows))))
        clash = differing(rows[:-1], rows[1:]) & (np.diff(series_of(rows)) == 0)
        if clash.sum() < _CLASHING_SHARE * len(rows):
            return
        places = np.searchsorted(chunk.numbers, rows["position"])
        for at in self._spare:
            texts, which = distinct(chunk.column(at))
            apart = np.diff(which[places])[clash] != 0
            if apart.mean() > 0.9 and len(texts) <= min(_MOST_KINDS, max(2, len(rows) / 2)):
                name = self._header.names[at]
                raise AmbiguousError(
                    f"{self._intake.name}: rows with one detector and time differ by "
                    f"{quoted(name)}, which has {listed(texts)}. Keep one with "
                    f"--where {quoted(f'{name}={texts[0]}')}. If they are lanes or classes of one "
                    f"road, pass --column {quoted(f'lane={name}')}; if it is part of the id, "
                    "--column detector=A+B."
                )

    def _take(self, at: int) -> bool:
        """Whether the column's values are understood."""
        name, cells = squeeze(self._header.names[at]), set(self._header.cells(at))
        ways = set(map(heading, cells))
        by_compass = bool(ways) and ways <= set(COMPASS.values()) and cells != {"N"}
        if re.fullmatch(names.DIRECTION, name) or (by_compass and "wind" not in name):
            self._traits.append((at, heading))
            return True
        if re.fullmatch(names.OFF_MAINLINE, name):
            self._traits.append((at, lambda text: truth(text) is False))
            return True
        if re.fullmatch(names.LANE_TYPE, name):
            self._traits.append((at, lambda text: is_mainline(text) is not False))
            return any(is_mainline(cell) is not None for cell in cells)
        self._blanking += self._marks(at, name, cells)
        is_flag = re.fullmatch(f"{names.SOUND}|{names.FAULTY}|{names.IMPUTED}", name)
        return bool(is_flag) and all(truth(cell) is not None for cell in cells)

    def _marks(self, at: int, name: str, cells: set[str]) -> Iterator[tuple[int, str, Test]]:
        column = quoted(self._header.names[at])
        faulty = f"Rows that {column} flags as invalid left blank"
        imputed = f"Rows that {column} marks as imputed left blank (--keep-imputed keeps them)"
        is_flag = all(truth(cell) is not None for cell in cells)
        by_word = re.fullmatch(names.QUALITY, name)
        if is_flag and re.fullmatch(names.SOUND, name):
            yield at, faulty, lambda text: truth(text) is False
        elif is_flag and re.fullmatch(names.FAULTY, name):
            yield at, faulty, truth
        elif by_word:
            yield at, faulty, lambda text: _BAD.fullmatch(squeeze(text))
        if (says_imputed := is_flag and re.fullmatch(names.IMPUTED, name)) or by_word:
            self._intake.use("keep_imputed")
            if not self._intake.options.keep_imputed:
                yield (
                    at,
                    imputed,
                    truth if says_imputed else lambda t: _FILLED.fullmatch(squeeze(t)),
                )

    def _note_trait(self, at: int, detector: int, value: object, text: str) -> None:
        shared, name = self._intake.shared, self._header.names[at]
        first, first_text = shared.traits.setdefault(name, {}).setdefault(detector, (value, text))
        if first == value:
            return
        detector_id = list(shared.names)[detector]
        if not shared.listed or loose(detector_id) in shared.listed:
            main = text if value is True else first_text
            raise AmbiguousError(
                f"{self._intake.name}: detector {quoted(detector_id)} has both "
                f"{quoted(first_text)} and {quoted(text)} as its {quoted(name)}, and one speed "
                f"cannot stand for both. Keep one, as with --where {quoted(f'{name}={main}')}."
            )
