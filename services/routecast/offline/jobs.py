"""What is done for each corridor, in whichever process holds it."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol, TypeVar

import numpy as np

from routecast.config import Corridor
from routecast.feeds.ordering.columns import as_readings
from routecast.feeds.ordering.rows import ROW
from routecast.messages import to_json
from routecast.offline.playback import OnReject, Playback
from routecast.readings import Covariate, Reading, Reject

if TYPE_CHECKING:
    from routecast.engine.outputs import Outputs

Result_co = TypeVar("Result_co", covariant=True)


class Job(Protocol[Result_co]):
    """Gets a `step` for each stretch of its corridor's readings, then one `finish`."""

    def step(self, source: str, readings: list[Reading], on_reject: OnReject) -> Result_co: ...

    def finish(self, on_reject: OnReject) -> Result_co: ...


class Plan(NamedTuple):
    """A job not yet made. It and the job's results must be fit for pickle."""

    corridor: Corridor
    make: Callable[[], Job[Any]]


class Call(NamedTuple):
    job: int
    source: str = ""
    rows: bytes | None = None  # None: finish


class Answer(NamedTuple):
    result: Any
    rejects: list[tuple[str, Reject]]


class Jobs:
    """Those of one process, by number."""

    def __init__(self, plans: dict[int, Plan]) -> None:
        self._jobs = {number: plan.make() for number, plan in plans.items()}
        self._ids = {n: np.array(plan.corridor.detector_ids, object) for n, plan in plans.items()}

    def answer(self, call: Call) -> Answer:
        job, rejects = self._jobs[call.job], []

        def keep(source: str, reject: Reject) -> None:
            rejects.append((source, reject))

        if call.rows is None:
            return Answer(job.finish(keep), rejects)
        readings = as_readings(np.frombuffer(call.rows, ROW), self._ids[call.job])
        return Answer(job.step(call.source, readings, keep), rejects)


class Lines(NamedTuple):
    periods: int
    text: bytes  # JSON Lines


class ForecastLines:
    """The job of `routecast forecast`. With `learn_first`, its first run gives no lines."""

    def __init__(
        self, corridor: Corridor, covariates: Sequence[Covariate], learn_first: bool
    ) -> None:
        self._playback = Playback(corridor, covariates)
        self._covariates, self._learning = covariates, learn_first

    def step(self, source: str, readings: list[Reading], on_reject: OnReject) -> Lines:
        return self._lines(self._playback.step(source, readings, on_reject))

    def finish(self, on_reject: OnReject) -> Lines:
        lines, engine = self._lines(self._playback.finish(on_reject)), self._playback.engine
        self._playback, self._learning = Playback(engine.corridor, self._covariates, engine), False
        return lines

    def _lines(self, outputs: "Outputs") -> Lines:
        lines = [] if self._learning else list(map(to_json, outputs.route_results))
        return Lines(len(outputs.period_results), b"\n".join([*lines, b""]))
