"""Covariate values from tables: long (a name and a value) or with a column for each covariate."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path

import numpy as np

from routecast.config import Config
from routecast.errors import InputError
from routecast.feeds.files.documents import Document, find_documents
from routecast.feeds.files.grid import Chunk, Table
from routecast.feeds.files.text import Text
from routecast.feeds.formats.recognition import each_table
from routecast.feeds.options import FeedOptions
from routecast.feeds.ordering.intake import Intake, Shared
from routecast.feeds.ordering.rows import Flags, Rows, blank_rows
from routecast.feeds.ordering.spool import Spool
from routecast.feeds.problems import OtherContentError, listed, quoted
from routecast.feeds.tables.cells import Distinct, decimal_mark, distinct, numbers
from routecast.feeds.tables.header import Header, find_header
from routecast.feeds.tables.local_clock import LocalClock
from routecast.feeds.tables.names import TIME_NAMES
from routecast.feeds.tables.screen import Screen
from routecast.feeds.tables.times import TimeColumns
from routecast.feeds.values.units import squeeze
from routecast.readings import Covariate

_NAMES = {
    **TIME_NAMES,
    "corridor": ("corridor(id)?",),
    "name": ("(covariate|variable)(name)?", "name"),
    "value": ("(covariate)?value",),
}


def read_covariates(
    paths: Sequence[Path | Document],
    options: FeedOptions,
    *,
    config: Config,
    note: Callable[[str], None] = lambda text: None,
) -> list[Covariate]:
    """In time order. A row without a corridor is for each corridor that declares its covariate.

    Of the options, only those for times, numbers and the encoding apply. An empty cell is no
    value. Unusable rows are summed up to `note`; a table with no usable one raises InputError.
    """
    own = FeedOptions(
        timezone=options.timezone,
        day_first=options.day_first,
        encoding=options.encoding,
        decimal=options.decimal,
        wall_clock=options.wall_clock,
    )
    shared, found = Shared(own, config), list[Covariate]()
    with ExitStack() as exits:
        for document in find_documents(paths, exits):
            text = Text(document, own.encoding, partial(shared.notes.assume, document.name))
            try:
                for values in each_table(text, shared, partial(_read, shared, config)):
                    found += values
            except OtherContentError as error:
                if document.chosen:
                    raise
                shared.notes.passed_over(str(error))
    for line in shared.notes.take(routine_too=False):
        note(line)
    if paths and not found:
        raise InputError(f"{paths[0].name}: has no covariate values.")
    once = {(c.start, c.corridor_id, c.name, c.value): c for c in reversed(found)}
    return [once[key] for key in sorted(once)]


def _read(shared: Shared, config: Config, table: Table) -> list[Covariate]:
    with closing(Spool()) as spool:
        intake = Intake(table.name, 0, shared, spool)
        found = list(_Reader(find_header(table, _NAMES, {}), intake, config).covariates())
        intake.flush()
        for batch in spool.rejects():
            first = f"{table.name}, row {batch.rejects[0].position}: {batch.rejects[0].detail}"
            if not found:
                raise InputError(f"{first}. No row is usable.")
            shared.notes.count("Covariate rows rejected", len(batch.rejects), first)
    return found


class _Reader:
    """A row's `detector` numbers its corridor and name, and its `speed` holds the value."""

    def __init__(self, header: Header, intake: Intake, config: Config) -> None:
        self._header, self._intake, self._config = header, intake, config
        self._times = TimeColumns(header, intake)
        self._corridor, self._name = header.find("corridor"), header.find("name")
        self._declared = sorted({rule.name for c in config.corridors for rule in c.covariates})
        if not self._declared:
            raise InputError(
                f"{intake.name}: the config declares no covariate. Add [[corridors.covariates]] "
                "with a name for each."
            )
        if self._name is not None and (value := header.find("value")) is not None:
            self._values = [value]
        else:
            self._name, self._values = None, self._wide_columns()
        sample = (cell for at in self._values for cell in header.cells(at))
        self._mark = intake.options.decimal or decimal_mark(sample)

    def covariates(self) -> Iterator[Covariate]:
        header, names = self._header, self._intake.shared.names
        zones = {corridor.id: corridor.timezone for corridor in self._config.corridors}

        def zone_of(key: int) -> str:
            return self._intake.options.timezone or zones[list(names)[key].partition("\0")[0]]

        clock = LocalClock(self._intake, zone_of)
        chunks = header.table.chunks(header.number, len(header.names))
        parts = [clock.place(*part) for chunk in chunks for part in self._rows(chunk)]
        late = clock.repeated_hours()
        keys = [name.split("\0") for name in names]
        for rows in parts if late is None else [*parts, late]:
            for key, start, value, row in rows[["detector", "start", "speed", "position"]].tolist():
                yield Covariate(keys[key][0], keys[key][1], start, value, row)

    def _wide_columns(self) -> list[int]:
        header = self._header
        columns = [at for name in self._declared if (at := header.named(name)) is not None]
        if not columns:
            wanted = f'neither "name" and "value", nor {listed(self._declared)},'
            raise header.error(wanted, "Rename the columns, or the config's covariates.")
        used = (*columns, *self._times.columns, self._corridor)
        if others := [name for at, name in enumerate(header.names) if name and at not in used]:
            self._intake.assume(f"left out {listed(others)}, which the config does not declare")
        return columns

    def _rows(self, chunk: Chunk) -> Iterator[tuple[Rows, Flags]]:
        """For each corridor: its rows, and which of their times are local."""
        header, repeat, height = self._header, len(self._values), len(chunk.numbers)
        last = max(*self._values, *self._times.columns, self._corridor or 0, self._name or 0)
        screen, times = Screen(chunk, header, self._intake, last, repeat), self._times.read(chunk)
        screen.reject_rows(np.isnan(times.seconds), times.fault)
        rows, column = blank_rows(repeat * height), chunk.column(*self._values)
        rows["position"], rows["start"] = (
            np.tile(chunk.numbers, repeat),
            np.tile(times.seconds, repeat),
        )
        rows["speed"], unreadable = numbers(column, self._mark, "any", self._intake.name)
        unreadable |= np.isinf(rows["speed"])
        screen.reject(
            unreadable, lambda at: f"the value {quoted(column[at] or '')} is not a number"
        )
        screen.leave_out(np.isnan(rows["speed"]))
        by_column = [header.names[at] for at in self._values], np.repeat(np.arange(repeat), height)
        names = Distinct(*by_column) if self._name is None else distinct(chunk.column(self._name))
        corridors = distinct(chunk.column(*[self._corridor] * repeat))
        taken = np.zeros(len(rows), bool)
        for corridor in self._config.corridors:
            declared = {squeeze(rule.name): rule.name for rule in corridor.covariates}
            declared |= {rule.name: rule.name for rule in corridor.covariates}
            meant = [declared.get(text) or declared.get(squeeze(text)) for text in names.texts]
            keys = [self._intake.shared.names[f"{corridor.id}\0{n}"] if n else -1 for n in meant]
            rows["detector"] = np.array(keys, int)[names.which]
            named = np.array([text in ("", corridor.id) for text in corridors.texts], bool)
            own = screen.kept & named[corridors.which] & (rows["detector"] >= 0)
            taken |= own
            yield rows[own], np.tile(times.is_local, repeat)[own]

        def undeclared(at: int) -> str:
            corridor = corridors.texts[corridors.which[at]]
            which = f"no corridor {quoted(corridor)}" if corridor else "no corridor"
            return f"{which} of the config declares {quoted(names.texts[names.which[at]])}"

        screen.reject(~taken, undeclared)
