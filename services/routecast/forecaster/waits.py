"""What the transport does about Kafka's and the registry's troubles: wait and say so, or stop."""

import asyncio
import logging
import time
from collections.abc import Callable
from dataclasses import dataclass

from routecast.errors import UnreachableError
from routecast.forecaster.client import as_fatal
from routecast.forecaster.fetching import Fetch
from routecast.forecaster.worker import Worker
from routecast.kafka.settings import Settings
from routecast.kafka.topics import Cluster
from routecast.observability.logs import Occasional
from routecast.observability.probes import Pulse

log = logging.getLogger(__name__)

_JOIN_SECONDS = 30
_REGISTRY_PAUSE_SECONDS = 2


@dataclass(slots=True)
class Context:
    """What the transport needs of the service; Faust builds it, so this hangs on the app."""

    settings: Settings
    cluster: Cluster
    worker: Worker
    pulse: Pulse
    fail: Callable[[BaseException], None]


class Waits:
    def __init__(self, context: Context) -> None:
        self._context, self._occasional = context, Occasional(log)
        self._ask_registry_at = 0.0

    def wait_or_fail(self, error: Exception) -> None:
        if fatal := as_fatal(error, self._context.settings):
            self._context.fail(fatal)
        else:
            cause = error if isinstance(error, UnreachableError) else f"Kafka: {error!r}."
            self._occasional.warning("%s Trying again.", cause)
            self._context.pulse.waiting()

    def wait_to_join(self, since: float) -> None:
        if time.monotonic() - since > _JOIN_SECONDS:
            group = self._context.settings.group("forecaster")
            self._occasional.warning('Still waiting to join the group "%s".', group)

    async def has_schemas(self, fetch: Fetch) -> bool:
        """False while the schema registry is away: that partition waits, and the others go on."""
        worker = self._context.worker
        is_input = fetch.partition[0] in worker.topics.inputs
        if not (is_input and (unknown := worker.translator.unknown_schemas(fetch.records))):
            return True
        if time.monotonic() >= self._ask_registry_at:
            try:
                await asyncio.to_thread(worker.translator.look_up, unknown)
                return True
            except UnreachableError as error:
                self.wait_or_fail(error)
                self._ask_registry_at = time.monotonic() + _REGISTRY_PAUSE_SECONDS
        await asyncio.sleep(0.1)
        return False
