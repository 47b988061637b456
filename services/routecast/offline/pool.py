"""Runs a job for each corridor on several cores, with the results in the order of one."""

import math
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple, Self

from routecast.config import Config, Corridor
from routecast.cores import cores
from routecast.feeds.ordering.columns import Columns
from routecast.offline.dealing import Dealer
from routecast.offline.jobs import Answer, Call, Jobs, Plan
from routecast.offline.playback import OnReject
from routecast.offline.worker import Worker
from routecast.readings import Reject

_ROUNDS_AHEAD = 4  # bounds the memory; a round is one batch of readings
_MOST_CORES = 8  # by default: each worker has its own copy of the libraries
_BYTES_FOR_A_WORKER = 500_000  # less is done sooner than a process starts
_PACKED = (".gz", ".bz2", ".xz", ".zip", ".xlsx", ".xlsb", ".ods", ".parquet")
_PACKING_RATIO = 8
_ROUTE_IN_DETECTORS = 40  # what a route's forecasts cost
_UNEVEN = 1.05


class _Round(NamedTuple):
    source: str
    rejects: list[Reject]
    calls: list[Call]


class _Here:
    """Stands in for a `Worker`, in this process."""

    def __init__(self, plans: dict[int, Plan]) -> None:
        self._jobs, self._calls = Jobs(plans), deque[list[Call]]()
        self.send = self._calls.append

    def receive(self) -> list[Answer]:
        return list(map(self._jobs.answer, self._calls.popleft()))


class Pool:
    """A job stays in one process. With one worker, that is this process.

    Readings of the config's other corridors are left out without a word.
    """

    def __init__(self, config: Config, plans: Sequence[Plan], workers: int) -> None:
        self._config, self._plans = config, plans
        self._shares = _shares([plan.corridor for plan in plans], workers)
        self._workers: list[Worker] = []
        self._holder: dict[int, Worker | _Here] = {}  # by job

    def __enter__(self) -> Self:
        try:
            for share in self._shares:
                own = {job: self._plans[job] for job in share}
                if len(self._shares) == 1:
                    self._holder = dict.fromkeys(share, _Here(own))
                else:
                    self._workers.append(Worker(own, is_first=not self._workers))
                    self._holder |= dict.fromkeys(share, self._workers[-1])
            for worker in self._workers:
                worker.begin()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *error: object) -> None:
        for worker in self._workers:
            worker.stop()

    def run(self, batches: Iterable[Columns], on_reject: OnReject) -> Iterator[Any]:
        """The result of each step, then of each job's finish. Take them all before another run."""
        waiting: deque[_Round] = deque()
        for each in self._rounds(batches):
            calls = defaultdict(list)
            for call in each.calls:
                calls[self._holder[call.job]].append(call)
            for holder, own in calls.items():
                holder.send(own)
            waiting.append(each)
            if len(waiting) > _ROUNDS_AHEAD:
                yield from self._results(waiting.popleft(), on_reject)
        for each in waiting:
            yield from self._results(each, on_reject)

    def _rounds(self, batches: Iterable[Columns]) -> Iterator[_Round]:
        dealer = Dealer(self._config, [plan.corridor for plan in self._plans])
        for batch in batches:
            parts, rejects = dealer.deal(batch)
            calls = [Call(job, batch.source, rows.tobytes()) for job, rows in parts]
            yield _Round(batch.source, rejects, calls)
        yield _Round("", [], list(map(Call, range(len(self._plans)))))

    def _results(self, done: _Round, on_reject: OnReject) -> Iterator[Any]:
        for reject in done.rejects:
            on_reject(done.source, reject)
        holders = [self._holder[call.job] for call in done.calls]
        answers = {holder: iter(holder.receive()) for holder in dict.fromkeys(holders)}
        for holder in holders:
            result, rejects = next(answers[holder])
            for source, reject in rejects:
                on_reject(source, reject)
            yield result


def workers_for(files: Iterable[Path], corridors: Sequence[Corridor]) -> int:
    """One for each core, as far as the files are worth it.

    One more where the corridors do not divide evenly: the system then evens out the cores.
    """
    count = int(min(cores(), _MOST_CORES, sum(map(_size, files)) / _BYTES_FOR_A_WORKER))
    if count < 2:
        return 1
    loads = [sum(_cost(corridors[job]) for job in share) for share in _shares(corridors, count)]
    return count + (max(loads) > _UNEVEN * sum(loads) / count)


def _shares(corridors: Sequence[Corridor], workers: int) -> list[list[int]]:
    """The costliest first, each to the worker with the least so far."""
    shares: list[list[int]] = [[] for _ in range(min(workers, len(corridors)))]
    loads, costs = [0.0] * len(shares), list(map(_cost, corridors))
    for job in sorted(range(len(corridors)), key=lambda job: -costs[job]):
        least = loads.index(min(loads))
        shares[least].append(job)
        loads[least] += costs[job]
    return shares


def _cost(corridor: Corridor) -> float:
    a_period = len(corridor.detectors) + _ROUTE_IN_DETECTORS * len(corridor.all_routes)
    return a_period / corridor.period_seconds


def _size(path: Path) -> float:
    """About how many bytes it unpacks to. A pipe may hold any number."""
    with suppress(OSError):  # the reader says what is wrong
        if path.is_dir():
            return sum(_size(file) for file in path.rglob("*") if file.is_file())
        if path.is_fifo():
            return math.inf
        return path.stat().st_size * (_PACKING_RATIO if path.suffix.lower() in _PACKED else 1)
    return 0
