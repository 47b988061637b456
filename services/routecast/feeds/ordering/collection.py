"""Reads documents to their end, then gives their readings back in time order."""

import re
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise

import numpy as np

from routecast.errors import InputError
from routecast.feeds.files.documents import Document
from routecast.feeds.formats.recognition import read_document
from routecast.feeds.ordering.intake import Intake, Shared
from routecast.feeds.ordering.rows import Floats, Rows
from routecast.feeds.ordering.spool import Spool
from routecast.feeds.ordering.stations import stations
from routecast.feeds.ordering.steps import usual_steps
from routecast.feeds.problems import AmbiguousError, OtherContentError, listed
from routecast.feeds.values.ids import respellings
from routecast.readings import Batch, Reading, Reason, Reject

_BATCH_READINGS = 4000
_SHORTEST_RUN = 100  # files that alternate more often than this share their batches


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
            raise InputError(self._why_nothing(documents))
        self._intervals = np.array(self._find_intervals(), float)
        self._ids = np.array(self._spelled_ids(), object)
        if self._shared.others:
            self._shared.notes.assume(documents[0].name, "left out detectors on no corridor")

    def batches(self, progress: Callable[[float], None]) -> Iterator[Batch]:
        """First the rejects, then the readings."""
        yield from self._spool.rejects()
        hourly = np.array([intake.volume_is_hourly for intake in self._intakes])
        ends = np.array([intake.stamps_mark_end for intake in self._intakes])
        for stretch in self._spool.in_order(np.where(ends, self._intervals, 0).tolist(), progress):
            source, interval = stretch["source"], stretch["interval"]
            np.copyto(interval, self._intervals[source], where=np.isnan(interval))
            if hourly.any():
                counts = (stretch["volume"] * interval / 3600).round(9)
                np.copyto(stretch["volume"], counts, where=hourly[source])
            rows, repeats, conflicts = stations(stretch)
            self._shared.notes.count("Repeated rows left out", repeats, "")
            detail = "another row gives this lane other values for the same time"
            for batch in self._as_batches(conflicts):
                rejects = [Reject.of(each, Reason.CONFLICT, detail) for each in batch.readings]
                yield Batch(batch.source, [], rejects)
            yield from self._as_batches(rows)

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
        steps: list[float | None] = [None] * count
        if not given and any(intake.interval_from for intake in self._intakes):
            steps = usual_steps(self._spool.in_order([0.0] * count), count)
        intervals = []
        for intake, step in zip(self._intakes, steps, strict=True):
            interval = given or (intake.interval_from(step) if intake.interval_from else None)
            intervals.append(intake.stated_interval or interval)
            if intake.added and not intake.stated_interval:
                self._explain_interval(intake, interval)
        return intervals

    def _explain_interval(self, intake: Intake, seconds: float | None) -> None:
        if seconds and intake.interval_from:
            edge = "end" if intake.stamps_mark_end else "start"
            intake.assume(
                f"stamps mark the {edge} (--stamps) of {seconds:g} s (--interval-seconds)",
                routine=not intake.stamps_mark_end,
            )
        elif not seconds and (intake.stamps_mark_end or intake.volume_is_hourly):
            raise AmbiguousError(
                f"{intake.name}: nothing says how long a reading lasts. Pass --interval-seconds."
            )

    def _spelled_ids(self) -> list[str]:
        shared = self._shared
        corridors = shared.config.corridors if shared.config else ()
        wanted = {name for corridor in corridors for name in corridor.detector_ids}
        changes = respellings(shared.names, wanted)
        ids = [name for name in shared.names if not name.startswith("\0")]
        if not wanted and all(re.fullmatch(r"\d+\.0", name) for name in ids):
            changes = {name: name[:-2] for name in ids}
        for found, meant in changes.items():
            shared.notes.count("Ids that a spreadsheet changed", 1, f'"{found}" is "{meant}"')
        return [changes.get(name, name) for name in shared.names]

    def _as_batches(self, rows: Rows) -> Iterator[Batch]:
        if np.diff(rows["source"]).any():
            rows = rows.take(np.lexsort((rows["source"], rows["start"])))
        for at in range(0, len(rows), _BATCH_READINGS):
            part = rows[at : at + _BATCH_READINGS]
            cuts = (np.flatnonzero(np.diff(part["source"])) + 1).tolist()
            if len(cuts) > max(20, len(part) / _SHORTEST_RUN):
                names = [self._intakes[n].name for n in np.unique(part["source"]).tolist()]
                yield Batch(f"one of {listed(names, 3)}", self._readings(part))
                continue
            for first, end in pairwise([0, *cuts, len(part)]):
                name = self._intakes[part["source"][first]].name
                yield Batch(name, self._readings(part[first:end]))

    def _readings(self, rows: Rows) -> list[Reading]:
        values = (_or_none(rows[name]) for name in ("speed", "interval", "volume", "occupancy"))
        ids, starts = self._ids[rows["detector"]].tolist(), rows["start"].tolist()
        return list(map(Reading, ids, starts, *values, rows["position"].tolist()))


def _or_none(values: Floats) -> list[float | None]:
    found = values.astype(object)
    found[np.isnan(values)] = None
    return found.tolist()  # type: ignore[no-any-return]
