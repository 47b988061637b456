"""Sends files' readings in step with their covariates, and polled snapshots as they come."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator

from routecast.config import Config
from routecast.ingest.publisher import Publisher
from routecast.readings import Batch, Covariate

_LOOKAHEAD_SECONDS = 86_400  # the longest period, so each period finds all of its values there


def send(
    publisher: Publisher, batches: Iterable[Batch], covariates: Iterable[Covariate] = ()
) -> Iterator[Batch]:
    """Yields each batch once Kafka has it."""
    waiting = deque(covariates)
    for batch in batches:
        if waiting and batch.readings:
            until, due = batch.readings[-1].start + _LOOKAHEAD_SECONDS, []
            while waiting and waiting[0].start < until:
                due.append(waiting.popleft())
            publisher.publish_covariates(due)
        publisher.publish(batch)
        publisher.flush()
        yield batch
    publisher.publish_covariates(waiting)


def on_corridors(
    batches: Iterable[Batch], config: Config, note: Callable[[str], None]
) -> Iterator[Batch]:
    """Leaves out a state-wide feed's detectors that the config does not list, saying so once."""
    known = {name for corridor in config.corridors for name in corridor.detector_ids}
    told = False
    for batch in batches:
        wanted = [reading for reading in batch.readings if reading.detector_id in known]
        if len(wanted) < len(batch.readings) and not told:
            note(f"{batch.source} also has detectors that are on no corridor; they are not sent.")
            told = True
        yield Batch(batch.source, wanted, batch.rejects)
