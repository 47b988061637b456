"""Reads documents to their end, then gives their readings back in time order."""

from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise

import numpy as np

from routecast.feeds.files.documents import Document
from routecast.feeds.formats.recognition import read_document
from routecast.feeds.ordering.columns import Columns
from routecast.feeds.ordering.intake import Intake, Shared
from routecast.feeds.ordering.rows import Flags, Rows
from routecast.feeds.ordering.spool import Spool
from routecast.feeds.ordering.stations import stations
from routecast.feeds.ordering.steps import Steps, find_steps
from routecast.feeds.problems import AmbiguousError, NoReadingsError, OtherContentError, listed
from routecast.feeds.values.ids import respellings, whole_numbers
from routecast.readings import Batch, Reason, Reject

_BATCH_READINGS = (4000, 40_000)
_BATCH_INSTANTS = 64  # the engine is quickest over many periods at once
_SHORTEST_RUN = 100  # files that alternate more often than this share their batches
_MANY_CLASHES, _CLASHING_SHARE = 20, 0.2  # more than corrections would explain
_FLAGS = {"columns": "--column", "day_first": "--day-first or --month-first"}
_WHY_UNUSED = {
    "timezone": ", whose times have their own offset. If their Z is untrue, add --wall-clock",
    "detector": ", which names its own detectors. To keep only some, use --where",
}


class Collection:
    """Nothing comes out before everything is in, so a damaged file gives no readings at all."""

    def __init__(self, shared: Shared) -> None:
        self._shared, self._spool = shared, Spool()
        self._intakes: list[Intake] = []

    def close(self) -> None:
        self._spool.close()

    def read(self, documents: Sequence[Document]) -> None:
        """Raises InputError for a file that cannot be read, and if none has a usable row."""
        others = []
        for document in documents:
            try:
                read_document(document, self._shared, self._new_intake)
            except OtherContentError as error:
                if document.chosen:
                    raise
                self._shared.notes.forget(document.name)
                self._shared.notes.passed_over(str(error))
                others.append(error)
            for intake in self._intakes[-1:]:
                intake.flush()
        if len(others) == len(documents) > 0:
            raise others[0]
        if not self._spool.count:
            raise NoReadingsError(self._why_nothing(documents))
        self._intervals = np.array(self._find_intervals(), float)
        self._measured = np.zeros(len(self._shared.names), bool)
        self._heard = self._measured.copy()
        self._name = documents[0].name + f" and {len(documents) - 1:,} more" * (len(documents) > 1)
        self._name_unused_options()
        self._ids = np.array(self._spelled_ids(), object)
        if self._shared.others:
            self._shared.notes.assume(documents[0].name, "left out detectors on no corridor")

    def rejects(self) -> Iterator[Batch]:
        return self._spool.rejects()

    def batches(self, progress: Callable[[float], None]) -> Iterator[Batch]:
        return map(Columns.batch, self.columns(progress))

    def columns(self, progress: Callable[[float], None]) -> Iterator[Columns]:
        """First the rejects, then the readings."""
        for each in self.rejects():
            yield Columns.of_rejects(each.source, each.rejects)
        earlier_by = [
            interval - intake.scales.last_unit(interval) if intake.stamps_mark_end else 0
            for intake, interval in zip(self._intakes, self._intervals.tolist(), strict=True)
        ]
        hourly = np.array([intake.scales.hourly for intake in self._intakes], bool)
        percent = np.array([intake.scales.percent for intake in self._intakes], bool)
        for stretch in self._spool.in_order(earlier_by, progress):
            self._rescale(stretch, hourly, percent)
            rows, repeats, conflicts = stations(stretch)
            if not self._measured.all():
                self._heard[rows["detector"]] = True
                self._measured[rows["detector"][(rows["speed"] >= 0) | (rows["travel"] > 0)]] = True
            self._shared.notes.count("Repeated rows left out", repeats, "")
            detail = "another row gives this lane other values for the same time"
            for batch in self._as_columns(conflicts):
                rejects = [Reject.of(each, Reason.CONFLICT, detail) for each in batch.readings()]
                yield Columns.of_rejects(batch.source, rejects)
            yield from self._as_columns(rows)

    def name_silent_detectors(self) -> None:
        """For after `batches`: those of the config, or without one, those of the input."""
        shared = self._shared
        heard, measured = (set(self._ids[which]) for which in (self._heard, self._measured))
        corridors = shared.config.corridors if shared.config else ()
        wanted = dict.fromkeys(name for corridor in corridors for name in corridor.detector_ids)
        never = [name for name in wanted if name not in heard]
        blank = [name for name in wanted or sorted(heard) if name in heard and name not in measured]
        for what, names in (("no reading", never), ("readings but never a speed", blank)):
            if names:
                shared.notes.warn(f"Detectors with {what} in {self._name}: {listed(names, 30)}.")

    def _name_unused_options(self) -> None:
        shared = self._shared
        for option in shared.options.given():
            if option not in shared.used:
                flag = _FLAGS.get(option, "--" + option.replace("_", "-"))
                why = _WHY_UNUSED.get(option, "")
                shared.notes.warn(f"{flag} had no effect on {self._name}{why}.")

    def _rescale(self, rows: Rows, hourly: Flags, percent: Flags) -> None:
        """The flags are by source."""
        source, interval, occupancy = rows["source"], rows["interval"], rows["occupancy"]
        np.copyto(interval, self._intervals[source], where=np.isnan(interval))
        if hourly.any():
            counts = (rows["volume"] * interval / 3600).round(9)
            np.copyto(rows["volume"], counts, where=hourly[source])
        if percent.any():
            np.copyto(occupancy, (occupancy / 100).round(9), where=percent[source])
        if (wrong := occupancy > 1).any():
            intake = self._intakes[source[wrong][0]]
            first = int(rows["position"][wrong][0])
            intake.count("Impossible occupancy values left blank", first, int(wrong.sum()))
            occupancy[wrong] = np.nan

    def _new_intake(self, name: str) -> Intake:
        for intake in self._intakes[-1:]:
            intake.flush()
        self._intakes.append(Intake(name, len(self._intakes), self._shared, self._spool))
        return self._intakes[-1]

    def _why_nothing(self, documents: Sequence[Document]) -> str:
        name = documents[0].name if documents else "The archive"
        for batch in self._spool.rejects():
            first = batch.rejects[0]
            return f"{batch.source}: no usable row. Row {first.position}: {first.detail}."
        if self._shared.others:
            return (
                f"{name}: no usable reading, as none of its detectors is on a corridor of the "
                f"config. It has {listed(list(self._shared.others)[:5])} and so on; if those are "
                "lanes, pass the agency's list of detectors with --sites."
            )
        left_out = self._shared.notes.take(routine_too=False)
        return " ".join([f"{name}: has no readings.", *left_out])

    def _find_intervals(self) -> list[float | None]:
        """For the rows of each source that state none."""
        given, count = self._shared.options.interval_seconds, len(self._intakes)
        steps = [Steps(None, 0)] * count
        if any(intake.interval_from for intake in self._intakes):
            steps = find_steps(self._spool.in_order([0.0] * count), count)
        intervals = []
        for intake, (step, clashes) in zip(self._intakes, steps, strict=True):
            _check_clashes(intake, clashes)
            interval = given or (intake.interval_from(step) if intake.interval_from else None)
            intervals.append(intake.stated_interval or interval)
            if intake.added and not intake.stated_interval:
                intake.use("interval_seconds")
                self._explain_interval(intake, interval)
            intake.scales.settle(intervals[-1], intake.assume)
        return intervals

    def _explain_interval(self, intake: Intake, seconds: float | None) -> None:
        if seconds and intake.interval_from:
            edge = "end" if intake.stamps_mark_end else "start"
            if intake.stamps_mark_end and (unit := intake.scales.last_unit(seconds)):
                edge = "last minute" if unit == 60 else "last second"
            intake.assume(
                f"stamps mark the {edge} (--stamps) of {seconds:g} s (--interval-seconds)",
                routine=not intake.stamps_mark_end,
            )
        elif not seconds and (intake.stamps_mark_end or intake.scales.hourly):
            raise AmbiguousError(
                f"{intake.name}: nothing says how long a reading lasts. Pass --interval-seconds."
            )

    def _spelled_ids(self) -> list[str]:
        shared = self._shared
        corridors = shared.config.corridors if shared.config else ()
        wanted = {name for corridor in corridors for name in corridor.detector_ids}
        changes = respellings(shared.names, wanted)
        if not wanted:
            changes = whole_numbers([name for name in shared.names if not name.startswith("\0")])
        for found, meant in changes.items():
            shared.notes.count("Ids that a spreadsheet changed", 1, f'"{found}" is "{meant}"')
        return [changes.get(name, name) for name in shared.names]

    def _as_columns(self, rows: Rows) -> Iterator[Columns]:
        if np.diff(rows["source"]).any():
            rows = rows.take(np.lexsort((rows["source"], rows["start"])))
        size = int(np.clip(_BATCH_INSTANTS * len(self._ids), *_BATCH_READINGS))
        for at in range(0, len(rows), size):
            part = rows[at : at + size]
            cuts = (np.flatnonzero(np.diff(part["source"])) + 1).tolist()
            if len(cuts) > max(20, len(part) / _SHORTEST_RUN):
                names = [self._intakes[n].name for n in np.unique(part["source"]).tolist()]
                yield Columns(f"one of {listed(names, 3)}", part, self._ids, [])
                continue
            for first, end in pairwise([0, *cuts, len(part)]):
                name = self._intakes[part["source"][first]].name
                yield Columns(name, part[first:end], self._ids, [])


def _check_clashes(intake: Intake, clashes: int) -> None:
    if intake.spare_columns and clashes >= max(_MANY_CLASHES, _CLASHING_SHARE * intake.added):
        raise AmbiguousError(
            f"{intake.name}: {clashes:,} rows differ from another with the same detector and time. "
            f"If one of {listed(intake.spare_columns)} tells them apart, pass --where "
            "COLUMN=VALUE, --column lane=NAME, or an id of several columns: --column detector=A+B."
        )
